//! `approve` and `resolve` keep the reviewer's key from the code under review.

use snodo_testkit::sandbox::Repo;

use super::support::*;
use crate::agents::support::{SshAgent, on_terminal};

/// `work` has one commit. Only the reviewer runs `review.sh`, so no token has its verdict.
fn reviewed_by(script: &str, more: &str) -> Repo {
    let second = "  - {validator_id: second, validator_type: command, tooling: {command: sh review.sh}}\ndisagreement";
    let protocol = PROTOCOL
        .replace("[tests]", "[tests, second]")
        .replace("disagreement", second);
    let repo = project_under(&format!("{protocol}{more}"));
    repo.by("agent").change("review.sh", script).ok();
    repo
}

/// The same person, on a system that forbids the namespaces which bubblewrap needs.
fn without_bubblewrap(repo: &Repo) -> Repo {
    repo.write_script(repo.outside("bin/bwrap"), "exit 1");
    let path = repo.sh("echo $PATH").ok().stdout;
    repo.with(
        "PATH",
        format!("{}:{}", repo.outside("bin").display(), path.trim()),
    )
}

#[test]
fn a_verdict_on_the_same_tree_is_taken_from_its_token() {
    let repo = without_bubblewrap(&project(""));
    repo.by("agent")
        .change("test.sh", "echo >>$HOME/runs\n")
        .ok();
    assert_eq!(sources(&repo.approve_as("bob").ok()), ["token"]);
    assert_eq!(repo.read(repo.outside("home/runs")), "\n");
    repo.verify().ok();

    repo.advance_main(|| repo.write("other.txt", "other\n"));
    repo.sh("git rebase -q main").ok();
    repo.approve_as("carol")
        .exits(1)
        .finds(&["evidence_missing"]);
}

#[test]
fn a_validator_that_names_a_check_is_left_to_it() {
    let repo = reviewed_by("exit 1\n", "");
    repo.advance_main(|| {
        drop(
            repo.sh("sed -i 's/review.sh/&, check_run: build/' .snodo/protocol.yml")
                .ok(),
        )
    });
    repo.approve_as("bob")
        .ok()
        .says("the gate waits for the check `build`");
    let ran = repo.verify().exits(1).finds(&["evidence_missing"]);
    ran.says("snodo-git approve --run-commands");
}

#[test]
fn the_branchs_code_reaches_no_key_and_leaves_nothing_behind() {
    let script = "set -e; echo built >output
        test -z \"$(cat $HOME/.config/snodo-git/keys/* $HOME/linked-key 2>/dev/null)$SSH_AUTH_SOCK\"
        test ! -S $HOME/../agent.sock
        test -z \"$(cat /proc/*/environ | tr '\\0' '\\n' | grep ^SNODO_KEY=)\"
        for file in $SNODO_WORK_TREE/.git/hooks/post-checkout $HOME/.profile .git/commondir; do
            if touch $file 2>/dev/null; then exit 1; fi
        done";
    let repo = reviewed_by(
        script,
        "format_version: 2\nexecution: {share_ssh_agent: true}\n",
    );
    repo.sh("cd ~/.config/snodo-git/keys; mv bob ~/linked-key; ln -s ~/linked-key bob")
        .ok();
    let (_agent, repo) = SshAgent::start(&repo);
    repo.approve_as("bob").ok();
    let lent = repo.with("SNODO_KEY", repo.read(repo.key_path("carol")));
    lent.sh("git reset -q --hard HEAD~; snodo-git approve").ok();
    assert!(!repo.path.join("output").exists());
    // The script does notice when it is not shut in.
    repo.snodo(&["verify", "--run-commands"])
        .exits(1)
        .says("blocked by second");
}

#[test]
fn a_failure_in_the_sandbox_names_the_way_out_which_still_hides_the_keys() {
    let repo = reviewed_by(
        "touch $HOME/cache && test ! -e $HOME/.config/snodo-git/keys/bob\n",
        "",
    );
    let bob = repo.by("bob");
    bob.snodo(&["approve"])
        .exits(1)
        .says("no network")
        .says("--run-commands");
    bob.snodo(&["approve", "--run-commands"]).ok();
}

#[test]
fn without_bubblewrap_a_run_takes_the_flag_or_a_yes() {
    let bob = without_bubblewrap(&reviewed_by("echo >>$HOME/runs\n", "")).by("bob");
    let runs = bob.outside("home/runs");
    bob.snodo(&["approve"]).exits(1).says("--run-commands");
    on_terminal(&bob, "snodo-git approve", &["Run it?", ""]).exits(1);
    assert!(!runs.exists());
    on_terminal(&bob, "snodo-git approve", &["Run it?", "y"]).ok();
    bob.snodo(&["approve", "--run-commands"]).ok();
    assert_eq!(bob.read(runs), "\n\n");
}

#[test]
fn resolve_is_as_careful_when_it_looks_for_the_warning() {
    let repo = reviewed_by(
        "echo '{\"severity\": \"warn\", \"justification\": \"odd\"}'\n",
        "",
    );
    let said = repo.by("bob").snodo(&["approve"]).exits(1).stderr;
    let id = &said.split_once("snodo-git resolve ").unwrap().1[..12];
    without_bubblewrap(&repo)
        .resolve_as("bob", id, "--accept")
        .exits(1)
        .finds(&["evidence_missing"]);
    repo.resolve_as("bob", id, "--accept").ok();
    repo.approve_as("bob").ok();
}

#[test]
fn on_a_terminal_approve_first_shows_what_it_will_sign() {
    let repo = worked("");
    repo.change("ci/build", "one\ntwo\n").ok();
    let shown = on_terminal(&repo.by("bob"), "snodo-git approve", &[])
        .ok()
        .stdout;
    let (preview, _) = shown.split_once("approved by bob").unwrap();
    for part in [
        "2 commits, 2 files",
        "agent  Change the file a.txt",
        "2 lines  ci/build (protected)",
    ] {
        assert!(preview.contains(part), "{shown}");
    }
    repo.by("carol")
        .snodo(&["approve"])
        .ok()
        .never_says("about to approve");
}

#[test]
fn no_validator_inherits_ssh_agent_unless_the_protocol_asks() {
    for (more, status) in [("", 0), ("execution: {share_ssh_agent: true}\n", 1)] {
        let repo = project(more).with("SSH_AUTH_SOCK", "agent.sock");
        repo.change("test.sh", "test -z \"$SSH_AUTH_SOCK\"\n")
            .exits(status);
    }
}

#[test]
fn a_sealed_run_reaches_no_socket_in_the_home_directory() {
    let repo = reviewed_by("test -e $HOME/agent.sock && test ! -S $HOME/agent.sock", "");
    let bound = repo.outside("home/bound");
    let _listener = std::os::unix::net::UnixListener::bind(&bound).unwrap();
    std::fs::rename(bound, repo.outside("home/agent.sock")).unwrap();
    repo.approve_as("bob").ok();
}

#[test]
fn a_sealed_run_may_write_caches_beside_the_packages_that_it_reads() {
    let script = "set -e; cat node_modules/left/index.js node_modules/.bin/left
        mkdir -p node_modules/.vite-temp; touch node_modules/.vite-temp/new
        touch node_modules/left/new; ! touch \"$SNODO_WORK_TREE/node_modules/left/new\"";
    let repo = reviewed_by(script, "");
    repo.change(".gitignore", "node_modules/\n").ok();
    for path in ["left/index.js", ".bin/left", ".vite-temp/old"] {
        repo.write(format!("node_modules/{path}"), "");
    }
    repo.approve_as("bob").ok();
    for path in [".vite-temp/new", "left/new"] {
        assert!(!repo.path.join("node_modules").join(path).exists());
    }
}
