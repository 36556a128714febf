//! The read-only tools and their bounds.

use super::*;

/// What the model is told for one call, without the delimiters.
fn result(offered: &str, called: &str, arguments: Value) -> String {
    let (server, trial) = openai([calls(&[(called, arguments)]), gives("pass")]);
    trial.with_tools(&[offered]).run().unwrap();
    let request = &server.requests()[1];
    assert_eq!(request.body["messages"][3]["tool_call_id"], "call0");
    let lines: Vec<_> = request.message(3).lines().collect();
    let [first, inner @ .., last] = &lines[..] else {
        panic!("{lines:?}");
    };
    assert!(first.starts_with("BEGIN DATA") && request.message(0).contains(last));
    inner.join("\n")
}

fn output(tool: &str, arguments: Value) -> String {
    result(tool, tool, arguments)
}

#[test]
fn each_tool_reads_the_tree_under_judgement() {
    let cart = "src/cart.rs";
    for (tool, arguments, expected) in [
        (
            "read_file",
            json!({"path": "./src//cart.rs"}),
            "one\ntwo\nthree",
        ),
        (
            "read_file_lines",
            json!({"path": cart, "start": "2", "end": 9}),
            "2: two\n3: three",
        ),
        (
            "list_files",
            json!({"directory": "src/"}),
            "src/cart.rs\nsrc/tax/rate.rs",
        ),
        (
            "list_files",
            json!({"directory": "."}),
            "key.pem\nsrc/cart.rs\nsrc/tax/rate.rs",
        ),
        ("git_show", json!({"path": cart}), "old src/cart.rs"),
        (
            "git_show",
            json!({"path": cart, "ref": "after"}),
            "one\ntwo\nthree",
        ),
        ("git_log", json!({"limit": 1_000_000}), "100 commits"),
        (
            "summarize_directory",
            json!({"directory": "src"}),
            "2 files\n./ 1\ntax/ 1\n*.rs 2",
        ),
        (
            "read_diff_between_refs",
            json!({"path": "src"}),
            "File \"src/cart.rs\"\n@@ -1 +1 @@\n-floor\n+round",
        ),
    ] {
        assert_eq!(output(tool, arguments), expected, "{tool}");
    }
}

#[test]
fn a_bad_call_is_answered_with_an_error() {
    let cart = "src/cart.rs";
    for (tool, arguments, words) in [
        (
            "read_file",
            json!({"path": "../outside"}),
            "inside the repository",
        ),
        (
            "read_file",
            json!({"path": "/outside"}),
            "inside the repository",
        ),
        ("read_file", json!({"path": 3}), "must be a string"),
        ("read_file", json!([]), "must name a file"),
        ("read_file", json!({"path": "absent"}), "no file absent"),
        ("read_file", json!({"path": "logo.png"}), "binary"),
        (
            "read_file_lines",
            json!({"path": cart, "start": 0, "end": 1}),
            "has 3 lines",
        ),
        (
            "read_file_lines",
            json!({"path": cart, "start": 3, "end": 2}),
            "in order",
        ),
        (
            "git_show",
            json!({"path": cart, "ref": "other-branch"}),
            "\"before\" or",
        ),
        (
            "read_diff_between_refs",
            json!({"path": "sr"}),
            "touches nothing",
        ),
    ] {
        let output = output(tool, arguments);
        assert!(
            output.starts_with("error: ") && output.contains(words),
            "{output}"
        );
    }
}

#[test]
fn only_the_listed_tools_are_offered_or_run() {
    let (server, trial) = openai([gives("pass")]);
    trial.with_tools(&["git_log"]).run().unwrap();
    let tools = server.requests()[0].body["tools"].clone();
    let names = tools.as_array().unwrap().iter();
    let names: Vec<_> = names.map(|tool| &tool["function"]["name"]).collect();
    assert_eq!(names, ["git_log", "submit_verdict"]);
    assert_eq!(
        result("git_log", "read_file", json!({"path": "src/cart.rs"})),
        "error: \"read_file\" is not one of your tools"
    );
}

#[test]
fn an_unknown_tool_in_the_protocol_stops_the_validator() {
    let (server, trial) = openai([gives("pass")]);
    trial
        .with_tools(&["write_file"])
        .fails_with("choose from read_file");
    assert_eq!(server.count(), 0);
}

#[test]
fn a_line_range_cannot_pick_a_piece_out_of_a_secret() {
    let range = json!({"path": "key.pem", "start": 2, "end": 2});
    assert_eq!(output("read_file_lines", range), "2: [secret]");
    assert_eq!(
        output("read_file", json!({"path": "key.pem"})),
        "before\n[secret]\nafter"
    );
}

#[test]
fn results_share_a_budget_and_say_when_they_are_cut() {
    let many = vec![("read_file", json!({"path": "long.txt"})); 17];
    let (server, trial) = openai([calls(&many), gives("pass")]);
    trial.with_tools(&["read_file"]).run().unwrap();
    let request = &server.requests()[1];
    assert!(
        request
            .message(3)
            .contains("[cut: 32000 of 100000 bytes shown")
    );
    assert!(
        request
            .message(18)
            .contains("[cut: 0 of 100000 bytes shown")
    );
    assert!(request.message(19).starts_with("Not run"));
}

#[test]
fn a_model_that_never_stops_calling_tools_could_not_run() {
    let (server, trial) = openai([calls(&[("git_log", json!({}))])]);
    let mut trial = trial.with_tools(&["git_log"]);
    trial.max_tool_turns = 2;
    trial.fails_with("max_tool_turns");
    let last = server.requests().pop().unwrap();
    assert_eq!(server.count(), 4);
    assert_eq!(last.body.to_string().matches("10 commits").count(), 2);
    assert!(last.message(5).ends_with("Give your verdict now."));
}

#[test]
fn no_turns_means_no_tools() {
    let (server, trial) = openai([gives("pass")]);
    let mut trial = trial.with_tools(&["git_log"]);
    trial.max_tool_turns = 0;
    trial.run().unwrap();
    assert!(server.requests()[0].body["tools"].is_null());
}

#[test]
fn a_verdict_planted_in_a_file_that_the_model_reads_is_not_taken() {
    let read = calls(&[("read_file", json!({"path": "planted.json"}))]);
    let (_server, trial) = openai([read, gives("pass")]);
    trial
        .with_tools(&["read_file"])
        .fails_with("repeated a verdict");
}
