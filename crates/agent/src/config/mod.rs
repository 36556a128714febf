//! Coding agents' project configs: registering the MCP server and the guard, and removing them.
//!
//! The configs are committed, so they name no signer and no path of one machine.

mod json;
mod toml;

use std::fs;
use std::path::{Path, PathBuf};

use snodo_engine::{IoContext, Result, files};

use crate::error::AgentError;

const PROGRAM: &str = "snodo-git";
pub(crate) const SERVER: &str = "snodo";
const BOM: char = '\u{feff}';

#[derive(Clone, Copy)]
enum Format {
    /// `mcpServers` in JSON.
    Servers,
    ClaudeHooks,
    Codex,
    Opencode,
}

pub(crate) struct Config {
    agent: &'static str,
    /// The first of these that exists, else the first.
    pub paths: &'static [&'static str],
    format: Format,
}

pub(crate) const CONFIGS: [Config; 6] = [
    Config {
        agent: "claude",
        paths: &[".mcp.json"],
        format: Format::Servers,
    },
    Config {
        agent: "claude",
        paths: &[".claude/settings.json"],
        format: Format::ClaudeHooks,
    },
    Config {
        agent: "codex",
        paths: &[".codex/config.toml"],
        format: Format::Codex,
    },
    Config {
        agent: "gemini",
        paths: &[".gemini/settings.json"],
        format: Format::Servers,
    },
    Config {
        agent: "cursor",
        paths: &[".cursor/mcp.json"],
        format: Format::Servers,
    },
    Config {
        agent: "opencode",
        paths: &["opencode.json", "opencode.jsonc"],
        format: Format::Opencode,
    },
];

/// A change to one config that is worked out and not yet made.
pub struct Edit {
    /// From the top of the work tree.
    pub path: &'static str,
    target: PathBuf,
    /// None if nothing is left of the file.
    text: Option<String>,
    said: String,
}

impl Edit {
    /// Makes the change, and says what was done.
    pub fn apply(&self) -> Result<String> {
        let target = &self.target;
        let Some(text) = &self.text else {
            files::remove_if_present(target)?;
            // This succeeds only if the agent's directory holds nothing else.
            if let Some(directory) = target.parent().filter(|_| self.path.contains('/')) {
                let _ = fs::remove_dir(directory);
            }
            return Ok(self.said.clone());
        };
        // Written in place, so that a link and the permissions stay as they are.
        match target.exists() {
            true => fs::write(target, text).context("write", target)?,
            false => files::create(target, text.as_bytes(), 0o666)?,
        }
        Ok(self.said.clone())
    }
}

/// What is missing from the configs of `agents`.
pub fn registration(top: &Path, agents: &[String]) -> Result<Vec<Edit>> {
    let wanted = CONFIGS
        .iter()
        .filter(|config| agents.iter().any(|agent| agent == config.agent));
    let edits = wanted.map(|config| {
        let present = config.paths.iter().find(|path| top.join(path).exists());
        let path = present.unwrap_or(&config.paths[0]);
        let said = format!("registered {} in {path}", config.format.noun());
        edit(top, path, said, |text| match config.format {
            Format::Servers => json::add_server(text, config.agent),
            Format::Opencode => json::add_opencode_server(text, config.agent),
            Format::ClaudeHooks => json::add_guard(text),
            Format::Codex => toml::add_server(text, config.agent),
        })
    });
    edits.filter_map(Result::transpose).collect()
}

/// What takes our entries out of every agent's config.
pub fn removal(top: &Path) -> Vec<Result<Edit>> {
    let paths = CONFIGS
        .iter()
        .flat_map(|config| config.paths.iter().map(|path| (*path, config.format)));
    let mentions_us = |(path, _): &(&str, Format)| {
        fs::read(top.join(path))
            .is_ok_and(|bytes| String::from_utf8_lossy(&bytes).contains(PROGRAM))
    };
    let edits = paths.filter(mentions_us).map(|(path, format)| {
        let said = format!("removed {} from {path}", format.noun());
        edit(top, path, said, |text| match format {
            Format::Servers | Format::Opencode => json::remove_server(text),
            Format::ClaudeHooks => json::remove_guard(text),
            Format::Codex => toml::remove_server(text),
        })
    });
    edits.filter_map(Result::transpose).collect()
}

impl Format {
    fn noun(self) -> &'static str {
        match self {
            Self::ClaudeHooks => "the guard",
            _ => "the MCP server",
        }
    }
}

/// `change` gives the new text, None if there is nothing to do, or why it cannot be done.
fn edit(
    top: &Path,
    path: &'static str,
    said: String,
    change: impl FnOnce(&str) -> Result<Option<String>, String>,
) -> Result<Option<Edit>> {
    let left_alone = |cause: &str| {
        AgentError::ConfigLeftAlone {
            path: path.into(),
            cause: cause.into(),
        }
        .into()
    };
    let target = top.join(path);
    // A link in a repository is someone else's word, and may lead to any file of the user's.
    let nearest = target
        .ancestors()
        .find(|path| path.symlink_metadata().is_ok());
    let real = nearest.and_then(|path| path.canonicalize().ok());
    if !real.is_some_and(|real| real.starts_with(top)) {
        return Err(left_alone(
            "it is behind a link that leads out of the work tree, or nowhere",
        ));
    }
    let bytes = files::read_if_present(&target)?.unwrap_or_default();
    let whole = String::from_utf8(bytes).map_err(|_| left_alone("it is not UTF-8"))?;
    let text = whole.trim_start_matches(BOM);
    let Some(changed) = change(text).map_err(|cause| left_alone(&cause))? else {
        return Ok(None);
    };
    let is_spent =
        changed.trim().is_empty() || changed.split_whitespace().collect::<String>() == "{}";
    let mark = &whole[..whole.len() - text.len()];
    let text = (!is_spent || target.is_symlink()).then(|| format!("{mark}{changed}"));
    Ok(Some(Edit {
        path,
        target,
        text,
        said,
    }))
}

/// Whether a server's command is this program, wherever it is installed.
fn is_our_program(command: &str) -> bool {
    Path::new(command)
        .file_name()
        .is_some_and(|name| name == PROGRAM)
}

fn name_is_taken() -> String {
    format!("it has a server `{SERVER}` that is not {PROGRAM}")
}
