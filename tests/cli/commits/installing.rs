//! `install` and `uninstall`.

use snodo_testkit::sandbox::Repo;

use super::{PROTOCOL, only_token, project, prose};

const HOOKS: [&str; 4] = ["pre-commit", "commit-msg", "post-rewrite", "pre-push"];

fn hooks(repo: &Repo) -> [bool; 4] {
    HOOKS.map(|name| repo.path.join(".git/hooks").join(name).exists())
}

/// Every file on the machine but git's objects, with its checksum.
fn everything(repo: &Repo) -> String {
    let list = "find . -name objects -prune -o -type f -exec cksum {} + | sort";
    repo.at(repo.outside(""))
        .feed("sh", &["-c", list], "")
        .ok()
        .stdout
}

fn clone_of(repo: &Repo) -> Repo {
    let clone = repo.at(repo.outside("clone"));
    repo.git(&[
        "clone",
        "-q",
        "-b",
        "main",
        ".",
        clone.path.to_str().unwrap(),
    ])
    .ok();
    clone
}

#[test]
fn install_and_its_own_hint_give_a_signed_first_commit() {
    let repo = Repo::new();
    let installed = repo.snodo(&["install"]).ok();
    assert_eq!(hooks(&repo), [true; 4]);
    let (_, next) = installed.stderr.split_once("next: ").unwrap();
    repo.feed("sh", &["-c", next], "").ok();
    assert_eq!(only_token(&repo)["iss"], "alice");
    repo.snodo(&["doctor"]).ok();
}

#[test]
fn a_second_install_changes_nothing_whatever_it_is_asked() {
    let repo = Repo::new();
    repo.snodo(&["install"]).ok();
    let before = everything(&repo);
    repo.snodo(&["install"]).ok();
    repo.snodo(&["install", "--template", "2+n"]).exits(2);
    let other = ["install", "--test-command", "false"];
    repo.snodo(&other).ok().says("kept the protocol");
    assert_eq!(everything(&repo), before);
}

#[test]
fn install_keeps_a_protocol_and_a_key_that_are_there() {
    let repo = Repo::new();
    repo.snodo(&["install"]).ok();
    let key = repo.read(repo.key_path("alice"));
    let other = repo.at(repo.outside("other"));
    other.write(".snodo/protocol.yml", PROTOCOL);
    other.git(&["init", "-q"]).ok();
    other.snodo(&["install"]).ok().says("used the key");
    assert_eq!(other.read(".snodo/protocol.yml"), PROTOCOL);
    assert_eq!(repo.read(repo.key_path("alice")), key);
}

#[test]
fn install_with_bad_input_writes_nothing() {
    let repo = Repo::new();
    let before = everything(&repo);
    for option in [
        ["--template", "nope"],
        ["--name", "../x"],
        ["--model", "nope"],
    ] {
        repo.snodo(&["install", option[0], option[1]])
            .exits(2)
            .says("hint: ");
    }
    let outside = repo.at(repo.outside("home"));
    outside
        .snodo(&["install"])
        .exits(2)
        .says("not a git repository");
    assert_eq!(everything(&repo), before);
}

#[test]
fn install_for_a_listed_signer_adds_only_hooks() {
    let clone = clone_of(&project()).by("agent");
    let config = clone.read(".git/config");
    clone.snodo(&["install"]).ok().never_says("key");
    assert_eq!(hooks(&clone), [true; 4]);
    assert_eq!(clone.git(&["status", "--short"]).stdout, "");
    assert_eq!(clone.read(".git/config"), config);
    clone.change("a.txt", "new\n").ok();
    assert_eq!(only_token(&clone)["iss"], "agent");
}

#[test]
fn install_does_not_replace_the_key_of_a_listed_signer() {
    let repo = project();
    std::fs::remove_file(repo.key_path("alice")).unwrap();
    repo.snodo(&["install"])
        .exits(2)
        .says("alice is already a signer");
    assert!(!repo.key_path("alice").exists());
}

#[test]
fn a_newcomer_enrols_by_the_hint_and_signs_before_being_trusted() {
    let clone = clone_of(&project());
    let installed = clone.snodo(&["install", "--name", "dave"]).ok();
    let (_, next) = installed.stderr.split_once("next: ").unwrap();
    clone
        .feed("sh", &["-c", next.lines().next().unwrap()], "")
        .ok();
    clone.switch("main");
    clone
        .change("a.txt", "new\n")
        .ok()
        .says("dave's key is not trusted yet");
}

#[test]
fn the_test_command_is_detected() {
    for (file, content, command) in [
        ("Cargo.toml", "[package]\n", "cargo test"),
        ("go.mod", "module example\n", "go test ./..."),
        (
            "package.json",
            r#"{"scripts": {"test": "jest"}}"#,
            "npm test",
        ),
    ] {
        let repo = Repo::new();
        repo.write(file, content);
        repo.snodo(&["install"]).ok().says(command);
        assert!(repo.read(".snodo/protocol.yml").contains(command));
    }
}

#[test]
fn the_token_is_added_after_another_hook_has_rewritten_the_message() {
    let repo = Repo::new();
    let hook = r#"! grep -q Snodo "$1" && echo "Rewritten" >"$1""#;
    repo.write_script(".git/hooks/commit-msg", hook);
    repo.snodo(&["install"]).ok();
    repo.commit("Add the protocol").ok();
    assert_eq!(prose(&repo), "Rewritten");
    only_token(&repo);
}

#[test]
fn what_a_chained_formatter_stages_is_what_is_signed() {
    let repo = Repo::new();
    repo.write_script(".git/hooks/pre-commit", "echo tidy >a.txt; git add a.txt");
    repo.snodo(&["install"]).ok();
    repo.change("a.txt", "messy\n").ok();
    assert_eq!(repo.git(&["show", "HEAD:a.txt"]).stdout, "tidy\n");
    only_token(&repo);
}

#[test]
fn a_chained_hook_can_still_refuse_and_is_restored_by_uninstall() {
    let repo = Repo::new();
    repo.write_script(".git/hooks/pre-commit", "echo 'not today'; exit 1");
    let hook = repo.read(".git/hooks/pre-commit");
    repo.snodo(&["install"]).ok();
    repo.commit("Add the protocol").exits(1).says("not today");
    repo.snodo(&["uninstall"]).ok();
    assert_eq!(hooks(&repo), [true, false, false, false]);
    assert_eq!(repo.read(".git/hooks/pre-commit"), hook);
    repo.commit("Add the protocol").exits(1).says("not today");
}

#[test]
fn uninstall_stops_the_checks_and_keeps_the_protocol_the_key_and_the_log() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    repo.snodo(&["uninstall"]).ok();
    repo.snodo(&["uninstall"]).ok().says("no hooks");
    repo.change("broken", "").ok();
    assert!(!repo.message("HEAD").contains("Snodo-"));
    assert_eq!(repo.read(".snodo/protocol.yml"), PROTOCOL);
    assert!(repo.key_path("alice").exists());
    repo.snodo(&["audit", "verify"]).ok().says("1 token");
}

#[test]
fn a_protocol_written_by_hand_goes_into_the_first_commit_with_its_signer() {
    let repo = Repo::new();
    repo.write(".snodo/protocol.yml", PROTOCOL);
    repo.snodo(&["install"])
        .ok()
        .says("next: git add .snodo &&");
    repo.snodo(&["install", "--github", "al"])
        .ok()
        .says("set `github` in it yourself");
}

#[test]
fn the_inside_of_a_git_directory_is_not_taken_for_a_server_or_a_work_tree() {
    let inside = project().at(".git");
    inside
        .snodo(&["install", "--server"])
        .exits(2)
        .says("has a work tree");
    inside
        .snodo(&["validate"])
        .exits(2)
        .says("needs a work tree");
    inside.snodo(&["status"]).ok().never_says("pre-receive");
}

#[test]
fn no_hooks_makes_everything_else() {
    let repo = Repo::new();
    repo.snodo(&["install", "--no-hooks"]).ok();
    assert!(repo.key_path("alice").exists());
    assert!(!repo.path.join(".git/hooks/pre-commit").exists());
}

#[test]
fn no_git_that_the_installer_starts_is_given_a_secret() {
    let repo = Repo::new();
    let real = repo.sh("command -v git").ok().stdout;
    let spy = format!(
        "env | grep ^SNODO_ >>~/seen; echo \"$1\" >>~/ran; exec {} \"$@\"",
        real.trim()
    );
    repo.write_script(repo.outside("bin/git"), &spy);
    let path = repo.sh("echo $PATH").ok().stdout;
    let mut spied = repo.with(
        "PATH",
        format!("{}:{}", repo.outside("bin").display(), path.trim()),
    );
    for name in ["APP_PRIVATE_KEY", "WEBHOOK_SECRET", "DATABASE_URL"] {
        spied = spied.with(&format!("SNODO_{name}"), "hidden");
    }
    spied.snodo(&["install"]).ok();
    spied.snodo(&["uninstall"]).ok();
    assert!(repo.read(repo.outside("home/ran")).contains("rev-parse"));
    assert_eq!(repo.read(repo.outside("home/seen")), "");
}
