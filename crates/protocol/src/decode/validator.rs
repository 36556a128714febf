//! Validators and their tooling.

use super::constraint::constraint;
use super::reader::Reader;
use crate::diagnostic::{closest, suggest};
use crate::fields::MODEL_TOOLS;
use crate::model::{LaterKeys, Phase, Tooling, Validator, ValidatorKind};
use crate::policy::Severity;

/// Each type that needs no model, with the tooling that it reads.
#[rustfmt::skip]
const TYPES: [(&str, ValidatorKind, &[&str]); 6] = [
    ("quality", ValidatorKind::Quality, &["test_command", "timeout", "check_run", "check_app"]),
    ("command", ValidatorKind::Command, &["command", "timeout", "check_run", "check_app"]),
    ("regression", ValidatorKind::Regression, &["test_command", "timeout", "check_run", "check_app"]),
    ("spec", ValidatorKind::Spec, &["min_length", "required_sections"]),
    ("diff_size", ValidatorKind::DiffSize, &["max_files", "max_lines", "exclude"]),
    ("test_integrity", ValidatorKind::TestIntegrity, &["exclude"]),
];

/// Those that came later. A protocol from before may use such a name for a model's criteria, or as
/// an id, and it keeps that meaning.
#[rustfmt::skip]
const LATER_TYPES: [(&str, ValidatorKind, &[&str]); 2] = [
    ("reproduces", ValidatorKind::Regression, &["test_command", "timeout", "check_run", "check_app", "require_test"]),
    ("settings_integrity", ValidatorKind::TestIntegrity, &["exclude"]),
];

const MODEL_TYPES: [&str; 9] = [
    "security",
    "architecture",
    "conventions",
    "planning",
    "performance",
    "testing",
    "llm",
    "protocol",
    "acceptance",
];

pub(super) fn validator(fields: Reader<'_>) -> Option<(Validator, LaterKeys)> {
    let id = fields.id("validator_id");
    let criteria = fields.texts("criteria");
    let settings = fields.map("tooling");
    let mut tooling = tooling(settings);
    let (context, status_creator) = super::status::commit_status(settings).unzip();
    tooling.check_run = context.or(tooling.check_run);
    let type_name = match fields.text("validator_type") {
        Some(written) => written.to_lowercase().replace('-', "_"),
        None if criteria.is_empty() => infer(id.as_deref(), &tooling).into(),
        None => "llm".into(),
    };
    let later = LATER_TYPES.iter().filter(|_| criteria.is_empty());
    let known = TYPES
        .iter()
        .chain(later)
        .find(|(name, ..)| *name == type_name);
    let kind = known.map_or(ValidatorKind::Model, |(_, kind, _)| *kind);
    let used = known.map_or(&["timeout", "check_run", "check_app"][..], |(.., used)| {
        used
    });
    let mut used = used.to_vec();
    if used.contains(&"check_run") {
        used.extend(["commit_status", "status_creator"]);
    }
    note_unused(settings, &used, &format!("a validator of type {type_name}"));

    let tools = fields.names("tools");
    for tool in tools.iter().filter(|tool| !MODEL_TOOLS.contains(&&***tool)) {
        let message = format!("`{tool}` is not one of a validator's read-only tools");
        let hint = suggest(tool, MODEL_TOOLS.iter().copied());
        fields.error(tool.place, message, hint);
    }
    let validator = Validator {
        kind,
        type_name,
        phase: fields
            .choice("evaluation_phase", &Phase::ALL)
            .unwrap_or(Phase::PreExecute),
        criteria,
        constraints: fields.maps("constraints", constraint),
        severity_cap: fields.choice("severity_cap", &Severity::ALL),
        tooling,
        tools: tools.into_iter().map(|tool| tool.text).collect(),
        model: fields.text("model"),
        max_tool_turns: fields.count("max_tool_turns").map(|turns| turns as u32),
        id: id?,
    };
    check_it_can_judge(&validator, fields);
    super::unused::in_validator(&validator, fields, settings);
    let keys = LaterKeys {
        paths: fields.globs("paths"),
        ignored: fields.globs("ignore_paths"),
        is_required: fields.flag("required"),
        is_for_agents: fields.choice("only_for", &[true]).is_some(),
        requires_test: settings.flag("require_test"),
        status_creator,
    };
    Some((validator, keys))
}

/// With neither a type nor criteria, the tooling or the id says what is meant.
fn infer(id: Option<&str>, tooling: &Tooling) -> &'static str {
    let id = id.unwrap_or_default().replace('-', "_");
    let named = TYPES.iter().map(|(name, ..)| *name).chain(MODEL_TYPES);
    match named.into_iter().find(|name| *name == id) {
        _ if tooling.command.is_some() => "command",
        Some(name) => name,
        None if tooling.test_command.is_some() => "quality",
        None => "llm",
    }
}

fn check_it_can_judge(validator: &Validator, fields: Reader<'_>) {
    let Validator {
        id,
        type_name,
        tooling,
        ..
    } = validator;
    let built_in = TYPES.iter().chain(&LATER_TYPES).map(|(name, ..)| *name);
    let type_place = fields.place_of("validator_type");
    match validator.kind {
        ValidatorKind::Command if tooling.command.is_none() => {
            let message = format!("validator `{id}` has no command");
            fields.error(id.place, message, "add `tooling: {command: ...}`");
        }
        ValidatorKind::DiffSize if tooling.max_files.or(tooling.max_lines).is_none() => {
            let message = format!("validator `{id}` has no limit");
            let hint = "add `max_files` or `max_lines` under `tooling`";
            fields.error(id.place, message, hint);
        }
        ValidatorKind::Model if MODEL_TYPES.contains(&type_name.as_str()) => {
            let brings_its_own = matches!(type_name.as_str(), "protocol" | "acceptance");
            if validator.criteria.is_empty() && !brings_its_own {
                let message = format!("validator `{id}` has no criteria, so it cannot run");
                fields.log.notice(id.place, message);
            }
        }
        ValidatorKind::Model if validator.criteria.is_empty() => {
            let message =
                format!("`{type_name}` is not a built-in type, and there are no criteria");
            fields.error(type_place, message, suggest(type_name, built_in));
        }
        ValidatorKind::Model => {
            if let Some(near) = closest(type_name, built_in) {
                let message = format!("a model judges `{id}`; did you mean the type `{near}`?");
                fields.log.notice(type_place, message);
            }
        }
        _ if !validator.criteria.is_empty() => {
            let message = format!("the criteria of `{id}` only describe it: no model judges them");
            fields.log.notice(fields.place_of("criteria"), message);
        }
        _ => {}
    }
}

pub(super) fn note_unused(tooling: Reader<'_>, used: &[&str], owner: &str) {
    for key in tooling.keys().filter(|key| !used.contains(key)) {
        let message = format!("`tooling.{key}` has no effect on {owner}");
        tooling.log.notice(tooling.place_of(key), message);
    }
}

pub(super) fn tooling(tooling: Reader<'_>) -> Tooling {
    Tooling {
        test_command: tooling.text("test_command"),
        command: tooling.text("command"),
        timeout: tooling.duration("timeout"),
        check_run: tooling.text("check_run"),
        check_app: tooling.text("check_app"),
        min_length: tooling.count("min_length"),
        required_sections: tooling.texts("required_sections"),
        max_files: tooling.count("max_files"),
        max_lines: tooling.count("max_lines"),
        exclude: tooling.globs("exclude"),
    }
}
