//! The digest of a mode's effective rules.
//!
//! Tokens in history carry this digest, so the canonical form is a stored format: a setting left at
//! its default must add nothing to it, or every open token would go stale on an upgrade.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::glob::Globs;
use crate::model::{Constraint, LaterKeys, Mode, Module, Predicate, Protocol, Tooling, Validator};
use crate::policy::{Policy, Severity};

impl Protocol {
    /// Changes exactly when something that judges this mode's work changes.
    ///
    /// It is worked out once, so change only a fresh clone of a protocol.
    pub fn rules_digest(&self, mode: &Mode) -> [u8; 32] {
        let is_ours = self.modes.iter().any(|own| std::ptr::eq(own, mode));
        match is_ours {
            true => *mode.digest.0.get_or_init(|| self.digest_of(mode)),
            false => self.digest_of(mode),
        }
    }

    /// Changes exactly when one of this mode's verdicts could. It leaves out time-outs, and the
    /// constraints and protected paths, which the gate checks for itself.
    pub fn verdicts_digest(&self, mode: &Mode) -> [u8; 32] {
        let mut rules = self.rules_of(mode);
        remove_keys(
            &mut rules,
            &["constraints", "guesses", "protected", "timeout_ms"],
        );
        digest("snodo-verdicts-1", rules)
    }

    fn digest_of(&self, mode: &Mode) -> [u8; 32] {
        digest("snodo-rules-1", self.rules_of(mode))
    }

    fn rules_of(&self, mode: &Mode) -> Value {
        let share = match self.policy {
            Policy::Quorum { millionths } => Some(millionths),
            _ => None,
        };
        // A module adds no validator to a mode that cannot commit, but still supplies its tests.
        let judges = |module: &&Module| mode.can_commit() || module.tooling.test_command.is_some();
        let modules = self.modules.iter().filter(judges);
        let limited = mode.can_commit() && !mode.commits_anywhere();
        let validator = |it: &Validator| validator(it, self.later_keys.get(&*it.id));
        json!({
            "mode": &*mode.id,
            "tools": set(mode.tools.iter().map(|tool| json!(&**tool))),
            "own": set(mode.validators.iter().map(|name| json!(&**name))),
            "validators": set(self.validators_of(mode, |_| true).into_iter().map(validator)),
            "constraints": constraints(self.global_constraints.iter().chain(&mode.constraints)),
            "policy": self.policy.to_string(),
            "share": share,
            "protected": globs(&self.protected_paths),
            "prefixes": limited.then(|| texts(&self.write_allowed_prefixes)),
            "modules": set(modules.map(|module| json!({
                "paths": globs(&module.paths),
                "validators": mode.can_commit().then(|| set(module.validators.iter().map(|name| json!(&**name)))),
                "tooling": tooling(&module.tooling),
            }))),
            "guesses": set(self.warning_of_guesses.iter().map(|id| json!(id))),
            "require_task": self.execution.require_task,
        })
    }
}

fn digest(label: &str, mut rules: Value) -> [u8; 32] {
    canonicalise(&mut rules);
    Sha256::digest(format!("{label}\n{rules}")).into()
}

/// Removes `keys` at every depth. No key is a user's text.
fn remove_keys(value: &mut Value, keys: &[&str]) {
    match value {
        Value::Object(map) => {
            map.retain(|key, _| !keys.contains(&key.as_str()));
            map.values_mut().for_each(|inner| remove_keys(inner, keys));
        }
        Value::Array(items) if items.iter().all(Value::is_object) => {
            items.iter_mut().for_each(|item| remove_keys(item, keys));
            *value = set(std::mem::take(items).into_iter());
        }
        _ => {}
    }
}

fn validator(validator: &Validator, keys: Option<&LaterKeys>) -> Value {
    json!({
        "id": &*validator.id,
        "type": validator.type_name,
        "phase": validator.phase,
        "criteria": validator.criteria,
        "constraints": constraints(validator.constraints.iter()),
        "cap": validator.severity_cap.filter(|cap| *cap != Severity::Blocker),
        "tooling": tooling(&validator.tooling),
        "tools": texts(&validator.tools),
        "model": validator.model,
        "paths": keys.map(|keys| globs(&keys.paths)),
        "ignored": keys.map(|keys| globs(&keys.ignored)),
        "required": keys.map(|keys| keys.is_required),
        "for_agents": keys.map(|keys| keys.is_for_agents),
        "require_test": keys.map(|keys| keys.requires_test),
        "status_creator": keys.map(|keys| &keys.status_creator),
        "turns": validator.max_tool_turns,
    })
}

fn tooling(tooling: &Tooling) -> Value {
    json!({
        "test_command": tooling.test_command,
        "command": tooling.command,
        "timeout_ms": tooling.timeout.map(|timeout| timeout.as_millis() as u64),
        "check_run": tooling.check_run,
        "check_app": tooling.check_app,
        "min_length": tooling.min_length,
        "required_sections": texts(&tooling.required_sections),
        "max_files": tooling.max_files,
        "max_lines": tooling.max_lines,
        "exclude": globs(&tooling.exclude),
    })
}

fn constraints<'a>(constraints: impl Iterator<Item = &'a Constraint>) -> Value {
    set(constraints.filter_map(|constraint| {
        Some(json!({
            "id": &*constraint.id,
            "predicate": predicate(constraint.predicate.as_ref()?),
            "severity": constraint.severity,
            "negate": constraint.negate,
        }))
    }))
}

pub(crate) fn predicate(predicate: &Predicate) -> Value {
    match predicate {
        Predicate::FilesInScope(paths) => json!({"is": "files_in_scope", "paths": globs(paths)}),
        Predicate::TestsExistForModified {
            test_dir,
            test_name,
        } => json!({"is": "tests_exist_for_modified", "dir": test_dir, "name": test_name}),
        Predicate::NoSecretsInDiff { patterns, allow } => json!({
            "is": "no_secrets_in_diff",
            "patterns": set(patterns.iter().flatten().map(|rule| json!(rule))),
            "paths": globs(&allow.paths),
            "regexes": texts(&allow.regexes),
            "fingerprints": texts(&allow.fingerprints),
        }),
        Predicate::PathsChanged(paths) => json!({"is": "paths_changed", "paths": globs(paths)}),
        Predicate::DiffMatches { pattern, paths } => {
            json!({"is": "diff_matches", "pattern": pattern.as_str(), "paths": globs(paths)})
        }
        Predicate::MessageMatches(pattern) => {
            json!({"is": "message_matches", "pattern": pattern.as_str()})
        }
    }
}

fn globs(globs: &Globs) -> Value {
    texts(globs.patterns())
}

fn texts(texts: &[String]) -> Value {
    set(texts.iter().map(|text| json!(text)))
}

/// A list whose order and repeats mean nothing.
fn set(items: impl Iterator<Item = Value>) -> Value {
    let mut items: Vec<Value> = items.collect();
    items.iter_mut().for_each(canonicalise);
    items.sort_by_cached_key(Value::to_string);
    items.dedup();
    Value::Array(items)
}

/// Sorts keys and drops those that are null, false or empty.
fn canonicalise(value: &mut Value) {
    if let Value::Object(map) = value {
        map.values_mut().for_each(canonicalise);
        map.retain(|_, value| match value {
            Value::Null | Value::Bool(false) => false,
            Value::Array(items) => !items.is_empty(),
            Value::Object(entries) => !entries.is_empty(),
            _ => true,
        });
        map.sort_keys();
    }
}
