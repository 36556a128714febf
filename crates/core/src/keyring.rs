//! The keys that this machine can sign with.
//!
//! A name's first key is `keys/NAME`, and later ones are `keys/NAME~2` and so on. None replaces
//! another, because other repositories may still list the old one.

use std::cell::OnceCell;
use std::path::PathBuf;

use snodo_support::Result;
use snodo_support::env::KEY;

use crate::error::KeyError;
use crate::keys::{PrivateKey, PublicKey};
use crate::settings::Settings;

pub struct Keyring<'a> {
    settings: &'a Settings,
    in_agent: OnceCell<Vec<PublicKey>>,
}

impl<'a> Keyring<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Self {
            settings,
            in_agent: OnceCell::new(),
        }
    }

    /// The key that `SNODO_KEY` holds.
    pub fn key_from_env(&self) -> Result<Option<PrivateKey>> {
        let parse = |text: &String| PrivateKey::parse(text.as_bytes(), KEY);
        self.settings.key.as_ref().map(parse).transpose()
    }

    pub fn key_path(&self, signer: &str) -> Result<PathBuf> {
        if !snodo_protocol::is_signer_name(signer) {
            return Err(KeyError::BadSignerName {
                signer: signer.into(),
            }
            .into());
        }
        let home = self.settings.home.as_ref().ok_or(KeyError::NoHome)?;
        Ok(home.join("keys").join(signer))
    }

    /// The files of `name` with their numbers, newest first.
    fn files(&self, name: &str) -> Result<Vec<(u32, PathBuf)>> {
        let first = self.key_path(name)?;
        let entries = first.parent().and_then(|keys| keys.read_dir().ok());
        let numbered = entries.into_iter().flatten().flatten().filter_map(|entry| {
            let file = entry.file_name();
            let number = file.to_str()?.strip_prefix(name)?.strip_prefix('~')?;
            Some((number.parse().ok()?, entry.path()))
        });
        let mut files: Vec<(u32, PathBuf)> = numbered.collect();
        if first.symlink_metadata().is_ok() {
            files.push((1, first));
        }
        files.sort_by(|a, b| b.cmp(a));
        Ok(files)
    }

    /// Where the next key of `name` goes.
    pub fn next_path(&self, name: &str) -> Result<PathBuf> {
        let first = self.key_path(name)?;
        Ok(match self.files(name)?.first() {
            Some((last, _)) => first.with_file_name(format!("{name}~{}", last.saturating_add(1))),
            None => first,
        })
    }

    /// The newest key of `name`, and where it is.
    pub fn newest(&self, name: &str) -> Result<Option<(PrivateKey, String)>> {
        for (_, path) in self.files(name)? {
            if let Some(key) = PrivateKey::open(&path, &self.settings.access)? {
                return Ok(Some((key, path.display().to_string())));
            }
        }
        Ok(None)
    }

    /// One of `listed` that is among the files of `name` or in ssh-agent, and where it is.
    pub fn find(&self, name: &str, listed: &[PublicKey]) -> Option<(PrivateKey, String)> {
        let access = &self.settings.access;
        let files = self.files(name).unwrap_or_default();
        let filed = files.into_iter().find_map(|(_, path)| {
            let key = PrivateKey::open(&path, access).ok()??;
            listed
                .contains(&key.public())
                .then(|| (key, path.display().to_string()))
        });
        filed.or_else(|| {
            let key = listed.iter().find(|key| self.in_agent().contains(key))?;
            Some((
                PrivateKey::held(*key, None, "ssh-agent", access),
                "ssh-agent".into(),
            ))
        })
    }

    fn in_agent(&self) -> &[PublicKey] {
        self.in_agent.get_or_init(|| {
            let keys = self.settings.access.agent_keys().unwrap_or_default();
            keys.into_iter().map(|(key, _)| key).collect()
        })
    }
}
