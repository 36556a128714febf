//! Settings that are well-formed, but have no effect beside the rest of the protocol.

use super::reader::Reader;
use crate::glob::Globs;
use crate::model::{Constraint, Mode, Predicate, Protocol, Validator, ValidatorKind};

/// Points out those of `keys` that the file sets. `reason` follows "has no effect: ".
fn note(fields: Reader<'_>, keys: &[&str], reason: &str) {
    for key in keys.iter().filter(|key| fields.node(key).is_some()) {
        let message = format!("`{key}` has no effect: {reason}");
        fields.log.notice(fields.place_of(key), message);
    }
}

pub(super) fn in_protocol(protocol: &Protocol, top: Reader<'_>) {
    let is_limited = |mode: &Mode| mode.can_commit() && !mode.commits_anywhere();
    if !protocol.modes.iter().any(is_limited) {
        let reason = "no mode holds `write` or `plan` without `edit` or `commit`";
        note(top, &["write_allowed_prefixes"], reason);
    }
    for tool in protocol
        .exclusive_tools
        .iter()
        .chain(&protocol.shared_tools)
    {
        if protocol.mode_holding(tool).is_none() {
            let message = format!("listing `{tool}` has no effect: no mode holds it");
            top.log.notice(tool.place, message);
        }
    }
    for mode in &protocol.modes {
        in_mode(protocol, mode, top);
    }
    let runs_tests =
        |v: &Validator| matches!(v.kind, ValidatorKind::Quality | ValidatorKind::Regression);
    for module in &protocol.modules {
        let (what, reason) = match &module.tooling.test_command {
            _ if module.paths.is_empty() => ("it", "it has no paths"),
            None if module.validators.is_empty() => ("it", "it has no validator and no tests"),
            None if module.tooling.timeout.is_some() => ("`timeout`", "it has no `test_command`"),
            Some(_) if !protocol.validators.iter().any(runs_tests) => {
                ("`test_command`", "no validator runs tests")
            }
            _ => continue,
        };
        let message = format!("module `{}`: {what} has no effect: {reason}", module.id);
        top.log.notice(module.id.place, message);
    }
}

fn in_mode(protocol: &Protocol, mode: &Mode, top: Reader<'_>) {
    let id = &mode.id;
    let acts = ["dispatch", "approve", "merge"]
        .iter()
        .any(|t| mode.holds(t));
    let has_checks = !mode.validators.is_empty() || !mode.constraints.is_empty();
    if has_checks && !acts && !mode.can_commit() {
        let message = format!(
            "the validators and constraints of mode `{id}` have no effect at the gate: the mode \
             neither commits, approves nor merges"
        );
        top.log.notice(id.place, message);
    }
    let reason = match mode.max_recovery_depth {
        Some(_) if !mode.can_commit() => "the mode cannot commit",
        Some(depth) if depth > protocol.execution.max_total_fix_attempts => LOWER_CEILING,
        _ => return,
    };
    let message = format!("`max_recovery_depth` of mode `{id}` has no effect: {reason}");
    top.log.notice(id.place, message);
}

const LOWER_CEILING: &str = "`max_total_fix_attempts` is lower";

pub(super) fn in_execution(protocol: &Protocol, fields: Reader<'_>) {
    let execution = &protocol.execution;
    let mut committing = protocol.modes.iter().filter(|mode| mode.can_commit());
    if execution.max_recovery_depth > execution.max_total_fix_attempts {
        note(fields, &["max_recovery_depth"], LOWER_CEILING);
    } else if committing.all(|mode| mode.max_recovery_depth.is_some()) {
        let reason = "each mode that commits has its own";
        note(fields, &["max_recovery_depth"], reason);
    }
    if protocol.mode_holding("dispatch").is_none() {
        let reason = "no mode holds `dispatch`, which `run` needs";
        note(
            fields,
            &["prepare_command", "branch_prefix", "revise_specs"],
            reason,
        );
    }
    if !protocol.validators.iter().any(|v| v.kind.runs_commands()) {
        note(fields, &["share_ssh_agent"], "no validator runs a command");
    }
}

pub(super) fn in_gate(protocol: &Protocol, fields: Reader<'_>) {
    let gate = &protocol.gate;
    if gate.validate_for.is_empty() {
        note(fields, &["bot_paths"], "`validate_for` lists no login");
    }
    if !protocol.approval_rules().is_empty() {
        if !protocol.has_separate_reviewer() {
            note(
                fields,
                &["approvals"],
                "the mode that commits also holds `approve`, so only the rules ask for approval",
            );
        }
    } else if !protocol.has_separate_reviewer() {
        let reason = match protocol.mode_holding("approve") {
            Some(_) => "the mode that commits also holds `approve`, so nothing needs approval",
            None => "no mode holds `approve`, so nothing needs approval",
        };
        note(fields, &["approvals", "allow_self_approval"], reason);
    } else if gate.approvals == 0 {
        note(fields, &["allow_self_approval"], "`approvals` is 0");
    }
    if protocol.validators.iter().all(|v| v.kind.is_built_in()) {
        let reason = "every validator is built in, and the gate always runs those";
        note(fields, &["trust"], reason);
    }
    // A listed login is also exempt from these.
    let exempts = protocol.execution.require_task
        || gate.require_signed_commits
        || !protocol.bot_paths().is_empty();
    if gate.missing_token == crate::MissingToken::Validate && !exempts {
        let reason = "`missing_token: validate` covers every author";
        note(fields, &["validate_for"], reason);
    }
    for pattern in gate.branches.patterns() {
        if pattern.starts_with("refs/heads/") || pattern.starts_with("origin/") {
            let message =
                format!("`{pattern}` has no effect: write the branch's own name, as in `main`");
            fields.log.notice(fields.place_of("branches"), message);
        }
    }
    for pattern in protocol.governed_tags().patterns() {
        if pattern.starts_with("refs/tags/") {
            let message =
                format!("`{pattern}` has no effect: write the tag's own name, as in `v*`");
            fields.log.notice(fields.place_of("tags"), message);
        }
    }
}

pub(super) fn in_validator(validator: &Validator, fields: Reader<'_>, tooling: Reader<'_>) {
    if validator.kind != ValidatorKind::Model {
        let reason = format!("no model judges `{}`", validator.id);
        note(fields, &["model", "tools", "max_tool_turns"], &reason);
    } else if validator.tools.is_empty() {
        note(fields, &["max_tool_turns"], "the model has no `tools`");
    }
    if validator.severity_cap == Some(crate::Severity::Pass) {
        note(
            fields,
            &["required"],
            "under `severity_cap: pass` it always passes",
        );
    }
    if validator.tooling.check_run.is_none() && !validator.kind.is_built_in() {
        note(tooling, &["check_app"], "there is no `check_run`");
    }
}

pub(super) fn in_constraint(constraint: &Constraint, fields: Reader<'_>) {
    let is_all = |paths: &Globs| {
        let mut patterns = paths.patterns().iter();
        patterns.any(|pattern| matches!(pattern.trim_matches('/'), "*" | "**" | "." | ""))
    };
    let reason = match (&constraint.predicate, constraint.negate) {
        (None, _) if fields.node("predicate").is_none() => {
            return note(fields, &["params", "negate"], "there is no `predicate`");
        }
        (Some(Predicate::FilesInScope(paths)), false) if is_all(paths) => "every path is in scope",
        (Some(Predicate::PathsChanged(paths)), true) if paths.is_empty() => "it lists no path",
        (Some(Predicate::NoSecretsInDiff { allow, .. }), false) if is_all(&allow.paths) => {
            "every file is allowed"
        }
        _ => return,
    };
    let id = &constraint.id;
    let message = format!("constraint `{id}` has no effect on any file: {reason}");
    fields.log.notice(id.place, message);
}
