//! Who signs here, and with which key.

mod agent;
mod signing;

use std::collections::BTreeMap;

use super::Local;
use crate::error::{Error, Result};
use crate::governance::{Files, SIGNERS_DIR, Signer};
use crate::keys::{Keyring, PrivateKey, PublicKey};
use crate::settings::Settings;

pub struct Identity {
    pub signer: Signer,
    pub key: PrivateKey,
    /// Whether the base lists this key. A newcomer signs before it does.
    pub trusted: bool,
}

impl Identity {
    pub fn name(&self) -> &str {
        &self.signer.name
    }

    pub fn notice(&self) -> Option<String> {
        let name = self.name();
        (!self.trusted).then(|| {
            format!(
                "{name}'s key is not trusted yet: the gate accepts it once {SIGNERS_DIR}/{name}.yml \
                 has been merged, on a branch of its own"
            )
        })
    }
}

/// Whether `signer` is named for `agent`, as `claude` and `alice-claude` are for `claude`.
pub(super) fn stands_for(signer: &Signer, agent: &str) -> bool {
    let start = signer.name.strip_suffix(agent);
    !signer.is_human() && start.is_some_and(|start| start.is_empty() || start.ends_with('-'))
}

/// The names among `signers` whose private key is on this machine.
pub(super) fn with_key_here<'a>(
    settings: &Settings,
    signers: impl Iterator<Item = &'a Signer>,
) -> Vec<String> {
    let ring = Keyring::new(settings);
    let is_here = |signer: &&Signer| ring.find(&signer.name, &signer.keys).is_some();
    let mut names: Vec<String> = signers.filter(is_here).map(|s| s.name.clone()).collect();
    names.sort();
    names.dedup();
    names
}

impl Local<'_> {
    /// Signer files that are here but not in the base yet.
    fn pending_signers(&self) -> Result<BTreeMap<String, Signer>> {
        // A newcomer's file may be on an enrolment branch while they work on another.
        let kept = Files::in_directory(&self.repo.shared_path("pending"))?;
        let mut signers = kept.readable_signers();
        // Once the base has the signer, the copy would only bring revoked keys back.
        signers.retain(|name, _| self.governance.signer(name).is_none());
        if let Some(top) = &self.repo.work_tree {
            signers.extend(Files::in_directory(top)?.readable_signers());
        }
        Ok(signers)
    }

    /// The signer's name, where the environment or the clone's config gives it.
    fn named_signer(&self) -> Result<Option<String>> {
        let configured = self.repo.config("snodo.signer")?.map(String::from);
        let configured = configured.filter(|_| self.settings.key.is_none());
        Ok(self.settings.signer.clone().or(configured))
    }

    /// Who signs. A key that cannot be reached is an error here, before any validator has run.
    pub fn identity(&self) -> Result<Identity> {
        let identity = self.chosen_identity()?;
        identity.key.check_reachable()?;
        Ok(identity)
    }

    fn chosen_identity(&self) -> Result<Identity> {
        match &self.settings.agent {
            Some(agent) => self.agent_identity(agent),
            None => self.identity_of(self.named_signer()?, self.settings.lent_key()?),
        }
    }

    fn identity_of(&self, name: Option<String>, lent: Option<PrivateKey>) -> Result<Identity> {
        let listed = &self.governance.signers;
        let owner = |signers: &BTreeMap<String, Signer>, key: PublicKey| {
            signers
                .values()
                .find(|signer| signer.keys.contains(&key))
                .cloned()
        };
        let (name, key, origin) = match (name, lent) {
            (name, Some(key)) => (name, key, "SNODO_KEY".to_owned()),
            (name, None) => {
                let name = name.map_or_else(|| self.only_signer_here(), Ok)?;
                let (key, origin) = self.key_of(&name)?;
                (Some(name), key, origin)
            }
        };
        let (signer, trusted) = match owner(listed, key.public()) {
            Some(signer) => (Some(signer), true),
            None => (owner(&self.pending_signers()?, key.public()), false),
        };
        match (signer, name) {
            (Some(signer), name) if name.as_ref().is_none_or(|name| *name == signer.name) => {
                Ok(Identity {
                    signer,
                    key,
                    trusted,
                })
            }
            (Some(signer), name) => Err(Error::new(
                format!(
                    "the key in {origin} is {}'s, not {}'s",
                    signer.name,
                    name.unwrap_or_default()
                ),
                "set SNODO_SIGNER to the key's owner, or use the other key",
            )),
            (None, Some(name)) if listed.contains_key(&name) => Err(Error::new(
                format!("the key in {origin} is not one that {SIGNERS_DIR}/{name}.yml lists"),
                format!(
                    "if it was not revoked, a trusted human lists it and merges that: \
                     snodo-git signer add-key {name} --public-key '{}'",
                    key.public().to_line(&name)
                ),
            )),
            (None, _) => Err(Error::new(
                format!("no signer file lists the key in {origin}"),
                "run `snodo-git install`, or `snodo-git signer add`, to write one",
            )),
        }
    }

    /// A key of `name` that the base lists, else one that is about to be listed, else the newest.
    /// So the old key signs its own rotation, and the new one takes over when that is merged.
    fn key_of(&self, name: &str) -> Result<(PrivateKey, String)> {
        let ring = Keyring::new(self.settings);
        let among = |signers: &BTreeMap<String, Signer>| ring.find(name, &signers.get(name)?.keys);
        if let Some(found) = among(&self.governance.signers) {
            return Ok(found);
        }
        if let Some(found) = among(&self.pending_signers()?) {
            return Ok(found);
        }
        let path = self.settings.key_path(name)?;
        ring.newest(name)?.ok_or_else(|| {
            Error::new(
                format!("{name}'s key is missing: there is no {}, and ssh-agent does not have it", path.display()),
                format!(
                    "restore the key, load it with `ssh-add`, or set SNODO_SIGNER or SNODO_GIT_HOME; \
                     `snodo-git signer add-key {name}` makes one for this machine"
                ),
            )
        })
    }

    fn only_signer_here(&self) -> Result<String> {
        let pending = self.pending_signers()?;
        let all = self.governance.signers.values().chain(pending.values());
        match &with_key_here(self.settings, all)[..] {
            [name] => Ok(name.clone()),
            [] => Err(Error::new(
                "no signer's key is on this machine",
                "run `snodo-git install` to make one, or set SNODO_KEY or SNODO_GIT_HOME",
            )),
            names => Err(Error::new(
                format!("the keys of several signers are here: {}", names.join(", ")),
                "say who you are: `git config snodo.signer NAME`, or set SNODO_SIGNER",
            )),
        }
    }

    /// The signer for work that signs nothing, and so needs no key.
    pub fn likely_signer(&self) -> Option<Signer> {
        let by_name = || self.governance.signer(&self.named_signer().ok()??).cloned();
        self.chosen_identity()
            .ok()
            .map(|identity| identity.signer)
            .or_else(by_name)
            .filter(|signer| self.settings.agent.is_none() || !signer.is_human())
    }
}
