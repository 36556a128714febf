use std::collections::BTreeSet;

use proptest::prelude::*;

use super::{MINIMAL, codes_and_lines, faults, notices, protocol};
use crate::load;

#[test]
fn every_violation_is_reported_in_one_run_at_its_line() {
    let text = "\
protocol_id: p
disagreement_policy: quorum(2)
initial_mode: nobody
modes:
  - mode_id: maker
    tools: [edit, dispatch]
    validators: [tests, absent]
  - mode_id: maker
    tools: [edit]
validators:
  - validator_id: tests
    validator_type: quality
    evaluation_phase: post_execute
global_constraints:
  - constraint_id: a
  - constraint_id: a
    predicate: files_in_scop
";
    let expected = [
        ("WF4", 2),
        ("WF3", 3),
        ("WF3", 5),
        ("WF3", 7),
        ("WF2", 8),
        ("WF3", 8),
        ("WF1", 9),
        ("WF5", 15),
        ("WF5", 16),
        ("WF5", 17),
    ];
    assert_eq!(codes_and_lines(text), expected);
}

fn two_modes(first: &str, second: &str, rest: &str) -> String {
    format!(
        "protocol_id: p\nmodes:\n  - {{mode_id: a, tools: [{first}], validators: [text]}}\n  \
         - {{mode_id: b, tools: [{second}], validators: [text]}}\n\
         validators: [{{validator_id: text, validator_type: spec}}]\n{rest}"
    )
}

#[test]
fn the_hint_for_a_shared_tool_is_the_line_that_fixes_it() {
    let faults = faults(&two_modes("edit, test", "test, edit", ""));
    let line = faults[0].hint.split_once("overlap: ").unwrap().1;
    assert_eq!(line, "shared_tools: [edit, test]");
    assert_eq!(
        protocol(&two_modes("edit, test", "test, edit", line))
            .modes
            .len(),
        2
    );
}

#[test]
fn majority_needs_two_validators_and_a_small_quorum_is_a_notice() {
    let with = |policy| format!("{MINIMAL}disagreement_policy: {policy}\n");
    assert_eq!(codes_and_lines(&with("majority")), [("WF4", 9)]);
    assert_eq!(codes_and_lines(&with("quorum(0)")), [("WF4", 9)]);
    assert!(notices(&with("quorum")).contains("fewer than three"));
    assert_eq!(notices(&with("quorum(1)")), "");
}

#[test]
fn bad_params_break_wf5() {
    for params in [
        "predicate: diff_matches, params: {pattern: '(?=a)'}",
        "predicate: diff_matches",
        "predicate: files_in_scope, params: {scope_path: [a]}",
        "predicate: files_in_scope, params: {scope_paths: ['[']}",
        "predicate: paths_changed, params: {paths: ['!a']}",
        "predicate: no_secrets_in_diff, params: {patterns: {a: '('}}",
        "predicate: no_secrets_in_diff, params: {allow: {fingerprints: [abc]}}",
        "predicate: tests_exist_for_modified, params: {test_name_pattern: a.py}",
        "predicate: tests_exist_for_modified, params: {test_name_pattern: '[{stem}'}",
        "predicate: tests_exist_for_modified, params: {test_dir_pattern: '['}",
    ] {
        let text = format!("{MINIMAL}global_constraints: [{{constraint_id: c, {params}}}]\n");
        assert_eq!(codes_and_lines(&text), [("WF5", 9)], "{params}");
    }
}

#[test]
fn a_constraint_in_words_only_gets_a_notice() {
    let text = format!("{MINIMAL}global_constraints: [{{constraint_id: c, expression: be kind}}]");
    assert!(notices(&text).contains("nothing enforces it"));
}

fn tools() -> impl Strategy<Value = BTreeSet<&'static str>> {
    let pool = vec![
        "edit", "test", "review", "approve", "merge", "deploy", "plan", "pr",
    ];
    prop::collection::btree_set(proptest::sample::select(pool), 0..4)
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn wf1_holds_exactly_when_every_overlap_is_declared_and_shareable(
        first in tools(), second in tools(), shared in tools(), exclusive in tools(),
    ) {
        let list = |tools: &BTreeSet<&str>| Vec::from_iter(tools.iter().copied()).join(", ");
        let rest = format!("shared_tools: [{}]\nexclusive_tools: [{}]", list(&shared), list(&exclusive));
        let text = two_modes(&list(&first), &list(&second), &rest);
        let forbidden = |tool: &&str| ["approve", "merge"].contains(tool) || exclusive.contains(tool);
        let holds = first.intersection(&second).all(|tool| shared.contains(tool))
            && !shared.iter().any(forbidden);
        match load(text.as_bytes()) {
            Ok(_) => prop_assert!(holds),
            Err(faults) => {
                prop_assert!(!holds);
                prop_assert!(faults.0.iter().all(|fault| fault.code.as_str() == "WF1"));
            }
        }
    }
}

#[test]
fn a_protocol_that_was_changed_in_memory_is_verified_again() {
    let mut protocol = super::protocol(MINIMAL);
    assert!(crate::verify(&protocol).is_ok());
    protocol.validators.clear();
    let faults = crate::verify(&protocol).unwrap_err().0;
    assert!(faults.iter().any(|it| it.code == crate::Code::Wf3));
}
