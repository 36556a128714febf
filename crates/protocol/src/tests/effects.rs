//! Notices for rules that would silently do nothing, or could never be met.

use super::{MINIMAL, notices};

#[test]
fn a_near_miss_of_a_tool_that_acts_is_pointed_out() {
    let with = |tool: &str| notices(&MINIMAL.replace("[edit]", &format!("[edit, {tool}]")));
    for (typo, meant) in [
        ("aprove", "approve"),
        ("approval", "approve"),
        ("Approves", "approve"),
        ("mrege", "merge"),
        ("merging", "merge"),
        ("comit", "commit"),
        ("dispach", "dispatch"),
        ("write_file", "write"),
    ] {
        assert!(
            with(typo).contains(&format!("did you mean `{meant}`?")),
            "{typo}"
        );
    }
    for own in [
        "review", "comment", "audit", "pr", "test", "validate", "assess", "Approve",
    ] {
        assert_eq!(with(own), "", "{own}");
    }
}

#[test]
fn a_setting_with_no_effect_is_named() {
    for (more, named) in [
        ("gate: {approvals: 2}", "`approvals`"),
        ("gate: {allow_self_approval: true}", "`allow_self_approval`"),
        ("gate: {trust: rerun}", "`trust`"),
        (
            "gate: {missing_token: validate, validate_for: [a]}",
            "`validate_for`",
        ),
        ("gate: {branches: [refs/heads/main]}", "`refs/heads/main`"),
        ("write_allowed_prefixes: [docs]", "`write_allowed_prefixes`"),
        ("shared_tools: [test]", "`test`"),
        (
            "execution: {max_recovery_depth: 12}",
            "`max_recovery_depth`",
        ),
        ("execution: {prepare_command: make}", "`prepare_command`"),
        ("execution: {share_ssh_agent: true}", "`share_ssh_agent`"),
        ("    model: openai/any", "`model`"),
        ("modules: [{module_id: m, paths: [a]}]", "module `m`"),
        (
            "modules: [{module_id: m, paths: [a], tooling: {test_command: make}}]",
            "`test_command`",
        ),
        (
            "global_constraints: [{constraint_id: c, predicate: files_in_scope}]",
            "`c`",
        ),
        (
            "global_constraints: [{constraint_id: c, expression: x, negate: true}]",
            "`negate`",
        ),
    ] {
        let said = notices(&format!("{MINIMAL}{more}\n"));
        assert!(
            said.contains(named) && said.contains("no effect"),
            "{more}: {said}"
        );
    }
    let idle = "  - {mode_id: idle, tools: [review], validators: [text]}\nvalidators:\n";
    let said = notices(&MINIMAL.replace("\nvalidators:\n", &format!("\n{idle}")));
    assert!(said.contains("of mode `idle` have no effect"), "{said}");
    assert_eq!(notices(MINIMAL), "");
}

#[test]
fn constraints_that_no_commit_can_meet_together_are_named() {
    let scope = |paths: &str| format!("files_in_scope, params: {{scope_paths: [{paths}]}}");
    let changed = |paths: &str| format!("paths_changed, params: {{paths: [{paths}]}}");
    let message = |pattern: &str| format!("message_matches, params: {{pattern: '{pattern}'}}");
    let not = |predicate: String| predicate + ", negate: true";
    for (one, other, contradict) in [
        (message("^a+"), not(message("^a+")), true),
        (message("WIP: ready"), not(message("WIP")), true),
        (message("WIP"), not(message("WIP: ready")), false),
        (message("a|WIP"), not(message("WIP")), false),
        (scope("src"), scope("docs, 'tests/*.rs'"), true),
        (scope("src"), scope("'*.rs'"), false),
        (scope("src"), changed("CHANGES.md"), true),
        (scope("src"), changed("src/lib.rs"), false),
        (not(changed("'docs/**'")), changed("docs/news.md"), true),
        (not(changed("'docs/*.png'")), changed("docs/news.md"), false),
        (not(changed("src/old")), scope("src"), false),
        (not(changed("'*.lock'")), scope("src"), false),
    ] {
        let said = notices(&format!(
            "{MINIMAL}global_constraints:\n  - {{constraint_id: a, predicate: {one}}}\n  \
             - {{constraint_id: b, predicate: {other}}}\n"
        ));
        assert_eq!(
            said.contains("`b` contradicts `a`"),
            contradict,
            "{one} and {other}"
        );
    }
}
