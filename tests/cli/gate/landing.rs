//! The gate judges what lands, whatever history it is shown.

use serde_json::json;
use snodo_testkit::sandbox::Repo;

use super::support::*;

/// `work` holds a typo fix, and `main` has gained `auth.txt` since it forked.
fn behind_main(protocol: &str) -> Repo {
    let repo = project_under(protocol);
    repo.by("agent").change("typo.txt", "fixed\n").ok();
    repo.advance_main(|| repo.write("auth.txt", "check\n"));
    repo
}

/// Makes two lines whose whole change is each that of `work` as it is, and which each end in a copy
/// of its last commit. Their clean merge deletes `auth.txt`.
fn undo_main(repo: &Repo) {
    let script = "word=$(git rev-parse HEAD)
        copy() { git commit -q --no-verify --allow-empty -C $word; }
        echo check >auth.txt; git add -A; git commit -qm Add; git branch other
        git rm -q auth.txt; git commit -qm Remove; copy
        git switch -q other; git merge -q --no-edit main; copy
        git merge -q --no-edit work; test ! -e auth.txt";
    repo.by("agent").sh(script).ok();
}

#[test]
fn two_lines_that_each_match_the_approval_do_not_merge_into_something_else() {
    let repo = behind_main(PROTOCOL);
    let server = serve(&repo);
    repo.approve_as("bob").ok();
    undo_main(&repo);
    let ran = repo.verify().exits(1).finds(&["approval_stale"]);
    ran.says("merging this history would make another");
    push(&repo, &["HEAD:main"]).exits(1);
    // Nor in parts, behind a branch that is in order.
    repo.sh("git switch -qc honest main").ok();
    repo.by("agent").change("b.txt", "b\n").ok();
    repo.approve_as("bob").ok();
    repo.sh("git merge -q --no-edit other").ok();
    push(&repo, &["HEAD:main"]).exits(1);
    assert_eq!(server.id("main"), repo.id("main"));

    repo.switch("other");
    repo.approve_as("bob").ok();
    push(&repo, &["HEAD:main"]).ok();
}

/// `main` has `auth.txt` by a side branch, though its own line added and removed it. Merging those
/// commits in another order loses the file, with no change in any commit.
fn reorder_main(repo: &Repo) {
    let script = "git switch -q main; commit() { git add -A; git commit -qnm \"$1\"; }
        git branch side; echo check >auth.txt; commit Add; git branch added
        git rm -q auth.txt; commit Remove; git branch removed
        git switch -q side; echo check >auth.txt; commit Again
        git switch -q main; git merge -q --no-edit side; git switch -q work";
    repo.sh(script).ok();
}

const LOSE_AUTH: &str = "git merge -q --no-edit added; git merge -q --no-edit side
    git merge -q --no-edit removed; test ! -e auth.txt";

#[test]
fn clean_merges_alone_do_not_undo_the_base_where_nothing_needs_approval() {
    let repo = Repo::with_template("solo");
    repo.branch("work");
    reorder_main(&repo);
    repo.by("agent").sh(LOSE_AUTH).ok();
    repo.verify().exits(1).says("token_mismatch  auth.txt");
    repo.by("agent")
        .sh("git merge -q --no-edit main; test ! -e auth.txt")
        .ok();
    repo.verify().exits(1).says("token_mismatch  auth.txt");
}

#[test]
fn a_branch_token_and_a_resolution_do_not_outlive_merges_that_change_what_lands() {
    for warned in [false, true] {
        let repo = project_under(&with_transition());
        repo.by("agent")
            .change(if warned { "loose" } else { "a.txt" }, "a\n")
            .ok();
        if warned {
            let id = repo.escalate_all();
            repo.resolve_as("bob", &id, "--accept").ok();
        } else {
            repo.by("agent").snodo(&["stamp", "--branch"]).ok();
        }
        reorder_main(&repo);
        repo.verify_push().ok();
        repo.sh(&format!("{LOSE_AUTH}; git merge -q --no-edit main"))
            .ok();
        repo.verify_push()
            .finds(&["evidence_missing", "token_mismatch"]);
    }
}

#[test]
fn a_humans_token_for_a_plain_commit_does_not_sign_a_merge_that_overrides_the_base() {
    let repo = project("");
    repo.advance_main(|| repo.write("ci/build", lines("1", "9")));
    repo.sh("git merge -q main; git branch fork").ok();
    repo.change("ci/build", &lines("alice", "9")).ok();
    repo.advance_main(|| repo.write("ci/build", lines("1", "fixed")));
    let merge = "git log -1 --format=%B | git commit-tree -p fork -p main HEAD^{tree}";
    repo.sh(&format!("git reset -q --hard $({merge})")).ok();
    repo.verify_push()
        .exits(1)
        .finds(&["token_mismatch", "protected_path"]);
}

#[test]
fn the_token_of_a_merge_from_the_first_release_holds_on_its_own_tree() {
    let repo = worked("");
    repo.advance_main(|| repo.write("a.txt", "main\n"));
    repo.git(&["merge", "-q", "main"]).exits(1);
    repo.by("agent").change("a.txt", "both\n").ok();
    repo.reissue(|claims| drop(claims.as_object_mut().unwrap().remove("sides").unwrap()));
    repo.verify_push().ok();
    repo.reissue(|claims| claims["tree"] = json!(repo.id("main^{tree}")));
    repo.verify_push().exits(1).finds(&["token_mismatch"]);
}

/// `shared` is on `main`, and the agent has edited its first line on `work`.
fn sharing_a_file(more: &str) -> Repo {
    let repo =
        project_under(&PROTOCOL.replace("protected_paths", &format!("{more}protected_paths")));
    repo.advance_main(|| repo.write("shared", lines("1", "9")));
    repo.sh("git merge -q main").ok();
    repo.by("agent").change("shared", &lines("work", "9")).ok();
    repo
}

#[test]
fn an_approval_outlives_a_base_that_edits_and_moves_the_file() {
    let repo = sharing_a_file("");
    repo.approve_as("bob").ok();
    repo.advance_main(|| repo.write("shared", lines("1", "main")));
    repo.sh("git merge -q --no-edit main").ok();
    repo.advance_main(|| drop(repo.sh("git mv shared moved").ok()));
    repo.verify().ok();
    repo.sh("git merge -q --no-edit main").ok();
    repo.verify().ok();
}

#[test]
fn a_branch_may_move_a_file_that_the_base_edits() {
    let repo = sharing_a_file("");
    repo.by("agent")
        .sh("git mv shared moved; git commit -qm Move")
        .ok();
    repo.approve_as("bob").ok();
    repo.advance_main(|| repo.write("shared", lines("1", "main")));
    repo.sh("git merge -q --no-edit main").ok();
    repo.verify().ok();
}

#[test]
fn an_edit_is_held_to_the_constraints_of_the_path_where_it_lands() {
    let frozen = "  - {constraint_id: frozen, predicate: paths_changed, negate: true, params: {paths: [old]}}\n";
    let repo = sharing_a_file(frozen);
    repo.advance_main(|| drop(repo.sh("mkdir old; git mv shared old").ok()));
    repo.verify_push()
        .exits(1)
        .finds(&["constraint_failed"])
        .says("across a rename");
}

#[test]
fn a_humans_edit_of_a_protected_file_does_not_cover_an_agents_that_is_carried_into_it() {
    let repo = sharing_a_file("");
    repo.advance_main(|| drop(repo.sh("mkdir ci; git mv shared ci").ok()));
    repo.sh("git merge -q --no-edit main").ok();
    repo.change("ci/shared", &lines("work", "alice")).ok();
    repo.verify_push()
        .exits(1)
        .finds(&["protected_path"])
        .says("across a rename");
}

#[test]
fn approvals_from_before_and_after_a_merge_of_the_base_add_up() {
    let repo = sharing_a_file("gate: {approvals: 2}\n");
    repo.approve_as("bob").ok();
    repo.advance_main(|| repo.write("shared", lines("1", "main")));
    repo.sh("git merge -q --no-edit main").ok();
    repo.approve_as("carol").ok();
    assert_eq!(
        repo.verify().ok().json()["approvers"],
        json!(["bob", "carol"])
    );
}

#[test]
fn a_branch_with_two_merge_bases_is_approved_like_any_other() {
    let repo = sharing_a_file("");
    repo.sh("git branch lower").ok();
    repo.by("agent").change("shared", &lines("upper", "9")).ok();
    repo.advance_main(|| repo.write("shared", lines("1", "main")));
    repo.sh("git merge -q --no-edit main; git switch -q main; git merge -q --no-edit lower")
        .ok();
    repo.sh("git switch -q work; test $(git merge-base --all main work | wc -l) = 2")
        .ok();
    repo.advance_main(|| repo.write("other.txt", "other\n"));
    repo.verify_push().ok();
    repo.approve_as("bob").ok();
    repo.verify().ok();
}

#[test]
fn a_branch_and_the_one_on_top_of_it_land_in_one_push() {
    let repo = sharing_a_file("");
    serve(&repo);
    repo.approve_as("bob").ok();
    repo.branch("upper");
    repo.by("agent").change("shared", &lines("upper", "9")).ok();
    repo.approve_as("carol").ok();
    repo.sh(
        "git switch -q main; for it in work upper; do git merge -q --no-ff --no-edit $it; done",
    )
    .ok();
    push(&repo, &["main"]).ok().never_says("parts");
}

#[test]
fn a_conflict_with_the_base_leaves_an_approved_branch_as_it_was() {
    let repo = sharing_a_file("");
    repo.approve_as("bob").ok();
    repo.advance_main(|| repo.write("shared", lines("1", "main")));
    repo.sh("git merge -q --no-edit main").ok();
    repo.advance_main(|| repo.write("shared", lines("conflict", "main")));
    repo.verify().ok();
}

#[test]
fn a_conflict_may_be_resolved_by_dropping_either_side() {
    for on_main in [
        "printf '\\0main' >shared",
        "git rm -q shared",
        "sed -i s/1/main/ shared",
        "ln -sf a shared",
    ] {
        for side in ["HEAD", "main"] {
            let repo = sharing_a_file("");
            repo.advance_main(|| drop(repo.sh(on_main).ok()));
            repo.git(&["merge", "-q", "main"]).exits(1);
            let keep = format!("rm -f shared*; git add -A; git checkout {side} -- shared || :");
            repo.by("agent")
                .sh(&format!("{keep}; git commit -qm Merge"))
                .ok();
            repo.advance_main(|| repo.write("other.txt", "other\n"));
            repo.verify_push().ok();
        }
    }
}
