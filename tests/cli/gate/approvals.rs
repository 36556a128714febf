//! Who may approve, and what an approval outlives.

use serde_json::json;
use snodo_testkit::sandbox::Repo;

use super::support::*;

const APPROVAL: &str = "Snodo-Approval";

/// Turns HEAD's approval into one by `signer`, as someone who goes around `approve` would.
fn sign_approval_as(repo: &Repo, signer: &str) {
    let mut claims = claims_of(&repo.trailers("HEAD", APPROVAL)[0]);
    claims["iss"] = json!(signer);
    repo.amend_with_trailer(APPROVAL, &repo.sign_claims(signer, &claims));
}

#[test]
fn honest_work_passes_once_a_reviewer_approves() {
    let repo = Repo::with_template("2+n");
    repo.add_remote();
    repo.branch("work");
    repo.by("agent").change("a.txt", "a\n").ok();
    repo.verify_push().ok();
    let ran = repo.verify().exits(1).finds(&["approval_missing"]);
    assert_eq!(ran.json()["outcome"], "pending");
    repo.approve_as("bob").ok();
    assert_eq!(repo.verify().ok().json()["approvers"], json!(["bob"]));
}

#[test]
fn solo_work_needs_no_approval() {
    let repo = Repo::with_template("solo");
    repo.branch("work");
    repo.by("agent").change("a.txt", "a\n").ok();
    repo.verify().ok().finds(&[]);
}

#[test]
fn approvals_are_counted_by_person() {
    let repo = worked("gate: {approvals: 2}\n");
    repo.approve_as("bob").ok();
    repo.approve_as("bob").ok();
    let ran = repo.verify().exits(1).finds(&["approval_missing"]);
    ran.says("1 of 2");
    repo.approve_as("carol").ok();
    repo.verify().ok();
}

#[test]
fn neither_a_producer_nor_an_agents_operator_can_approve() {
    let repo = worked("");
    repo.by("carol").change("b.txt", "b\n").ok();
    repo.approve_as("bob").ok();
    for producer in ["alice", "carol"] {
        repo.approve_as(producer).exits(1).finds(&["self_approval"]);
        sign_approval_as(&repo, producer);
        let ran = repo.verify().exits(1);
        ran.finds(&["self_approval", "approval_missing"]);
    }
    repo.approve_as("bob").ok();
    repo.verify().ok().says("not counted");
}

#[test]
fn an_agent_cannot_approve_even_in_the_reviewers_mode() {
    let repo = project("");
    let file = ".snodo/signers/carol.yml";
    repo.advance_main(|| repo.write(file, repo.read(file).replace("human", "agent")));
    repo.change("a.txt", "a\n").ok();
    repo.approve_as("carol").exits(1).finds(&["mode_forbidden"]);
    repo.approve_as("bob").ok();
    sign_approval_as(&repo, "carol");
    let ran = repo.verify().exits(1);
    ran.finds(&["mode_forbidden", "approval_missing"]);
}

#[test]
fn a_producer_stays_one_when_someone_else_signs_the_commit_again() {
    let repo = project("");
    repo.by("bob").change("a.txt", "a\n").ok();
    repo.write("a.txt", "b\n");
    repo.amend_with_trailer(TOKEN, &repo.head_token());
    repo.by("carol").snodo(&["stamp"]).ok();
    repo.approve_as("bob").exits(1).finds(&["self_approval"]);
    repo.approve_as("alice").ok();
}

#[test]
fn allow_self_approval_counts_a_producer_and_says_so() {
    let repo = worked("gate: {allow_self_approval: true}\n");
    repo.verify().exits(1).finds(&["approval_missing"]);
    repo.approve_as("alice").ok();
    repo.verify().ok().says("nominal");
}

#[test]
fn an_approval_dies_with_any_edit() {
    let repo = worked("");
    repo.approve_as("bob").ok();
    repo.by("agent").change("a.txt", "a \n").ok();
    repo.verify().exits(1).finds(&["approval_stale"]);
    repo.approve_as("bob").ok();
    repo.verify().ok();
}

#[test]
fn an_approval_outlives_a_clean_rebase() {
    let repo = worked("");
    repo.approve_as("bob").ok();
    repo.advance_main(|| repo.write("other.txt", "other\n"));
    repo.git(&["rebase", "-q", "main"]).ok();
    repo.verify().ok();
}

#[test]
fn an_approval_outlives_merging_main_in_even_where_both_edit_one_file() {
    let repo = project("");
    repo.advance_main(|| repo.write("a.txt", lines("1", "9")));
    repo.git(&["merge", "-q", "main"]).ok();
    repo.by("agent").change("a.txt", &lines("work", "9")).ok();
    repo.approve_as("bob").ok();
    repo.advance_main(|| repo.write("a.txt", lines("1", "main")));
    let merge = ["merge", "-q", "--no-edit", "main"];
    repo.by("bob").git(&merge).ok();
    repo.verify().ok();
}

#[test]
fn an_approval_does_not_cover_a_branch_that_is_merged_in_afterwards() {
    let repo = worked("");
    repo.approve_as("bob").ok();
    repo.git(&["switch", "-q", "-c", "side", "main"]).ok();
    repo.by("agent").change("b.txt", "b\n").ok();
    repo.switch("work");
    repo.git(&["merge", "-q", "--no-edit", "side"]).ok();
    repo.verify().exits(1).finds(&["approval_stale"]);
}

#[test]
fn an_approval_is_not_good_again_after_its_work_was_reverted() {
    let repo = worked("");
    repo.approve_as("bob").ok();
    repo.switch("main");
    repo.git(&["merge", "-q", "work"]).ok();
    repo.git(&["revert", "--no-edit", "work~"]).ok();
    repo.branch("again");
    repo.by("agent").change("a.txt", "a\n").ok();
    repo.git(&["cherry-pick", "--allow-empty", "work"]).ok();
    let ran = repo.verify().exits(1);
    ran.finds(&["token_replayed", "approval_missing"]);
}

#[test]
fn approve_runs_the_reviewers_validators_and_signs_nothing_over_a_blocker() {
    let repo = project("");
    repo.change_unchecked("broken", "");
    let head = repo.id("HEAD");
    repo.approve_as("bob").exits(1).finds(&["policy_unmet"]);
    assert_eq!(repo.id("HEAD"), head);
}
