//! Submodules as a tree records them, which is not always how they are checked out.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use snodo_repo::{Git, Oid, Repo};
use snodo_support::{IoContext, Result, files, text};

use crate::error::ValidatorError;

pub(super) struct Submodule {
    pub path: Vec<u8>,
    commit: String,
    /// Its place in the work tree.
    pub directory: PathBuf,
}

/// The submodules of `tree` that are checked out under `top`. The others stay empty directories.
pub(super) fn checked_out(repo: &Repo, top: &Path, tree: Oid) -> Result<Vec<Submodule>> {
    if repo.lookup(tree, b".gitmodules")?.is_none() {
        return Ok(Vec::new());
    }
    let files = repo.files(tree)?.into_iter();
    let links = files.filter(|(_, item)| item.is_submodule());
    let found = links.filter_map(|(path, item)| Submodule::at(top, path, item.id.to_string()));
    Ok(found.collect())
}

impl Submodule {
    fn at(top: &Path, path: Vec<u8>, commit: String) -> Option<Self> {
        let directory = top.join(OsStr::from_bytes(&path));
        directory.join(".git").exists().then_some(Self {
            path,
            commit,
            directory,
        })
    }

    fn git(&self, args: &[&str]) -> Git {
        let git = Git::new(&self.directory, args).isolated();
        git.env("GIT_DIR", self.directory.join(".git"))
            .env("GIT_OPTIONAL_LOCKS", "0")
    }

    /// Whether its directory holds the recorded commit, and besides only ignored files.
    pub(super) fn is_as_recorded(&self) -> Result<bool> {
        let head = self
            .git(&["rev-parse", "-q", "--verify", "HEAD"])
            .answer()?;
        let status = [
            "status",
            "--porcelain",
            "-unormal",
            "--ignore-submodules=none",
        ];
        Ok(head.as_ref() == Some(&self.commit) && self.git(&status).bytes()?.is_empty())
    }

    /// Writes the recorded commit's files, with those of its own submodules, into `target`.
    pub(super) fn copy_to(&self, target: &Path) -> Result<()> {
        let query = format!("{}^{{commit}}", self.commit);
        let found = self
            .git(&["rev-parse", "-q", "--verify", &query])
            .answer()?;
        if found.is_none() {
            let path = text::lossy(&self.path);
            return Err(ValidatorError::SubmoduleLacksCommit {
                commit: self.commit.clone(),
                path: path.to_string(),
            }
            .into());
        }
        fs::create_dir_all(target).context("create", target)?;
        let index = target.join(".git");
        let whole = ["--no-sparse-checkout", "--no-recurse-submodules"];
        (self.git(&["read-tree", "--reset", "-u"]).args(whole))
            .arg(&self.commit)
            .env("GIT_WORK_TREE", target)
            .env("GIT_INDEX_FILE", &index)
            .bytes()?;
        files::remove_if_present(&index)?;

        let listing = self.git(&["ls-tree", "-r", "-z", &self.commit]).bytes()?;
        let inner = listing.split_str("\0").filter_map(|line| {
            let (commit, path) = line.strip_prefix(b"160000 commit ")?.split_once_str("\t")?;
            Self::at(&self.directory, path.into(), text::lossy(commit))
        });
        for submodule in inner {
            submodule.copy_to(&target.join(OsStr::from_bytes(&submodule.path)))?;
        }
        Ok(())
    }
}
