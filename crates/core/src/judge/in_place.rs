//! Whether the work tree is the tree under judgement, and stays so while commands run in it.

use std::ffi::OsStr;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use snodo_repo::{Oid, Repo};
use snodo_support::Result;

use super::submodules;
use crate::governance::is_governance_path;

/// The work tree at a moment when it was `tree`.
#[derive(PartialEq, Eq)]
pub(super) struct WorkTree {
    pub top: PathBuf,
    tree: Oid,
    /// Of each file's times and inode, so that an edit shows even after it is undone.
    stamp: u64,
}

impl WorkTree {
    /// None unless the index is `tree`, and the work tree the index with nothing added but ignored
    /// files.
    pub(super) fn holding(repo: &Repo, tree: Oid) -> Result<Option<Self>> {
        let Some(top) = &repo.work_tree else {
            return Ok(None);
        };
        let same = repo.git([
            "diff-index",
            "--cached",
            "--quiet",
            "--ignore-submodules=none",
        ]);
        if same.args([&tree.to_string(), "--"]).answer()?.is_none() {
            return Ok(None);
        }
        // Taken first, so that an edit during the comparison shows in one or the other.
        let stamp = stamp(top, &repo.git(["ls-files", "-z"]).bytes()?);
        let kinds = [
            "--cached",
            "--modified",
            "--deleted",
            "--others",
            "--exclude-standard",
        ];
        let listing = repo.git(["ls-files", "-z", "-v"]).args(kinds).bytes()?;
        // Any tag but H marks a file that differs, or one that git was told not to look at.
        let same = listing.split_str("\0").all(|line| match line {
            [] | [b'H', ..] => true,
            [b'?', b' ', path @ ..] => is_governance_path(path),
            _ => false,
        });
        if !same {
            return Ok(None);
        }
        for submodule in submodules::checked_out(repo, top, tree)? {
            if !submodule.is_as_recorded()? {
                return Ok(None);
            }
        }
        let top = top.clone();
        Ok(Some(Self { top, tree, stamp }))
    }

    pub(super) fn has_changed(&self, repo: &Repo) -> Result<bool> {
        Ok(Self::holding(repo, self.tree)?.as_ref() != Some(self))
    }
}

fn stamp(top: &Path, paths: &[u8]) -> u64 {
    let mut hash = DefaultHasher::new();
    for path in paths.split_str("\0").filter(|path| !path.is_empty()) {
        let file = top.join(OsStr::from_bytes(path)).symlink_metadata().ok();
        // A submodule's directory changes with its ignored files too.
        let file = file.filter(|file| !file.is_dir());
        let times = file.map(|f| (f.ino(), f.size(), f.ctime(), f.ctime_nsec()));
        times.hash(&mut hash);
    }
    hash.finish()
}
