//! Version 1 of each stored format stays readable. The fixtures are never regenerated.

use std::path::Path;

use snodo_testkit::sandbox::Repo;

use super::{only_token, project, runs, stage};

fn fixture(path: &str) -> String {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures");
    std::fs::read_to_string(fixtures.join(path)).unwrap()
}

fn restore(repo: &Repo, directory: &str, name: &str) {
    repo.write(
        format!(".git/snodo/{name}"),
        fixture(&format!("{directory}/{name}")),
    );
}

#[test]
fn a_version_1_audit_log_is_verified_shown_counted_and_continued() {
    let repo = project();
    restore(&repo, "audit-v1", "audit.jsonl");
    restore(&repo, "audit-v1", "audit.id");
    repo.snodo(&["audit", "verify"]).ok().says("entries: 11;");
    repo.snodo(&["audit", "show"])
        .ok()
        .says("style blocker to warn");
    let stats = repo.snodo(&["audit", "stats", "--json"]).ok().json();
    assert_eq!(stats["validators"][1]["capped"], 1);
    repo.change("a.txt", "new\n").ok();
    let start = format!("{}:14:", fixture("audit-v1/audit.id").trim());
    assert!(
        only_token(&repo)["audit"]
            .as_str()
            .unwrap()
            .starts_with(&start)
    );
    repo.snodo(&["audit", "verify"])
        .ok()
        .says("held against 1 token");
}

#[test]
fn a_version_1_mode_is_still_the_work_trees() {
    let repo = project();
    restore(&repo, "state-v1", "mode.json");
    assert_eq!(repo.snodo(&["mode"]).ok().stdout, "reviewer\n");
}

#[test]
fn a_version_1_count_of_attempts_goes_on() {
    let repo = project();
    let attempts = fixture("state-v1/attempts.json").replace("PARENT", &repo.id("HEAD"));
    repo.write(".git/snodo/attempts.json", attempts);
    repo.change("doubtful", "").exits(1).says("attempt 3 of 3");
}

#[test]
fn version_1_verdicts_from_pre_commit_still_reach_commit_msg() {
    let repo = project();
    stage(&repo, "a.txt", "new\n");
    repo.snodo(&["hook", "pre-commit"]).ok();
    runs(&repo);
    let left: serde_json::Value = repo.read(".git/snodo/handoff.json").parse().unwrap();
    let old = fixture("state-v1/handoff.json").replace("KEY", left["key"].as_str().unwrap());
    repo.write(".git/snodo/handoff.json", old);
    repo.write(".git/MESSAGE", "Change it\n");
    repo.snodo(&["hook", "commit-msg", ".git/MESSAGE"])
        .ok()
        .says("3 validators passed");
    assert_eq!(runs(&repo), [""; 0]);
}

#[test]
fn version_1_user_settings_still_apply() {
    let repo = project();
    repo.git(&["config", "--unset", "snodo.signer"]).ok();
    let path = repo.outside("home/.gitconfig");
    repo.write(&path, repo.read(&path) + &fixture("state-v1/gitconfig"));
    repo.git(&["branch", "-m", "main", "develop"]).ok();
    let status = || repo.snodo(&["status", "--json"]).ok().json();
    assert_eq!(status()["signer"], "bob");
    assert_eq!(status()["origin"], "develop");
}
