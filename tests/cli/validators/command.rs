//! The `command` validator.

use std::fs;

use serde_json::{Value, json};
use snodo_testkit::sandbox::{Repo, secret};

use super::support::{command, judged_by, refused, validate, validator, verdict};

/// Has each script judge a change, and expects that severity, or none if it could not run.
fn expect(cases: &[(&str, Option<&str>)]) {
    let repo = judged_by(&[command("own", "sh judge.sh")]);
    for (script, severity) in cases {
        repo.write("judge.sh", script);
        let ran = validate(&repo);
        match severity {
            Some(severity) => assert_eq!(verdict(&ran, "own")["severity"], *severity, "{script}"),
            None => assert!(
                ran.status == 2 && ran.stderr.contains("own could not run"),
                "{script}: {ran}"
            ),
        }
    }
}

#[test]
fn without_a_verdict_the_status_decides() {
    expect(&[
        ("echo fine", Some("pass")),
        ("exit 3", Some("blocker")),
        (
            r#"echo '{"severity": "INFO", "message": "a log"}'; echo done"#,
            Some("pass"),
        ),
        (r#"printf '[\n{"severity": "warn"}\n]\n'"#, Some("pass")),
        ("echo '{ not json }'", Some("pass")),
    ]);
}

#[test]
fn a_verdict_counts_wherever_it_is_printed() {
    expect(&[
        (
            r#"echo '{"severity": "warn", "justification": "x"}'"#,
            Some("warn"),
        ),
        (r#"echo '{"severity": "pass"}'; exit 1"#, Some("pass")),
        (
            r#"printf 'checking\n{\n  "severity": "blocker"\n}\n'"#,
            Some("blocker"),
        ),
        (
            r#"echo start; echo '{"severity": "blocker"}'; echo end"#,
            Some("blocker"),
        ),
        (
            r#"echo '{"severity": "warn"}'; echo '{"severity": "pass"}'"#,
            Some("warn"),
        ),
        (
            r#"echo tests; echo '{"severity": "pass"}'; exit 1"#,
            Some("blocker"),
        ),
    ]);
}

#[test]
fn a_broken_verdict_or_command_could_not_run() {
    expect(&[
        (r#"echo "{'severity': 'blocker'}""#, None),
        (
            r#"echo '{"justification": "a "b"", "severity": "blocker"}'"#,
            None,
        ),
        (r#"echo '{"severity": "fatal"}'"#, None),
        (
            r#"echo start; echo '{"severity": "error", "justification": "x"}'"#,
            None,
        ),
        ("no-such-program", None),
        ("kill -9 $$", None),
    ]);
}

#[test]
fn the_context_arrives_as_json_on_standard_input() {
    let repo = judged_by(&[command("own", "cat >\"$HOME/context\"")]);
    repo.write("new.txt", "hello\n");
    fs::remove_file(repo.path.join("test.sh")).unwrap();
    repo.commit("Swap a file").ok();
    let context: Value = serde_json::from_str(&repo.read(repo.outside("home/context"))).unwrap();
    let expected = json!({
        "version": 1,
        "protocol_id": "p",
        "mode": "producer",
        "validator_id": "own",
        "phase": "post_execute",
        "text": null,
        "parents": [repo.id("HEAD^")],
        "tree": repo.id("HEAD^{tree}"),
        "files": [{"path": "new.txt", "status": "added"}, {"path": "test.sh", "status": "deleted"}],
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&context[key], value, "{key}");
    }
    assert!(context["diff"].as_str().unwrap().contains("\n+hello\n"));
}

#[test]
fn a_command_gets_neither_the_key_nor_what_git_hands_a_hook() {
    let repo = judged_by(&[command("own", "env >\"$HOME/env\"")]);
    let key = repo.read(repo.key_path("alice"));
    let repo = repo
        .with("SNODO_KEY", key)
        .with("GIT_SSH_COMMAND", "ssh -q");
    repo.write("test.sh", "true\n");
    let commit = [
        "--literal-pathspecs",
        "-c",
        "a.b=c",
        "commit",
        "-qam",
        "Change",
    ];
    repo.with("GIT_COMMITTER_NAME", "carol").git(&commit).ok();
    let environment = repo.read(repo.outside("home/env"));
    let names = environment
        .lines()
        .filter_map(|line| Some(line.split_once('=')?.0));
    let mut names: Vec<&str> = names
        .filter(|n| n.starts_with("GIT_") || *n == "SNODO_KEY")
        .collect();
    names.sort_unstable();
    assert_eq!(names, ["GIT_CONFIG_NOSYSTEM", "GIT_SSH_COMMAND"]);
}

fn make_fifo(repo: &Repo) {
    repo.at(repo.outside("home"))
        .feed("mkfifo", &["pipe"], "")
        .ok();
}

#[test]
fn validators_run_at_the_same_time() {
    // Opening one end of a pipe waits for the other, so neither can finish alone.
    let repo = judged_by(&[
        validator(
            "writer",
            "command",
            json!({"command": "echo hi >\"$HOME/pipe\"", "timeout": 60}),
        ),
        validator(
            "reader",
            "quality",
            json!({"test_command": "grep hi \"$HOME/pipe\"", "timeout": 60}),
        ),
    ]);
    make_fifo(&repo);
    repo.change("a.txt", "a\n").ok().says("2 validators passed");
}

#[test]
fn a_time_out_ends_everything_that_the_command_started() {
    let line = "(echo started; sleep 60; echo survived) >\"$HOME/pipe\" & wait";
    let repo = judged_by(&[validator(
        "own",
        "command",
        json!({"command": line, "timeout": 3}),
    )]);
    make_fifo(&repo);
    let pipe = repo.outside("home/pipe");
    // The pipe ends only when the last process that holds it has.
    let reader = std::thread::spawn(move || fs::read_to_string(pipe).unwrap());
    refused(repo.change("a.txt", "a\n"), "timed out after 3 s").says("tooling.timeout");
    assert_eq!(reader.join().unwrap(), "started\n");
}

#[test]
fn a_secret_that_a_command_prints_is_not_shown_or_logged() {
    let repo = judged_by(&[command("own", "echo \"using $LEAK\"; exit 1")]).with("LEAK", secret());
    refused(repo.change("a.txt", "a\n"), "using ").never_says(&secret());
    assert!(!repo.read(".git/snodo/audit.jsonl").contains(&secret()));
}
