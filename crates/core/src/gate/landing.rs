//! A landing is judged by its result:
//!
//! ```text
//! the tree that lands = the old tip + the changes that were vouched for and approved
//! ```
//!
//! A producer chooses the merge bases, the ancestry and the trailers. They suggest which changes
//! to apply, and the trees alone decide whether that gives what lands.

use std::collections::BTreeMap;

use snodo_repo::{Automatic, Change, Entry, Oid, Repo};
use snodo_support::Result;

use super::Gate;

/// What merging a commit would do to the base.
pub(super) struct Landing<'a> {
    repo: &'a Repo,
    old_tree: Oid,
    /// Where it has conflicts, nothing lands until a further commit, judged in its turn, ends them.
    pub merged: Automatic,
    /// From the old tip to `merged`.
    pub entries: Vec<Entry>,
}

impl<'a> Landing<'a> {
    /// `whole` is the change from `base` to `head`.
    pub(super) fn of(repo: &'a Repo, base: Oid, head: Oid, whole: &Change) -> Result<Self> {
        let old_tree = repo.commit(base)?.tree;
        let merged = match whole.parents == [base] {
            true => Automatic {
                tree: whole.tree,
                conflicts: Vec::new(),
            },
            false => repo.automatic_merge(&[base, head])?,
        };
        Ok(Self {
            entries: repo.diff(Some(old_tree), merged.tree)?,
            repo,
            old_tree,
            merged,
        })
    }

    /// Whether applying `changes` to the old tip, in order, gives what lands.
    pub(super) fn is_sum_of(&self, changes: &[&Change]) -> Result<bool> {
        if self.exact_sum(changes)?.as_ref() == Some(&self.entries) {
            return Ok(true);
        }
        let mut sum = Automatic {
            tree: self.old_tree,
            conflicts: Vec::new(),
        };
        for change in changes {
            let Some(mut applied) = self.repo.apply(sum.tree, change)? else {
                return Ok(false);
            };
            sum.tree = applied.tree;
            sum.conflicts.append(&mut applied.conflicts);
        }
        self.repo.merges_agree(&sum, &self.merged)
    }

    /// Whether `changes` alone give what lands, as far as the wanted entries go.
    pub(super) fn owes_only_to(
        &self,
        changes: &[&Change],
        is_wanted: impl Fn(&Entry) -> bool,
    ) -> Result<bool> {
        let mut tree = self.old_tree;
        for change in changes {
            let Some(applied) = self.repo.apply(tree, change)? else {
                return Ok(false);
            };
            tree = applied.tree;
        }
        let rest = self.repo.diff(Some(tree), self.merged.tree)?;
        Ok(!rest.iter().any(is_wanted))
    }

    /// The sum, where each change finds its files just as it expects them. That takes no git process.
    fn exact_sum(&self, changes: &[&Change]) -> Result<Option<Vec<Entry>>> {
        let mut sum: BTreeMap<&[u8], Entry> = BTreeMap::new();
        for change in changes {
            if !change.binds_its_entries() {
                return Ok(None);
            }
            for entry in &change.entries {
                let (first, now) = match sum.get(&entry.path[..]) {
                    Some(earlier) => (earlier.old, earlier.new),
                    None => {
                        let item = self.repo.file(self.old_tree, &entry.path)?;
                        (item, item)
                    }
                };
                if now != entry.old {
                    return Ok(None);
                }
                sum.insert(
                    &entry.path,
                    Entry {
                        old: first,
                        ..entry.clone()
                    },
                );
            }
        }
        Ok(Some(sum.into_values().filter(|e| e.old != e.new).collect()))
    }
}

impl<'a> Gate<'a> {
    pub(super) fn landing(&self) -> Result<&Landing<'a>> {
        if let Some(landing) = self.landing.get() {
            return Ok(landing);
        }
        let landing = Landing::of(
            self.request.repo,
            self.base(),
            self.head(),
            self.branch_diff(),
        )?;
        Ok(self.landing.get_or_init(|| landing))
    }

    /// Whether merging the head does what `changes` do, and nothing else.
    pub(super) fn lands_as(&self, changes: &[&Change]) -> Result<bool> {
        // With one merge base, git's merge is this very change applied to the old tip.
        let is_whole = |change: &Change| {
            change.parents.len() < 2
                && (&change.parents, change.tree)
                    == (&self.branch_diff().parents, self.branch_diff().tree)
        };
        match changes {
            [only] if is_whole(only) => Ok(true),
            _ => self.landing()?.is_sum_of(changes),
        }
    }
}
