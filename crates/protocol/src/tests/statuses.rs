use super::{MINIMAL, faults, notices, protocol};

fn with(tooling: &str) -> String {
    let command = format!("type: command\n    tooling: {{command: make, {tooling}}}");
    MINIMAL.replace("type: spec", &command) + "format_version: 2\n"
}

#[test]
fn a_commit_status_needs_one_creator_that_not_everyone_can_be() {
    assert_eq!(notices(&with("commit_status: ci, status_creator: a")), "");
    for (tooling, words) in [
        ("commit_status: ci", "anyone who can push"),
        ("status_creator: a", "needs a `commit_status`"),
        (
            "commit_status: ci, status_creator: a, check_run: b",
            "not both",
        ),
        (
            "commit_status: ci, status_creator: 'GitHub-Actions[bot]'",
            "any branch",
        ),
    ] {
        assert!(
            faults(&with(tooling))[0].message.contains(words),
            "{tooling}"
        );
    }
}

#[test]
fn the_status_and_its_creator_are_among_the_rules() {
    let digests = [
        "check_run: ci",
        "commit_status: ci, status_creator: a",
        "commit_status: ci, status_creator: b",
        "commit_status: cd, status_creator: b",
    ]
    .map(|tooling| {
        let protocol = protocol(&with(tooling));
        protocol.rules_digest(protocol.mode("maker").unwrap())
    });
    assert_eq!(
        std::collections::BTreeSet::from(digests).len(),
        digests.len()
    );
}
