//! The sample protocol. Tests vary it by appending keys, or with [`edited`].

pub const PROTOCOL_FILE: &str = ".snodo/protocol.yml";

/// A file named `broken` is a blocker, and one named `untidy` is a warning.
pub const PROTOCOL: &str = "\
protocol_id: gate
name: Gate
version: '1'
modes:
  - mode_id: producer
    tools: [edit]
    validators: [tests, lint]
  - mode_id: reviewer
    tools: [review, approve, merge]
    validators: [tests]
validators:
  - validator_id: tests
    validator_type: command
    evaluation_phase: post_execute
    tooling: {command: sh test.sh}
  - validator_id: lint
    validator_type: command
    evaluation_phase: post_execute
    severity_cap: warn
    tooling: {command: test ! -e untidy}
disagreement_policy: unanimous
global_constraints:
  - constraint_id: no-secrets
    predicate: no_secrets_in_diff
protected_paths: [ci/]
";

/// `protocol` with `old`, which it must hold, replaced.
#[track_caller]
pub fn edited(protocol: &str, old: &str, new: &str) -> String {
    assert!(protocol.contains(old), "the protocol does not hold `{old}`");
    protocol.replace(old, new)
}
