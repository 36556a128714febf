//! The process's environment: the one place that reads it, and what children must not inherit.
//! Variables that only stand for a flag are declared with that flag.

#![expect(
    clippy::disallowed_methods,
    reason = "the lint sends every other file here"
)]

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

pub const KEY: &str = "SNODO_KEY";

pub const APP_PRIVATE_KEY: &str = "SNODO_APP_PRIVATE_KEY";

pub const WEBHOOK_SECRET: &str = "SNODO_WEBHOOK_SECRET";

/// Asks for a commit that is work in progress.
const WIP: &str = "SNODO_WIP";

/// Set by the `commit-msg` script where the `pre-commit` script has left its work to it.
pub const DEFERRED: &str = "SNODO_GIT_DEFERRED";

/// The level of the trace.
pub const LOG: &str = "SNODO_LOG";

/// The certificate authorities to trust, in place of the system's.
pub const CA_FILE: &str = "SSL_CERT_FILE";

/// These three are read with [`proxy_variable`].
pub const HTTPS_PROXY: &str = "HTTPS_PROXY";
pub const HTTP_PROXY: &str = "HTTP_PROXY";
pub const NO_PROXY: &str = "NO_PROXY";

pub const SSH_AGENT: &str = "SSH_AUTH_SOCK";

/// Any word in it says that an agent is at work, and which.
pub const AGENT: &str = "SNODO_AGENT";
/// Set for an agent that `run` or `dispatch` has started.
pub const TASK: &str = "SNODO_TASK";

/// The agents that `install --agent` sets up, with what each sets for the commands that it runs.
/// `CURSOR_TRACE_ID` and its like are left out: editors set them in a person's terminal.
pub const AGENTS: &[(&str, &[&str])] = &[
    ("claude", &["CLAUDE_CODE_CHILD_SESSION"]),
    (
        "codex",
        &[
            "CODEX_THREAD_ID",
            "CODEX_SANDBOX",
            "CODEX_SANDBOX_NETWORK_DISABLED",
        ],
    ),
    ("gemini", &["GEMINI_CLI"]),
    ("cursor", &["CURSOR_AGENT"]),
    ("opencode", &["OPENCODE"]),
    ("copilot", &[COPILOT_SESSION, COPILOT_MARK]),
];

/// The first five of [`AGENTS`]. Its length is part of its released type, so it cannot grow.
pub const AGENT_MARKS: [(&str, &[&str]); 5] =
    [AGENTS[0], AGENTS[1], AGENTS[2], AGENTS[3], AGENTS[4]];

/// Copilot CLI sets this for its commands and its hooks.
pub const COPILOT_MARK: &str = "COPILOT_CLI";

/// Copilot CLI sets this for its commands and its MCP servers.
const COPILOT_SESSION: &str = "COPILOT_AGENT_SESSION_ID";

/// Claude Code's editor extensions set this in a person's terminal too, so it counts only where
/// there is no terminal.
pub const SHARED_CLAUDE_MARK: &str = "CLAUDECODE";

/// What git exports to a hook. A test that inherited these would act on the real repository.
const REPOSITORY_VARIABLES: [&str; 19] = [
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_AUTHOR_DATE",
    "GIT_AUTHOR_EMAIL",
    "GIT_AUTHOR_NAME",
    "GIT_COMMON_DIR",
    "GIT_CONFIG",
    "GIT_CONFIG_PARAMETERS",
    "GIT_DIR",
    "GIT_EDITOR",
    "GIT_GRAFT_FILE",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_NAMESPACE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
    "GIT_QUARANTINE_PATH",
    "GIT_REFLOG_ACTION",
    "GIT_SHALLOW_FILE",
    "GIT_WORK_TREE",
];

/// The agent that the environment shows, and the variable that shows it.
pub fn agent_at_work() -> Option<(String, &'static str)> {
    let is_set = |name: &&str| variable(name).is_some();
    let marked = || {
        AGENTS.iter().find_map(|(agent, marks)| {
            Some((agent.to_string(), marks.iter().copied().find(is_set)?))
        })
    };
    let unattended = || {
        (is_set(&SHARED_CLAUDE_MARK) && !has_terminal())
            .then(|| ("claude".to_owned(), SHARED_CLAUDE_MARK))
    };
    // Copilot CLI starts the server from Claude Code's `.mcp.json`, which names that agent.
    let is_copilot = is_set(&COPILOT_SESSION) && !is_set(&SHARED_CLAUDE_MARK);
    let named = variable(AGENT).map(|agent| match &*agent {
        "claude" if is_copilot => ("copilot".to_owned(), COPILOT_SESSION),
        _ => (agent, AGENT),
    });
    named.or_else(marked).or_else(unattended)
}

pub fn is_work_in_progress() -> bool {
    variable(WIP).is_some_and(|value| !["0", "false", "no"].contains(&&*value.to_lowercase()))
}

/// Whether the process has a controlling terminal. A hook's standard input never is one.
pub fn has_terminal() -> bool {
    std::fs::File::open("/dev/tty").is_ok()
}

/// An empty variable counts as unset.
pub fn variable(name: &str) -> Option<String> {
    let value = os_variable(name)?;
    Some(value.to_string_lossy().into_owned())
}

/// As for git and curl, the name in lower case comes first.
pub fn proxy_variable(name: &str) -> Option<String> {
    variable(&name.to_lowercase()).or_else(|| variable(name))
}

/// The user's own token for GitHub, where the `gh` program would look for it.
pub fn github_token() -> Option<String> {
    variable("GH_TOKEN").or_else(|| variable("GITHUB_TOKEN"))
}

pub fn withhold_key(command: &mut Command) {
    for name in [KEY, APP_PRIVATE_KEY, WEBHOOK_SECRET, "SNODO_DATABASE_URL"] {
        command.env_remove(name);
    }
}

/// Cuts a child off from the signing key and from the repository that the hook runs in.
pub fn isolate(command: &mut Command) {
    withhold_key(command);
    command.env_remove(DEFERRED);
    for name in REPOSITORY_VARIABLES {
        command.env_remove(name);
    }
}

/// As [`variable`], for a value that need not be text.
pub fn os_variable(name: &str) -> Option<OsString> {
    raw(name).filter(|value| !value.is_empty())
}

/// For the variables of other programs, to which an empty one may mean something.
pub fn raw(name: &str) -> Option<OsString> {
    env::var_os(name)
}

pub fn all() -> impl Iterator<Item = (OsString, OsString)> {
    env::vars_os()
}

/// The directories of `PATH`.
pub fn search_path() -> Vec<PathBuf> {
    os_variable("PATH")
        .iter()
        .flat_map(env::split_paths)
        .collect()
}
