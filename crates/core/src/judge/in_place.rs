//! Whether the work tree is the tree under judgement, and stays so while commands run in it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use snodo_repo::{Oid, Repo, file_stamp};
use snodo_support::Result;

use super::submodules;
use crate::governance::is_governance_path;

/// The work tree at a moment when it was `tree`.
pub(super) struct WorkTree {
    pub top: PathBuf,
    tree: Oid,
    /// Of each file's times and inode, so that an edit shows even after it is undone.
    stamp: u64,
    /// The same for the untracked files and directories among them, all of which were ignored.
    ignored: u64,
}

impl WorkTree {
    /// None unless the index is `tree`, and the work tree the index with nothing added but ignored
    /// files.
    pub(super) fn holding(repo: &Repo, tree: Oid) -> Result<Option<Self>> {
        Self::holding_besides(repo, tree, 0)
    }

    /// git is not asked again about untracked files whose stamp is still `ignored`.
    fn holding_besides(repo: &Repo, tree: Oid, ignored: u64) -> Result<Option<Self>> {
        let Some(top) = &repo.work_tree else {
            return Ok(None);
        };
        let (stamp, ignored) = match repo.survey(tree) {
            Some(survey)
                if [0, ignored].contains(&survey.others) || differs_in_nothing(repo, &[])? =>
            {
                (survey.stamp, survey.others)
            }
            Some(_) => return Ok(None),
            None => {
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
                if !differs_in_nothing(repo, &["--cached", "--modified", "--deleted"])? {
                    return Ok(None);
                }
                (stamp, 0)
            }
        };
        for submodule in submodules::checked_out(repo, top, tree)? {
            if !submodule.is_as_recorded()? {
                return Ok(None);
            }
        }
        let top = top.clone();
        Ok(Some(Self {
            top,
            tree,
            stamp,
            ignored,
        }))
    }

    pub(super) fn has_changed(&self, repo: &Repo) -> Result<bool> {
        let now = Self::holding_besides(repo, self.tree, self.ignored)?;
        Ok(now.is_none_or(|now| now.stamp != self.stamp))
    }
}

/// Whether git lists no untracked file, and nothing amiss among the `tracked` kinds of file.
fn differs_in_nothing(repo: &Repo, tracked: &[&str]) -> Result<bool> {
    let listing = repo.git(["ls-files", "-z", "-v", "--others", "--exclude-standard"]);
    // Any tag but H marks a file that differs, or one that git was told not to look at.
    Ok(listing
        .args(tracked)
        .bytes()?
        .split_str("\0")
        .all(|line| match line {
            [] | [b'H', ..] => true,
            [b'?', b' ', path @ ..] => is_governance_path(path),
            _ => false,
        }))
}

fn stamp(top: &Path, paths: &[u8]) -> u64 {
    let paths = paths.split_str("\0").filter(|path| !path.is_empty());
    let files = paths.filter_map(|path| top.join(OsStr::from_bytes(path)).symlink_metadata().ok());
    // A submodule's directory changes with its ignored files too.
    let stamps = files
        .filter(|file| !file.is_dir())
        .map(|file| file_stamp(&file));
    stamps.fold(0, u64::wrapping_add)
}
