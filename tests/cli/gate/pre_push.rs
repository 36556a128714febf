//! `pre-push`, through `git push`.

use snodo_testkit::sandbox::{Ran, Repo, secret};

use super::support::*;

fn push(repo: &Repo, refs: &[&str]) -> Ran {
    repo.git(&[&["push", "origin"], refs].concat())
}

#[test]
fn a_new_branch_goes_through_only_while_every_commit_has_a_token() {
    let repo = worked("");
    let remote = repo.add_remote();
    push(&repo, &["work"]).ok();
    repo.change_unchecked("b.txt", "b\n");
    push(&repo, &["work"]).exits(1).says("has no token");
    assert_eq!(remote.id("work"), repo.id("work~"));
}

#[test]
fn one_bad_ref_among_several_stops_the_push_and_is_named() {
    let repo = worked("");
    let remote = repo.add_remote();
    repo.branch("bad");
    repo.change_unchecked("b.txt", "b\n");
    repo.switch("main");
    let ran = push(&repo, &["work", "bad"]).exits(1);
    ran.says("the push of bad");
    remote.git(&["rev-parse", "--verify", "work"]).exits(128);
}

#[test]
fn a_tag_is_judged_by_the_commits_that_it_brings() {
    let repo = worked("");
    repo.add_remote();
    repo.git(&["tag", "-a", "-m", "One", "v1", "main"]).ok();
    repo.git(&["tag", "v2"]).ok();
    repo.git(&["tag", "file", "HEAD:a.txt"]).ok();
    push(&repo, &["--tags"]).ok();
    repo.change_unchecked("b.txt", "b\n");
    repo.git(&["tag", "-a", "-m", "Three", "v3"]).ok();
    push(&repo, &["v3"]).exits(1).says("has no token");
}

#[test]
fn only_a_branch_that_is_not_governed_may_be_rewritten_or_deleted() {
    let repo = worked("");
    repo.advance_main(|| repo.write("other.txt", "other\n"));
    repo.add_remote();
    push(&repo, &["work"]).ok();
    repo.git(&["rebase", "-q", "main"]).ok();
    push(&repo, &["--force", "work"]).ok();
    push(&repo, &[":work"]).ok();
    push(&repo, &[":main"]).exits(1).says("would delete it");
    let ran = push(&repo, &["--force", "main~:main"]).exits(1);
    ran.says("drop reviewed or protected work");
}

#[test]
fn a_solo_author_may_amend_the_governed_branch_but_not_drop_protected_work() {
    let repo = Repo::with_template("solo");
    repo.add_remote();
    repo.change("Jenkinsfile", "one\n").ok();
    repo.change("a.txt", "a\n").ok();
    push(&repo, &["main"]).ok();
    repo.write("a.txt", "b\n");
    repo.git(&["commit", "-qa", "--amend", "--no-edit"]).ok();
    push(&repo, &["--force", "main"]).ok();
    let ran = push(&repo, &["--force", "main~2:main"]).exits(1);
    ran.says("drop reviewed or protected work");
}

#[test]
fn the_governed_branch_takes_approved_work_from_a_signer_who_may_merge() {
    let repo = worked("");
    repo.add_remote();
    let ran = push(&repo, &["work:main"]).exits(1);
    ran.says("0 of 1 required approval");
    repo.approve_as("bob").ok();
    let ran = push(&repo.by("agent"), &["work:main"]).exits(1);
    ran.says("main is governed");
    push(&repo.by("bob"), &["work:main"]).ok();
}

#[test]
fn two_branches_that_their_authors_approved_for_each_other_go_in_one_push() {
    let repo = project("");
    repo.add_remote();
    for (author, reviewer) in [("bob", "carol"), ("carol", "bob")] {
        repo.git(&["switch", "-q", "-c", author, "main"]).ok();
        repo.by(author).change(author, "work\n").ok();
        repo.approve_as(reviewer).ok();
    }
    repo.switch("main");
    for branch in ["bob", "carol"] {
        repo.git(&["merge", "--no-ff", "--no-edit", branch]).ok();
    }
    push(&repo, &["main"]).ok();
}

#[test]
fn gate_branches_names_what_is_governed() {
    let repo = worked("gate: {branches: [main, 'release/*']}\n");
    repo.add_remote();
    push(&repo, &["main:refs/heads/release/1"]).ok();
    let ran = push(&repo, &["work:release/1"]).exits(1);
    ran.says("required approval");
    repo.approve_as("bob").ok();
    push(&repo, &["work:release/1"]).ok();
}

#[test]
fn a_remote_that_is_not_governed_yet_takes_a_push_with_a_notice() {
    let repo = project("");
    repo.change_unchecked("a.txt", "a\n");
    let url = repo.outside("empty.git");
    let url = url.to_str().unwrap();
    repo.git(&["init", "-q", "--bare", url]).ok();
    let ran = repo.git(&["push", url, "main", "work"]).ok();
    ran.says("no protocol yet");
    repo.change_unchecked("b.txt", "b\n");
    let ran = repo.git(&["push", url, "work"]).exits(1);
    ran.says("has no token");
}

#[test]
fn an_open_escalation_reaches_a_work_branch_but_not_the_governed_one() {
    for file in ["untidy", "broken", "ci/build.yml"] {
        let repo = project("");
        repo.add_remote();
        repo.write(file, "");
        let id = repo.escalate_all();
        let ran = push(&repo.by("agent"), &["work"]).ok();
        ran.says(&format!("before it can merge: escalation {id}"));
        push(&repo, &["work:main"]).exits(1).says(&id);
    }
}

#[test]
fn an_escalation_does_not_carry_a_secret_out() {
    let repo = project("");
    repo.add_remote();
    repo.change_unchecked("config.txt", &secret());
    repo.write("config.txt", "");
    repo.write("untidy", "");
    repo.escalate_all();
    let ran = push(&repo, &["work"]).exits(1);
    ran.says("no-secrets").never_says(&secret());
}

#[test]
fn mode_transition_validators_judge_the_pushed_branch_not_the_checkout() {
    let repo = project_under(&with_transition());
    repo.add_remote();
    repo.change("a.txt", "a\n").ok();
    repo.branch("other");
    repo.change("loose", "").ok();
    push(&repo, &["work"]).ok();
    repo.switch("work");
    push(&repo, &["other"]).exits(1).says("mode_transition");
}

/// `release/1` is checked out, and the remote's has one approved commit that `main` lacks.
fn on_a_release() -> Repo {
    let repo = worked("gate: {branches: [main, 'release/*']}\n");
    repo.add_remote().snodo(&["install", "--server"]).ok();
    repo.approve_as("bob").ok();
    repo.branch("release/1");
    push(&repo, &["release/1"]).ok();
    repo
}

#[test]
fn work_on_a_governed_branch_is_approved_and_verified_against_its_own_tip() {
    let repo = on_a_release();
    repo.change_unchecked("a.txt", "b\n");
    repo.by("agent").snodo(&["stamp"]).ok();
    repo.approve_as("bob").ok().never_says("does not pass yet");
    let report = repo.verify().ok().says("origin/release/1").json();
    assert_eq!(report["commits"].as_array().unwrap().len(), 2);
    push(&repo, &["release/1"]).ok();
}

#[test]
fn the_hints_of_a_push_to_another_governed_branch_name_its_tip() {
    let repo = on_a_release();
    let tip = repo.id("HEAD");
    repo.branch("backport");
    repo.by("agent").change("a.txt", "b\n").ok();
    repo.approve_as("bob").ok();
    let refused = push(&repo, &["backport:release/1"]).exits(1);
    refused.says("`snodo-git approve --base refs/remotes/origin/release/1`");
    let refused = push(&repo, &["--no-verify", "backport:release/1"]).exits(1);
    refused.says(&format!("`snodo-git approve --base {tip}`"));
    repo.by("bob").snodo(&["approve", "--base", &tip]).ok();
    push(&repo, &["backport:release/1"]).ok();
}

#[test]
fn notes_need_no_token_but_carry_no_secret_past_either_hook() {
    let repo = project("");
    repo.add_remote().snodo(&["install", "--server"]).ok();
    repo.git(&["notes", "add", "-m", "Seen in production"]).ok();
    push(&repo, &["refs/notes/commits"]).ok();
    repo.git(&["notes", "append", "-m", &secret()]).ok();
    repo.change_unchecked("config.txt", &secret());
    for option in ["--verify", "--no-verify"] {
        for refs in ["refs/notes/commits", "work:refs/notes/x"] {
            let refused = push(&repo, &[option, refs]).exits(1);
            refused.says("no-secrets").never_says(&secret());
        }
    }
}
