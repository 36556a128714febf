//! Model validators, through real commits.

use serde_json::{Value, json};
use snodo_testkit::model::{MODEL, StandIn, answer};
use snodo_testkit::sandbox::{Repo, secret};

use super::support::{
    TEMPLATES, judged_by, project, protocol, refused, validate, validator, verdict, with,
};

fn judge() -> Value {
    with(
        validator("judge", "security", json!({})),
        "criteria",
        "Nothing is evaluated.",
    )
}

fn dislikes_eval(request: &str) -> Value {
    answer(if request.contains("eval(input)") {
        "blocker"
    } else {
        "pass"
    })
}

#[test]
fn a_model_judges_the_diff_once_and_the_token_carries_its_verdict() {
    let (server, plain) = (StandIn::start(dislikes_eval), judged_by(&[judge()]));
    server.serving(&plain).change("a.py", "print(input)\n").ok();
    let requests = server.take();
    assert_eq!(requests.len(), 1);
    assert!(requests[0].contains("Nothing is evaluated.") && requests[0].contains("+print(input)"));
    assert_eq!(
        verdict(&plain.verify_push().ok(), "judge")["source"],
        "token"
    );
}

#[test]
fn retrying_a_refused_change_does_not_ask_again() {
    let server = StandIn::start(dislikes_eval);
    let repo = server.serving(&judged_by(&[judge()]));
    refused(repo.change("a.py", "eval(input)\n"), "the stand-in says so");
    refused(repo.commit("The same, in other words"), "[cache]");
    assert_eq!(server.take().len(), 1);
    repo.change("a.py", "print(input)\n").ok();
    assert_eq!(server.take().len(), 1);
}

#[test]
fn a_change_with_a_secret_is_never_sent() {
    for severity in ["blocker", "warn"] {
        let server = StandIn::start(dislikes_eval);
        let rule =
            json!({"constraint_id": "c", "predicate": "no_secrets_in_diff", "severity": severity});
        let rules = protocol(&[judge()], &format!("global_constraints: [{rule}]"));
        let repo = server.serving(&project(&rules, &[]));
        refused(
            repo.change("key.txt", &secret()),
            "not run, because a constraint failed: judge",
        );
        repo.commit_unchecked("Add a key");
        repo.snodo(&["stamp"]).says("key.txt:1");
        repo.verify().says("key.txt:1");
        assert_eq!(server.take(), [""; 0]);
    }
}

#[test]
fn where_no_constraint_looks_for_secrets_they_are_redacted() {
    let server = StandIn::start(dislikes_eval);
    let repo = server.serving(&judged_by(&[judge()]));
    repo.change("key.txt", &secret()).ok();
    let request = server.take().remove(0);
    assert!(request.contains("key.txt") && !request.contains(&secret()));
}

#[test]
fn with_no_model_or_no_verdict_it_could_not_run() {
    let repo = judged_by(&[with(judge(), "severity_cap", "pass")]);
    refused(repo.change("a.py", "a\n"), "judge could not run").says("set SNODO_MODEL");
    validate(&repo).exits(2);
    let server = StandIn::start(|_| json!({"role": "assistant", "content": "Looks good, pass!"}));
    validate(&server.serving(&repo))
        .exits(2)
        .says("judge could not run");
}

#[test]
fn a_models_tools_read_the_staged_tree_and_not_the_disk() {
    let server = StandIn::start(|request| {
        let call = |path: &str| {
            let arguments = json!({ "path": path }).to_string();
            json!({"id": path, "type": "function", "function": {"name": "read_file", "arguments": arguments}})
        };
        match request.contains("tool_call_id") {
            true => answer("pass"),
            false => json!({"role": "assistant", "tool_calls": [call("old.txt"), call("notes")]}),
        }
    });
    let rules = protocol(&[with(judge(), "tools", "read_file")], "");
    let repo = server.serving(&project(&rules, &[("old.txt", "committed words\n")]));
    repo.write("a.py", "a\n");
    repo.git(&["add", "a.py"]).ok();
    repo.write("old.txt", "private words\n");
    repo.write("notes", "private words\n");
    repo.git(&["commit", "-q", "-m", "Add a file"]).ok();
    let last = server.take().pop().unwrap();
    assert!(last.contains("committed words") && !last.contains("private words"));
}

#[test]
fn an_acceptance_validator_is_shown_the_message_and_the_test_results() {
    let server = StandIn::start(dislikes_eval);
    let repo = server.serving(&judged_by(&[
        validator("done", "acceptance", json!({})),
        validator("tests", "quality", json!({"test_command": "true"})),
    ]));
    repo.write("a.py", "a\n");
    repo.commit("Round half up").ok();
    let requests = server.take();
    assert_eq!(requests.len(), 1);
    assert!(requests[0].contains("Round half up") && requests[0].contains("tests: pass"));
}

#[test]
fn install_with_a_model_adds_each_templates_judges() {
    for (template, judges) in TEMPLATES.into_iter().zip([4, 4, 4, 1, 2]) {
        let server = StandIn::start(dislikes_eval);
        let repo = server.serving(&Repo::new()).with("SNODO_MODEL", "");
        repo.snodo(&["install", "--template", template, "--model", MODEL])
            .ok();
        repo.commit_unchecked("Add the protocol");
        repo.write("a.py", "print(input)\n");
        repo.commit("Echo what was typed").ok();
        let requests = server.take();
        assert_eq!(requests.len(), judges, "{template}");
        let told = requests
            .iter()
            .any(|request| request.contains("Echo what was typed"));
        assert!(told, "no judge of {template} saw the message");
        refused(repo.change("a.py", "eval(input)\n"), "the stand-in says so");
    }
}

#[test]
fn install_checks_the_models_name_and_says_if_it_cannot_be_used_yet() {
    let repo = Repo::new();
    repo.snodo(&["install", "--model", "gpt"])
        .exits(2)
        .says("PROVIDER/NAME");
    assert!(!repo.path.join(".snodo").exists());
    repo.snodo(&["install", "--model", "anthropic/any"])
        .ok()
        .says("ANTHROPIC_API_KEY");
}
