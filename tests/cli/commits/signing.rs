//! Each way to make a commit ends with one valid token.

use serde_json::json;
use snodo_testkit::sandbox::Repo;

use super::{PROTOCOL, only_token, project, runs, stage};

#[test]
fn a_plain_commit_gets_one_token_that_the_gate_accepts() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    let claims = only_token(&repo);
    assert_eq!(claims["iss"], "alice");
    assert_eq!(claims["tree"], repo.id("HEAD^{tree}"));
    assert_eq!(claims["base"], repo.id("main"));
    let verdicts = json!({"message": "pass", "style": "pass", "tests": "pass"});
    assert_eq!(claims["verdicts"], verdicts);
    assert_eq!(runs(&repo), ["style", "tests"]);
    repo.verify_push().ok();
}

#[test]
fn commit_all_signs_what_was_not_staged() {
    let repo = project();
    repo.write("a.txt", "new\n");
    repo.git(&["commit", "-am", "Change it"]).ok();
    only_token(&repo);
    assert_eq!(runs(&repo), ["style", "tests"]);
    repo.verify_push().ok();
}

#[test]
fn a_pathspec_commit_is_judged_without_the_other_staged_files() {
    let repo = project();
    stage(&repo, "broken", "");
    repo.write("a.txt", "new\n");
    repo.git(&["commit", "-m", "Change it", "a.txt"]).ok();
    only_token(&repo);
    assert_eq!(repo.git(&["status", "--short"]).stdout, "A  broken\n");
    repo.verify_push().ok();
}

#[test]
fn the_staged_change_is_judged_and_the_work_tree_is_left_alone() {
    let repo = project();
    stage(&repo, "broken", "");
    std::fs::remove_file(repo.path.join("broken")).unwrap();
    repo.write("a.txt", "unstaged\n");
    repo.git(&["commit", "-m", "Break it"])
        .exits(1)
        .says("blocked by tests");
    assert_eq!(
        repo.git(&["status", "--short"]).stdout,
        " M a.txt\nAD broken\n"
    );
    assert_eq!(repo.git(&["stash", "list"]).stdout, "");
}

#[test]
fn the_root_commit_and_its_amend_are_signed_in_each_repository_format() {
    for format in ["sha1", "sha256"] {
        let repo = Repo::new();
        std::fs::remove_dir_all(repo.path.join(".git")).unwrap();
        repo.git(&["init", "-q", "--object-format", format]).ok();
        repo.snodo(&["install"]).ok();
        repo.commit("Add the protocol").ok();
        only_token(&repo);
        stage(&repo, "a.txt", "a\n");
        repo.git(&["commit", "--amend", "--no-edit"]).ok();
        only_token(&repo);
    }
}

#[test]
fn a_commit_from_a_subdirectory_with_awkward_names_is_signed() {
    let repo = project();
    repo.write("sub dir/-n \"é\"\n.txt", "new\n");
    repo.at("sub dir").commit("Add a file").ok();
    only_token(&repo);
}

#[test]
fn a_commit_that_changes_nothing_runs_nothing_and_has_no_token() {
    let repo = project();
    repo.git(&["commit", "--allow-empty", "-m", "Start CI"])
        .ok();
    assert_eq!(repo.message("HEAD").trim(), "Start CI");
    assert_eq!(runs(&repo), [""; 0]);
}

#[test]
fn a_reused_message_gets_a_new_token_in_place_of_the_old() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    let old = only_token(&repo);
    stage(&repo, "b.txt", "new\n");
    repo.git(&["commit", "-C", "HEAD"]).ok();
    assert_ne!(only_token(&repo)["jti"], old["jti"]);
    repo.verify_push().ok();
}

#[test]
fn what_is_staged_between_the_hooks_is_judged_too() {
    let repo = project();
    repo.write_script(
        ".git/hooks/prepare-commit-msg",
        "touch broken; git add broken",
    );
    repo.change("a.txt", "new\n")
        .exits(1)
        .says("blocked by tests");
}

#[test]
fn verdicts_of_an_abandoned_commit_do_not_serve_the_next_try() {
    let repo = project();
    stage(&repo, "a.txt", "new\n");
    repo.with("GIT_EDITOR", "true").git(&["commit"]).exits(1);
    assert_eq!(runs(&repo), ["style", "tests"]);
    repo.git(&["commit", "-m", "Change it"]).ok();
    assert_eq!(runs(&repo), ["style", "tests"]);
}

#[test]
fn a_mode_with_nothing_to_run_at_a_commit_still_says_that_it_signed() {
    let later = PROTOCOL.replace("post_execute", "mode_transition");
    let repo = Repo::with_protocol(&later.replace("[message, tests, style]", "[tests]"));
    repo.change("a.txt", "new\n").ok().says("signed by alice");
    only_token(&repo);
}

#[test]
fn another_process_that_holds_the_index_lock_does_not_fail_a_hook() {
    let repo = project();
    repo.write_script(".git/hooks/prepare-commit-msg", "touch .git/index.lock");
    repo.change("a.txt", "new\n").ok();
    only_token(&repo);
    assert!(repo.path.join(".git/index.lock").exists());
}

#[test]
fn split_and_sparse_indexes_are_read_as_git_reads_them() {
    let layouts: [&[&str]; 2] = [
        &["update-index", "--split-index"],
        &["sparse-checkout", "set", "--sparse-index", ".snodo"],
    ];
    for layout in layouts {
        let repo = project();
        repo.change("far/away.txt", "new\n").ok();
        repo.git(layout).ok();
        repo.change("a.txt", "new\n").ok();
        only_token(&repo);
        repo.change("broken", "").exits(1).says("blocked by tests");
    }
}
