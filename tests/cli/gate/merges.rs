//! A merge's change is where it differs from git's automatic merge.

use snodo_testkit::sandbox::Repo;

use super::support::*;

fn diverged(path_on_main: &str) -> Repo {
    let repo = worked("");
    repo.advance_main(|| repo.write(path_on_main, "main\n"));
    repo
}

#[test]
fn a_clean_merge_needs_no_token_even_when_it_brings_protected_files() {
    let repo = diverged("ci/build.yml");
    let merge = ["merge", "-q", "--no-edit", "main"];
    repo.by("agent").git(&merge).ok();
    assert!(repo.trailers("HEAD", TOKEN).is_empty());
    repo.verify_push().ok();
}

#[test]
fn content_slipped_into_a_merge_needs_a_token_and_a_new_approval() {
    let repo = diverged("other.txt");
    repo.approve_as("bob").ok();
    repo.git(&["merge", "-q", "--no-commit", "main"]).ok();
    repo.change_unchecked("extra.txt", "extra\n");
    repo.verify_push().exits(1).finds(&["token_missing"]);
    repo.by("agent").snodo(&["stamp"]).ok();
    repo.verify().exits(1).finds(&["approval_stale"]);
}

#[test]
fn a_merge_that_drops_the_other_sides_work_is_a_change() {
    let repo = diverged("ci/build.yml");
    let merge = ["merge", "--no-edit", "--no-verify", "-s", "ours", "main"];
    repo.git(&merge).ok();
    let ran = repo.verify_push().exits(1);
    ran.finds(&["token_missing", "protected_path"]);
}

#[test]
fn a_conflict_needs_a_token_however_it_is_concluded() {
    let repo = diverged("a.txt");
    repo.git(&["merge", "-q", "main"]).exits(1);
    repo.commit_unchecked("Keep the markers");
    repo.verify_push().exits(1).finds(&["token_missing"]);

    repo.git(&["reset", "-q", "--hard", "HEAD~"]).ok();
    repo.git(&["merge", "-q", "main"]).exits(1);
    repo.by("agent").change("a.txt", "both\n").ok();
    repo.verify_push().ok();
}

#[test]
fn commits_behind_a_second_parent_are_judged() {
    let repo = worked("");
    repo.git(&["switch", "-q", "-c", "side", "main"]).ok();
    repo.change_unchecked("b.txt", "b\n");
    repo.switch("work");
    repo.git(&["merge", "-q", "--no-edit", "side"]).ok();
    let report = repo.verify_push().finds(&["token_missing"]).json();
    assert_eq!(report["findings"][0]["commit"], repo.id("side"));
}

#[test]
fn a_replacement_ref_does_not_hide_a_commit() {
    let repo = worked("");
    let honest = repo.id("HEAD");
    repo.change_unchecked("b.txt", "b\n");
    repo.git(&["replace", "HEAD", &honest]).ok();
    repo.verify_push().exits(1).finds(&["token_missing"]);
}
