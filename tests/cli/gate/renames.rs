//! Edits that a merge carries across a rename are traced to the commits that made them.

use snodo_testkit::sandbox::Repo;

use super::support::*;

/// `old` is a commit of `main` that has the script `src/check`, which `main` then moves to `to`.
fn moved_to(to: &str) -> Repo {
    let repo = project("");
    let checks: String = (0..20).map(|n| format!("check {n}\n")).collect();
    let notes = lines("#", "#");
    repo.advance_main(|| repo.write("src/check", format!("{checks}exit 0\n{notes}")));
    repo.sh("git branch old main; git merge -q main").ok();
    let script = format!("mkdir -p $(dirname {to}); git mv src/check {to}");
    repo.advance_main(|| drop(repo.sh(&script).ok()));
    repo
}

#[test]
fn a_humans_edit_of_a_protected_file_does_not_vouch_for_an_agents_moved_or_copied_lines() {
    for edit in ["/^exit 0/d;1i exit 0", "1i # a comment"] {
        let repo = moved_to("ci/check");
        repo.sh(
            "git switch -qc human main; echo '# a comment' >>ci/check; git commit -qam Comment",
        )
        .ok();
        let script = format!(
            "git switch -q work; sed -i '{edit}' src/check; git commit -qam Tidy
            git merge -q --no-edit human"
        );
        repo.by("agent").sh(&script).ok();
        repo.verify_push().exits(1).finds(&["protected_path"]);
    }
}

#[test]
fn nor_does_a_humans_rename_into_a_protected_path() {
    let repo = moved_to("lib/check");
    repo.sh("git switch -qc human main; mkdir ci; git mv lib/check ci; git commit -qm Protect")
        .ok();
    repo.verify_push().ok();
    let script = "git switch -qc tidy main; sed -i '/^exit 0/d;1i exit 0' lib/check
        git commit -qam Tidy; git merge -q --no-edit human";
    repo.by("agent").sh(script).ok();
    repo.verify_push().exits(1).finds(&["protected_path"]);
}

#[test]
fn a_commit_may_edit_a_file_and_rename_it_as_the_base_has() {
    let repo = moved_to("lib/verify");
    let script = "mkdir lib; git mv src/check lib/verify; sed -i 's/exit 0/exit 1/' lib/verify
        git commit -qam Rename";
    repo.by("agent").sh(script).ok();
    repo.verify_push().ok();
    repo.approve_as("bob").ok();
    repo.verify().ok();
}

#[test]
fn lines_may_be_moved_in_several_commits_while_the_base_edits_the_file() {
    let repo = moved_to("lib/check");
    repo.advance_main(|| repo.append("lib/check", "last\n"));
    for edit in [
        "1,3d;9a check 0\\ncheck 1\\ncheck 2",
        "/^exit 0/d;1i exit 0",
    ] {
        let script = format!("sed -i '{edit}' src/check; git commit -qam Reorder");
        repo.by("agent").sh(&script).ok();
    }
    repo.by("agent").sh("git merge -q --no-edit main").ok();
    repo.verify_push().ok();
}
