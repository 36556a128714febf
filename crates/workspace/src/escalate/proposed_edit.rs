//! An agent's edit of protected paths, on its way to a human.
//!
//! A forge runs the workflows of any branch, and a reviewer's tools obey the settings of whatever
//! is checked out. So an escalation leaves those paths as they were, and holds the edit as a patch.

use snodo_core::governance::{PROPOSED_DIR, is_proposed_edit};
use snodo_repo::{Change, Item};
use snodo_support::{Result, files, text};

use crate::GovernedWorkspace;

pub(crate) struct ProposedEdit {
    /// The staged change, with the patch in place of the edit.
    pub change: Change,
    /// Each protected path, and what it held before the edit.
    restored: Vec<(Vec<u8>, Option<Item>)>,
    path: String,
    patch: Vec<u8>,
}

impl ProposedEdit {
    /// None if `change` touches no protected path.
    pub(super) fn of(governed: &GovernedWorkspace<'_>, change: &Change) -> Result<Option<Self>> {
        let repo = governed.repo;
        let mut paths = governed.governance.protected_in(repo, change)?;
        paths.retain(|path| !is_proposed_edit(path));
        if paths.is_empty() {
            return Ok(None);
        }
        let entries = change
            .entries
            .iter()
            .filter(|e| paths.contains(&&e.path[..]));
        let edits: Vec<_> = entries.map(|entry| (&entry.path[..], entry.old)).collect();
        let without = repo.edit_tree(change.tree, &edits)?;
        let options = [
            "-p",
            "--binary",
            "--no-renames",
            "--src-prefix=a/",
            "--dst-prefix=b/",
        ];
        let diff = repo.git(["diff-tree"]).args(options);
        let patch = diff
            .args([without, change.tree].map(|id| id.to_string()))
            .bytes()?;
        let store = repo.git(["hash-object", "-w", "--no-filters", "--stdin"]);
        let file = Item {
            mode: 0o100644,
            id: repo.oid(&store.input(patch.clone()).text()?)?,
        };
        let path = format!("{PROPOSED_DIR}{}.patch", change.digest.short());
        let tree = repo.edit_tree(without, &[(path.as_bytes(), Some(file))])?;
        Ok(Some(Self {
            change: repo.change(&change.parents, tree)?,
            restored: edits
                .into_iter()
                .map(|(path, old)| (path.into(), old))
                .collect(),
            path,
            patch,
        }))
    }

    /// Makes the index hold `change`. The work tree gains the patch and keeps the edit.
    pub(super) fn stage(&self, governed: &GovernedWorkspace<'_>) -> Result<()> {
        let (repo, path) = (governed.repo, self.path.as_bytes());
        files::replace(&repo.require_work_tree()?.join(&self.path), &self.patch)?;
        let mut edits: Vec<_> = self
            .restored
            .iter()
            .map(|(p, old)| (&p[..], *old))
            .collect();
        edits.push((path, repo.file(self.change.tree, path)?));
        repo.edit_index(&edits)
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &[u8]> {
        self.restored.iter().map(|(path, _)| path.as_slice())
    }

    pub(super) fn notice(&self) -> String {
        let paths: Vec<String> = self.paths().take(10).map(text::lossy).collect();
        format!(
            "the edit of {} is committed as the patch {}, so that nothing runs it before a human \
             has read it; it also stays in your work tree, unstaged",
            paths.join(", "),
            self.path
        )
    }
}
