//! A name means one thing, whatever tags anyone has pushed.

use snodo_testkit::sandbox::Repo;

use super::support::*;

/// `work` has a commit with no token, and `origin` has `main`.
fn unsigned() -> Repo {
    let repo = project("");
    repo.add_remote();
    repo.change_unchecked("a.txt", "a\n");
    repo
}

#[test]
fn a_tag_does_not_stand_for_the_base() {
    let short = |repo: &Repo| repo.id("main")[..10].to_owned();
    for (tag, base, suffix) in [
        (None, "origin/main", ""),
        (None, "origin/main", "~0"),
        (None, "main", ""),
        (None, "origin/gone", ""),
        (None, "FETCH_HEAD", ""),
        (Some(short), "", ""),
    ] {
        let repo = unsigned();
        let name = tag.map_or(base.to_owned(), |tag| tag(&repo));
        repo.git(&["tag", &name]).ok();
        let ran = repo.snodo(&["verify", "--base", &format!("{name}{suffix}")]);
        ran.exits(2)
            .says("is ambiguous")
            .says("write the full name");
    }
}

#[test]
fn a_full_name_is_looked_up_exactly() {
    let repo = unsigned();
    let verify = |base: &str| repo.snodo(&["verify", "--json", "--stage", "push", "--base", base]);
    for name in ["origin/main", "refs/remotes/origin/main", "refs/heads/gone"] {
        repo.git(&["tag", name]).ok();
    }
    verify("refs/remotes/origin/main")
        .exits(1)
        .finds(&["token_missing"]);
    repo.verify_push().exits(1).finds(&["token_missing"]);
    verify("refs/heads/gone").exits(2).says("names no commit");
}

#[test]
fn a_tag_is_not_taken_for_a_branch_that_only_the_remote_has() {
    let repo = unsigned();
    repo.sh("git branch -qD main; git tag main").ok();
    repo.snodo(&["verify", "--base", "main"])
        .exits(2)
        .says("refs/remotes/origin/main");
}

#[test]
fn tags_and_names_that_mean_one_commit_still_resolve() {
    let repo = worked("");
    repo.add_remote();
    repo.sh("git tag -am One v1 main; git tag main refs/heads/main; git fetch -q origin main")
        .ok();
    for base in [
        "v1",
        "main",
        "origin/main",
        "work~1",
        "FETCH_HEAD",
        "refs/tags/v1",
        "@^",
    ] {
        repo.snodo(&["verify", "--stage", "push", "--base", base])
            .ok()
            .says("1 commit");
    }
}

#[test]
fn a_tag_named_as_the_unborn_head_leaves_main_governed() {
    let repo = worked("");
    let server = serve(&repo);
    server
        .sh("git symbolic-ref HEAD refs/heads/master; git tag refs/heads/master main")
        .ok();
    push(&repo, &["work:main"])
        .exits(1)
        .says("required approval");
}

#[test]
fn a_server_takes_no_ref_that_changes_what_a_name_means() {
    let repo = project("");
    let server = serve(&repo);
    let id = repo.id("main");
    for name in [
        &format!("replace/{id}"),
        &format!("tags/{id}"),
        "tags/refs/heads/master",
        "heads/refs/heads/main",
        "tags/origin/main",
        "heads/origin/main",
        "tags/main",
        "tags/HEAD",
    ] {
        push(&repo, &[&format!("main:refs/{name}")])
            .exits(1)
            .says("ref_forbidden");
    }
    push(
        &repo,
        &[
            "main:refs/tags/upstream/1.0",
            "main:refs/heads/feature/main",
        ],
    )
    .ok();
    server
        .git(&[
            "update-ref",
            &format!("refs/replace/{}", "1".repeat(40)),
            &id,
        ])
        .ok();
    push(&repo, &[&format!(":refs/replace/{}", "1".repeat(40))]).ok();
}
