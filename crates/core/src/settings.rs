//! What the environment says about the user: who they are, and where their files go.

use std::path::PathBuf;

use snodo_support::env::{KEY, SSH_AGENT, agent_at_work, os_variable, variable};

use crate::keys::Access;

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
    /// is set, `GovernedWorkspace::identity` gives an agent signer or an error, never a human.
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
        let path = |name: &str| os_variable(name).and_then(|value| std::path::absolute(value).ok());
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
}
