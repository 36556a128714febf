//! Branches that are built on one another.

use super::*;

/// `upper`, checked out, is on top of `work`.
fn stack() -> Repo {
    let repo = project();
    edit(&repo, 1, "lower");
    repo.change("a", "new\n").ok();
    repo.branch("upper");
    edit(&repo, 30, "upper");
    repo
}

#[test]
fn the_upper_branch_passes_before_and_after_the_lower_is_squash_merged() {
    let repo = stack();
    passes(&repo);
    repo.snodo(&["verify", "--base", "work"]).ok();
    repo.snodo(&["stamp"]).ok().says("no commit needs a token");
    on_main(&repo, || {
        sh(
            &repo,
            "git merge --squash work; git commit -m 'Change both at once'",
        )
        .ok();
    });
    passes(&repo);
    repo.git(&["rebase", "--onto", "main", "work"]).ok();
    passes(&repo);
    assert_eq!(subjects(&repo), ["Change line 30 to upper"]);
}

#[test]
fn the_upper_branch_passes_again_after_the_lower_is_merged_by_rebase() {
    let repo = stack();
    on_main(&repo, || {
        repo.change("b", "new\n").ok();
        repo.git(&["cherry-pick", "main..work"]).ok();
    });
    repo.verify().exits(1).finds(&["token_replayed"]);
    sh(&repo, "git switch -c copy; git rebase main").ok();
    passes(&repo);
    repo.switch("upper");
    passes_after_its_hint(&repo);
}

#[test]
fn one_stamp_fixes_a_stack_that_was_rebased_with_update_refs() {
    let repo = stack();
    on_main(&repo, || edit(&repo, 15, "theirs"));
    let rebased = repo.git(&["rebase", "--update-refs", "main"]).ok();
    repo.git(&["branch", "backup"]).ok();
    let backup = repo.id("backup");
    passes_after(&repo, &rebased).says("work is below this branch");
    assert_eq!(repo.id("work"), repo.id("upper^"));
    assert_eq!(repo.id("backup"), backup);
    repo.git(&["push", "origin", "work", "upper"]).ok();
}

#[test]
fn stamp_leaves_a_lower_branch_that_is_published_or_checked_out() {
    let repo = project();
    unsigned(&repo, "a");
    sh(
        &repo,
        "git push --no-verify origin work; git switch -c held",
    )
    .ok();
    unsigned(&repo, "b");
    sh(&repo, "git switch -c upper; git worktree add ../held held").ok();
    unsigned(&repo, "c");
    let before = [repo.id("work"), repo.id("held")];
    let stamped = repo
        .snodo(&["stamp", "--rewrite"])
        .ok()
        .says("work keeps its old commits");
    passes(&repo);
    assert_eq!([repo.id("work"), repo.id("held")], before);
    sh(&repo.at("../held"), &named(&stamped)).ok();
    assert_eq!(repo.id("held"), repo.id("upper^"));
}

#[test]
fn stamping_the_lower_branch_names_the_command_that_brings_the_upper_along() {
    let repo = project();
    unsigned(&repo, "a");
    repo.branch("upper");
    repo.change("b", "new\n").ok();
    repo.switch("work");
    let stamped = passes_after_its_hint(&repo);
    sh(&repo, &named(&stamped)).ok();
    assert_eq!(repo.id("upper^"), repo.id("work"));
    repo.git(&["push", "origin", "work", "upper"]).ok();
}

#[test]
fn the_hint_for_a_pushed_branch_that_is_not_checked_out_fixes_that_branch() {
    let repo = project();
    unsigned(&repo, "a");
    repo.switch("main");
    let refused = repo.git(&["push", "--all"]).exits(1);
    sh(&repo, &named(&refused)).ok();
    repo.git(&["push", "--all"]).ok();
}
