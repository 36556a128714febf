//! `status`, `log`, `doctor` and `completions`.

use insta::assert_snapshot;
use snodo_testkit::sandbox::Repo;

use super::{project, runs, stage};

#[test]
fn status_shows_where_the_branch_stands_and_runs_nothing() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    runs(&repo);
    assert_snapshot!(repo.snodo(&["status"]).ok().stdout, @r"
    protocol    example (unanimous), from main
    signer      alice (human)
    mode        producer (tools: edit)
    validators  message, tests, style
    hooks       installed
    branch      1 commit; pending (approval_missing); see `snodo-git verify`
    ");
    let status = repo.by("agent").snodo(&["status", "--json"]).ok().json();
    assert_eq!(status["signer"], "agent");
    assert_eq!(status["trusted"], true);
    assert_eq!(status["gate"]["outcome"], "pending");
    assert_eq!(runs(&repo), [""; 0]);
}

#[test]
fn status_and_doctor_name_a_missing_hook_and_a_missing_key() {
    let repo = project();
    std::fs::remove_file(repo.path.join(".git/hooks/commit-msg")).unwrap();
    std::fs::remove_file(repo.key_path("alice")).unwrap();
    repo.snodo(&["status"])
        .ok()
        .says("commit-msg")
        .says("key is missing");
    repo.snodo(&["doctor"])
        .exits(1)
        .says("commit-msg")
        .says("key is missing");
}

#[test]
fn looking_works_before_the_first_commit() {
    let repo = Repo::new();
    repo.snodo(&["status"]).exits(2).says("snodo-git install");
    repo.snodo(&["install"]).ok();
    repo.snodo(&["status"]).ok().says("from the work tree");
    assert_eq!(repo.snodo(&["log"]).ok().stdout, "");
    repo.snodo(&["audit", "verify"]).ok();
}

#[test]
fn log_tells_valid_missing_and_misplaced_tokens_apart() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    stage(&repo, "b.txt", "new\n");
    repo.git(&["commit", "--no-verify", "-C", "HEAD"]).ok();
    repo.write("c.txt", "new\n");
    repo.commit_unchecked("Skip the hooks");
    let log = repo.snodo(&["log", "main.."]).ok().stdout;
    let tokens: Vec<&str> = log.lines().filter_map(|l| l.strip_prefix("    ")).collect();
    assert_snapshot!(tokens.join("\n"), @r"
    no token
    token by alice in mode producer: message pass, style pass, tests pass NOT VALID: it was made for another change
    token by alice in mode producer: message pass, style pass, tests pass
    ");
    repo.snodo(&["log", "nope"]).exits(2).says("nope");
}

#[test]
fn bash_completes_commands_outside_a_repository() {
    let repo = Repo::new();
    let home = repo.at(repo.outside("home"));
    let script = home
        .snodo(&["completions", "bash"])
        .ok()
        .says("validate")
        .stdout;
    let loaded = home.feed("bash", &[], script + "\ncomplete -p snodo-git\n");
    loaded.ok().says("snodo-git");
    home.snodo(&["completions", "zsh"])
        .ok()
        .says("#compdef snodo-git");
    home.snodo(&["completions", "nope"]).exits(2);
}
