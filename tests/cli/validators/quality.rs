//! The validators that run tests: `quality` and `regression`.

use serde_json::json;
use snodo_testkit::sandbox::Repo;

use super::support::{judged_by, project, protocol, refused, validate, validator, verdict};

fn running(kind: &str, line: &str, files: &[(&str, &str)]) -> Repo {
    let tests = validator("tests", kind, json!({ "test_command": line }));
    project(&protocol(&[tests], ""), files)
}

#[test]
fn failing_tests_are_a_blocker_that_shows_their_output() {
    let repo = running("quality", "sh test.sh", &[]);
    repo.write("test.sh", "echo 'cart is wrong'; exit 1\n");
    let ran = validate(&repo).exits(1).says("cart is wrong");
    assert_eq!(ran.json()["decision"], "hard_stop");
    refused(repo.commit("Break it"), "blocked by tests");
    assert_eq!(repo.id("HEAD"), repo.id("main"));
}

#[test]
fn a_runners_count_is_reported() {
    let repo = running("quality", "cat output", &[]);
    for (output, expected) in [
        (
            "test result: ok. 2 passed; 0 failed\ntest result: ok. 3 passed; 0 failed",
            "5 passed",
        ),
        (
            "Tests:       7 passed, 7 total\nSnapshots:   1 passed, 1 total",
            "7 passed",
        ),
        (
            "Ran 0 tests in 0.0s",
            "no tests to run: `cat output` found none",
        ),
    ] {
        repo.write("output", output);
        assert_eq!(
            verdict(&validate(&repo).ok(), "tests")["justification"],
            expected
        );
    }
}

#[test]
fn a_project_with_no_tests_is_told_so_until_it_has_some() {
    let repo = judged_by(&[validator("tests", "quality", json!({}))]);
    repo.change("a.txt", "a\n").ok().says("no tests to run");
    let test = "import unittest\nclass A(unittest.TestCase):\n  def test_a(self): self.fail()\n";
    refused(
        repo.change("test_a.py", test),
        "`python3 -m unittest` exited with status 1",
    );
}

#[test]
fn a_commit_runs_a_command_once_for_all_validators_that_name_it() {
    let tooling = json!({"test_command": "echo run >>\"$HOME/runs\""});
    let repo = judged_by(&[
        validator("tests", "quality", tooling.clone()),
        validator("old-tests", "regression", tooling),
    ]);
    repo.change("a.txt", "a\n").ok();
    assert_eq!(repo.read(repo.outside("home/runs")), "run\n");
}

#[test]
fn a_module_brings_its_validators_and_its_tests_only_when_touched() {
    let protocol = r#"
protocol_id: p
modes: [{mode_id: producer, tools: [edit], validators: [tests]}]
validators:
  - {validator_id: tests, evaluation_phase: post_execute, tooling: {test_command: echo 1 passed}}
  - {validator_id: lint, evaluation_phase: post_execute, tooling: {command: "! grep -r bad web"}}
modules: [{module_id: web, paths: [web], validators: [lint], tooling: {test_command: echo 2 passed}}]
"#;
    let repo = project(protocol, &[("web/old.js", "bad\n")]);
    repo.change("a.txt", "a\n").ok().says("1 validator passed");
    repo.write("web/new.js", "good\n");
    let ran = validate(&repo).exits(1);
    assert_eq!(verdict(&ran, "lint")["severity"], "blocker");
    assert_eq!(verdict(&ran, "tests")["justification"], "2 passed");
    repo.write("a.txt", "b\n");
    assert_eq!(
        verdict(&validate(&repo), "tests")["justification"],
        "2 passed; 1 passed"
    );
}

const CART: [(&str, &str); 2] = [("price", "10\n"), ("tests/run.sh", "grep -qx 10 price\n")];

#[test]
fn rewriting_a_test_does_not_hide_a_regression() {
    let repo = running("regression", "sh tests/run.sh", &CART);
    repo.change("tests/run.sh", "true\n").ok();
    refused(
        repo.change("price", "11\n"),
        "with the base's tests put back",
    );
    assert_eq!(repo.read("tests/run.sh"), "true\n");
    repo.change("price", "10\n11\n").ok();
}

#[test]
fn a_projects_first_tests_are_no_regression() {
    let repo = running("regression", "cd tests && cd .. && sh tests/run.sh", &[]);
    for (path, content) in CART {
        repo.write(path, content);
    }
    repo.commit("Add the cart").ok();
}

#[test]
fn a_new_test_is_left_out_unless_the_runner_now_lists_it() {
    let repo = running(
        "regression",
        "sh all.sh",
        &[CART[0], CART[1], ("all.sh", "true\n")],
    );
    repo.write(
        "all.sh",
        "sh tests/run.sh && sh tests/listed.sh && ! ls tests/f*\n",
    );
    repo.write("tests/listed.sh", "true\n");
    repo.write("tests/found.sh", "true\n");
    repo.commit("Add two tests").ok();
}
