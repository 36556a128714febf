//! `escalate` and `resolve`, and what the gate makes of them.

use serde_json::json;
use snodo_testkit::sandbox::{Repo, secret};

use super::support::*;

const RESOLUTION: &str = "Snodo-Resolution";

fn escalated(file: &str) -> (Repo, String) {
    let repo = project("");
    repo.write(file, "");
    let id = repo.escalate_all();
    (repo, id)
}

#[test]
fn a_spent_budget_halts_and_a_human_can_accept_the_warning() {
    let repo = project("execution: {max_recovery_depth: 1}\n");
    let agent = repo.by("agent");
    agent.change("untidy", "").exits(1).says("attempt 1 of 1");
    agent.commit("Try again").exits(1).says("is spent");
    let id = repo.escalate_all();
    assert!(repo.trailers("HEAD", TOKEN).is_empty());

    let report = repo.verify_push().exits(3).json();
    assert_eq!(report["outcome"], "escalated");
    let payload = &report["escalations"][0];
    assert_eq!(payload["id"], id);
    assert_eq!(payload["halt_type"], "budget_spent");
    assert_eq!(payload["mode"], "producer");
    assert_eq!(payload["blocking_validators"], json!(["lint"]));
    assert_eq!(payload["policy_decision"], "threshold_unmet");

    repo.resolve_as("bob", &id[..4], "--accept").ok();
    repo.verify_push().ok().says("accepted by bob: It was seen");
    repo.verify().exits(1).finds(&["approval_missing"]);
    repo.approve_as("bob").ok();
    repo.snodo(&["verify", "--run-commands"]).ok();
}

#[test]
fn nobody_can_accept_a_blocker() {
    let (repo, id) = escalated("broken");
    let ran = repo.resolve_as("bob", &id, "--accept").exits(1);
    ran.says("nobody can accept");

    repo.resolve_as("bob", &id, "--reject").ok();
    let mut claims = claims_of(&repo.trailers("HEAD", RESOLUTION)[0]);
    claims["ruling"]["accept"] = json!(true);
    repo.amend_with_trailer(RESOLUTION, &repo.sign_claims("bob", &claims));
    let ran = repo.verify_push().exits(3).finds(&["escalation_open"]);
    assert_eq!(ran.json()["escalations"][0]["halt_type"], "blocker");
}

#[test]
fn fixing_the_commit_replaces_its_escalation_with_a_token() {
    let (repo, _) = escalated("broken");
    repo.git(&["mv", "broken", "fixed"]).ok();
    let amend = ["commit", "-q", "--amend", "--no-edit"];
    repo.by("agent").git(&amend).ok();
    assert!(repo.trailers("HEAD", "Snodo-Escalation").is_empty());
    repo.verify_push().ok();
}

#[test]
fn a_secret_is_never_escalated_in_a_change_or_a_message() {
    let repo = project("");
    let head = repo.id("HEAD");
    for (content, message) in [(secret(), "Look".into()), (String::new(), secret())] {
        repo.write("untidy", content);
        repo.git(&["add", "-A"]).ok();
        let ran = repo.snodo(&["escalate", "-m", &message]).exits(1);
        ran.says("holds a secret").never_says(&secret());
        assert_eq!(repo.id("HEAD"), head);
    }
}

#[test]
fn a_secret_that_a_validator_prints_or_a_reason_holds_stays_out_of_history() {
    let repo = project_under(&PROTOCOL.replace("test ! -e untidy", "sh lint.sh"));
    let leak = repo.outside("leak");
    repo.write(&leak, secret());
    repo.write("lint.sh", format!("cat '{}'; false\n", leak.display()));
    let id = repo.escalate_all();
    let reason = format!("It printed {}", secret());
    let resolve = ["resolve", &id, "--accept", "--reason", &reason];
    repo.by("bob").snodo(&resolve).ok().never_says(&secret());
    for (revision, trailer) in [("HEAD~", "Snodo-Escalation"), ("HEAD", RESOLUTION)] {
        let claims = claims_of(&repo.trailers(revision, trailer)[0]).to_string();
        assert!(!(claims + &repo.message(revision)).contains(&secret()));
    }
}

#[test]
fn a_change_that_passes_cannot_be_escalated() {
    let repo = project("");
    let escalate = || repo.snodo(&["escalate", "-m", "Look"]).exits(2);
    escalate().says("nothing is staged");
    repo.write("a.txt", "a\n");
    repo.git(&["add", "-A"]).ok();
    escalate().says("nothing to escalate");
}

#[test]
fn neither_an_agent_nor_a_producer_can_resolve() {
    let (repo, id) = escalated("untidy");
    repo.resolve_as("bob", &id, "--accept").ok();
    let mut claims = claims_of(&repo.trailers("HEAD", RESOLUTION)[0]);
    for (signer, code) in [("agent", "mode_forbidden"), ("alice", "self_approval")] {
        let ran = repo.resolve_as(signer, &id, "--accept");
        ran.exits(1).finds(&[code]);
        claims["iss"] = json!(signer);
        repo.amend_with_trailer(RESOLUTION, &repo.sign_claims(signer, &claims));
        repo.verify_push().exits(3).says("does not count");
    }
}

#[test]
fn any_human_resolves_where_no_approver_is_needed() {
    let repo = project("gate: {approvals: 0}\n");
    repo.write("untidy", "");
    let id = repo.escalate_all();
    repo.resolve_as("alice", &id, "--accept").ok();
    repo.verify().ok();
}

#[test]
fn a_resolution_is_for_the_exact_change() {
    let (repo, id) = escalated("untidy");
    repo.resolve_as("bob", &id, "--accept").ok();
    let resolution = repo.id("HEAD");
    repo.advance_main(|| repo.write("other.txt", "other\n"));
    repo.git(&["rebase", "-q", "main"]).ok();
    repo.verify_push().ok();

    repo.git(&["reset", "-q", "--hard", "main"]).ok();
    repo.write("untidy", "more\n");
    assert_ne!(repo.escalate_all(), id);
    let pick = ["cherry-pick", "--allow-empty", &resolution];
    repo.git(&pick).ok();
    repo.verify_push().exits(3).finds(&["escalation_open"]);
}

#[test]
fn only_the_one_who_rejected_can_undo_a_rejection() {
    let (repo, id) = escalated("untidy");
    repo.resolve_as("bob", &id, "--reject").ok();
    repo.resolve_as("carol", &id, "--accept").ok();
    repo.verify_push().exits(1).says("rejected by bob");
    repo.resolve_as("bob", &id, "--accept").ok();
    repo.verify_push().ok();
}

#[test]
fn resolve_needs_a_reason_and_an_open_escalation() {
    let (repo, id) = escalated("untidy");
    repo.resolve_as("bob", "zzzz", "--accept")
        .exits(2)
        .says(&id);
    let blank = ["resolve", &id, "--accept", "--reason", " "];
    repo.by("bob")
        .snodo(&blank)
        .exits(2)
        .says("reason is empty");
}

#[test]
fn a_warning_on_the_whole_branch_is_escalated_and_accepted_the_same_way() {
    let repo = project_under(&with_transition());
    repo.add_remote();
    repo.by("agent").change("a.txt", "a\n").ok();
    repo.by("agent").change("loose", "").ok();
    repo.git(&["push", "origin", "work"]).exits(1);
    let id = repo.escalate_all();
    repo.git(&["push", "origin", "work"]).ok();
    repo.verify_push().exits(3).finds(&["escalation_open"]);
    repo.resolve_as("bob", &id, "--accept").ok();
    repo.approve_as("bob").ok();
    repo.verify().ok();
}

#[test]
fn a_human_takes_over_an_agents_escalated_change_to_a_protected_path() {
    let (repo, id) = escalated("ci/build.yml");
    repo.resolve_as("bob", &id, "--accept").exits(1);
    repo.by("bob").snodo(&["stamp"]).ok();
    repo.verify_push().ok();
}
