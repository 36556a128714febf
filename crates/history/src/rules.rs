//! The rules and keys that each commit of a history had.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use snodo_core::governance::{Files, Governance, Signer};
use snodo_protocol::{BranchUpdate, Protocol};
use snodo_repo::{Item, Oid, Repo};
use snodo_support::Result;

pub(crate) struct Rules {
    pub files: Files,
    /// None if they are absent or broken.
    pub governance: Option<Governance>,
    pub gates: BTreeMap<String, Signer>,
}

impl Rules {
    /// The protocol, if it governs every change to `branch`.
    pub(crate) fn governing(&self, (branch, is_default): (&str, bool)) -> Option<&Protocol> {
        let update = BranchUpdate {
            branch,
            is_default,
            keeps_rules: true,
        };
        let protocol = self.governance.as_ref().map(|it| &it.protocol);
        protocol.filter(|it| it.gate.governs(update))
    }
}

/// Reads each version of the governance files once.
pub(crate) struct RulesCache<'a> {
    repo: &'a Repo,
    by_directory: Mutex<HashMap<Option<Item>, Arc<Rules>>>,
}

/// A history may change its rules without end, and only neighbours share them.
const MAX_KEPT: usize = 64;

impl<'a> RulesCache<'a> {
    pub(crate) fn new(repo: &'a Repo) -> Self {
        Self {
            repo,
            by_directory: Mutex::default(),
        }
    }

    pub(crate) fn has_protocol(&self, commit: Oid) -> Result<bool> {
        Ok(self.at(commit)?.files.protocol().is_some())
    }

    pub(crate) fn at(&self, commit: Oid) -> Result<Arc<Rules>> {
        let tree = self.repo.commit(commit)?.tree;
        let directory = self.repo.lookup(tree, b".snodo")?;
        let mut known = (self.by_directory.lock()).unwrap_or_else(PoisonError::into_inner);
        if let Some(rules) = known.get(&directory) {
            return Ok(Arc::clone(rules));
        }
        let files = Files::in_tree(self.repo, tree)?;
        let mut governance = files.parse().ok();
        if let Some(governance) = &mut governance {
            // Every token of the past is old by now.
            governance.protocol.gate.max_token_age = None;
        }
        let rules = Arc::new(Rules {
            gates: files.gate_signers(),
            governance,
            files,
        });
        if known.len() == MAX_KEPT {
            known.clear();
        }
        known.insert(directory, Arc::clone(&rules));
        Ok(rules)
    }
}
