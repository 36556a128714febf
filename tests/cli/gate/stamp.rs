//! `stamp` signs what no hook saw, and changes nothing else.

use snodo_testkit::sandbox::secret;

use super::support::*;

#[test]
fn stamp_keeps_authors_dates_trees_messages_and_merges() {
    let repo = worked("");
    let signed = repo.id("HEAD");
    let dave = repo
        .with("GIT_AUTHOR_NAME", "Dävé")
        .with("GIT_AUTHOR_DATE", "2001-02-03T04:05:06+0530")
        .with("GIT_COMMITTER_DATE", "2002-03-04T05:06:07-0800");
    dave.write("b.txt", "b\n");
    dave.commit_unchecked("Add b\n\n# Not a comment\n\nFixes: 1");
    repo.git(&["switch", "-q", "-c", "side", "main"]).ok();
    dave.change_unchecked("c.txt", "c\n");
    repo.switch("work");
    dave.git(&["merge", "-q", "--no-edit", "side"]).ok();
    let format = "--format=%an %ae %aI %cn %ce %cI %T %s";
    let history = || repo.git(&["log", "--graph", format]).ok().stdout;
    let before = history();

    repo.snodo(&["stamp"]).ok().says("signed 2 commits");
    assert_eq!(history(), before);
    assert_eq!(repo.id("HEAD~2"), signed);
    let kept = "Add b\n\n# Not a comment\n\nFixes: 1\nSnodo-Mode: producer\n";
    assert!(repo.message("HEAD~").starts_with(kept));
    repo.verify_push().ok();

    let head = repo.id("HEAD");
    repo.snodo(&["stamp"]).ok().says("no commit needs a token");
    assert_eq!(repo.id("HEAD"), head);
}

#[test]
fn stamp_judges_each_commit_and_leaves_the_branch_alone_if_one_fails() {
    let repo = project("");
    repo.change_unchecked("a.txt", "a\n");
    repo.change_unchecked("broken", "");
    repo.git(&["rm", "-q", "broken"]).ok();
    repo.commit_unchecked("Fix it");
    let head = repo.id("HEAD");
    let ran = repo.snodo(&["stamp", "--json"]).exits(1);
    let report = ran.finds(&["policy_unmet"]).json();
    assert_eq!(report["findings"][0]["commit"], repo.id("HEAD~"));
    assert_eq!(repo.id("HEAD"), head);
}

#[test]
fn stamp_leaves_uncommitted_work_as_it_is_and_does_not_judge_it() {
    let repo = project("");
    repo.change_unchecked("a.txt", "a\n");
    repo.write("broken", "");
    repo.git(&["add", "broken"]).ok();
    repo.write("a.txt", "edited\n");
    repo.snodo(&["stamp"]).ok();
    let status = repo.git(&["status", "--porcelain"]).ok().stdout;
    assert_eq!(status, " M a.txt\nA  broken\n");
}

#[test]
fn only_a_human_stamps_a_protected_path() {
    let repo = project("");
    repo.change_unchecked("ci/build.yml", "steps: []\n");
    let ran = repo.by("agent").snodo(&["stamp", "--json"]).exits(1);
    ran.finds(&["protected_path"]);
    repo.snodo(&["stamp"]).ok();
    repo.verify_push().ok();
}

#[test]
fn stamp_keeps_an_approval_of_the_same_change() {
    let repo = project("");
    repo.change_unchecked("a.txt", "a\n");
    repo.approve_as("bob").ok();
    repo.by("agent").snodo(&["stamp"]).ok();
    repo.verify().ok();
}

#[test]
fn stamp_escalates_a_refused_commit_on_request_but_never_a_secret() {
    let repo = project("");
    repo.change_unchecked("untidy", "");
    repo.snodo(&["stamp", "--escalate"]).says("signed 1 commit");
    repo.verify_push().exits(3).finds(&["escalation_open"]);

    repo.change_unchecked("config.txt", &secret());
    let head = repo.id("HEAD");
    let ran = repo.snodo(&["stamp", "--escalate"]).exits(1);
    ran.says("holds a secret").never_says(&secret());
    assert_eq!(repo.id("HEAD"), head);
}

#[test]
fn stamp_names_each_protected_path_vouched_for_and_each_commit_taken_over() {
    let repo = worked("");
    repo.write("ci/build.yml", "steps: []\n");
    repo.append(".snodo/signers/agent.yml", "# Mine\n");
    repo.git(&["add", "-A"]).ok();
    repo.git(&["commit", "--amend", "--no-edit", "--no-verify"])
        .ok();
    repo.change_unchecked("b.txt", "b\n");
    let ran = repo.snodo(&["stamp", "--branch", "--json"]).ok();
    let place = format!("in {} (Change the file a.txt)", &repo.id("HEAD~")[..10]);
    let expected = [
        "takes over agent's work",
        "vouches for the protected path .snodo/signers/agent.yml",
        "vouches for the protected path ci/build.yml",
    ];
    let expected = expected.map(|what| format!("alice {what} {place}"));
    assert_eq!(ran.json()["notices"], serde_json::json!(expected));
    assert!(expected.iter().all(|notice| ran.stderr.contains(notice)));
}
