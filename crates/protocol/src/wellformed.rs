//! WF1 to WF5: the conditions that relate a protocol's parts to each other.

use std::collections::{BTreeMap, BTreeSet};

use crate::diagnostic::{Code, Log, Name, suggest};
use crate::model::{Mode, Phase, Protocol, ValidatorKind};
use crate::policy::Policy;

pub(crate) fn verify(protocol: &Protocol, log: &Log) {
    separation(protocol, log);
    unique(Code::Wf2, "role", &protocol.roles, log);
    unique(Code::Wf2, "mode", protocol.modes.iter().map(|m| &m.id), log);
    let validators = protocol.validators.iter().map(|found| &found.id);
    unique(Code::Wf2, "validator", validators, log);
    let modules = protocol.modules.iter().map(|module| &module.id);
    unique(Code::Wf2, "module", modules, log);
    references(protocol, log);
    for mode in &protocol.modes {
        coverage(protocol, mode, log);
    }
    policy(protocol, log);
    replaced_commands(protocol, log);
    crate::contradictions::note(protocol, log);

    let of_modes = protocol.modes.iter().flat_map(|mode| &mode.constraints);
    let of_validators = protocol.validators.iter().flat_map(|v| &v.constraints);
    let all = (protocol.global_constraints.iter())
        .chain(of_modes)
        .chain(of_validators);
    unique(Code::Wf5, "constraint", all.map(|found| &found.id), log);
}

/// WF1.
fn separation(protocol: &Protocol, log: &Log) {
    let listed = |list: &[Name], tool: &str| list.iter().any(|name| &**name == tool);
    let exclusive =
        |tool: &str| matches!(tool, "approve" | "merge") || listed(&protocol.exclusive_tools, tool);
    for tool in protocol.shared_tools.iter().filter(|tool| exclusive(tool)) {
        let message = format!("`{tool}` can never be shared");
        let hint = "take it out of `shared_tools` and give it to one mode";
        log.error(Code::Wf1, tool.place, message, hint);
    }

    let mut holders: BTreeMap<&str, usize> = BTreeMap::new();
    let mut overlaps = Vec::new();
    for (index, mode) in protocol.modes.iter().enumerate() {
        for tool in &mode.tools {
            let first = *holders.entry(tool).or_insert(index);
            if first != index && (exclusive(tool) || !listed(&protocol.shared_tools, tool)) {
                overlaps.push((tool, &protocol.modes[first].id, &mode.id));
            }
        }
    }
    let overlapping = overlaps.iter().map(|(tool, ..)| *tool);
    let shareable: BTreeSet<&str> = (overlapping.chain(&protocol.shared_tools))
        .map(|tool| &**tool)
        .filter(|tool| !exclusive(tool))
        .collect();
    let line = Vec::from_iter(shareable).join(", ");
    for (tool, first, second) in overlaps {
        if log.is_full() {
            break;
        }
        let hint = if exclusive(tool) {
            format!("give `{tool}` to one mode; it can never be shared")
        } else {
            format!("give it to one mode, or declare the overlap: shared_tools: [{line}]")
        };
        let message = format!("tool `{tool}` is in both mode `{first}` and mode `{second}`");
        log.error(Code::Wf1, tool.place, message, hint);
    }
}

/// WF2, and WF5 for constraints.
fn unique<'a>(code: Code, what: &str, ids: impl IntoIterator<Item = &'a Name>, log: &Log) {
    let mut ids: Vec<&Name> = ids.into_iter().collect();
    ids.sort_by_key(|id| id.place);
    let mut seen: BTreeMap<&str, u64> = BTreeMap::new();
    for id in ids {
        if let Some(line) = seen.get(&**id) {
            let message = format!("{what} `{id}` is already defined on line {line}");
            log.error(code, id.place, message, "rename or remove one of them");
        } else {
            seen.insert(id, id.place.line);
        }
    }
}

/// WF3: what is referred to exists.
fn references(protocol: &Protocol, log: &Log) {
    let of_modes = protocol.modes.iter().flat_map(|mode| &mode.validators);
    let of_modules = protocol.modules.iter().flat_map(|m| &m.validators);
    let used: Vec<&Name> = of_modes.chain(of_modules).collect();
    for name in &used {
        if !log.is_full() && protocol.validator(name).is_none() {
            let hint = suggest(name, protocol.validators.iter().map(|found| &*found.id));
            let message = format!("there is no validator `{name}`");
            log.error(Code::Wf3, name.place, message, hint);
        }
    }
    for id in protocol.validators.iter().map(|found| &found.id) {
        if used.iter().all(|name| name.text != id.text) {
            log.notice(id.place, format!("no mode or module uses validator `{id}`"));
        }
    }

    for rule in protocol
        .approval_rules()
        .iter()
        .filter(|_| protocol.mode_holding("approve").is_none())
    {
        let message = format!("nobody can meet {rule}, since no mode holds `approve`");
        log.error(
            Code::Wf3,
            rule.place,
            message,
            "add `approve` to a mode's tools",
        );
    }

    let transitions = protocol.modes.iter().flat_map(|mode| &mode.transitions);
    let targets = transitions
        .map(|(_, target)| target)
        .filter(|target| &***target != "complete");
    for name in targets.chain([&protocol.initial_mode]) {
        if !log.is_full() && protocol.mode(name).is_none() {
            let hint = suggest(name, protocol.modes.iter().map(|mode| &*mode.id));
            let message = format!("there is no mode `{name}`");
            log.error(Code::Wf3, name.place, message, hint);
        }
    }
}

/// WF3: no mode acts unjudged.
fn coverage(protocol: &Protocol, mode: &Mode, log: &Log) {
    let id = &mode.id;
    let validators = protocol.validators_of(mode, |_| false);
    if mode.holds("dispatch") && validators.iter().all(|v| v.phase != Phase::PreExecute) {
        let message = format!("mode `{id}` holds `dispatch` but has no pre_execute validator");
        let hint = "add one; a validator of type `spec` with no tooling passes any non-empty text";
        log.error(Code::Wf3, id.place, message, hint);
    }
    if mode.can_commit() && mode.validators.is_empty() {
        let message = format!("mode `{id}` can commit but has no validator");
        let hint = "list at least one under its `validators`";
        log.error(Code::Wf3, id.place, message, hint);
    }
}

/// WF4.
fn policy(protocol: &Protocol, log: &Log) {
    let place = protocol.policy_place;
    let defined = protocol.validators.len();
    match protocol.policy {
        Policy::Majority if defined < 2 => {
            let message = format!("majority needs two validators, and there are {defined}");
            log.error(Code::Wf4, place, message, "add one, or use unanimous");
        }
        Policy::Quorum { .. } if defined < 3 => {
            let message = format!("quorum with fewer than three validators ({defined})");
            log.notice(place, message + " leaves no room for disagreement");
        }
        Policy::AtLeast(0) => {
            let message = "quorum(0) would pass work that no validator passed";
            log.error(Code::Wf4, place, message, "use quorum(1) or more");
        }
        Policy::AtLeast(needed) => {
            for mode in &protocol.modes {
                let validators = protocol.validators_of(mode, |_| false);
                for phase in Phase::ALL {
                    let count = validators.iter().filter(|v| v.phase == phase).count();
                    if (1..needed).contains(&count) {
                        let message = format!(
                            "quorum({needed}) can never be met: mode `{}` has {count} in {}",
                            mode.id,
                            phase.as_str()
                        );
                        let hint = format!("add validators to that phase, or use quorum({count})");
                        log.error(Code::Wf4, place, message, hint);
                    }
                }
            }
        }
        _ => {}
    }
}

/// A linter that is written as a `quality` validator would silently not run on a module's files.
fn replaced_commands(protocol: &Protocol, log: &Log) {
    let testers = protocol
        .validators
        .iter()
        .filter(|v| v.kind == ValidatorKind::Quality);
    let commands: BTreeSet<_> = testers.map(|v| &v.tooling.test_command).collect();
    for module in &protocol.modules {
        if module.tooling.test_command.is_some() && commands.len() > 1 {
            let message = format!(
                "in module `{}` its test_command replaces that of every quality validator; \
                 give the type `command` to one that must always run",
                module.id
            );
            log.notice(module.id.place, message);
        }
    }
}
