//! Notes: a history of trees that hold a file for each annotated commit, named by its id.

use git2::Oid;
use snodo_support::{Result, text};

use crate::{Item, Repo};

const AUTHOR: [(&str, &str); 2] = [("NAME", "snodo-git"), ("EMAIL", "snodo-git@gate.invalid")];

impl Repo {
    /// Every note in the notes commit `tip`, with the commit that it is on.
    pub fn notes(&self, tip: Oid) -> Result<Vec<(Oid, Item)>> {
        let files = self.files(self.commit(tip)?.tree)?.into_iter();
        Ok((files.filter_map(|(path, item)| Some((self.annotated(&path)?, item)))).collect())
    }

    /// The notes that the history of `tip` has replaced or removed.
    pub fn former_notes(&self, tip: Oid) -> Result<Vec<(Oid, Item)>> {
        let mut former = Vec::new();
        for id in self.oids(self.git(["rev-list", &tip.to_string(), "--"]))? {
            let commit = self.commit(id)?;
            for parent in &commit.parents {
                let entries = self.diff(Some(self.commit(*parent)?.tree), commit.tree)?;
                let lost = entries
                    .iter()
                    .filter_map(|it| self.annotated(&it.path).zip(it.old));
                former.extend(lost);
            }
        }
        Ok(former)
    }

    /// git splits an id into directories once there are many notes.
    fn annotated(&self, path: &[u8]) -> Option<Oid> {
        self.oid(&text::lossy(path).replace('/', "")).ok()
    }

    /// The note on `commit`, and where it is or would go.
    pub fn note(&self, tip: Option<Oid>, commit: Oid) -> Result<(String, Option<Item>)> {
        let hex = commit.to_string();
        let path = |depth: usize| {
            let directories = (0..depth).map(|at| format!("{}/", &hex[at * 2..][..2]));
            directories.collect::<String>() + &hex[depth * 2..]
        };
        if let Some(tip) = tip {
            let tree = self.commit(tip)?.tree;
            for path in [1, 0, 2, 3].map(path) {
                if let Some(item) = self.file(tree, path.as_bytes())? {
                    return Ok((path, Some(item)));
                }
            }
        }
        Ok((path(1), None))
    }

    /// A commit on top of `tip` in which these commits have these notes. No ref is moved.
    pub fn write_notes(
        &self,
        tip: Option<Oid>,
        notes: &[(Oid, Vec<u8>)],
        message: &str,
    ) -> Result<Oid> {
        let mut files = Vec::new();
        for (commit, content) in notes {
            files.push((self.note(tip, *commit)?.0, content.as_slice()));
        }
        self.commit_files(tip, &files, message)
    }

    /// A commit by snodo-git itself, on top of `tip`, that writes these files. No ref is moved.
    pub fn commit_files(
        &self,
        tip: Option<Oid>,
        contents: &[(String, &[u8])],
        message: &str,
    ) -> Result<Oid> {
        let store = |kind: &str, bytes: &[u8]| {
            let git = self.git(["hash-object", "-w", "--no-filters", "--stdin", "-t", kind]);
            self.oid(&git.input(bytes).text()?)
        };
        let mut files = Vec::new();
        for (path, content) in contents {
            files.push((
                path,
                Item {
                    mode: 0o100644,
                    id: store("blob", content)?,
                },
            ));
        }
        let edits = Vec::from_iter(
            files
                .iter()
                .map(|(path, item)| (path.as_bytes(), Some(*item))),
        );
        let before = tip.map_or_else(|| store("tree", b""), |tip| Ok(self.commit(tip)?.tree))?;
        let tree = self.edit_tree(before, &edits)?.to_string();
        let mut git = self.git(["commit-tree", "--no-gpg-sign", "-m", message, &tree]);
        for role in ["AUTHOR", "COMMITTER"] {
            for (part, value) in AUTHOR {
                git = git.env(&format!("GIT_{role}_{part}"), value);
            }
        }
        self.oid(
            &git.args(tip.iter().flat_map(|id| ["-p".into(), id.to_string()]))
                .text()?,
        )
    }

    /// Moves the ref `name`, unless something else has moved it since `old` was read.
    pub fn swap_ref(&self, name: &str, old: Option<Oid>, new: Oid) -> Result<()> {
        let old = old.map(|id| id.to_string()).unwrap_or_default();
        let git = self.git(["update-ref", "--no-deref", name, &new.to_string(), &old]);
        git.bytes().map(drop)
    }
}
