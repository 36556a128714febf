//! Rebases, and the commits that are made for them.

use super::*;

#[test]
fn a_rebase_over_the_same_file_names_the_command_with_either_backend() {
    let repo = project();
    edit(&repo, 1, "mine");
    for (line, backend) in [(15, "--merge"), (30, "--apply")] {
        on_main(&repo, || edit(&repo, line, "theirs"));
        passes_after(&repo, &repo.git(&["rebase", backend, "main"]).ok());
    }
}

#[test]
fn a_rebase_with_a_conflict_names_the_command() {
    let repo = project();
    edit(&repo, 1, "mine");
    on_main(&repo, || edit(&repo, 1, "theirs"));
    repo.git(&["rebase", "main"]).exits(1);
    let resolve = "echo both >shared; git add shared; git rebase --continue";
    passes_after(&repo, &sh(&repo, resolve).ok());
}

#[test]
fn fixup_and_squash_lines_end_in_one_commit_with_one_token() {
    let repo = project();
    for path in ["a", "b", "c"] {
        repo.change(path, "new\n").ok();
    }
    let todo = r#"sed -e '2s/^pick/fixup/' -e '3s/^pick/squash/' "$1" >"$1.new"; mv "$1.new" "$1""#;
    repo.write_script(repo.outside("todo"), todo);
    let repo = repo.with("GIT_SEQUENCE_EDITOR", repo.outside("todo"));
    passes_after(&repo, &sh(&repo, "git rebase -i main").ok());
    assert_eq!(subjects(&repo), ["Change the file a"]);
    assert_eq!(repo.trailers("HEAD", "Snodo-Token").len(), 1);
}

#[test]
fn fixup_commits_can_be_made_and_pushed_and_are_folded_in_before_they_merge() {
    let repo = project();
    repo.change("a", "new\n").ok();
    let target = repo.id("HEAD");
    repo.change("b", "new\n").ok();
    for options in [
        format!("--fixup {target}"),
        "--fixup HEAD".into(),
        format!("--squash {target} -m More"),
        format!("--fixup amend:{target}"),
        format!("-m 'fixup! {}'", &target[..8]),
    ] {
        let commit = format!("echo more >>a; git commit -a {options}");
        sh(&repo, &commit).ok().says("signed by alice");
    }
    repo.git(&["push", "origin", "work"]).ok();
    let refused = repo.git(&["push", "origin", "work:main"]).exits(1);
    passes_after(&repo, &refused.says("its own message fails subject"));
    assert_eq!(subjects(&repo), ["Change the file a", "Change the file b"]);
}

#[test]
fn a_fixup_mark_excuses_neither_the_change_nor_a_message_that_fixes_nothing() {
    let repo = project();
    repo.change("a", "new\n").ok();
    repo.write("a", "newer\n");
    repo.commit("fixup! Change nothing known")
        .exits(1)
        .says("subject");
    repo.commit("amend! Change the file a\n\nA subject against the rule")
        .exits(1)
        .says("subject");
    repo.write("broken", "");
    repo.commit("fixup! Change the file a")
        .exits(1)
        .says("blocked by tests");
}

#[test]
fn a_fixup_whose_own_message_meets_the_rules_may_merge() {
    let (repo, _) = project_under(&protocol().replace("^(Change", "(Change"));
    repo.change("a", "new\n").ok();
    sh(&repo, "echo more >>a; git commit -a --fixup HEAD").ok();
    passes(&repo);
}

#[test]
fn a_rebase_can_stamp_as_it_goes() {
    let repo = project();
    unsigned(&repo, "a");
    unsigned(&repo, "b");
    let rebase = repo.git(&["rebase", "--exec", "snodo-git stamp", "main"]);
    rebase.ok().never_says("note:");
    passes(&repo);
}

#[test]
fn an_amend_by_a_client_that_runs_the_hooks_itself_is_fixed_by_the_hint() {
    let repo = project();
    repo.change("a", "new\n").ok();
    // Not through `git commit`, as with libgit2 or JGit.
    let amend = "echo new >b; git add b; git log -1 --format=%B >.git/COMMIT_EDITMSG
        .git/hooks/pre-commit; .git/hooks/commit-msg .git/COMMIT_EDITMSG
        git update-ref HEAD $(git commit-tree -p HEAD^ -F .git/COMMIT_EDITMSG $(git write-tree))";
    sh(&repo, amend).ok();
    passes_after(&repo, &repo.git(&["push", "origin", "work"]).exits(1));
    assert_eq!(subjects(&repo), ["Change the file a"]);
}
