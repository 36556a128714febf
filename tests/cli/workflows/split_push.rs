//! Several branches merged locally and pushed at once, to a server that runs no commands.

use super::*;

/// With a reviewer, and a check of the whole branch for which a file named `loose` is a warning.
/// A file named `left` together with one named `right` is a blocker there.
fn team() -> Repo {
    let reviewer = "[message, tests, lint, whole]
  - mode_id: reviewer
    tools: [review, approve, merge]
    validators: [tests]
validators:
  - validator_id: whole
    validator_type: command
    evaluation_phase: mode_transition
    tooling:
      command: |
        test -e left && test -e right && exit 1
        test ! -e loose || echo '{\"severity\": \"warn\", \"justification\": \"loose\"}'";
    let protocol = protocol().replace("[message, tests, lint]\nvalidators:", reviewer);
    let (repo, remote) = project_under(&protocol);
    remote.snodo(&["install", "--server"]).ok();
    repo
}

fn escalate(repo: &Repo) -> String {
    repo.git(&["add", "-A"]).ok();
    let report = repo.snodo(&["escalate", "--json", "-m", "Change it if you agree"]);
    report.json()["escalations"][0]["id"]
        .as_str()
        .unwrap()
        .into()
}

fn resolve(repo: &Repo, id: &str, ruling: &str) {
    repo.snodo(&["resolve", id, ruling, "--reason", "Seen"])
        .ok();
}

/// Signs the branch as `author`, and approves it as `reviewer`.
fn finish(repo: &Repo, author: &str, reviewer: &str) {
    repo.by(author).snodo(&["stamp", "--branch"]).ok();
    repo.by(reviewer).snodo(&["approve"]).ok();
}

/// alice's `work`, whose escalation bob accepted, and bob's `other`. Both edit `shared`.
fn two_branches() -> (Repo, String) {
    let repo = team();
    edit(&repo, 1, "alice");
    repo.write("untidy", "");
    let id = escalate(&repo);
    resolve(&repo.by("bob"), &id, "--accept");
    finish(&repo, "alice", "bob");
    repo.git(&["switch", "-c", "other", "main"]).ok();
    edit(&repo.by("bob"), 30, "bob");
    (repo, id)
}

#[test]
fn branches_with_resolutions_and_branch_tokens_go_in_one_push() {
    let (repo, _) = two_branches();
    finish(&repo, "bob", "alice");
    repo.switch("main");
    sh(&repo, "git merge --no-edit work; git merge --no-edit other").ok();
    passes(&repo);
    let merge = "git reset --hard origin/main
        git merge --no-ff --no-edit other; git merge --no-ff --no-edit work";
    sh(&repo, merge).ok();
    repo.git(&["push"]).ok().says("judged in 2 parts");
}

#[test]
fn one_branch_that_lacks_approval_stops_the_push() {
    let (repo, _) = two_branches();
    repo.by("bob").snodo(&["stamp", "--branch"]).ok();
    repo.switch("main");
    for order in ["work other", "other work"] {
        let merge = format!(
            "git reset --hard origin/main; for b in {order}; do git merge --no-edit $b; done"
        );
        sh(&repo, &merge).ok();
        let push = repo.git(&["push", "--no-verify"]);
        push.exits(1).says("approval_");
    }
}

#[test]
fn a_blocker_that_only_the_merged_result_has_stops_the_push() {
    let repo = team();
    for side in ["left", "right"] {
        repo.git(&["switch", "-c", side, "main"]).ok();
        repo.change(side, "new\n").ok();
        finish(&repo, "alice", "bob");
    }
    sh(
        &repo,
        "git switch main; git merge left; git merge --no-edit right",
    )
    .ok();
    repo.git(&["push"]).exits(1).says("blocked by whole");
}

#[test]
fn a_rejection_is_not_left_behind_by_dividing_the_push() {
    let (repo, id) = two_branches();
    finish(&repo, "bob", "alice");
    sh(
        &repo,
        "git switch main; git merge work; git merge --no-edit other",
    )
    .ok();
    resolve(&repo.by("carol"), &id, "--reject");
    let push = repo.git(&["push", "--no-verify"]);
    push.exits(1).says("rejected by carol");
}

#[test]
fn a_resolution_of_the_whole_branch_outlives_a_clean_merge_of_the_base_but_no_edit() {
    let repo = team();
    edit(&repo, 1, "alice");
    repo.change("loose", "").ok();
    resolve(&repo.by("bob"), &escalate(&repo), "--accept");
    repo.by("bob").snodo(&["approve"]).ok();
    on_main(&repo, || {
        repo.branch("other");
        edit(&repo, 30, "other");
        finish(&repo, "alice", "bob");
        sh(&repo, "git switch main; git merge other").ok();
    });
    sh(&repo, "git merge --no-edit main").ok();
    passes(&repo);
    repo.change("a", "new\n").ok();
    repo.verify_push().exits(1).finds(&["evidence_missing"]);
}
