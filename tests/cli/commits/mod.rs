//! The commit path: installing, signing, refusing, and the audit log.

mod amending;
mod audit;
mod failures;
mod formats;
mod governing;
mod inspecting;
mod installing;
mod merging;
mod messages;
mod modes;
mod output;
mod reuse;
mod signers;
mod signing;
mod tracing;
mod trailers;
mod validating;

use serde_json::Value;
use snodo_testkit::sandbox::Repo;

/// A staged file `broken` blocks and a staged file `doubtful` warns. Each command notes its runs.
const PROTOCOL: &str = r#"protocol_id: example
modes:
  - mode_id: producer
    tools: [edit]
    validators: [message, tests, style]
  - mode_id: reviewer
    tools: [review, approve, merge]
    validators: [message]
validators:
  - validator_id: message
    validator_type: spec
    tooling: {min_length: 5}
  - validator_id: tests
    validator_type: quality
    evaluation_phase: post_execute
    tooling: {test_command: sh test.sh}
  - validator_id: style
    validator_type: command
    evaluation_phase: post_execute
    severity_cap: warn
    tooling: {command: "echo style >>~/runs; ! test -e doubtful"}
global_constraints:
  - constraint_id: no-secrets
    predicate: no_secrets_in_diff
"#;

/// [`PROTOCOL`] on `main`, with the branch `work` checked out.
fn project() -> Repo {
    let repo = Repo::with_protocol(PROTOCOL);
    repo.write("test.sh", "echo tests >>~/runs; ! test -e broken\n");
    repo.write("a.txt", "a\n");
    repo.write("b.txt", "b\n");
    repo.commit_unchecked("Add some files");
    repo.branch("work");
    repo
}

/// The validator commands that have run since the last call, sorted.
fn runs(repo: &Repo) -> Vec<String> {
    let path = repo.outside("home/runs");
    let noted = std::fs::read_to_string(&path).unwrap_or_default();
    repo.write(path, "");
    let mut runs: Vec<String> = noted.lines().map(String::from).collect();
    runs.sort();
    runs
}

/// The claims of HEAD's token, which must be its only one and valid for its change.
#[track_caller]
fn only_token(repo: &Repo) -> Value {
    let log = repo.snodo(&["log", "-n1", "--json"]).ok().json();
    let tokens = log["commits"][0]["tokens"].as_array().unwrap();
    assert_eq!(tokens.len(), 1, "{log:#}");
    assert_eq!(tokens[0]["trailer"], "Snodo-Token");
    assert_eq!(tokens[0]["problem"], Value::Null);
    let claims = tokens[0]["claims"].clone();
    let mode = claims["mode"].as_str().unwrap();
    assert_eq!(repo.trailers("HEAD", "Snodo-Mode"), [mode]);
    claims
}

/// The same person, with an editor that runs `script` on the file `$1`.
fn editing(repo: &Repo, script: &str) -> Repo {
    let editor = repo.outside("editor");
    repo.write_script(&editor, script);
    repo.with("GIT_EDITOR", editor)
}

/// HEAD's message without our trailers.
fn prose(repo: &Repo) -> String {
    let message = repo.message("HEAD");
    let lines: Vec<&str> = message
        .lines()
        .filter(|l| !l.starts_with("Snodo-"))
        .collect();
    lines.join("\n").trim().to_owned()
}

fn stage(repo: &Repo, path: &str, content: &str) {
    repo.write(path, content);
    repo.git(&["add", path]).ok();
}

/// The data of each audit entry of one kind.
fn events(repo: &Repo, event: &str) -> Vec<Value> {
    let log = repo.snodo(&["audit", "show", "--json"]).ok().json();
    let entries = log["entries"].as_array().unwrap().iter();
    let wanted = entries.filter(|entry| entry["event"] == event);
    wanted.map(|entry| entry["data"].clone()).collect()
}
