use crate::load;

const TEXT: &str = "\
protocol_id: p
modes:
  - mode_id: maker
    tools: [edit, test]
    validators: [tests]
  - mode_id: checker
    tools: [approve]
    validators: [text]
validators:
  - validator_id: tests
    validator_type: quality
    tooling:
      test_command: |
        make
        make test
  - {validator_id: text, validator_type: spec}
global_constraints:
  - {constraint_id: scope, predicate: files_in_scope, params: {scope_paths: [src]}}
";

fn digest(bytes: impl AsRef<[u8]>) -> [u8; 32] {
    let protocol = load(bytes.as_ref()).unwrap().protocol;
    protocol.rules_digest(protocol.mode("maker").unwrap())
}

#[test]
fn what_does_not_judge_the_mode_leaves_its_digest_alone() {
    let utf16 = |unit: fn(u16) -> [u8; 2], text: &str| -> Vec<u8> {
        text.encode_utf16().flat_map(unit).collect()
    };
    for same in [
        format!("# a comment\n{TEXT}name: renamed\ngate: {{approvals: 2}}\n").into_bytes(),
        TEXT.replace("[edit, test]", "[test, edit]").into_bytes(),
        TEXT.replace("[approve]", "[approve, merge]").into_bytes(),
        TEXT.replace("type: spec", "type: spec, tooling: {min_length: 9}")
            .into_bytes(),
        format!("\u{feff}{}", TEXT.replace('\n', "\r\n")).into_bytes(),
        utf16(u16::to_le_bytes, &format!("\u{feff}{TEXT}")),
        utf16(u16::to_be_bytes, TEXT),
    ] {
        assert_eq!(digest(same), digest(TEXT));
    }
}

#[test]
fn a_modules_tests_are_among_a_reviewers_rules_and_its_validators_are_not() {
    let reviewer = |module: &str| {
        let text = format!("{TEXT}modules: [{{module_id: m, paths: [a], {module}}}]");
        let protocol = load(text.as_bytes()).unwrap().protocol;
        protocol.rules_digest(protocol.mode("checker").unwrap())
    };
    assert_eq!(reviewer("validators: [text]"), reviewer("validators: []"));
    assert_ne!(
        reviewer("tooling: {test_command: a}"),
        reviewer("tooling: {test_command: b}")
    );
}

#[test]
fn what_judges_the_mode_changes_its_digest() {
    for other in [
        TEXT.replace("make test", "true"),
        TEXT.replace("[src]", "[lib]"),
        TEXT.replace("[edit, test]", "[edit]"),
        TEXT.replace("scope, predicate", "scope, severity: warn, predicate"),
        TEXT.replace("scope, predicate", "scope, negate: true, predicate"),
        TEXT.replace("type: quality", "type: quality\n    severity_cap: warn"),
        format!("{TEXT}disagreement_policy: any"),
        format!("{TEXT}protected_paths: [ci]"),
        format!("{TEXT}modules: [{{module_id: m, paths: [a], validators: [text]}}]"),
    ] {
        assert_ne!(digest(&other), digest(TEXT), "{other}");
    }
}
