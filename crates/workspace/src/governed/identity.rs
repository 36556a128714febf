//! Who signs here, and with which key.

mod agent;

use std::collections::BTreeMap;

use snodo_core::governance::{Files, SIGNERS_DIR, Signer};
use snodo_core::keyring::Keyring;
use snodo_core::keys::{PrivateKey, PublicKey};
use snodo_core::settings::Settings;
use snodo_support::Result;

use crate::GovernedWorkspace;
use crate::error::IdentityError;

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
pub(crate) fn stands_for(signer: &Signer, agent: &str) -> bool {
    let start = signer.name.strip_suffix(agent);
    !signer.is_human() && start.is_some_and(|start| start.is_empty() || start.ends_with('-'))
}

/// The names among `signers` whose private key is on this machine.
pub(crate) fn with_key_here<'a>(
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

impl GovernedWorkspace<'_> {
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
        tracing::debug!(signer = identity.name(), identity.trusted, "chose a key");
        identity.key.check_reachable()?;
        Ok(identity)
    }

    fn chosen_identity(&self) -> Result<Identity> {
        match &self.settings.agent {
            Some(agent) => self.agent_identity(agent),
            None => self.identity_of(
                self.named_signer()?,
                Keyring::new(self.settings).key_from_env()?,
            ),
        }
    }

    fn identity_of(&self, name: Option<String>, from_env: Option<PrivateKey>) -> Result<Identity> {
        let listed = &self.governance.signers;
        let owner = |signers: &BTreeMap<String, Signer>, key: PublicKey| {
            signers
                .values()
                .find(|signer| signer.keys.contains(&key))
                .cloned()
        };
        let (name, key, origin) = match (name, from_env) {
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
            (Some(signer), name) => Err(IdentityError::AnothersKey {
                origin,
                owner: signer.name,
                name: name.unwrap_or_default(),
            }
            .into()),
            (None, Some(name)) if listed.contains_key(&name) => Err(IdentityError::KeyNotListed {
                origin,
                line: key.public().to_line(&name),
                name,
            }
            .into()),
            (None, _) => Err(IdentityError::UnknownKey { origin }.into()),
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
        let path = Keyring::new(self.settings).key_path(name)?;
        ring.newest(name)?.ok_or_else(|| {
            IdentityError::KeyMissing {
                name: name.into(),
                path: path.to_path_buf(),
            }
            .into()
        })
    }

    fn only_signer_here(&self) -> Result<String> {
        let pending = self.pending_signers()?;
        let all = self.governance.signers.values().chain(pending.values());
        match &with_key_here(self.settings, all)[..] {
            [name] => Ok(name.clone()),
            [] => Err(IdentityError::NoKeyHere.into()),
            names => Err(IdentityError::SeveralSigners {
                names: names.join(", "),
            }
            .into()),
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
