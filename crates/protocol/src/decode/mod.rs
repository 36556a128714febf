//! The YAML tree to the model.

mod constraint;
pub(crate) mod reader;
mod status;
mod unused;
mod validator;

use reader::Reader;

use crate::approval_rule::ApprovalRule;
use crate::diagnostic::{Code, Log, Name};
use crate::fields::PROTOCOL;
use crate::model::{
    Execution, Gate, LaterKeys, MissingToken, Mode, Module, Protocol, Trust, Unit, Validator,
};
use crate::policy::Policy;
use crate::yaml::{Node, Value};

pub(crate) fn protocol(root: &Node, log: &Log) -> Option<Protocol> {
    let top = Reader::root(root, &PROTOCOL, log)?;
    let id = top.id("protocol_id").map(|id| id.text).unwrap_or_default();
    let modes = top.maps("modes", mode);
    if matches!(top.node("modes"), Some(Node { value: Value::List(items), .. }) if items.is_empty())
    {
        let hint = "add a mode with a `mode_id`, `tools` and `validators`";
        log.error(Code::Wf3, top.place_of("modes"), "there is no mode", hint);
    }
    let first = modes.first().map(|mode| mode.id.clone());
    let write_allowed_prefixes = match top.node("write_allowed_prefixes") {
        Some(_) => top.paths("write_allowed_prefixes"),
        None => vec![".snodo/".into()],
    };
    let execution_fields = top.map("execution");
    let gate_fields = top.map("gate");
    let validators = top.maps("validators", validator::validator);
    let keys_of =
        |(validator, keys): &(Validator, LaterKeys)| (validator.id.text.clone(), keys.clone());
    let protocol = Protocol {
        name: top.text("name").unwrap_or_else(|| id.clone()),
        version: top.text("version").unwrap_or_else(|| "1.0.0".into()),
        id,
        roles: top.maps("roles", role),
        later_keys: validators.iter().map(keys_of).collect(),
        validators: validators
            .into_iter()
            .map(|(validator, _)| validator)
            .collect(),
        policy: policy(top),
        policy_place: top.place_of("disagreement_policy"),
        global_constraints: top.maps("global_constraints", constraint::constraint),
        protected_paths: top.globs("protected_paths"),
        write_allowed_prefixes,
        exclusive_tools: top.tools("exclusive_tools"),
        shared_tools: top.tools("shared_tools"),
        modules: top.maps("modules", module),
        execution: execution(execution_fields),
        shares_ssh_agent: execution_fields.flag("share_ssh_agent"),
        revises_specs: execution_fields.flag("revise_specs"),
        folds_tokens: gate_fields.flag("fold_tokens"),
        unit: (gate_fields.choice("unit", &[Unit::Commit, Unit::Branch])).unwrap_or(Unit::Commit),
        tags: gate_fields.globs("tags"),
        approval_rules: gate_fields.maps("approval_rules", approval_rule),
        bot_paths: gate_fields.globs("bot_paths"),
        gate: gate(gate_fields),
        initial_mode: top.name("initial_mode").or(first)?,
        modes,
        // Last, since every constraint has been read by now.
        warning_of_guesses: log.warning_of_guesses.take(),
        judges_humans: false,
        for_humans: Default::default(),
    };
    unused::in_protocol(&protocol, top);
    unused::in_execution(&protocol, execution_fields);
    unused::in_gate(&protocol, gate_fields);
    Some(protocol)
}

fn policy(top: Reader<'_>) -> Policy {
    let policy = match top.name("disagreement_policy") {
        None => Policy::Unanimous,
        Some(name) => name.parse().unwrap_or_else(|hint: String| {
            top.error(name.place, format!("`{name}` is not a policy"), hint);
            Policy::Unanimous
        }),
    };
    let Some(share) = top.number("quorum_threshold") else {
        return policy;
    };
    let place = top.place_of("quorum_threshold");
    if !(share > 0.0 && share <= 1.0) {
        let message = "`quorum_threshold` must be above 0 and at most 1";
        let hint = "write a share such as 0.67, or a count as `disagreement_policy: quorum(2)`";
        top.log.error(Code::Wf4, place, message, hint);
    } else if policy == Policy::QUORUM {
        let millionths = (share * 1e6).round() as u32;
        return Policy::Quorum { millionths };
    } else {
        let message = format!("`quorum_threshold` has no effect under the policy {policy}");
        top.log.notice(place, message);
    }
    policy
}

fn mode(mode: Reader<'_>) -> Option<Mode> {
    let name = mode.text("name");
    Some(Mode {
        digest: Default::default(),
        description: mode.text("description").or(name).unwrap_or_default(),
        tools: mode.tools("tools"),
        validators: mode.names("validators"),
        constraints: mode.maps("constraints", constraint::constraint),
        transitions: mode.text_map("transitions"),
        max_recovery_depth: mode.count("max_recovery_depth").map(|depth| depth as u32),
        id: mode.id("mode_id")?,
    })
}

fn role(role: Reader<'_>) -> Option<Name> {
    role.id("role_id")
}

fn module(module: Reader<'_>) -> Option<Module> {
    let tooling = module.map("tooling");
    validator::note_unused(tooling, &["test_command", "timeout"], "a module");
    Some(Module {
        paths: module.globs("paths"),
        validators: module.names("validators"),
        tooling: validator::tooling(tooling),
        id: module.id("module_id")?,
    })
}

fn execution(execution: Reader<'_>) -> Execution {
    let count = |key: &str, default: u64| execution.count(key).unwrap_or(default) as u32;
    Execution {
        max_recovery_depth: count("max_recovery_depth", 3),
        max_total_fix_attempts: count("max_total_fix_attempts", 10),
        prepare_command: execution.text("prepare_command"),
        branch_prefix: execution.text("branch_prefix").unwrap_or("task".into()),
        require_task: execution.flag("require_task"),
    }
}

fn gate(gate: Reader<'_>) -> Gate {
    let missing = [MissingToken::Reject, MissingToken::Validate];
    Gate {
        branches: gate.globs("branches"),
        approvals: gate.count("approvals").unwrap_or(1) as u32,
        allow_self_approval: gate.flag("allow_self_approval"),
        trust: gate
            .choice("trust", &[Trust::Tokens, Trust::Rerun])
            .unwrap_or(Trust::Tokens),
        missing_token: gate
            .choice("missing_token", &missing)
            .unwrap_or(MissingToken::Reject),
        validate_for: gate.texts("validate_for"),
        max_token_age: gate.duration("max_token_age"),
        require_signed_commits: gate.flag("require_signed_commits"),
    }
}

fn approval_rule(rule: Reader<'_>) -> Option<ApprovalRule> {
    let (paths, from) = (rule.globs("paths"), rule.names("from"));
    for (key, is_empty) in [("paths", paths.is_empty()), ("from", from.is_empty())] {
        if is_empty && rule.node(key).is_some() {
            rule.error(
                rule.place_of(key),
                format!("`{key}` lists nothing"),
                "list something, or leave it out to mean any",
            );
        }
    }
    if rule.node("agent_work").is_some() && !rule.flag("agent_work") {
        let hint = "leave it out, and the rule applies whoever made the work";
        rule.error(
            rule.place_of("agent_work"),
            "`agent_work` can only be true",
            hint,
        );
    }
    Some(ApprovalRule {
        agent_work: rule.flag("agent_work"),
        approvals: rule.count("approvals").unwrap_or(1) as u32,
        place: rule.place_of("approvals"),
        paths,
        from,
    })
}
