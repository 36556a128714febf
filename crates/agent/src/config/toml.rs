//! Our entry in Codex's `config.toml`.

use snodo_engine::env;
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, value};

use super::{PROGRAM, SERVER, is_our_program, name_is_taken};

const SERVERS: &str = "mcp_servers";
/// Codex passes a server only a few variables, and these say where the keys are.
const FORWARDED: [&str; 2] = ["SNODO_GIT_HOME", "XDG_CONFIG_HOME"];

type Edited = Result<Option<String>, String>;

fn edit(text: &str, change: impl FnOnce(&mut DocumentMut) -> Result<(), String>) -> Edited {
    // The library's own message quotes the line, which may hold a credential.
    let mut document: DocumentMut = text.parse().map_err(|error: toml_edit::TomlError| {
        let before = text.bytes().take(error.span().map_or(0, |span| span.start));
        let line = before.filter(|byte| *byte == b'\n').count() + 1;
        format!("it is not TOML: {} on line {line}", error.message())
    })?;
    let before = document.to_string();
    change(&mut document)?;
    let after = Some(document.to_string()).filter(|after| *after != before);
    // The library ends lines with LF.
    Ok(after.map(|after| match text.contains("\r\n") {
        true => after.replace("\r\n", "\n").replace('\n', "\r\n"),
        false => after,
    }))
}

fn is_ours(entry: &Item) -> bool {
    entry
        .get("command")
        .and_then(Item::as_str)
        .is_some_and(is_our_program)
}

pub(super) fn add_server(text: &str, agent: &str) -> Edited {
    edit(text, |document| {
        let servers = document.entry(SERVERS).or_insert_with(|| {
            let mut table = Table::new();
            table.set_implicit(true);
            Item::Table(table)
        });
        let is_inline = servers.is_inline_table();
        let servers = servers
            .as_table_like_mut()
            .ok_or(format!("`{SERVERS}` is not a table"))?;
        if !servers.contains_key(SERVER) {
            let mut entry = Table::new();
            entry["command"] = value(PROGRAM);
            entry["args"] = value(Array::from_iter(["mcp"]));
            entry["env_vars"] = value(Array::from_iter(FORWARDED));
            let entry = if is_inline {
                value(entry.into_inline_table())
            } else {
                Item::Table(entry)
            };
            servers.insert(SERVER, entry);
        }
        let entry = servers.get_mut(SERVER).filter(|entry| is_ours(entry));
        let entry = entry
            .and_then(Item::as_table_like_mut)
            .ok_or_else(name_is_taken)?;
        if !entry.contains_key("env") {
            entry.insert("env", value(InlineTable::new()));
        }
        let variables = entry.get_mut("env").and_then(Item::as_table_like_mut);
        let variables = variables.ok_or("`env` is not a table")?;
        if !variables.contains_key(env::AGENT) {
            variables.insert(env::AGENT, value(agent));
        }
        Ok(())
    })
}

pub(super) fn remove_server(text: &str) -> Edited {
    edit(text, |document| {
        let servers = document.get_mut(SERVERS).and_then(Item::as_table_like_mut);
        if let Some(servers) = servers.filter(|servers| servers.get(SERVER).is_some_and(is_ours)) {
            servers.remove(SERVER);
        }
        Ok(())
    })
}
