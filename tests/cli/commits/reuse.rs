//! How often the suite runs, and which edits of the protocol leave its verdicts standing.

use snodo_testkit::protocol::edited;
use snodo_testkit::sandbox::{Repo, secret};

use super::{PROTOCOL, only_token, runs, stage};

const TESTS: &str = "    tooling: {test_command: sh test.sh}\n";
const BOTH: [&str; 2] = ["style", "tests"];

/// The sample, where the reviewer runs the tests too and alice may approve her own work.
fn protocol() -> String {
    edited(PROTOCOL, "[message]", "[message, tests]") + "gate: {allow_self_approval: true}\n"
}

fn with_tests_given(keys: &str) -> String {
    edited(&protocol(), TESTS, &format!("{TESTS}{keys}\n"))
}

fn project(protocol: &str) -> Repo {
    let repo = Repo::with_protocol(protocol);
    repo.write("test.sh", "echo tests >>~/runs; ! test -e broken\n");
    repo.write("notes.md", "one\ntwo\nthree\nfour\nfive\n");
    repo.commit_unchecked("Add some files");
    repo.add_remote();
    repo.branch("work");
    repo
}

fn on_main(repo: &Repo, work: impl FnOnce()) {
    repo.switch("main");
    work();
    repo.commit_unchecked("Move on");
    repo.git(&["push", "--no-verify", "origin", "main"]).ok();
    repo.switch("work");
}

fn reword(repo: &Repo) {
    repo.git(&["commit", "--amend", "-m", "Say it better"]).ok();
}

#[test]
fn a_reword_a_push_and_an_approval_run_nothing() {
    let repo = project(&protocol());
    repo.change("a.txt", "new\n").ok();
    assert_eq!(runs(&repo), BOTH);
    reword(&repo);
    assert_eq!(only_token(&repo)["verdicts"]["tests"], "pass");
    repo.git(&["commit", "--amend", "-m", "No"]).exits(1);
    repo.git(&["push", "origin", "work"]).ok();
    repo.snodo(&["approve"]).ok();
    repo.verify().ok();
    assert_eq!(runs(&repo), [""; 0]);
}

#[test]
fn an_amend_runs_the_suite_if_the_tree_the_command_or_the_signer_is_another() {
    let others: [&dyn Fn(&Repo) -> Repo; 4] = [
        &|repo| {
            stage(repo, "a.txt", "newer\n");
            repo.clone()
        },
        &|repo| {
            on_main(repo, || repo.write("other.txt", "new\n"));
            repo.git(&["rebase", "main"]).ok();
            repo.clone()
        },
        &|repo| {
            let other = edited(&protocol(), "sh test.sh", "sh -e test.sh");
            on_main(repo, || repo.write(".snodo/protocol.yml", other));
            repo.clone()
        },
        &|repo| repo.by("bob"),
    ];
    for other in others {
        let repo = project(&protocol());
        repo.change("a.txt", "new\n").ok();
        runs(&repo);
        reword(&other(&repo));
        assert_eq!(runs(&repo), BOTH);
    }
}

#[test]
fn a_reword_does_not_keep_a_verdict_young() {
    let repo = project(&edited(
        &protocol(),
        "gate: {",
        "gate: {max_token_age: 1d, ",
    ));
    repo.change("a.txt", "new\n").ok();
    runs(&repo);
    reword(&repo);
    assert_eq!(runs(&repo), BOTH);
}

#[test]
fn what_changes_no_verdict_voids_no_token_and_no_approval() {
    let repo = project(&protocol());
    repo.change("a.txt", "new\n").ok();
    repo.snodo(&["approve"]).ok();
    let slower = edited(&protocol(), "sh test.sh", "sh test.sh, timeout: 20m");
    let allow = "no_secrets_in_diff\n    params: {allow: {paths: [docs/]}}";
    let eased = edited(&slower, "no_secrets_in_diff", allow) + "protected_paths: [ci/]\n";
    on_main(&repo, || repo.write(".snodo/protocol.yml", &eased));
    repo.verify().ok();

    let frozen = "global_constraints:\n  - {constraint_id: frozen, predicate: paths_changed, \
                  negate: true, params: {paths: [a.txt]}}\n";
    let stricter = edited(&eased, "global_constraints:\n", frozen);
    on_main(&repo, || repo.write(".snodo/protocol.yml", stricter));
    repo.verify().exits(1).finds(&["constraint_failed"]);
}

#[test]
fn a_validator_runs_only_for_the_paths_that_it_watches() {
    let repo = project(&with_tests_given(
        "    paths: [src/]\n    ignore_paths: ['*.md']",
    ));
    for (path, expected) in [
        ("a.txt", &BOTH[..1]),
        ("src/b.md", &BOTH[..1]),
        ("src/c", &BOTH),
    ] {
        repo.change(path, "new\n").ok();
        assert_eq!(runs(&repo), expected, "{path}");
        repo.verify_push().ok();
        repo.snodo(&["stamp"]).ok().says("no commit needs a token");
    }
    repo.git(&["mv", "src/c", "src/c.md"]).ok();
    repo.commit("Move it out of sight").ok();
    assert_eq!(runs(&repo), BOTH);
}

#[test]
fn a_branch_of_ignored_paths_merges_with_no_run_and_still_meets_the_validators_constraints() {
    let own = "    ignore_paths: ['*.md']\n    constraints: [{constraint_id: own, predicate: no_secrets_in_diff}]";
    let global =
        "global_constraints:\n  - constraint_id: no-secrets\n    predicate: no_secrets_in_diff\n";
    let repo = project(&edited(&with_tests_given(own), global, ""));
    repo.change("a.md", "new\n").ok();
    repo.snodo(&["approve"]).ok();
    repo.verify().ok();
    assert_eq!(runs(&repo), ["style"]);
    repo.change("b.md", &secret()).exits(1).says("own");
}

#[test]
fn watching_more_paths_voids_the_tokens_that_skipped_the_validator() {
    let repo = project(&with_tests_given("    ignore_paths: ['*.md']"));
    repo.change("a.md", "new\n").ok();
    on_main(&repo, || repo.write(".snodo/protocol.yml", protocol()));
    repo.verify_push().exits(1).finds(&["token_stale"]);
}

#[test]
fn an_ignored_edit_does_not_follow_a_rename_into_a_watched_path() {
    let repo = project(&with_tests_given("    ignore_paths: ['*.md']"));
    repo.change("notes.md", "one\ntwo\nthree\nfour\nsix\n").ok();
    on_main(&repo, || {
        drop(repo.git(&["mv", "notes.md", "other.md"]).ok())
    });
    repo.verify_push().ok();
    on_main(&repo, || {
        drop(repo.git(&["mv", "other.md", "notes.sh"]).ok())
    });
    repo.verify_push()
        .exits(1)
        .says("validator tests watches this");
}

#[test]
fn a_reword_runs_again_what_did_not_pass() {
    let repo = project(&(protocol() + "disagreement_policy: any\n"));
    repo.change("doubtful", "new\n").ok();
    runs(&repo);
    reword(&repo);
    assert_eq!(runs(&repo), ["style"]);
}
