//! Commits that come from elsewhere: cherry-picks, reverts, patches and old history.

use super::*;

#[test]
fn a_cherry_pick_keeps_its_token_unless_the_file_differs() {
    let repo = project();
    repo.change("a", "new\n").ok();
    edit(&repo, 1, "first");
    edit(&repo, 30, "last");
    sh(&repo, "git switch -c other main; git cherry-pick -x work~2").ok();
    passes(&repo);
    repo.git(&["cherry-pick", "work"]).ok();
    passes_after_its_hint(&repo);
}

#[test]
fn a_cherry_pick_with_a_conflict_is_signed_when_it_is_continued() {
    let repo = project();
    edit(&repo, 1, "mine");
    sh(&repo, "git switch -c other main").ok();
    edit(&repo, 1, "other");
    repo.git(&["cherry-pick", "work"]).exits(1);
    sh(
        &repo,
        "echo both >shared; git add shared; git cherry-pick --continue",
    )
    .ok();
    passes(&repo);
}

#[test]
fn a_revert_of_merged_work_passes_after_the_hint() {
    let repo = project();
    on_main(&repo, || edit(&repo, 1, "wrong"));
    sh(&repo, "git merge main; git revert --no-edit HEAD").ok();
    passes_after(&repo, &repo.git(&["push", "origin", "work"]).exits(1));
}

#[test]
fn a_patch_keeps_its_token_and_one_without_passes_after_the_hint() {
    let repo = project();
    repo.change("a", "new\n").ok();
    unsigned(&repo, "b");
    let apply = |revision| {
        sh(
            &repo,
            &format!("git format-patch -1 --stdout {revision} | git am"),
        )
    };
    sh(&repo, "git switch -c other main").ok();
    apply("work^").ok();
    passes(&repo);
    apply("work").ok();
    passes_after_its_hint(&repo);
}

/// The branch `old` left `main` before the protocol came, and `work` is checked out.
fn with_old_branch(first_commit: &str) -> Repo {
    let repo = Repo::new();
    let history = "git add -A; git commit -m Start; git switch -c old
        echo old >old; git add old; git commit -m 'Change it the old way'; git switch main";
    sh(&repo, &format!("{first_commit}; {history}")).ok();
    repo.write("test.sh", "true\n");
    repo.write(".snodo/protocol.yml", protocol());
    repo.snodo(&["install"]).ok();
    repo.commit_unchecked("Add the protocol");
    repo.add_remote();
    repo.branch("work");
    repo
}

#[test]
fn history_from_before_the_protocol_is_merged_or_picked_and_its_branch_left_alone() {
    let repo = with_old_branch("echo true >test.sh");
    let old = repo.id("old");
    sh(&repo, "git merge --no-edit old").ok();
    passes_after_its_hint(&repo);
    sh(&repo, "git switch -c other main; git cherry-pick old").ok();
    passes_after_its_hint(&repo);
    assert_eq!(repo.id("old"), old);
}

#[test]
fn history_too_old_to_hold_the_tests_is_told_to_rebase() {
    let repo = with_old_branch("echo start >start");
    sh(&repo, "git merge --no-edit old").ok();
    let refused = repo.snodo(&["stamp"]).exits(1);
    passes_after(&repo, &refused.says("older than the protocol"));
    assert_eq!(repo.read("old"), "old\n");
}

#[test]
fn work_on_a_detached_head_is_signed_stamped_and_pushed() {
    let repo = project();
    repo.git(&["switch", "--detach"]).ok();
    repo.change("a", "new\n").ok();
    passes(&repo);
    unsigned(&repo, "b");
    let push = ["push", "origin", "HEAD:refs/heads/topic"];
    passes_after(&repo, &repo.git(&push).exits(1));
    repo.git(&push).ok();
}
