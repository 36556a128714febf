//! An approval is spent once its change has been on the target, however it got there.

use snodo_testkit::sandbox::Repo;

use super::support::*;

const NO_HOOKS: &str = "git -c core.hooksPath=/dev/null";

/// Two commits on `work`, approved by bob. One of them edits `shared`.
fn approved() -> Repo {
    let repo = project("");
    repo.advance_main(|| repo.write("shared", lines("1", "9")));
    repo.sh("git merge -q main; git branch fork").ok();
    repo.by("agent").change("shared", &lines("work", "9")).ok();
    repo.by("agent").change("b.txt", "b\n").ok();
    repo.approve_as("bob").ok();
    repo
}

/// Lands them as a forge's rebase merge does, reverts `reverted`, and signs the same work anew.
fn land_revert_and_repeat(repo: &Repo, reverted: &str) {
    let script = format!(
        "git switch -q main; {NO_HOOKS} cherry-pick fork..work~; {NO_HOOKS} revert --no-edit {reverted}
        git switch -qc again fork; git cherry-pick --allow-empty fork..work; snodo-git stamp"
    );
    repo.by("agent").sh(&script).ok();
}

#[test]
fn a_rebase_merge_spends_the_approval_whatever_else_the_target_did_to_those_files() {
    for (meanwhile, reverted) in [
        ("echo other >other.txt", "HEAD HEAD~"),
        ("echo other >other.txt", "HEAD"),
        ("sed -i s/9/main/ shared", "HEAD HEAD~"),
        ("git mv shared moved", "HEAD HEAD~"),
    ] {
        let repo = approved();
        repo.advance_main(|| drop(repo.sh(meanwhile).ok()));
        land_revert_and_repeat(&repo, reverted);
        let ran = repo.verify().exits(1);
        ran.finds(&["token_replayed", "approval_missing"])
            .says("has already been in the target's");
        repo.approve_as("bob").ok();
        repo.verify().ok();
    }
}

#[test]
fn an_approval_whose_base_is_gone_is_spent_by_backdated_commits_too() {
    let repo = approved();
    repo.advance_main(|| repo.write("other.txt", "other\n"));
    let mut claims = claims_of(&repo.trailers("HEAD", "Snodo-Approval")[0]);
    claims["base"] = "1".repeat(40).into();
    repo.amend_with_trailer("Snodo-Approval", &repo.sign_claims("bob", &claims));
    repo.verify().ok();
    land_revert_and_repeat(
        &repo.with("GIT_COMMITTER_DATE", "2001-01-01T00:00:00Z"),
        "HEAD HEAD~",
    );
    repo.verify()
        .exits(1)
        .finds(&["token_replayed", "approval_missing"]);
}

#[test]
fn a_humans_token_on_a_protected_path_is_spent_by_a_squash_that_drops_it() {
    let repo = project("");
    repo.change("ci/build", "new\n").ok();
    repo.change("b.txt", "b\n").ok();
    let script = format!(
        "git switch -q main; git merge -q --squash work; git commit -qnm Squash
        {NO_HOOKS} revert --no-edit HEAD; git switch -qc again; git cherry-pick work~"
    );
    repo.sh(&script).ok();
    repo.verify_push().exits(1).finds(&["token_replayed"]);
}

#[test]
fn an_old_branch_that_merely_has_the_same_files_spends_nothing() {
    let repo = project("");
    repo.advance_main(|| repo.write("flag", lines("off", "9")));
    repo.sh("git branch old main").ok();
    repo.advance_main(|| repo.write("flag", lines("on", "9")));
    repo.sh("git merge -q main").ok();
    repo.by("agent").change("flag", &lines("off", "9")).ok();
    repo.approve_as("bob").ok();
    repo.switch("old");
    repo.change_unchecked("flag", &lines("off", "old"));
    repo.sh("git switch -q main; git merge -q --no-edit old; git switch -q work")
        .ok();
    repo.verify().ok();
}

#[test]
fn renames_before_in_and_after_the_landing_do_not_hide_it() {
    let edit = "sed -i s/1/work/ shared";
    for (work, before, after) in [
        ("git mv shared new", "sed -i s/9/main/ shared", ":"),
        (edit, "git mv shared one", "git mv one two"),
        (edit, "touch other", "git mv shared two"),
    ] {
        let repo = project("");
        repo.advance_main(|| repo.write("shared", lines("1", "9")));
        let script = format!("git merge -q main; git branch fork; {work}; git commit -qam Work");
        repo.by("agent").sh(&script).ok();
        repo.by("agent").change("b.txt", "b\n").ok();
        repo.approve_as("bob").ok();
        repo.advance_main(|| drop(repo.sh(before).ok()));
        repo.verify().ok();
        land_revert_and_repeat(&repo, "HEAD HEAD~");
        let script = format!("git switch -q main; {after}; git commit -qn --allow-empty -m After");
        repo.sh(&script).ok();
        repo.switch("again");
        repo.verify()
            .exits(1)
            .finds(&["token_replayed", "approval_missing"]);
    }
}
