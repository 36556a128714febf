//! Keeps the GitHub token from the repository's commands.
//!
//! A child can read the environment that its parent started with, so leaving the token out of the
//! child's own is not enough. When all talk with GitHub is over, this process replaces itself
//! with one that never had the token, and nothing that has it starts afterwards.

mod context;
mod state;

use std::ffi::OsStr;
use std::io::{Seek, Write};
use std::os::unix::process::{CommandExt, parent_id};
use std::path::Path;
use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use snodo_engine::env::variable;
use snodo_engine::git::Git;
use snodo_engine::{IoContext, Result, env, text};
pub(crate) use state::ReexecState;

use crate::error::ActionError;
use crate::runner;

const TOKENS: [&str; 2] = ["GH_TOKEN", "GITHUB_TOKEN"];

/// Files through which a step sets the environment and the inputs of later ones.
const STEP_FILES: [&str; 5] = [
    "GITHUB_ENV",
    "GITHUB_OUTPUT",
    "GITHUB_PATH",
    "GITHUB_STATE",
    "GITHUB_STEP_SUMMARY",
];

/// Whether `bytes` hold a token or the key, as it is or as git sends it.
fn reveals(bytes: &[u8]) -> bool {
    let text = text::lossy(bytes);
    let mut tokens = TOKENS.into_iter().chain([env::KEY]).filter_map(variable);
    tokens.any(|token| {
        let token = token.trim();
        let header = STANDARD.encode(format!("x-access-token:{token}"));
        !token.is_empty() && text.contains(token) || text.contains(&header)
    })
}

/// Fails where a command would find the token although this process has given it up.
pub(crate) fn check(workspace: Option<&Path>) -> Result<()> {
    let parent = std::fs::read(format!("/proc/{}/environ", parent_id()));
    if parent.is_ok_and(|environment| reveals(&environment)) {
        return Err(ActionError::TokenInParent.into());
    }
    let temporary = runner::temporary();
    let directory = workspace.filter(|path| path.is_dir()).unwrap_or(&temporary);
    // What the environment sets is dealt with as a variable.
    let config = Git::new(directory, ["config", "--list", "-z"]).isolated();
    let config = config.env("GIT_CONFIG_COUNT", "0").bytes()?;
    let in_config = config.split(|byte| *byte == 0).any(|setting| {
        let lower = text::lossy(setting).to_lowercase();
        reveals(setting) || lower.contains(".extraheader\nauthorization:")
    });
    // Where actions/checkout keeps them since version 6, whichever directory it checked out to.
    let mut entries = temporary.read_dir().into_iter().flatten().flatten();
    let is_kept = |name: &OsStr| name.as_encoded_bytes().starts_with(b"git-credentials-");
    if in_config || entries.any(|entry| is_kept(&entry.file_name())) {
        return Err(ActionError::CredentialsInConfig.into());
    }
    Ok(())
}

/// Becomes `snodo-git action --secluded`, with `input` to read. Returns only if that fails.
pub(crate) fn enter(input: &[u8]) -> Result<std::convert::Infallible> {
    let temporary = runner::temporary();
    let mut file = tempfile::tempfile_in(&temporary).context("write in", &temporary)?;
    let written = file.write_all(input).and_then(|()| file.rewind());
    written.context("write in", &temporary)?;

    let binary = std::env::current_exe().context("find", Path::new("the snodo-git binary"))?;
    let mut command = Command::new(&binary);
    command.args(["action", "--secluded"]).stdin(file);
    command.args(tracing::enabled!(tracing::Level::DEBUG).then_some("--verbose"));
    env::withhold_key(&mut command);
    for (name, value) in env::all() {
        let word = name.to_string_lossy();
        if TOKENS.contains(&&*word) || STEP_FILES.contains(&&*word) || word.starts_with("ACTIONS_")
        {
            command.env_remove(&name);
        } else if reveals(value.as_encoded_bytes()) {
            // Emptied, since git fails if one of its numbered settings is absent.
            command.env(&name, "");
        }
    }
    Err(command.exec()).context("run", &binary)
}
