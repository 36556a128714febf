//! Where the gate's verdicts come from, and how it counts them.

use serde_json::json;
use snodo_engine::git;
use snodo_engine::git::Digest;
use snodo_engine::token::encode_change;
use snodo_testkit::sandbox::{Ran, Repo, secret};

use super::support::*;

fn run_commands(repo: &Repo) -> Ran {
    repo.snodo(&["verify", "--json", "--stage", "push", "--run-commands"])
}

/// Adds a file to HEAD, and signs that everything passed, as a producer who reads its key can.
fn lie_about(repo: &Repo, path: &str, content: &str) {
    repo.write(path, content);
    repo.amend_with_trailer(TOKEN, &repo.head_token());
    let objects = git::Repo::discover(&repo.path).unwrap();
    let commit = objects.commit(objects.resolve("HEAD").unwrap()).unwrap();
    let digest: Digest = objects.change_of(&commit).unwrap().digest;
    repo.reissue(|claims| claims["change"] = json!(encode_change(digest)));
}

#[test]
fn a_tokens_verdicts_are_evidence_until_the_gate_runs_the_commands() {
    let repo = worked("");
    assert_eq!(sources(&repo.verify_push().ok()), ["token"]);
    assert_eq!(sources(&run_commands(&repo).ok()), ["run"]);
    lie_about(&repo, "broken", "");
    repo.verify_push().ok();
    run_commands(&repo).exits(1).finds(&["policy_unmet"]);
}

#[test]
fn under_trust_rerun_a_token_is_required_but_is_no_evidence() {
    let repo = worked("gate: {trust: rerun}\n");
    let ran = repo.verify_push().exits(1).finds(&["evidence_missing"]);
    assert_eq!(ran.json()["outcome"], "pending");
    run_commands(&repo).ok();
    repo.change_unchecked("b.txt", "b\n");
    run_commands(&repo).exits(1).finds(&["token_missing"]);
}

#[test]
fn the_gate_runs_no_repository_code_unless_asked() {
    let repo = project("");
    let mark = repo.outside("ran");
    repo.change("test.sh", &format!("touch '{}'\n", mark.display()))
        .ok();
    std::fs::remove_file(&mark).unwrap();
    repo.verify().exits(1).finds(&["approval_missing"]);
    assert!(!mark.exists());
    run_commands(&repo).ok();
    assert!(mark.exists());
}

#[test]
fn the_gate_counts_a_tokens_verdicts_again() {
    let repo = worked("");
    for (verdicts, code) in [
        (json!({"tests": "blocker", "lint": "pass"}), "policy_unmet"),
        (json!({"tests": "pass", "lint": "warn"}), "policy_unmet"),
        (json!({"tests": "pass"}), "evidence_missing"),
    ] {
        repo.reissue(|claims| claims["verdicts"] = verdicts);
        repo.verify_push().exits(1).finds(&[code]);
    }
}

#[test]
fn constraints_are_run_again_whatever_the_token_says() {
    let repo = worked("");
    lie_about(&repo, "config.txt", &secret());
    let ran = repo.verify_push().exits(1).never_says(&secret());
    ran.finds(&["constraint_failed"]);
}

#[test]
fn built_in_validators_are_run_again_whatever_the_token_says() {
    let limited = PROTOCOL
        .replace("command: test ! -e untidy", "max_files: 1")
        .replace(
            "lint\n    validator_type: command",
            "lint\n    validator_type: diff_size",
        );
    let repo = project_under(&limited);
    repo.change("a.txt", "a\n").ok();
    repo.verify_push().ok();
    lie_about(&repo, "b.txt", "b\n");
    repo.verify_push().exits(1).finds(&["policy_unmet"]);
}

#[test]
fn a_constraint_binds_the_whole_range_as_well_as_each_commit() {
    let needs_notes = "  - constraint_id: notes
    predicate: paths_changed
    params: {paths: [notes.txt]}
protected_paths";
    let repo = project_under(&PROTOCOL.replace("protected_paths", needs_notes));
    repo.change("notes.txt", "A note\n").ok();
    repo.verify_push().ok();
    repo.git(&["rm", "-q", "notes.txt"]).ok();
    repo.change("a.txt", "a\n").ok();
    repo.verify_push().exits(1).finds(&["constraint_failed"]);
}

#[test]
fn a_branch_token_is_evidence_for_one_whole_change_only() {
    let repo = project_under(&with_transition());
    repo.change("a.txt", "a\n").ok();
    let ran = repo.verify_push().exits(1).finds(&["evidence_missing"]);
    ran.says("stamp --branch");
    repo.snodo(&["stamp", "--branch"]).ok();
    repo.verify_push().ok();
    repo.change("b.txt", "b\n").ok();
    repo.verify_push().exits(1).finds(&["evidence_missing"]);
}
