//! Merge queues.

use snodo_testkit::app::scene::*;
use snodo_testkit::github::{APP_ID, Method};

#[test]
fn each_group_takes_the_verdict_on_its_own_pull_request() {
    let scene = Scene::new();
    scene.shop.require_check("main", CHECK, Some(APP_ID));
    let pulls = [scene.approved("a"), scene.approved("b"), scene.propose("c")];
    let groups = [Method::Squash, Method::Merge, Method::Rebase].into_iter();
    let groups = pulls.iter().zip(groups);
    let groups: Vec<_> = groups
        .map(|(pull, how)| pull.enqueue("bob-gh", how))
        .collect();
    scene.settle();
    let run = scene.shop.check_run(&groups[2].head_sha, CHECK);
    shows(run, "action_required", "approval_missing");
    pulls[0].merge_from_queue().unwrap();
    pulls[1].merge_from_queue().unwrap();
    assert!(pulls[2].merge_from_queue().is_err());
    scene.settle();
    let bypassed = scene
        .audit("merge")
        .into_iter()
        .map(|mut merge| merge["bypassed"].take());
    assert_eq!(bypassed.collect::<Vec<_>>(), [false, false]);
}

#[test]
fn a_group_loses_its_pass_when_its_pull_request_does() {
    let scene = Scene::new();
    let pull = scene.approved("cart");
    let group = pull.enqueue("bob-gh", Method::Squash);
    scene.settle();
    let run = || scene.shop.check_run(&group.head_sha, CHECK);
    shows(run(), "success", "Approved by bob");
    pull.request_changes("carol-gh");
    scene.settle();
    shows(run(), "action_required", "carol requested changes");
}

#[test]
fn a_group_is_judged_under_the_rules_that_the_entries_ahead_of_it_bring() {
    let scene = Scene::new();
    scene.branch("stricter");
    scene.work.append(PROTOCOL_FILE, "gate: {approvals: 2}\n");
    scene.work.by("alice").commit("Ask for two approvals").ok();
    let stricter = scene.open("stricter");
    stricter.approve("bob-gh");
    let pull = scene.approved("cart");
    let ahead = stricter.enqueue("bob-gh", Method::Merge);
    let group = pull.enqueue("bob-gh", Method::Merge);
    scene.settle();
    shows(
        scene.shop.check_run(&ahead.head_sha, CHECK),
        "success",
        "bob",
    );
    let run = scene.shop.check_run(&group.head_sha, CHECK);
    shows(run, "action_required", "has 1 of 2");
}

#[test]
fn a_group_that_holds_other_work_gets_no_pass_and_the_sweep_finds_a_missed_one() {
    let mut scene = Scene::new();
    let pull = scene.approved("cart");
    let group = pull.enqueue("bob-gh", Method::Squash);
    let mut webhooks = scene.github.take_webhooks();
    let mut event = webhooks.pop().unwrap();
    scene.work.branch("other");
    scene.work.write("extra.txt", "a\n");
    scene.work.commit_unchecked("Add more");
    scene.push("HEAD:refs/heads/gh-readonly-queue/main/pr-1-0");
    let other = scene.work.id("HEAD");
    scene.restart(&[]);
    scene.settle();
    shows(
        scene.shop.check_run(&group.head_sha, CHECK),
        "success",
        "bob",
    );
    assert_eq!(scene.shop.check_run(&other, CHECK), None);

    event.payload["merge_group"]["head_sha"] = other.clone().into();
    event.deliver(&scene.bot().webhook_url()).unwrap();
    scene.settle();
    let run = scene.shop.check_run(&other, CHECK);
    shows(run, "failure", "something other than this pull request");
}

#[test]
fn the_sweep_passes_every_entry_of_the_queue_and_no_branch_that_imitates_one() {
    let mut scene = Scene::new();
    let pulls = ["a", "b", "c"].map(|name| scene.approved(name));
    let groups = [0, 1].map(|at| pulls[at].enqueue("bob-gh", Method::Squash));
    // The right tree on another history, for one that is queued and for one that is not.
    let forged = [("a", 1), ("c", 3)].map(|(branch, number)| {
        let tree = format!("{branch}^{{tree}}");
        let made = scene
            .work
            .git(&["commit-tree", "-m", "Imitate", &tree])
            .ok();
        let commit = made.stdout.trim().to_owned();
        scene.push(&format!(
            "{commit}:refs/heads/gh-readonly-queue/main/pr-{number}-x"
        ));
        commit
    });
    scene.drop_webhooks();
    scene.restart(&[]);
    scene.settle();
    let run = |commit: &str| scene.shop.check_run(commit, CHECK);
    assert_eq!(forged.map(|commit| run(&commit)), [None, None]);
    for group in &groups {
        shows(run(&group.head_sha), "success", "Approved by bob");
    }
    pulls[1].request_changes("carol-gh");
    scene.settle();
    shows(
        run(&groups[1].head_sha),
        "action_required",
        "carol requested changes",
    );
}

#[test]
fn neither_a_pull_request_nor_its_group_passes_if_its_merges_undo_the_base() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    scene.work.by("bob").snodo(&["approve"]).ok();
    scene.advance_main(|work| work.write("auth.txt", "check\n"));
    let script = "word=$(git rev-parse HEAD); copy() { git commit -qn --allow-empty -C $word; }
        echo check >auth.txt; git add -A; git commit -qm Add
        git switch -qc other; git merge -q --no-edit origin/main; copy
        git switch -q cart; git rm -q auth.txt; git commit -qm Remove; copy; git merge -q --no-edit other";
    scene.work.by("agent").sh(script).ok();
    scene.push("cart");
    scene.expect(&pull, "action_required", "approval_stale");
    let group = pull.enqueue("bob-gh", Method::Squash);
    scene.settle();
    shows(
        scene.shop.check_run(&group.head_sha, CHECK),
        "action_required",
        "approval_stale",
    );
}
