use std::time::Duration;

use proptest::prelude::*;

use super::{MINIMAL, codes_and_lines, faults, notices, protocol};
use crate::{Globs, Phase, Policy, Severity, SignerFile, ValidatorKind, load};

#[test]
fn defaults_fill_what_a_short_protocol_leaves_out() {
    let protocol = protocol(
        "protocol_id: short
modes: [{mode_id: first, tools: [edit], validators: [security, quality]}, {mode_id: second}]
validators:
  - {validator_id: security, criteria: [No injection]}
  - {validator_id: quality, evaluation_phase: post_execute}
",
    );
    assert_eq!(
        (&*protocol.name, &*protocol.initial_mode),
        ("short", "first")
    );
    assert_eq!(protocol.policy, Policy::Unanimous);
    let kinds: Vec<_> = protocol
        .validators
        .iter()
        .map(|v| (v.kind, v.phase))
        .collect();
    let expected = [
        (ValidatorKind::Model, Phase::PreExecute),
        (ValidatorKind::Quality, Phase::PostExecute),
    ];
    assert_eq!(kinds, expected);
    assert_eq!(protocol.recovery_budget(&protocol.modes[0]), 3);
    assert_eq!(protocol.gate.approvals, 1);
}

#[test]
fn a_misspelt_key_is_an_error_with_its_line_and_a_suggestion() {
    let faults = faults(&format!(
        "{MINIMAL}    severity_cp: warn\nprotectd_paths: [a]\n"
    ));
    let seen: Vec<_> = faults.iter().map(|f| (f.place.line, &*f.hint)).collect();
    let expected = [
        (9, "did you mean `severity_cap`?"),
        (10, "did you mean `protected_paths`?"),
    ];
    assert_eq!(seen, expected);
}

#[test]
fn a_misspelt_type_is_not_taken_for_a_model_validator() {
    let faults = faults(&MINIMAL.replace("spec", "qualty"));
    assert_eq!(faults[0].hint, "did you mean `quality`?");
}

#[test]
fn keys_of_the_python_engine_are_notices() {
    let notices = notices(&format!(
        "{MINIMAL}    judges_spec: true\nqueue: {{a: 1}}\n"
    ));
    assert!(notices.contains("`judges_spec` has no effect") && notices.contains("`queue`"));
}

#[test]
fn bad_values_are_errors_at_their_line() {
    for line in [
        "    severity_cap: fatal",
        "    tools: [write_file]",
        "    tooling: {timeout: soon}",
        "    tooling: {timeout: -1}",
        "    tooling: [a]",
        "gate: {allow_self_approval: yes}",
        "execution: {max_recovery_depth: 21}",
        "protocol_id: twice",
        "\tname: tab",
        "format_version: 3",
        "format_version: 0",
        "roles: {a: b}",
        "name: [a]",
        "name: !shout a",
    ] {
        let text = format!("{MINIMAL}{line}\n");
        assert_eq!(codes_and_lines(&text), [("syntax", 9)], "{line}");
    }
}

#[test]
fn a_file_that_is_no_protocol_says_so() {
    for text in [
        "",
        "# nothing\n",
        "- a\n",
        "text",
        "protocol_id: p\n",
        "protocol_id: p\nmodes: []",
    ] {
        assert!(!faults(text).is_empty(), "{text:?}");
    }
    assert!(!faults(&format!("{MINIMAL}---\n{MINIMAL}")).is_empty());
    assert_eq!(load(b"a: 1\nb: \xe9\n").unwrap_err().0[0].place.line, 2);
}

#[test]
fn an_alias_bomb_is_refused() {
    let mut text = format!("{MINIMAL}metadata:\n  a0: &a0 [x, x, x, x, x, x, x, x, x]\n");
    for level in 1..9 {
        let items = vec![format!("*a{}", level - 1); 9].join(", ");
        text += &format!("  a{level}: &a{level} [{items}]\n");
    }
    assert_eq!(faults(&text)[0].code.as_str(), "syntax");
}

#[test]
fn anchors_merge_keys_and_loose_spelling_load() {
    let protocol = protocol(
        "protocol_id: p
version: 2
metadata: {1: one, shared: &shared {validator_type: Quality, severity_cap: Warn}}
modes: [{mode_id: m, tools: edit, validators: [a]}]
validators: [{validator_id: a, <<: *shared, tooling: {timeout: 1.5m, test_command: true}}]
",
    );
    let validator = &protocol.validators[0];
    assert_eq!(
        (validator.kind, validator.severity_cap),
        (ValidatorKind::Quality, Some(Severity::Warn))
    );
    assert_eq!(validator.tooling.timeout, Some(Duration::from_secs(90)));
    assert_eq!(validator.tooling.test_command.as_deref(), Some("true"));
    assert_eq!(protocol.version, "2");
}

#[test]
fn patterns_cross_slashes_and_cover_directories() {
    let globs = Globs::new(&["src/*.rs", "docs", "./ci/", "a/**/b"]).unwrap();
    for path in [
        &b"src/deep/\xff\n.rs"[..],
        b"docs",
        b"docs/a/b",
        b"ci/run",
        b"a/b",
        b"a/x/b/c",
    ] {
        assert!(globs.matches(path), "{path:?}");
    }
    for path in ["lib/src/a.rs", "docs2/a", "src/a.rsx", "cid"] {
        assert!(!globs.matches(path.as_bytes()), "{path}");
    }
}

#[test]
fn a_planning_mode_writes_only_under_whole_prefixes() {
    let protocol = protocol(&(MINIMAL.replace("edit", "plan") + "write_allowed_prefixes: [plans]"));
    let may = |path: &str| protocol.may_write(&protocol.modes[0], path.as_bytes());
    assert!(may("plans/a.md") && !may("plans2/a.md") && !may("src/a.rs"));
}

#[test]
fn a_signer_file_needs_its_kind_and_knows_its_keys() {
    assert!(SignerFile::load(b"kind: Human\nmodes: [a]\n").is_ok());
    assert_eq!(
        SignerFile::load(b"modes: [a]\nkey: b\n")
            .unwrap_err()
            .0
            .len(),
        2
    );
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn a_damaged_file_loads_or_names_a_fault(at in 0..MINIMAL.len(), cut in 0..12_usize, junk in "[-:\\[\\]{}&*!|>'\"#\t\n a0é]{0,6}") {
        let end = (at + cut).min(MINIMAL.len());
        let text = format!("{}{junk}{}", &MINIMAL[..at], &MINIMAL[end..]);
        if let Err(faults) = load(text.as_bytes()) {
            prop_assert!(!faults.0.is_empty());
        }
    }
}
