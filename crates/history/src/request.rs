//! What an account is asked for.

use std::collections::HashSet;

use snodo_core::gate::GovernedBranch;
use snodo_core::judge::ValidatorEnv;
use snodo_repo::{self as git, Oid, Repo};
use snodo_support::Result;

use crate::error::HistoryError;

/// Where an account starts. What lies before is taken as it is.
#[derive(Clone, Copy)]
pub enum Since {
    Commit(Oid),
    Time(jiff::Timestamp),
}

#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Request<'a> {
    pub repo: &'a Repo,
    pub host: &'a ValidatorEnv,
    pub branch: &'a GovernedBranch,
    /// Without it, since the protocol arrived.
    pub since: Option<Since>,
    /// The other governed branches.
    pub others: &'a [GovernedBranch],
    /// The tip of the receipts.
    pub notes: Option<Oid>,
    /// Commits outside history that may hold verdicts on it.
    pub verdicts: &'a [Oid],
    /// Whether to look for receipts that were removed, or whose landings were.
    pub checks_receipts: bool,
    /// Told how much of how much is done.
    pub progress: &'a dyn Fn(usize, usize),
}

impl<'a> Request<'a> {
    pub fn new(repo: &'a Repo, host: &'a ValidatorEnv, branch: &'a GovernedBranch) -> Self {
        Self {
            repo,
            host,
            branch,
            since: None,
            others: &[],
            notes: None,
            verdicts: &[],
            checks_receipts: false,
            progress: &|_, _| (),
        }
    }

    pub(crate) fn name(&self) -> (&'a str, bool) {
        (&self.branch.name, self.branch.is_default)
    }
}

pub(crate) fn commits_after(
    Request { repo, branch, .. }: Request<'_>,
    since: Oid,
) -> Result<HashSet<Oid>> {
    if !repo.is_ancestor(since, branch.tip)? {
        let (since, branch) = (git::short(since), branch.name.clone());
        return Err(HistoryError::NotInHistory { since, branch }.into());
    }
    Ok(repo.range(branch.tip, &[since])?.into_iter().collect())
}
