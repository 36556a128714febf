//! A merge needs a token only for what differs from git's own result.

use snodo_testkit::sandbox::Repo;

use super::{editing, only_token, project, runs, stage};

/// `work` has changed a.txt, and `main` has since changed `path`.
fn diverged(path: &str) -> Repo {
    let repo = project();
    repo.switch("main");
    repo.write(path, "theirs\n");
    repo.commit_unchecked("Move on");
    repo.switch("work");
    repo.change("a.txt", "ours\n").ok();
    runs(&repo);
    repo
}

#[test]
fn a_clean_merge_runs_nothing_and_needs_no_token() {
    let repo = diverged("b.txt");
    repo.git(&["merge", "--no-edit", "main"]).ok();
    assert!(!repo.message("HEAD").contains("Snodo-"));
    assert_eq!(runs(&repo), [""; 0]);
    repo.verify_push().ok();
}

#[test]
fn an_agent_may_merge_in_a_base_that_changed_a_protected_file() {
    let repo = diverged(".snodo/signers/README");
    repo.by("agent").git(&["merge", "--no-edit", "main"]).ok();
    repo.verify_push().ok();
}

#[test]
fn a_resolved_conflict_is_validated_once_and_signed() {
    for conclude in [["merge", "--continue"], ["commit", "--no-edit"]] {
        let repo = editing(&diverged("a.txt"), "true");
        repo.git(&["merge", "main"]).exits(1).says("CONFLICT");
        stage(&repo, "a.txt", "both\n");
        repo.git(&conclude).ok();
        only_token(&repo);
        assert_eq!(runs(&repo), ["style", "tests"]);
        repo.git(&["commit", "--amend", "-m", "Merge it"]).ok();
        only_token(&repo);
        repo.verify_push().ok();
    }
}

#[test]
fn a_merge_that_git_settles_by_a_strategy_is_validated_and_signed() {
    let repo = diverged("a.txt");
    repo.git(&["merge", "--no-edit", "-Xtheirs", "main"]).ok();
    only_token(&repo);
    assert_eq!(runs(&repo), ["style", "tests"]);
    repo.verify_push().ok();
}

#[test]
fn a_change_slipped_into_a_clean_merge_is_judged_and_the_merge_survives() {
    let repo = diverged("b.txt");
    repo.git(&["merge", "--no-commit", "main"]).ok();
    stage(&repo, "broken", "");
    repo.git(&["commit", "--no-edit"])
        .exits(1)
        .says("blocked by tests");
    assert_eq!(repo.id("MERGE_HEAD"), repo.id("main"));
}

#[test]
fn a_squash_ends_with_one_token_for_the_whole() {
    let repo = editing(&project(), "true");
    repo.change("a.txt", "new\n").ok();
    repo.change("b.txt", "new\n").ok();
    repo.switch("main");
    repo.branch("squashed");
    repo.git(&["merge", "--squash", "work"]).ok();
    repo.git(&["commit"]).ok();
    only_token(&repo);
}
