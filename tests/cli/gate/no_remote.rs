//! The default branch with no remote, where each commit answers to the rules of its time.

use snodo_testkit::sandbox::{Repo, secret};

use super::support::*;

fn on_main() -> Repo {
    Repo::with_protocol(PROTOCOL)
}

/// A change to the rules, which makes every earlier token stale.
fn drop_lint(repo: &Repo) {
    repo.write(PROTOCOL_FILE, PROTOCOL.replace("[tests, lint]", "[tests]"));
}

#[test]
fn honest_history_passes_across_a_change_of_rules() {
    let repo = on_main();
    repo.verify().ok();
    repo.by("agent").change("a.txt", "a\n").ok();
    drop_lint(&repo);
    repo.commit("Drop the linter").ok();
    repo.verify().ok().never_says("no change to judge");
    repo.change("untidy", "").ok();
    let report = repo.verify().ok().json();
    assert_eq!(report["commits"].as_array().unwrap().len(), 3);
}

#[test]
fn a_commit_that_changes_the_rules_is_judged_by_those_before_it() {
    let repo = on_main();
    let (lax, _) = PROTOCOL.split_once("global_constraints").unwrap();
    repo.write(PROTOCOL_FILE, lax);
    repo.change_unchecked("config.txt", &secret());
    let refused = repo.verify().exits(1).never_says(&secret());
    refused.finds(&["token_missing", "protected_path", "constraint_failed"]);
    repo.snodo(&["stamp"]).exits(1).says("no-secrets");
}

#[test]
fn a_change_of_rules_hides_nothing_before_it_and_stamp_fixes_all_of_it() {
    let repo = on_main();
    repo.change_unchecked("a.txt", "a\n");
    drop_lint(&repo);
    repo.commit("Drop the linter").ok();
    repo.verify().exits(1).finds(&["token_missing"]);
    repo.append(".snodo/signers/bob.yml", "# Away until May\n");
    repo.commit_unchecked("Note an absence");
    repo.change_unchecked("untidy", "");
    repo.change("b.txt", "b\n").ok();
    let tree = repo.id("HEAD^{tree}");
    repo.snodo(&["stamp"]).ok().says("signed 3 commits");
    assert_eq!(repo.id("HEAD^{tree}"), tree);
    repo.verify().ok();
}

#[test]
fn removing_the_protocol_makes_no_second_bootstrap_and_a_human_can_draw_a_line() {
    let repo = on_main();
    repo.git(&["rm", "-q", PROTOCOL_FILE]).ok();
    repo.commit_unchecked("Remove the protocol");
    repo.change_unchecked(PROTOCOL_FILE, PROTOCOL);
    let line = &repo.id("HEAD")[..10];
    let way_out = format!("git config snodo.since {line}");
    repo.verify().exits(1).says(&way_out);
    repo.snodo(&["stamp"]).exits(1).says(&way_out);
    repo.git(&["config", "snodo.since", line]).ok();
    repo.verify().ok().says("snodo.since");
    repo.change_unchecked("a.txt", "a\n");
    repo.verify().exits(1).finds(&["token_missing"]);
    repo.git(&["config", "snodo.since", "nowhere"]).ok();
    repo.snodo(&["verify"]).exits(2).says("--unset snodo.since");
}
