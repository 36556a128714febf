//! The index that the next commit is made from.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

use git2::Oid;
use snodo_support::{IoContext, Result, env, files};

use crate::Repo;

const SCRATCH: &str = "snodo-index-";

/// No `write-tree` takes this long, so an older copy of the index was left by a killed process.
const ABANDONED: Duration = Duration::from_secs(3600);

impl Repo {
    /// The index as a tree.
    ///
    /// `write-tree` locks and rewrites its index, and fails if an editor's `git status` holds the
    /// lock, so it is given a copy. A link will do: git replaces an index, and never edits one.
    pub fn staged_tree(&self) -> Result<Oid> {
        if let Some(tree) = self.cached_tree(&self.index_path()) {
            return Ok(tree);
        }
        self.remove_abandoned_copies();
        let scratch = match tempfile::TempDir::with_prefix_in(SCRATCH, &self.git_dir) {
            Err(error) if files::is_read_only(&error) => self.spill()?,
            made => made.context("write in", &self.git_dir)?,
        };
        let (index, copy) = (self.index_path(), scratch.path().join("index"));
        let link = || fs::hard_link(fs::canonicalize(&index)?, &copy);
        match link().or_else(|_| fs::copy(&index, &copy).map(drop)) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            copied => copied.context("read", &index)?,
        }
        let tree = self.git(["write-tree"]).env("GIT_INDEX_FILE", copy).text();
        self.oid(&tree?)
    }

    /// An agent's sandbox may keep the git directory read-only. Nothing can be committed there, so
    /// new objects need not outlast this process. Gives a directory for the copy of the index.
    fn spill(&self) -> Result<tempfile::TempDir> {
        let scratch = self.scratch()?;
        self.spilled.get_or_init(|| scratch.join("objects"));
        tempfile::TempDir::with_prefix_in(SCRATCH, scratch).context("write in", scratch)
    }

    fn remove_abandoned_copies(&self) {
        for entry in self.git_dir.read_dir().into_iter().flatten().flatten() {
            let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
            if entry.file_name().as_bytes().starts_with(SCRATCH.as_bytes())
                && age().is_some_and(|age| age > ABANDONED)
            {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }

    pub(super) fn index_path(&self) -> PathBuf {
        let top = self.work_tree.as_ref().unwrap_or(&self.git_dir);
        let given = env::raw("GIT_INDEX_FILE");
        given.map_or_else(|| self.git_dir.join("index"), |path| top.join(path))
    }

    /// Whether git made the index for this commit alone, as for `commit -a` and `commit PATH`.
    pub fn index_is_temporary(&self) -> bool {
        self.index_path().as_os_str().as_bytes().ends_with(b".lock")
    }
}
