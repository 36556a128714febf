//! Keys that no file gives away: those in ssh-agent, and those behind a passphrase.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use snodo_support::{Error, Result, env, text};
use ssh_key::private::Ed25519Keypair;

use super::{PublicKey, sign_with, ssh_agent};
use crate::error::KeyError;

const ATTEMPTS: usize = 3;

/// Shows a question on the terminal and reads the answer without echo.
pub type AskSecret = fn(&str) -> io::Result<String>;

/// The ways in which this process can reach such keys.
#[derive(Clone, Default)]
pub struct Access {
    /// `SSH_AUTH_SOCK`.
    pub ssh_agent: Option<PathBuf>,
    /// None where no person is there to ask.
    pub ask: Option<AskSecret>,
    /// A command asks once, however many tokens it signs.
    unlocked: Arc<Mutex<Vec<Ed25519Keypair>>>,
}

impl Access {
    pub fn through(ssh_agent: Option<PathBuf>) -> Self {
        Self {
            ssh_agent,
            ..Self::default()
        }
    }

    /// The Ed25519 keys in ssh-agent with their comments, or why it cannot be asked.
    pub fn agent_keys(&self) -> Result<Vec<(PublicKey, String)>, String> {
        let socket = self.ssh_agent.as_ref().ok_or("SSH_AUTH_SOCK is not set")?;
        ssh_agent::list(socket).map_err(|error| format!("ssh-agent cannot be asked: {error}"))
    }

    fn asker(&self) -> Option<AskSecret> {
        self.ask.filter(|_| env::has_terminal())
    }

    /// Asks twice for the passphrase of a key that is about to be made.
    pub fn new_passphrase(&self) -> Result<String> {
        let ask = self.asker().ok_or(KeyError::NoTerminal)?;
        let refused = |cause| Error::from(KeyError::PassphraseRefused { cause });
        let first = ask("Passphrase for the new key: ").map_err(unanswered)?;
        if first.is_empty() {
            return Err(refused("the passphrase is empty"));
        }
        if ask("The same passphrase again: ").map_err(unanswered)? != first {
            return Err(refused("the two passphrases differ"));
        }
        Ok(first)
    }
}

pub(super) struct Held {
    pub public: PublicKey,
    /// The encrypted key, unless only the public half is on disk.
    pub locked: Option<ssh_key::PrivateKey>,
    pub origin: String,
    pub access: Access,
}

enum Way<'a> {
    SshAgent(&'a PathBuf),
    Passphrase(&'a ssh_key::PrivateKey, AskSecret),
}

impl Held {
    fn way(&self) -> Result<Way<'_>> {
        let origin = &self.origin;
        let absent = match (self.access.agent_keys(), &self.access.ssh_agent) {
            (Ok(keys), Some(socket)) if keys.iter().any(|(key, _)| *key == self.public) => {
                return Ok(Way::SshAgent(socket));
            }
            (Ok(_), _) => "ssh-agent does not hold it".to_owned(),
            (Err(cause), _) => cause,
        };
        match (&self.locked, self.access.asker()) {
            (Some(locked), Some(ask)) => Ok(Way::Passphrase(locked, ask)),
            (Some(_), None) => Err(KeyError::Locked {
                absent,
                origin: origin.clone(),
                argument: text::shell_word(origin),
            }
            .into()),
            (None, _) => Err(KeyError::NotInAgent {
                origin: origin.into(),
                absent,
                fingerprint: self.public.fingerprint(),
            }
            .into()),
        }
    }

    pub(super) fn check_reachable(&self) -> Result<()> {
        self.way().map(drop)
    }

    pub(super) fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let mut unlocked = self
            .access
            .unlocked
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(pair) = unlocked.iter().find(|pair| pair.public.0 == self.public.0) {
            return sign_with(pair, message);
        }
        match self.way()? {
            Way::SshAgent(socket) => ssh_agent::sign(socket, self.public, message)
                .map_err(|error| KeyError::AgentRefused { error }.into()),
            Way::Passphrase(locked, ask) => {
                let pair = self.unlock(locked, ask)?;
                let signature = sign_with(&pair, message);
                unlocked.push(pair);
                signature
            }
        }
    }

    fn unlock(&self, locked: &ssh_key::PrivateKey, ask: AskSecret) -> Result<Ed25519Keypair> {
        let mut question = format!("Passphrase for {}: ", self.origin);
        for _ in 0..ATTEMPTS {
            let passphrase = ask(&question).map_err(unanswered)?;
            if passphrase.is_empty() {
                break;
            }
            let opened = locked.decrypt(passphrase).ok();
            if let Some(pair) = opened.as_ref().and_then(|key| key.key_data().ed25519()) {
                return Ok(pair.clone());
            }
            question = "Wrong passphrase. Try again: ".into();
        }
        Err(KeyError::NotUnlocked {
            origin: self.origin.clone(),
        }
        .into())
    }
}

fn unanswered(error: io::Error) -> Error {
    KeyError::PassphraseUnread { error }.into()
}
