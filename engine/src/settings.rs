//! The environment variables that snodo-git reads, and the ones its children must not see. Those
//! that only stand for a flag are declared with that flag.

use std::env;
use std::path::PathBuf;
use std::process::Command;

use crate::error::{Error, Result};
use crate::keys::{Access, PrivateKey};

const KEY: &str = "SNODO_KEY";
pub const APP_PRIVATE_KEY: &str = "SNODO_APP_PRIVATE_KEY";
pub const WEBHOOK_SECRET: &str = "SNODO_WEBHOOK_SECRET";

pub(crate) const SSH_AGENT: &str = "SSH_AUTH_SOCK";

/// Any word in it says that an agent is at work, and which.
pub const AGENT: &str = "SNODO_AGENT";

/// The agents that `install --agent` sets up, with what each sets for the commands that it runs.
/// `CURSOR_TRACE_ID` and its like are left out: editors set them in a person's terminal.
pub const AGENT_MARKS: [(&str, &[&str]); 5] = [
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
];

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

#[derive(Clone, Default)]
pub struct Settings {
    /// `SNODO_GIT_HOME`, else `snodo-git` in the XDG config directory.
    pub home: Option<PathBuf>,
    /// `snodo-git` in the XDG cache directory.
    pub cache: Option<PathBuf>,
    /// `snodo-git` in the XDG data directory.
    pub data: Option<PathBuf>,
    /// `SNODO_SIGNER`.
    pub signer: Option<String>,
    /// The agent at work: `SNODO_AGENT`, else the one whose mark is in the environment. While it
    /// is set, `Local::identity` gives an agent signer or an error, never a human.
    pub agent: Option<String>,
    /// `SNODO_MODE`.
    pub mode: Option<String>,
    /// `SNODO_KEY`: a private key's text.
    pub key: Option<String>,
    /// How keys in ssh-agent or behind a passphrase are reached.
    pub access: Access,
    /// `SNODO_MODEL`.
    pub model: Option<String>,
}

impl Settings {
    pub fn from_environment() -> Self {
        let set = |name: &str| env::var_os(name).filter(|value| !value.is_empty());
        let path = |name: &str| set(name).and_then(|value| std::path::absolute(value).ok());
        let xdg = |name: &str, default: &str| {
            let directory = path(name).or_else(|| Some(path("HOME")?.join(default)));
            directory.map(|directory| directory.join("snodo-git"))
        };
        Self {
            home: path("SNODO_GIT_HOME").or_else(|| xdg("XDG_CONFIG_HOME", ".config")),
            cache: xdg("XDG_CACHE_HOME", ".cache"),
            data: xdg("XDG_DATA_HOME", ".local/share"),
            signer: variable("SNODO_SIGNER"),
            agent: agent_at_work().map(|(agent, _)| agent),
            mode: variable("SNODO_MODE"),
            key: variable(KEY),
            access: Access::through(path(SSH_AGENT)),
            model: variable("SNODO_MODEL"),
        }
    }

    /// The key that `SNODO_KEY` holds.
    pub fn lent_key(&self) -> Result<Option<PrivateKey>> {
        let parse = |text: &String| PrivateKey::parse(text.as_bytes(), KEY);
        self.key.as_ref().map(parse).transpose()
    }

    pub fn key_path(&self, signer: &str) -> Result<PathBuf> {
        if !snodo_protocol::is_signer_name(signer) {
            return Err(Error::new(
                format!("`{signer}` cannot be a signer's name"),
                "use up to 64 letters, digits and `._-@+`, starting with a letter or digit",
            ));
        }
        let home = self.home.as_ref().ok_or_else(|| {
            let hint = "set SNODO_GIT_HOME to the directory for your keys";
            Error::new("there is no home directory to keep keys in", hint)
        })?;
        Ok(home.join("keys").join(signer))
    }
}

/// The agent that the environment shows, and the variable that shows it.
pub fn agent_at_work() -> Option<(String, &'static str)> {
    let is_set = |name: &&str| variable(name).is_some();
    let marked = || {
        AGENT_MARKS.iter().find_map(|(agent, marks)| {
            Some((agent.to_string(), marks.iter().copied().find(is_set)?))
        })
    };
    let unattended = || {
        (is_set(&SHARED_CLAUDE_MARK) && !has_terminal())
            .then(|| ("claude".to_owned(), SHARED_CLAUDE_MARK))
    };
    let named = variable(AGENT).map(|agent| (agent, AGENT));
    named.or_else(marked).or_else(unattended)
}

/// Whether the process has a controlling terminal. A hook's standard input never is one.
pub fn has_terminal() -> bool {
    std::fs::File::open("/dev/tty").is_ok()
}

/// An empty variable counts as unset.
pub fn variable(name: &str) -> Option<String> {
    let value = env::var_os(name).filter(|value| !value.is_empty())?;
    Some(value.to_string_lossy().into_owned())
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
    for name in REPOSITORY_VARIABLES {
        command.env_remove(name);
    }
}
