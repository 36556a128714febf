//! `stamp` beside the remote branches and tags that hold the branch's commits.

use super::*;

#[test]
fn a_commit_that_another_remote_branch_has_is_rewritten_only_on_request() {
    let repo = project();
    unsigned(&repo, "theirs");
    let theirs = repo.id("HEAD");
    sh(
        &repo,
        "git push --no-verify origin work:develop; git branch -u origin/develop",
    )
    .ok();
    unsigned(&repo, "mine");
    let refused = repo.git(&["push", "origin", "work"]).exits(1);
    let stamped = sh(&repo, &named(&refused)).ok().says("signed 1 commit");
    assert_eq!(repo.id("HEAD^"), theirs);
    repo.git(&["push", "origin", "work"]).ok();

    passes_after(
        &repo,
        &stamped
            .says("left 1 commit unsigned")
            .says("origin/develop"),
    );
    assert_ne!(repo.id("HEAD^"), theirs);
}

#[test]
fn stamp_names_the_push_that_replaces_the_branchs_own_remote_commits() {
    for stamp in [
        "snodo-git stamp",
        "git rebase --exec 'snodo-git stamp' main",
    ] {
        let repo = project();
        unsigned(&repo, "a");
        repo.git(&["push", "--no-verify", "origin", "work"]).ok();
        let stamped = sh(&repo, stamp).ok();
        repo.git(&["push", "origin", "work"]).exits(1);
        sh(&repo, &named(&stamped)).ok();
        assert_eq!(repo.id("origin/work"), repo.id("HEAD"));

        unsigned(&repo, "b");
        sh(&repo, stamp).ok().never_says("--force");
        repo.git(&["push", "origin", "work"]).ok();
    }
}

#[test]
fn stamp_names_each_tag_that_it_leaves_behind_and_the_command_that_moves_it() {
    for tag in ["git tag v1", "git tag -a -m Release v1"] {
        let repo = project();
        repo.git(&["tag", "v0"]).ok();
        unsigned(&repo, "a");
        sh(&repo, tag).ok();
        let (old, kind) = (repo.id("HEAD"), sh(&repo, "git cat-file -t v1").stdout);
        let stamped = repo.snodo(&["stamp"]).ok().never_says("v0");
        assert_eq!(repo.id("v1^{}"), old);
        sh(&repo, &named(&stamped)).ok();
        assert_eq!(repo.id("v1^{}"), repo.id("HEAD"));
        assert_eq!(sh(&repo, "git cat-file -t v1").stdout, kind);
    }
}
