//! Ranges, and writing commits without touching the index or the work tree.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use bstr::ByteSlice;
use git2::Oid;
use snodo_support::{Error, Result, files, text};

use crate::error::GitError;
use crate::objects::signature_header;
use crate::{Commit, Git, Repo, Signing};

/// The most commits that one run of the gate judges.
const MAX_COMMITS: usize = 100_000;

const SHORT_LINE: usize = 16;

pub(super) fn too_shallow() -> Error {
    GitError::TooShallow.into()
}

impl Repo {
    /// The checked-out branch's name, unless HEAD is detached.
    pub fn current_branch(&self) -> Result<Option<String>> {
        let name = self.git(["symbolic-ref", "-q", "HEAD"]).answer()?;
        Ok(name.map(|name| name.strip_prefix("refs/heads/").unwrap_or(&name).to_owned()))
    }

    /// The ids that `git` prints, one to a line.
    pub fn oids(&self, git: Git) -> Result<Vec<Oid>> {
        git.text()?.lines().map(|line| self.oid(line)).collect()
    }

    /// The commits that `head` has and none of `excluded` has, parents first.
    pub fn range(&self, head: Oid, excluded: &[Oid]) -> Result<Vec<Oid>> {
        if let [base] = excluded
            && let Some(line) = self.short_line(*base, head, 1)
        {
            return Ok(line);
        }
        let revisions: String = excluded.iter().map(|id| format!("^{id}\n")).collect();
        let limit = format!("--max-count={}", MAX_COMMITS + 1);
        let git = self.git(["rev-list", "--topo-order", "--reverse", &limit, "--stdin"]);
        let commits = self.oids(git.input(format!("{head}\n{revisions}")))?;
        if commits.len() > MAX_COMMITS {
            return Err(GitError::RangeTooLong.into());
        }
        // git hides the parents of a shallow clone's oldest commits, so the range may go on.
        let shallow = files::read_if_present(&self.common_dir.join("shallow"))?;
        for line in text::lossy(&shallow.unwrap_or_default()).lines() {
            let edge = self.oid(line)?;
            if commits.contains(&edge) && !self.commit(edge)?.parents.is_empty() {
                return Err(too_shallow());
            }
        }
        Ok(commits)
    }

    /// The first parents from `base` to `head`, oldest first, if they are few and none has more
    /// than `most_parents`. Reading those is quicker than starting git.
    fn short_line(&self, base: Oid, head: Oid, most_parents: usize) -> Option<Vec<Oid>> {
        let (mut line, mut next) = (Vec::new(), head);
        while self.has_commit(next) && line.len() <= SHORT_LINE {
            if next == base {
                line.reverse();
                return Some(line);
            }
            line.push(next);
            let parents = self.commit(next).ok()?.parents;
            next = *parents.first().filter(|_| parents.len() <= most_parents)?;
        }
        None
    }

    /// Where `base` and a merge of `heads` forked. Unrelated histories have no such place.
    pub fn merge_bases(&self, base: Oid, heads: &[Oid]) -> Result<Vec<Oid>> {
        if heads.is_empty() || heads.contains(&base) {
            return Ok(heads.iter().copied().filter(|id| *id == base).collect());
        }
        if let [head] = heads
            && self.short_line(base, *head, usize::MAX).is_some()
        {
            return Ok(vec![base]);
        }
        let git = self.git(["merge-base", "--all", &base.to_string()]);
        let listing = git.args(heads.iter().map(Oid::to_string)).answer()?;
        if listing.is_none() && self.common_dir.join("shallow").exists() {
            return Err(too_shallow());
        }
        let listing = listing.unwrap_or_default();
        let mut forks: Vec<Oid> = listing
            .lines()
            .map(|l| self.oid(l))
            .collect::<Result<_>>()?;
        forks.sort();
        Ok(forks)
    }

    /// Those of `commits` that no other one descends from, in the order of [`Self::merge_bases`].
    pub fn independent(&self, mut commits: Vec<Oid>) -> Result<Vec<Oid>> {
        if commits.len() > 1 {
            let git = self.git(["merge-base", "--independent"]);
            commits = self.oids(git.args(commits.iter().map(Oid::to_string)))?;
            commits.sort();
        }
        Ok(commits)
    }

    /// The commits along `tip`'s first parents that none of `excluded` has, oldest first.
    pub fn first_parents(&self, tip: Oid, excluded: &[Oid]) -> Result<Vec<Oid>> {
        let git = self.git(["rev-list", "--first-parent", "--reverse", &tip.to_string()]);
        self.oids(
            git.args(excluded.iter().map(|id| format!("^{id}")))
                .arg("--"),
        )
    }

    pub fn is_ancestor(&self, ancestor: Oid, of: Oid) -> Result<bool> {
        if self.short_line(ancestor, of, usize::MAX).is_some() {
            return Ok(true);
        }
        let ids = [ancestor.to_string(), of.to_string()];
        let git = self.git(["merge-base", "--is-ancestor"]).args(ids);
        Ok(git.answer()?.is_some())
    }

    /// The parents of the commit that `git commit` would make now.
    pub fn next_parents(&self, amend: bool) -> Result<Vec<Oid>> {
        let Some(head) = self.find("HEAD")? else {
            return Ok(Vec::new());
        };
        if amend {
            return Ok(self.commit(head)?.parents);
        }
        let merging = files::read_if_present(&self.git_dir.join("MERGE_HEAD"))?;
        let mut parents = vec![head];
        for line in text::lossy(&merging.unwrap_or_default()).lines() {
            // A merged tag is listed by its own id.
            parents.push(self.resolve(line)?);
        }
        Ok(parents)
    }

    pub fn configured_signing(&self) -> Result<Signing> {
        Ok(match self.config_flag("commit.gpgsign")? {
            true => Signing::ByGit,
            false => Signing::Unsigned,
        })
    }

    /// A commit that no ref points to yet.
    pub fn write_commit(
        &self,
        tree: Oid,
        parents: &[Oid],
        message: &[u8],
        signing: Signing,
    ) -> Result<Oid> {
        let git = commit_tree(self.git(["commit-tree"]), tree, parents, signing);
        self.oid(&git.input(message).text()?)
    }

    /// A copy of `commit` with other parents and another message. Its author and dates stay. So
    /// does its committer, unless git signs: gpg and forges take the committer for the signer.
    pub fn copy_commit(
        &self,
        commit: &Commit,
        parents: &[Oid],
        message: &[u8],
        signing: Signing,
    ) -> Result<Oid> {
        if signing == Signing::ByGit {
            let encoding = text::lossy(commit.header("encoding").unwrap_or(b"UTF-8"));
            let git = match self.config("i18n.commitencoding")?.unwrap_or("UTF-8") {
                configured if configured == encoding => self.git(["commit-tree"]),
                _ => self.git([
                    "-c",
                    &format!("i18n.commitEncoding={encoding}"),
                    "commit-tree",
                ]),
            };
            let mut git = commit_tree(git, commit.tree, parents, signing);
            let person = |header: &str| {
                let line = commit.header(header).unwrap_or_default();
                let (name, rest) = line.split_once_str("<").unwrap_or_default();
                let (email, date) = rest.rsplit_once_str(">").unwrap_or_default();
                (name, email, [b"@", date.trim_ascii()].concat())
            };
            let ((name, email, authored), (.., committed)) =
                (person("author"), person("committer"));
            for (variable, value) in [
                ("GIT_AUTHOR_NAME", name),
                ("GIT_AUTHOR_EMAIL", email),
                ("GIT_AUTHOR_DATE", &authored),
                ("GIT_COMMITTER_DATE", &committed),
            ] {
                git = git.env(variable, OsStr::from_bytes(value));
            }
            return self.oid(&git.input(message).text()?);
        }
        let mut raw = format!("tree {}\n", commit.tree).into_bytes();
        for parent in parents {
            raw.extend(format!("parent {parent}\n").bytes());
        }
        // A signature over the old commit would be a bad one over the new.
        for (name, value) in commit
            .headers
            .iter()
            .filter(|(n, _)| !n.starts_with(b"gpgsig"))
        {
            raw.extend([name, &b" "[..], value, b"\n"].concat());
        }
        raw.extend([b"\n", message].concat());
        self.store_commit(raw)
    }

    /// A copy of the commit that bears only the signature which `sign` makes of it.
    pub fn signed_copy(&self, id: Oid, sign: impl FnOnce(&[u8]) -> Result<String>) -> Result<Oid> {
        let (payload, _) = self.signed_parts(id)?;
        let signature = sign(&payload)?.trim_end().replace('\n', "\n ");
        let end = payload.find("\n\n").map_or(payload.len(), |at| at + 1);
        let header = [signature_header(id), b" ", signature.as_bytes(), b"\n"].concat();
        self.store_commit([&payload[..end], &header, &payload[end..]].concat())
    }

    fn store_commit(&self, raw: Vec<u8>) -> Result<Oid> {
        let git = self.git(["hash-object", "-w", "-t", "commit", "--stdin"]);
        self.oid(&git.input(raw).text()?)
    }

    /// Moves the current branch, unless something else has moved it since `old` was read.
    pub fn move_head(&self, old: Oid, new: Oid, reason: &str) -> Result<()> {
        let git = self.git(["update-ref", "-m", reason, "HEAD"]);
        git.args([new.to_string(), old.to_string()])
            .bytes()
            .map(drop)
    }
}

fn commit_tree(git: Git, tree: Oid, parents: &[Oid], signing: Signing) -> Git {
    let parents = parents.iter().flat_map(|id| ["-p".into(), id.to_string()]);
    git.arg(signing.flag()).args(parents).arg(tree.to_string())
}
