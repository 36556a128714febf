//! `validate`.

use super::{PROTOCOL, events, project, stage};

#[test]
fn validate_reports_on_the_staged_change_and_issues_nothing() {
    let repo = project();
    stage(&repo, "a.txt", "new\n");
    repo.write("broken", "");
    let report = repo.snodo(&["validate", "--json"]).ok().json();
    assert_eq!(report["version"], 1);
    assert_eq!(report["outcome"], "pass");
    assert_eq!(report["decision"], "proceed");
    assert_eq!(report["verdicts"][0]["validator_id"], "tests");
    assert_eq!(report["verdicts"][0]["source"], "run");
    assert_eq!(events(&repo, "validation").len(), 1);
    assert!(events(&repo, "token").is_empty());
}

#[test]
fn a_blocker_halts_with_its_payload() {
    let repo = project();
    stage(&repo, "broken", "");
    let report = repo.snodo(&["validate", "--json"]).exits(1).json();
    assert_eq!(report["decision"], "hard_stop");
    assert_eq!(report["escalations"][0]["halt_type"], "blocker");
    assert_eq!(report["escalations"][0]["blocking_validators"][0], "tests");
}

#[test]
fn only_commits_spend_the_recovery_budget_and_a_pass_restores_it() {
    let repo = project();
    stage(&repo, "doubtful", "");
    let validate = || repo.snodo(&["validate", "--json"]).exits(1).json();
    assert_eq!(validate()["decision"], "threshold_unmet");
    for attempt in 1..=3 {
        repo.commit("Try it")
            .exits(1)
            .says(&format!("attempt {attempt} of 3"));
    }
    repo.commit("Try it").exits(1).says("budget (3) is spent");
    assert_eq!(validate()["escalations"][0]["halt_type"], "budget_spent");
    repo.git(&["mv", "doubtful", "fine"]).ok();
    repo.commit("Fix it").ok();
    repo.change("doubtful", "").exits(1).says("attempt 1 of 3");
}

#[test]
fn pre_execute_judges_a_text_from_an_option_or_standard_input() {
    let repo = project();
    let phase = ["validate", "--phase", "pre_execute"];
    repo.snodo(&[&phase[..], &["-m", "x"]].concat()).exits(1);
    repo.feed("snodo-git", &phase, "A long enough spec").ok();
}

#[test]
fn validate_says_when_nothing_is_staged() {
    project()
        .snodo(&["validate"])
        .ok()
        .says("nothing is staged");
}

#[test]
fn a_draft_protocol_is_tried_even_if_no_signer_holds_its_modes() {
    let repo = project();
    repo.snodo(&["mode", "producer"]).ok();
    let draft = PROTOCOL
        .replace("producer", "author")
        .replace("reviewer", "critic");
    repo.write(
        "../draft.yml",
        draft.replace("sh test.sh", "test -e wanted"),
    );
    let validate = || repo.snodo(&["validate", "--protocol", "../draft.yml", "--json"]);
    stage(&repo, "a.txt", "new\n");
    validate().exits(1).finds(&["policy_unmet"]);
    stage(&repo, "wanted", "");
    validate().ok().says("in mode author");
}

#[test]
fn a_fault_in_a_draft_protocol_is_placed_in_the_draft() {
    let repo = project();
    repo.write("draft.yml", "modes: [");
    let tried = repo
        .snodo(&["validate", "--protocol", "draft.yml"])
        .exits(2);
    tried.says("draft.yml:1").never_says(".snodo/protocol.yml");
}

#[test]
fn validate_needs_no_key_and_says_what_it_then_leaves_out() {
    let repo = project();
    stage(&repo, "a.txt", "new\n");
    repo.by("nobody")
        .snodo(&["validate"])
        .ok()
        .says("no signer is known here");
}
