//! Applies a change to a tree. No history has a say in the result.

use git2::{MergeFileInput, Oid};
use snodo_support::{IoContext, Result};

use crate::objects::damaged;
use crate::{Automatic, Change, Entry, Git, Item, Repo};

/// A path, and what is to be there.
pub(crate) type Edit<'a> = (&'a [u8], Option<Item>);

impl Repo {
    /// The file, link or submodule at `path`.
    pub fn file(&self, tree: Oid, path: &[u8]) -> Result<Option<Item>> {
        Ok(self.lookup(tree, path)?.filter(|item| !item.is_tree()))
    }

    /// `tree` with `change` merged in, line by line and across renames. None if it is not clear
    /// what the change is.
    pub fn apply(&self, tree: Oid, change: &Change) -> Result<Option<Automatic>> {
        if !change.binds_its_entries() {
            return self.apply_from_each_parent(tree, change);
        }
        let from = match change.old_tree.filter(|_| change.parents.len() == 1) {
            Some(from) => from,
            None => self.before(change.tree, &change.entries)?,
        };
        self.merge_trees(from, tree, change.tree).map(Some)
    }

    /// A change with several parents reads differently from each. None unless every reading gives
    /// the same result.
    pub fn apply_from_each_parent(&self, tree: Oid, change: &Change) -> Result<Option<Automatic>> {
        let mut agreed: Option<Automatic> = None;
        for parent in &change.parents {
            let from = self.before(change.tree, &self.entries_from(&[*parent], change)?)?;
            let merged = self.merge_trees(from, tree, change.tree)?;
            if let Some(earlier) = &agreed
                && !self.merges_agree(earlier, &merged)?
            {
                return Ok(None);
            }
            agreed = Some(merged);
        }
        Ok(agreed)
    }

    /// `tree` with the old side of `entries` put back.
    fn before(&self, tree: Oid, entries: &[Entry]) -> Result<Oid> {
        let edits: Vec<Edit<'_>> = entries.iter().map(|e| (&e.path[..], e.old)).collect();
        self.edit_with(|args| self.neutral_git(args), tree, &edits)
    }

    /// Whether both have the same conflicts, and the same files elsewhere.
    pub fn merges_agree(&self, one: &Automatic, other: &Automatic) -> Result<bool> {
        let [ours, theirs] = [one, other].map(|merged| {
            merged
                .conflicts
                .iter()
                .collect::<std::collections::BTreeSet<_>>()
        });
        let differing = self.diff(Some(one.tree), other.tree)?;
        Ok(ours == theirs && differing.iter().all(|entry| ours.contains(&entry.path)))
    }

    /// `merge-tree` takes its base from ancestry before git 2.40, so the three get one of their own.
    fn merge_trees(&self, base: Oid, ours: Oid, theirs: Oid) -> Result<Automatic> {
        let commit = |role: &str, tree: Oid, parent: Option<Oid>| {
            let parent = parent.iter().flat_map(|id| ["-p".into(), id.to_string()]);
            let git = self.neutral_git(&["commit-tree", "-m", role])?.args(parent);
            self.oid(&git.arg(tree.to_string()).text()?)
        };
        let base = Some(commit("base", base, None)?);
        self.automatic_merge(&[commit("ours", ours, base)?, commit("theirs", theirs, base)?])
    }

    /// Whether `tree` has `change` in it already, so that applying it would alter nothing.
    pub fn contains(&self, tree: Oid, change: &Change) -> Result<bool> {
        let removes = change.entries.iter().any(|entry| entry.new.is_none());
        let mut may_be_renamed = false;
        for Entry { path, old, new } in &change.entries {
            match (*old, self.file(tree, path)?, *new) {
                (_, here, new) if here == new => {}
                (Some(old), Some(here), Some(new)) if here != old => {
                    let has_mode = old.mode == new.mode || here.mode == new.mode;
                    if !has_mode || !here.is_regular_file() {
                        return Ok(false);
                    }
                    let content = self.content(here, path)?;
                    if self.merge_edit(path, &content, (old, new))?.as_deref() != Some(&*content) {
                        return Ok(false);
                    }
                }
                (Some(_), None, Some(_)) => may_be_renamed = true,
                (None, Some(_), Some(_)) if removes => may_be_renamed = true,
                _ => return Ok(false),
            }
        }
        let alters_nothing = |merged: Automatic| merged.conflicts.is_empty() && merged.tree == tree;
        Ok(!may_be_renamed || self.apply(tree, change)?.is_some_and(alters_nothing))
    }

    /// What `content` becomes with the edit from `old` to `new`, unless they conflict.
    pub fn merge_edit(
        &self,
        path: &[u8],
        content: &[u8],
        (old, new): (Item, Item),
    ) -> Result<Option<Vec<u8>>> {
        if !old.is_regular_file() || !new.is_regular_file() {
            return Ok(None);
        }
        let (old, new) = (self.content(old, path)?, self.content(new, path)?);
        if *content == *old {
            return Ok(Some(new.to_vec()));
        }
        let [old, here, new] = [&*old, content, &*new].map(|content| {
            let mut input = MergeFileInput::new();
            input.content(content);
            input
        });
        let merged = git2::merge_file(&old, &here, &new, None).map_err(damaged)?;
        Ok(merged.is_automergeable().then(|| merged.content().into()))
    }

    /// Stores `tree` with `edits` made. The index is not touched.
    pub fn edit_tree(&self, tree: Oid, edits: &[Edit<'_>]) -> Result<Oid> {
        self.edit_with(|args| Ok(self.git(args)), tree, edits)
    }

    /// Makes `edits` in the index.
    pub fn edit_index(&self, edits: &[Edit<'_>]) -> Result<()> {
        let update = self.git(UPDATE_INDEX).input(self.index_info(edits));
        update.bytes().map(drop)
    }

    fn edit_with(
        &self,
        git: impl Fn(&[&str]) -> Result<Git>,
        tree: Oid,
        edits: &[Edit<'_>],
    ) -> Result<Oid> {
        let scratch =
            tempfile::tempdir().context("create a directory in", &std::env::temp_dir())?;
        let index = scratch.path().join("index");
        let git = |args: &[&str]| git(args).map(|git| git.env("GIT_INDEX_FILE", &index));
        git(&["read-tree", &tree.to_string()])?.bytes()?;
        git(&UPDATE_INDEX)?.input(self.index_info(edits)).bytes()?;
        self.oid(&git(&["write-tree", "--missing-ok"])?.text()?)
    }

    /// Removals go first, so that a file can take a directory's place.
    fn index_info(&self, edits: &[Edit<'_>]) -> Vec<u8> {
        let none = "0".repeat(if self.format == git2::ObjectFormat::Sha1 {
            40
        } else {
            64
        });
        let (removals, others): (Vec<_>, Vec<_>) = edits.iter().partition(|(_, to)| to.is_none());
        let line = |(path, item): Edit<'_>| {
            let start = match item {
                Some(item) => format!("{:o} {}\t", item.mode, item.id),
                None => format!("0 {none}\t"),
            };
            [start.as_bytes(), path, b"\0"].concat()
        };
        removals.into_iter().chain(others).flat_map(line).collect()
    }
}

const UPDATE_INDEX: [&str; 3] = ["update-index", "-z", "--index-info"];
