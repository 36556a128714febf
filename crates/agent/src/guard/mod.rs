//! Claude Code's PreToolUse hook. It stops the usual ways around the hooks while the agent can
//! still be told why. Only the gate enforces: a script can do what the guard cannot see.

mod paths;
mod programs;
mod shell;

use std::path::{Path, PathBuf};

use paths::{Protected, Use};
use serde_json::Value;
use snodo_engine::{Error, Result};

use crate::error::AgentError;

/// Why a tool call must not run.
pub struct Objection {
    pub message: String,
    pub hint: &'static str,
}

type Verdict = Result<(), Objection>;

impl Objection {
    fn skips_hooks(what: &str) -> Self {
        Self {
            message: format!("{what} would get around this repository's hooks"),
            hint: "commit through the hooks and fix what they report; if a human should decide: snodo-git escalate -m \"<your message>\"",
        }
    }

    fn changes_signer(what: &str) -> Self {
        Self {
            message: format!("{what} would change who signs"),
            hint: "an agent signs as its own signer; leave it out, or ask your operator",
        }
    }

    fn changes_mode(what: &str) -> Self {
        Self::for_humans(format!(
            "{what} would change the mode, which is a human's act"
        ))
    }

    fn for_humans(message: String) -> Self {
        Self {
            message,
            hint: "tell your operator what you need, and let them do it",
        }
    }

    fn unreadable(cause: &str) -> Self {
        Self {
            message: format!("this command cannot be checked: {cause}"),
            hint: "write it as several simpler commands",
        }
    }
}

/// Judges the tool call that `input` describes. An error must stop the call too.
pub fn judge(input: &[u8], here: &Path) -> Result<Option<Objection>> {
    let malformed = |cause: &str| {
        Error::from(AgentError::UnreadableToolCall {
            cause: cause.into(),
        })
    };
    let call: Value = serde_json::from_slice(input).map_err(|_| malformed("it is not JSON"))?;
    let tool = call["tool_name"]
        .as_str()
        .ok_or_else(|| malformed("it names no tool"))?;
    let directory = here.join(call["cwd"].as_str().map(PathBuf::from).unwrap_or_default());
    let field = |names: &[&str]| {
        names
            .iter()
            .find_map(|name| call["tool_input"][name].as_str())
    };
    let required =
        |names: &[&str]| field(names).ok_or_else(|| malformed(&format!("it has no {}", names[0])));
    let protected = Protected::around(&directory)?;
    let file = |path: &str, how: Use| protected.check(&directory, &shell::Word::literal(path), how);
    let script = |text: &str| programs::Session::new(&protected, &directory).script(text);
    let verdict = match tool {
        "Bash" => script(required(&["command"])?),
        "Monitor" => field(&["command"]).map_or(Ok(()), script),
        "Edit" | "MultiEdit" | "Write" | "NotebookEdit" => {
            file(required(&["file_path", "notebook_path"])?, Use::Write)
        }
        "Read" | "Grep" => {
            field(&["file_path", "path"]).map_or(Ok(()), |path| file(path, Use::Read))
        }
        _ => Ok(()),
    };
    Ok(verdict.err())
}
