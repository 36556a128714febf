//! Where commands run: on the staged tree, never at the cost of the work tree.

use serde_json::json;
use snodo_testkit::sandbox::{Ran, Repo};

use super::support::{project, protocol, refused, validator};

fn testing(line: &str) -> Repo {
    let line = format!("pwd -P >\"$HOME/where\"; {line}");
    let tests = validator("tests", "quality", json!({ "test_command": line }));
    let files = [
        ("state", "good\n"),
        (".gitignore", "node_modules/\n.env\ntarget/\n"),
    ];
    project(&protocol(&[tests], ""), &files)
}

fn ran_in_place(repo: &Repo) -> bool {
    repo.read(repo.outside("home/where")).trim() == repo.path.to_str().unwrap()
}

fn commit_staged(repo: &Repo) -> Ran {
    repo.git(&["commit", "-q", "-m", "Commit what is staged"])
}

fn stage(repo: &Repo, path: &str, content: &str) {
    repo.write(path, content);
    repo.git(&["add", path]).ok();
}

#[test]
fn a_work_tree_that_is_the_staged_tree_is_used_in_place() {
    let repo = testing("grep -q good state");
    repo.write("node_modules/left/index.js", "ignored\n");
    stage(&repo, "sub/a.txt", "a\n");
    commit_staged(&repo.at("sub")).ok();
    assert!(ran_in_place(&repo));
}

#[test]
fn an_unstaged_fix_does_not_save_a_staged_fault() {
    let repo = testing("grep -q good state");
    stage(&repo, "state", "bad\n");
    repo.write("state", "good\n");
    refused(commit_staged(&repo), "blocked by tests");
    repo.git(&["update-index", "--assume-unchanged", "state"])
        .ok();
    refused(commit_staged(&repo), "blocked by tests");
}

#[test]
fn a_file_that_was_never_added_is_not_there() {
    let repo = testing("test -e helper");
    stage(&repo, "a.txt", "a\n");
    repo.write("helper", "needed\n");
    refused(commit_staged(&repo), "blocked by tests");
    repo.git(&["add", "helper"]).ok();
    commit_staged(&repo).ok();
}

#[test]
fn unstaged_work_neither_fails_a_commit_nor_is_touched() {
    let repo = testing("grep -q good state && echo spoilt >state && touch litter");
    stage(&repo, "a.txt", "a\n");
    repo.write("state", "half done\n");
    repo.write("notes", "mine\n");
    commit_staged(&repo).ok();
    assert!(!ran_in_place(&repo));
    assert_eq!(repo.read("state"), "half done\n");
    assert_eq!(
        repo.git(&["status", "--short"]).stdout,
        " M state\n?? notes\n"
    );
    assert_eq!(repo.git(&["stash", "list"]).stdout, "");
}

#[test]
fn a_snapshot_is_reused_without_what_the_last_run_left() {
    let repo = testing("grep -q good state && ! test -e litter && touch litter && echo bad >state");
    repo.write("notes", "mine\n");
    let places = ["a.txt", "b.txt"].map(|path| {
        stage(&repo, path, "text\n");
        commit_staged(&repo).ok();
        repo.read(repo.outside("home/where"))
    });
    assert_eq!(places[0], places[1]);
}

#[test]
fn a_snapshot_reaches_ignored_files_but_not_build_output() {
    let needed = [
        "node_modules/a/index.js",
        "web/node_modules/b",
        "build/node_modules/c",
        ".env",
    ];
    let repo = testing(&format!("cat {} && ! test -e target", needed.join(" ")));
    for path in needed.into_iter().chain(["target/old.bin", "notes"]) {
        repo.write(path, "text\n");
    }
    stage(&repo, "web/a.js", "a\n");
    stage(&repo, "build/a.js", "a\n");
    commit_staged(&repo).ok();
    assert!(!ran_in_place(&repo));
}

#[test]
fn a_commit_of_some_paths_is_judged_without_the_others() {
    let repo = testing("grep -q good state && test \"$(git diff --cached --name-only)\" = a.txt");
    stage(&repo, "state", "bad\n");
    stage(&repo, "a.txt", "a\n");
    repo.git(&["commit", "-q", "-m", "Only one", "a.txt"]).ok();
    assert_eq!(repo.git(&["status", "--short"]).stdout, "M  state\n");
}

#[test]
fn python_leaves_no_bytecode_for_the_next_tree_to_be_mistaken_for() {
    let repo = testing("python3 -c 'import cart' && ! test -e __pycache__");
    repo.write("notes", "mine\n");
    stage(&repo, "cart.py", "price = 1\n");
    commit_staged(&repo).ok();
}

#[test]
fn a_file_saved_while_the_tests_run_earns_no_pass_for_what_is_staged() {
    for (save, undo) in [
        ("echo good >state", ":"),
        ("echo good >state", "echo bad >state"),
        ("echo good >forgotten", ":"),
    ] {
        let elsewhere = |line: &str| format!("(cd \"$SNODO_WORK_TREE\"; {line})");
        let tests = "cat state forgotten 2>/dev/null | grep -q good";
        let repo = testing(&format!(
            "{}; {tests}; ended=$?; {}; exit $ended",
            elsewhere(save),
            elsewhere(undo)
        ));
        stage(&repo, "state", "bad\n");
        refused(commit_staged(&repo), "blocked by tests").says("a file changed while");
    }
}

#[test]
fn tests_that_write_only_ignored_files_run_once() {
    let repo = testing("mkdir -p target; echo >>target/runs");
    stage(&repo, "a.txt", "a\n");
    commit_staged(&repo).ok();
    assert!(ran_in_place(&repo) && repo.read("target/runs") == "\n");
}

#[test]
fn audit_verify_in_a_snapshot_reads_the_clones_own_log() {
    let repo = testing("snodo-git audit verify");
    repo.write("untracked.txt", "a\n");
    stage(&repo, "a.txt", "a\n");
    commit_staged(&repo).ok();
    assert!(!ran_in_place(&repo));
    repo.sh("sed -i 1s/validation/valuation/ .git/snodo/audit.jsonl")
        .ok();
    stage(&repo, "a.txt", "b\n");
    refused(commit_staged(&repo), "entry 1 was edited");
}
