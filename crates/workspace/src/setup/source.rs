//! Where a signer's key comes from. It is obtained first and stored last, once all is checked.

use std::path::{Path, PathBuf};

use snodo_core::keyring::Keyring;
use snodo_core::keys;
use snodo_core::keys::{Access, PrivateKey, PublicKey};
use snodo_core::settings::Settings;
use snodo_support::{Error, IoContext, Result, files, text};

use crate::error::SetupError;

#[derive(Clone, Debug, Default)]
pub enum KeySource {
    /// A new key in a file, with no passphrase.
    #[default]
    Plain,
    /// A new key in a file, behind a passphrase.
    Passphrase,
    /// A key in ssh-agent: the one with this fingerprint or comment, else its only one.
    SshAgent(Option<String>),
    /// A private key's file, or the public key file of one in ssh-agent.
    File(PathBuf),
    /// The public half of a key that is kept elsewhere: its line, or a file that holds it.
    Public(String),
}

pub(crate) struct Obtained {
    pub public: PublicKey,
    /// What the key's line in a signer file calls it, if the key came with a name.
    pub comment: Option<String>,
    place: Place,
}

enum Place {
    New(PrivateKey, Option<String>),
    SshAgent,
    File(PathBuf),
    /// Nothing is to be stored. It holds the words that say so.
    Settled(String),
}

impl KeySource {
    pub(crate) fn obtain(&self, access: &Access) -> Result<Obtained> {
        let new = |passphrase| {
            let key = PrivateKey::generate()?;
            Ok::<_, Error>((key.public(), None, Place::New(key, passphrase)))
        };
        let (public, comment, place) = match self {
            Self::Plain => new(None)?,
            Self::Passphrase => new(Some(access.new_passphrase()?))?,
            Self::SshAgent(wanted) => (in_agent(access, wanted.as_deref())?, None, Place::SshAgent),
            Self::File(path) => {
                let path = path.canonicalize().context("read", path)?;
                let key =
                    PrivateKey::open(&path, access)?.ok_or_else(|| SetupError::NoKeyFile {
                        path: path.to_path_buf(),
                    })?;
                (key.public(), None, Place::File(path))
            }
            Self::Public(given) => {
                let (public, comment) = public_key(given)?;
                let said = format!("used the public key {}", public.fingerprint());
                (public, comment, Place::Settled(said))
            }
        };
        Ok(Obtained {
            public,
            comment,
            place,
        })
    }
}

impl Obtained {
    pub(crate) fn settled(public: PublicKey, said: String) -> Self {
        Self {
            public,
            comment: None,
            place: Place::Settled(said),
        }
    }

    pub(crate) fn line(&self, name: &str) -> String {
        self.public.to_line(self.comment.as_deref().unwrap_or(name))
    }

    /// Makes the key one of `name`'s on this machine, and says what was done.
    pub(crate) fn store(self, settings: &Settings, name: &str) -> Result<String> {
        let path = || Keyring::new(settings).next_path(name);
        Ok(match self.place {
            Place::Settled(said) => said,
            Place::New(key, passphrase) => {
                let path = path()?;
                key.save_with(&path, name, passphrase.as_deref())?;
                format!("made the key {}", path.display())
            }
            Place::SshAgent => {
                let path = path()?;
                keys::make_directory_for(&path)?;
                files::create(&path, (self.public.to_line(name) + "\n").as_bytes(), 0o600)?;
                format!("used the key {} in ssh-agent", self.public.fingerprint())
            }
            // A copy would keep the old passphrase after its owner had changed it.
            Place::File(target) => {
                let path = path()?;
                keys::make_directory_for(&path)?;
                std::os::unix::fs::symlink(&target, &path).context("create", &path)?;
                format!("used the key {}", target.display())
            }
        })
    }
}

fn in_agent(access: &Access, wanted: Option<&str>) -> Result<PublicKey> {
    let all = access
        .agent_keys()
        .map_err(|cause| SetupError::NoSshAgent { cause })?;
    let fits = |(key, comment): &&(PublicKey, String)| {
        wanted.is_none_or(|wanted| key.is_called(wanted) || comment == wanted)
    };
    let message = match all.iter().filter(fits).collect::<Vec<_>>()[..] {
        [(key, _)] => return Ok(*key),
        [] if all.is_empty() => return Err(SetupError::SshAgentEmpty.into()),
        [] => "ssh-agent holds no such Ed25519 key",
        _ => "ssh-agent holds several Ed25519 keys",
    };
    let choices = all.iter().map(|(key, comment)| {
        format!(
            "--ssh-agent={} ({})",
            key.fingerprint(),
            text::clip(comment, 60)
        )
    });
    Err(SetupError::UnclearAgentKey {
        problem: message,
        choices: choices.collect::<Vec<_>>().join(", "),
    }
    .into())
}

/// The key and comment in a public key line, or in the file that `given` names. Errors never
/// quote either, which could be a private key given by mistake.
fn public_key(given: &str) -> Result<(PublicKey, Option<String>)> {
    let text = match snodo_support::files::read_start(Path::new(given), snodo_protocol::MAX_BYTES) {
        Ok(bytes) => snodo_protocol::decode_text(&bytes)
            .unwrap_or_default()
            .to_string(),
        Err(_) => given.to_owned(),
    };
    if text.contains("PRIVATE KEY") {
        return Err(SetupError::PrivateKeyGiven.into());
    }
    if text.trim().lines().count() > 1 {
        return Err(SetupError::SeveralKeyLines.into());
    }
    let key = PublicKey::parse(&text)
        .map_err(|_| SetupError::NotAPublicKey)?
        .ok_or(SetupError::NotEd25519)?;
    // The comment goes into YAML unquoted.
    let comment = text.split_whitespace().nth(2);
    let comment = comment.filter(|word| snodo_protocol::is_signer_name(word));
    Ok((key, comment.map(String::from)))
}
