//! Follows a branch back through the tips that it has had.
//!
//! That is mostly along first parents. But a receipt names the old tip, and a branch that merged its
//! target and was then pushed has the target as a second parent. Whichever way is taken, every
//! commit lies between two of its steps, so a wrong guess can cause a finding but hides nothing.

use std::sync::Arc;

use snodo_core::token::{self, Claims, Kind};
use snodo_core::trailers;
use snodo_repo::{Commit, Oid, Repo};
use snodo_support::Result;

use crate::Outcome;
use crate::receipt::{Receipt, Receipts};

/// One step back.
pub(crate) struct Step {
    pub from: Oid,
    pub to: Oid,
    pub receipt: Option<Arc<Receipt>>,
}

/// A commit's tokens, unverified. They only suggest where landings begin and end.
pub(crate) fn claims_in(commit: &Commit) -> Vec<Claims> {
    let tokens = Kind::ALL.map(|kind| trailers::values(&commit.message, kind));
    (tokens
        .iter()
        .flatten()
        .filter_map(|it| token::peek(it).ok()))
    .collect()
}

/// The target's tip, as the last of these tokens saw it.
pub(crate) fn claimed_base(repo: &Repo, claims: &[Claims]) -> Option<Oid> {
    repo.oid(claims.iter().max_by_key(|it| it.iat)?.base.as_ref()?)
        .ok()
}

pub(crate) struct Walk<'w> {
    repo: &'w Repo,
    receipts: &'w Receipts<'w>,
    branch: (&'w str, bool),
    next: Oid,
    /// What the latest token that was passed took for the tip.
    claimed: Option<Oid>,
}

impl<'w> Walk<'w> {
    pub(crate) fn new(
        repo: &'w Repo,
        receipts: &'w Receipts<'w>,
        branch: (&'w str, bool),
        tip: Oid,
    ) -> Self {
        Self {
            repo,
            receipts,
            branch,
            next: tip,
            claimed: None,
        }
    }

    /// None at a root commit.
    pub(crate) fn step(&mut self) -> Result<Option<Step>> {
        let to = self.next;
        let receipt = self.receipt_on(to)?;
        let from = match &receipt {
            Some(receipt) => {
                self.claimed = None;
                Some(receipt.old_tip)
            }
            None => self.parent_of(&self.repo.commit(to)?)?,
        };
        self.next = from.unwrap_or(to);
        Ok(from.map(|from| Step { from, to, receipt }))
    }

    /// Of several, a bypass counts, and otherwise the latest.
    fn receipt_on(&self, commit: Oid) -> Result<Option<Arc<Receipt>>> {
        let note = self.receipts.on(commit)?;
        let moves = note
            .verified()
            .filter(|it| it.is_for(self.branch) && it.old_tip != commit);
        Ok(moves
            .max_by_key(|it| it.landing.outcome == Outcome::Bypass)
            .cloned())
    }

    fn parent_of(&mut self, commit: &Commit) -> Result<Option<Oid>> {
        self.claimed = claimed_base(self.repo, &claims_in(commit)).or(self.claimed);
        let [first, ref others @ ..] = commit.parents[..] else {
            return Ok(None);
        };
        if others.is_empty() || self.receipt_on(first)?.is_some() {
            return Ok(Some(first));
        }
        for other in others {
            let is_named = self.claimed == Some(*other) || self.merges_the_branch(commit);
            if is_named && !self.repo.is_ancestor(*other, first)?
                || self.was_governed(*other, first)?
            {
                return Ok(Some(*other));
            }
        }
        Ok(Some(first))
    }

    /// Whether its subject is what git writes on merging this very branch.
    fn merges_the_branch(&self, commit: &Commit) -> bool {
        let (subject, name) = (commit.subject(), self.branch.0);
        let quoted = subject
            .split('\'')
            .nth(1)
            .filter(|_| subject.starts_with("Merge "));
        quoted.is_some_and(|it| {
            it == name
                || it
                    .strip_suffix(name)
                    .is_some_and(|start| ["origin/", "upstream/"].contains(&start))
        })
    }

    /// Whether `side` has landings of this branch that `first` lacks. Left as a side, they would be
    /// judged as new work, or not at all where the merge seems to bring the first protocol.
    fn was_governed(&self, side: Oid, first: Oid) -> Result<bool> {
        let rules = &self.receipts.rules;
        let brings_rules = !rules.has_protocol(first)? && rules.has_protocol(side)?;
        if self.receipts.is_empty() && !brings_rules {
            return Ok(false);
        }
        for id in self.repo.range(side, &[first])? {
            let approves = |it: Commit| !trailers::values(&it.message, Kind::Approval).is_empty();
            if self.receipt_on(id)?.is_some() || brings_rules && approves(self.repo.commit(id)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
