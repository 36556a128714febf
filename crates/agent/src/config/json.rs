//! Our entries in JSON configs, which may have comments and trailing commas.

use std::process::{Command, Stdio};

use jsonc_parser::ParseOptions;
use jsonc_parser::cst::{CstInputValue as Input, CstNode, CstObject, CstRootNode};
use serde_json::Value;
use snodo_engine::env;

use super::{PROGRAM, SERVER, is_our_program, name_is_taken};

/// Claude Code lets a call run after any status but 2, as when the program is missing or crashes.
const GUARD: &str = "snodo-git guard || exit 2";
const GUARDED_TOOLS: &str = "Bash|Monitor|Edit|MultiEdit|Write|NotebookEdit|Read|Grep";

type Edited = Result<Option<String>, String>;

fn edit(text: &str, change: impl FnOnce(&CstObject) -> Result<(), String>) -> Edited {
    let options = ParseOptions {
        allow_comments: true,
        allow_trailing_commas: true,
        allow_loose_object_property_names: false,
        allow_missing_commas: false,
        allow_single_quoted_strings: false,
        allow_hexadecimal_numbers: false,
        allow_unary_plus_numbers: false,
        allow_bare_decimal_point_numbers: false,
        allow_non_finite_numbers: false,
        allow_extended_string_escapes: false,
    };
    let text = if text.trim().is_empty() { "{}\n" } else { text };
    let root =
        CstRootNode::parse(text, &options).map_err(|error| format!("it is not JSON: {error}"))?;
    change(
        &root
            .object_value_or_create()
            .ok_or("it is not a JSON object")?,
    )?;
    Ok(Some(root.to_string()).filter(|changed| changed != text))
}

/// An agent reads the last of two equal keys, and an edit would go to the first.
fn only_once(parent: &CstObject, name: &str) -> Result<(), String> {
    let all = parent.properties();
    match all
        .iter()
        .filter(|it| it.decoded_name().as_deref() == Some(name))
        .count()
    {
        0 | 1 => Ok(()),
        _ => Err(format!("it has `{name}` twice")),
    }
}

fn object_in(parent: &CstObject, name: &str) -> Result<CstObject, String> {
    only_once(parent, name)?;
    parent
        .object_value_or_create(name)
        .ok_or_else(|| format!("`{name}` is not an object"))
}

fn object<const N: usize>(fields: [(&str, Input); N]) -> Input {
    Input::Object(fields.map(|(name, value)| (name.to_owned(), value)).into())
}

fn list(words: &[&str]) -> Input {
    Input::Array(words.iter().map(|word| (*word).into()).collect())
}

fn command_of(entry: &CstObject) -> Option<String> {
    let command = entry.get("command")?.value()?.to_serde_value()?;
    command
        .get(0)
        .unwrap_or(&command)
        .as_str()
        .map(String::from)
}

fn our_server(servers: &CstObject) -> Option<CstObject> {
    let entry = servers.object_value(SERVER)?;
    is_our_program(&command_of(&entry)?).then_some(entry)
}

/// Adds `entry` unless ours is there, and names the agent in its field `environment`.
fn register(
    servers: &CstObject,
    entry: Input,
    environment: &str,
    agent: &str,
) -> Result<(), String> {
    only_once(servers, SERVER)?;
    if servers.get(SERVER).is_none() {
        servers.append(SERVER, entry);
    }
    let variables = object_in(&our_server(servers).ok_or_else(name_is_taken)?, environment)?;
    if variables.get(env::AGENT).is_none() {
        variables.append(env::AGENT, agent.into());
    }
    Ok(())
}

pub(super) fn add_server(text: &str, agent: &str) -> Edited {
    edit(text, |root| {
        let entry = object([("command", PROGRAM.into()), ("args", list(&["mcp"]))]);
        register(&object_in(root, "mcpServers")?, entry, "env", agent)
    })
}

/// Version 1 keeps servers in `mcp`, and version 2 in `mcp.servers`.
pub(super) fn add_opencode_server(text: &str, agent: &str) -> Edited {
    edit(text, |root| {
        let mcp = object_in(root, "mcp")?;
        let is_server =
            |entry: CstObject| entry.get("type").is_some() || entry.get("enabled").is_some();
        let is_flat = mcp
            .properties()
            .iter()
            .any(|it| it.object_value().is_some_and(is_server));
        let is_nested = !is_flat && (mcp.get("servers").is_some() || has_opencode_2());
        let servers = if is_nested {
            object_in(&mcp, "servers")?
        } else {
            mcp
        };
        let entry = object([
            ("type", "local".into()),
            ("command", list(&[PROGRAM, "mcp"])),
        ]);
        register(&servers, entry, "environment", agent)
    })
}

fn has_opencode_2() -> bool {
    let mut command = Command::new("opencode");
    env::isolate(&mut command);
    let output = command.arg("--version").stdin(Stdio::null()).output();
    let said = output.map(|output| output.stdout).unwrap_or_default();
    let said = String::from_utf8_lossy(&said);
    let major = said
        .split(|c: char| !c.is_ascii_digit())
        .find_map(|part| part.parse::<u32>().ok());
    major.is_some_and(|major| major >= 2)
}

pub(super) fn remove_server(text: &str) -> Edited {
    edit(text, |root| {
        for path in [&["mcpServers"][..], &["mcp"], &["mcp", "servers"]] {
            let servers = path
                .iter()
                .try_fold(root.clone(), |at, name| at.object_value(name));
            if let Some(entry) = servers.as_ref().and_then(our_server) {
                prune(entry.into());
            }
        }
        Ok(())
    })
}

fn guards(root: &CstObject) -> Vec<CstObject> {
    let groups = root
        .object_value("hooks")
        .and_then(|hooks| hooks.array_value("PreToolUse"));
    let groups = groups.into_iter().flat_map(|groups| groups.elements());
    let hooks = groups.filter_map(|group| group.as_object()?.array_value("hooks"));
    let is_guard = |hook: &CstObject| {
        let command = command_of(hook).unwrap_or_default();
        let mut words = command.split_whitespace();
        words.next().is_some_and(is_our_program) && words.next() == Some("guard")
    };
    hooks
        .flat_map(|hooks| hooks.elements())
        .filter_map(|hook| hook.as_object())
        .filter(is_guard)
        .collect()
}

pub(super) fn add_guard(text: &str) -> Edited {
    edit(text, |root| {
        let switch = root
            .get("disableAllHooks")
            .and_then(|it| it.value()?.to_serde_value());
        if switch == Some(Value::Bool(true)) {
            return Err("`disableAllHooks` is on, so the guard would never run".into());
        }
        let hooks = object_in(root, "hooks")?;
        only_once(&hooks, "PreToolUse")?;
        if guards(root).is_empty() {
            let hook = object([
                ("type", "command".into()),
                ("command", GUARD.into()),
                ("timeout", Input::Number("30".into())),
                ("onFailure", "block".into()),
            ]);
            let groups = hooks
                .array_value_or_create("PreToolUse")
                .ok_or("`PreToolUse` is not a list")?;
            groups.append(object([
                ("matcher", GUARDED_TOOLS.into()),
                ("hooks", Input::Array(vec![hook])),
            ]));
        }
        Ok(())
    })
}

pub(super) fn remove_guard(text: &str) -> Edited {
    edit(text, |root| {
        for guard in guards(root) {
            let is_alone = guard
                .parent()
                .and_then(|it| it.as_array())
                .is_some_and(|it| it.elements().len() == 1);
            let group = guard
                .ancestors()
                .find_map(|it| it.as_object())
                .filter(|_| is_alone);
            prune(group.unwrap_or(guard).into());
        }
        Ok(())
    })
}

/// Removes a value, and each container around it that then holds nothing, not even a comment.
fn prune(value: CstNode) {
    let property = value.parent().and_then(|parent| parent.as_object_prop());
    let node = property.map_or(value, CstNode::from);
    let container = node.parent();
    node.remove();
    let is_content =
        |child: &CstNode| child.is_comment() || !(child.is_trivia() || child.is_token());
    if let Some(container) = container
        && container.parent().is_some_and(|parent| !parent.is_root())
        && !container.children().iter().any(is_content)
    {
        prune(container.into());
    }
}
