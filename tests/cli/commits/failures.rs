//! What cannot be checked stops the commit, names its cause and loses nothing.

use snodo_testkit::sandbox::{Ran, Repo};

use super::{PROTOCOL, only_token, project, stage};

/// Tries to commit with staged, unstaged and untracked work at hand, all of which must stay.
#[track_caller]
fn stopped(repo: &Repo) -> Ran {
    stage(repo, "a.txt", "staged\n");
    repo.write("a.txt", "unstaged\n");
    repo.write("untracked", "new\n");
    let head = repo.id("HEAD");
    let ran = repo.git(&["commit", "-m", "Words worth keeping"]).exits(1);
    assert_eq!(repo.id("HEAD"), head);
    assert_eq!(repo.git(&["show", ":a.txt"]).stdout, "staged\n");
    assert_eq!(
        [repo.read("a.txt"), repo.read("untracked")],
        ["unstaged\n", "new\n"]
    );
    ran.says("hint: ").never_says("refused")
}

#[test]
fn a_missing_or_wrong_key_stops_the_commit() {
    let repo = project();
    let (path, key) = (repo.key_path("alice"), repo.read(repo.key_path("alice")));
    std::fs::remove_file(&path).unwrap();
    stopped(&repo).says("alice's key is missing");
    repo.write(&path, repo.read(repo.key_path("bob")));
    stopped(&repo).says("is bob's, not alice's");
    repo.write(&path, key);
    repo.git(&["commit", "-m", "With the key"]).ok();
    only_token(&repo);
}

#[test]
fn a_broken_protocol_in_the_base_stops_the_commit() {
    let repo = project();
    repo.switch("main");
    repo.write(
        ".snodo/protocol.yml",
        PROTOCOL.replace("severity_cap", "severity_cpa"),
    );
    repo.commit_unchecked("Misspell a key");
    repo.switch("work");
    stopped(&repo)
        .says("in main is ill-formed")
        .says(".snodo/protocol.yml:20");
}

#[test]
fn a_failing_git_stops_the_commit_whichever_call_fails() {
    let repo = project();
    let real = repo.feed("sh", &["-c", "command -v git"], "").ok().stdout;
    let shim = format!(
        "[ \"$1\" != \"$FAILING\" ] || {{ echo 'fatal: out of luck' >&2; exit 128; }}\nexec {} \"$@\"",
        real.trim()
    );
    // In the default layout, git is not called at all.
    repo.git(&["config", "extensions.worktreeConfig", "true"])
        .ok();
    // git puts its exec path first on its hooks' PATH.
    repo.write_script(repo.outside("shim/git"), &shim);
    let repo = repo.with("GIT_EXEC_PATH", repo.outside("shim"));
    stage(&repo, "a.txt", "staged\n");
    for call in ["rev-parse", "write-tree", "config", "for-each-ref"] {
        let ran = repo
            .with("FAILING", call)
            .git(&["commit", "-m", "Change it"]);
        ran.exits(1)
            .says(&format!("git {call} failed: fatal: out of luck"));
    }
    stopped(&repo.with("FAILING", "write-tree")).says("out of luck");
}

#[test]
fn a_validator_that_cannot_run_stops_the_commit_despite_its_cap() {
    let repo = Repo::with_protocol(&PROTOCOL.replace("! test -e doubtful", "no-such-linter"));
    stopped(&repo)
        .says("commit could not be checked")
        .says("validator style could not run");
    repo.snodo(&["validate", "--json"])
        .exits(2)
        .finds(&["could_not_check"]);
}

#[test]
fn no_token_is_issued_that_the_audit_log_cannot_record() {
    let repo = project();
    std::fs::create_dir_all(repo.path.join(".git/snodo/audit.jsonl")).unwrap();
    stopped(&repo).says("cannot open").says("audit.jsonl");
}

#[test]
fn the_message_survives_a_failure_after_it_was_written() {
    let repo = project();
    let lose_key = format!("rm '{}'", repo.key_path("alice").display());
    repo.write_script(".git/hooks/prepare-commit-msg", &lose_key);
    stopped(&repo).says("your message is kept");
    assert_eq!(repo.read(".git/COMMIT_EDITMSG"), "Words worth keeping\n");
}

#[test]
fn hooks_without_any_protocol_say_how_to_get_out() {
    let repo = Repo::new();
    repo.snodo(&["install"]).ok();
    std::fs::remove_dir_all(repo.path.join(".snodo")).unwrap();
    repo.change("a.txt", "new\n")
        .exits(1)
        .says("snodo-git uninstall");
}
