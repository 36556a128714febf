//! The three ways in without a token: bootstrap, enrolment, and commits that no hook saw.

use snodo_testkit::sandbox::{Repo, secret};

use super::support::*;

const NEWCOMER: &str = "kind: human\nmodes: [producer]\n";

fn ungoverned() -> Repo {
    let repo = Repo::new();
    repo.change_unchecked("readme.txt", "Hello\n");
    repo.branch("work");
    repo
}

#[test]
fn a_branch_that_adds_a_well_formed_protocol_passes_with_a_notice() {
    let repo = ungoverned();
    repo.change_unchecked(PROTOCOL_FILE, PROTOCOL);
    repo.verify().exits(1).says("no listed human can approve");
    repo.snodo(&["install"]).ok();
    repo.commit_unchecked("Add a signer");
    repo.verify().ok().says("bootstrap");
}

#[test]
fn a_branch_that_adds_an_ill_formed_protocol_is_refused() {
    let repo = ungoverned();
    repo.change_unchecked(PROTOCOL_FILE, "modes: [");
    repo.verify().exits(1).finds(&["protocol_invalid"]);
}

#[test]
fn with_no_protocol_on_either_side_nothing_can_be_checked() {
    let ran = ungoverned().snodo(&["verify"]);
    ran.exits(2).says("snodo-git install");
}

#[test]
fn a_newcomer_is_trusted_once_their_approved_enrolment_merges() {
    let repo = project("");
    let add = ["signer", "add", "dave", "--kind=human", "--mode=producer"];
    repo.snodo(&add).ok();
    repo.by("dave").commit("Enrol dave").ok();
    repo.verify_push().ok();
    repo.verify().exits(1).finds(&["approval_missing"]);
    repo.approve_as("dave").exits(2);
    repo.approve_as("agent").exits(1).finds(&["mode_forbidden"]);
    repo.approve_as("bob").ok();
    repo.approve_as("carol").ok();
    repo.verify().ok().says("enrolment");

    repo.branch("feature");
    repo.by("dave").change("a.txt", "a\n").ok();
    repo.verify_push().exits(1).says("signer_unknown");
    repo.git(&["branch", "-f", "main", "work"]).ok();
    repo.verify_push().ok();
}

#[test]
fn an_enrolment_needs_approval_even_where_other_work_does_not() {
    let repo = Repo::with_template("solo");
    repo.branch("work");
    repo.change_unchecked(".snodo/signers/dave.yml", NEWCOMER);
    repo.verify().exits(1).finds(&["approval_missing"]);
    repo.approve_as("alice").ok();
    repo.verify().ok();
}

#[test]
fn nothing_else_rides_along_with_an_enrolment() {
    let repo = project("");
    for path in [
        "a.txt",
        ".snodo/signers/notes.txt",
        ".snodo/signers/folder/action.yml",
        ".snodo/signers/carol.yml",
    ] {
        repo.write(".snodo/signers/dave.yml", NEWCOMER);
        repo.change_unchecked(path, NEWCOMER);
        let ran = repo.verify_push().exits(1);
        ran.finds(&["token_missing", "protected_path"]);
        repo.git(&["reset", "-q", "--hard", "main"]).ok();
    }
}

#[test]
fn under_missing_token_validate_the_gate_gathers_the_evidence() {
    let repo = project("gate: {missing_token: validate}\n");
    let run = || repo.snodo(&["verify", "--json", "--run-commands"]);
    repo.change_unchecked("a.txt", "a\n");
    let ran = repo.verify_push().exits(1).finds(&["evidence_missing"]);
    assert_eq!(ran.json()["outcome"], "pending");
    run().exits(1).finds(&["approval_missing"]);
    repo.approve_as("bob").ok();
    run().ok().says("nothing proves who made");

    repo.change_unchecked("broken", "");
    run().exits(1).finds(&["policy_unmet", "approval_stale"]);
}

#[test]
fn a_commit_that_no_hook_saw_is_exempt_from_nothing() {
    let repo = project("gate: {missing_token: validate}\n");
    repo.write("config.txt", secret());
    repo.change_unchecked("ci/build.yml", "steps: []\n");
    let ran = repo.verify_push().exits(1);
    ran.finds(&["protected_path", "constraint_failed"]);
}

#[test]
fn an_authors_name_and_address_do_not_satisfy_validate_for() {
    let repo = project("gate: {validate_for: ['dependabot[bot]']}\n");
    repo.with("GIT_AUTHOR_NAME", "dependabot[bot]")
        .with("GIT_AUTHOR_EMAIL", "dependabot[bot]@example.com")
        .change_unchecked("a.txt", "a\n");
    repo.verify_push().exits(1).finds(&["token_missing"]);
}

#[test]
fn a_commit_that_no_hook_saw_needs_a_task_where_an_agents_would() {
    let repo = project("gate: {missing_token: validate}\nexecution: {require_task: true}\n");
    let run = || repo.snodo(&["verify", "--json", "--stage=push", "--run-commands"]);
    repo.write("a.txt", "a\n");
    repo.commit_unchecked("Add a\n\nSnodo-Task: \"Nobody signed this\"");
    run().exits(1).finds(&["task_missing"]);
    repo.snodo(&["stamp"]).ok();
    run().ok();
}
