//! What a name stands for.
//!
//! git tries a name under several prefixes, tags first, and takes the first that exists. Anyone who
//! can push a tag could thus decide what `origin/main` or even `refs/heads/main` means.

use git2::Oid;
use snodo_support::{Error, Result, text};

use crate::error::GitError;
use crate::{Ref, Repo};

/// A shorter run of hexadecimal digits starts some id in any large repository.
const MIN_ABBREVIATION: usize = 7;

impl Repo {
    /// The commit that `revision` names, if there is one. A full ref name is looked up exactly,
    /// and a short one that could mean two things is an error.
    pub fn find(&self, revision: &str) -> Result<Option<Oid>> {
        if let Some(head) = (revision == "HEAD").then(|| self.plain_head()).flatten() {
            return Ok(Some(head));
        }
        let end = revision.find(['~', '^', ':']).unwrap_or(revision.len());
        let (name, suffix) = revision.split_at(end);
        let start = match self.ref_named(name)? {
            Some(found) if suffix.is_empty() && self.has_commit(found.id) => {
                return Ok(Some(found.id));
            }
            Some(found) => found.id.to_string(),
            None if name.starts_with("refs/") && !name.contains("@{") => return Ok(None),
            None => name.to_owned(),
        };
        let query = format!("{start}{suffix}^{{commit}}");
        let git = self.git(["rev-parse", "-q", "--verify", "--end-of-options", &query]);
        git.answer()?.map(|hex| self.oid(&hex)).transpose()
    }

    pub fn resolve(&self, revision: &str) -> Result<Oid> {
        self.find(revision)?.ok_or_else(|| {
            Error::from(match revision {
                "HEAD" => GitError::NoCommitYet,
                _ => GitError::UnknownRevision {
                    revision: revision.into(),
                },
            })
        })
    }

    /// A word for a hint, which no tag can make git take for anything but the branch `name` at `tip`.
    pub fn full_name(&self, name: &str, tip: Oid) -> Result<String> {
        let names = ["refs/remotes/", "refs/heads/", ""].map(|start| format!("{start}{name}"));
        let refs = self.refs(&names[..2 + usize::from(name.starts_with("refs/"))])?;
        let mut exact = refs
            .iter()
            .filter(|r| r.id == tip && names.contains(&r.name));
        Ok(exact
            .next_back()
            .map_or(tip.to_string(), |found| text::shell_word(&found.name)))
    }

    fn ref_named(&self, name: &str) -> Result<Option<Ref>> {
        // git takes each of these before any ref, or as no ref at all.
        let is_pseudo = name.ends_with("HEAD") && !name.contains('/');
        if matches!(name, "" | "@" | "HEAD")
            || name.contains("@{")
            || self.oid(name).is_ok()
            || is_pseudo && self.git_dir.join(name).exists()
        {
            return Ok(None);
        }
        let mut names = vec![name.to_owned()];
        if !name.starts_with("refs/") {
            let starts = ["refs/", "refs/tags/", "refs/heads/", "refs/remotes/"];
            names = starts.map(|start| format!("{start}{name}")).into();
            names.push(format!("refs/remotes/{name}/HEAD"));
        }
        let mut refs = self.refs(&names)?;
        refs.retain(|found| names.contains(&found.name));
        let Some(found) = refs.pop() else {
            return Ok(None);
        };
        let rival = match refs.into_iter().find(|other| other.id != found.id) {
            Some(other) => Some(other.name),
            None if names.len() == 1 => None,
            None if is_pseudo => Some(format!("git's own {name}")),
            None => self.other_meaning(name, &found)?,
        };
        let Some(rival) = rival else {
            return Ok(Some(found));
        };
        let (one, other) = match rival.starts_with("refs/remotes/") {
            true => (&rival, &found.name),
            false => (&found.name, &rival),
        };
        Err(GitError::AmbiguousName {
            name: name.into(),
            one: one.clone(),
            other: other.clone(),
            argument: text::shell_word(one),
        }
        .into())
    }

    /// What else the user may mean by `name`, though git would find only `found`.
    fn other_meaning(&self, name: &str, found: &Ref) -> Result<Option<String>> {
        if found.name.starts_with("refs/remotes/") {
            return Ok(None);
        }
        if let Some((remote, _)) = name.split_once('/')
            && self.config(&format!("remote.{remote}.url"))?.is_some()
        {
            return Ok(Some(format!("refs/remotes/{name}")));
        }
        if name.len() >= MIN_ABBREVIATION && name.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            let ids = self.oids(self.git(["rev-parse", &format!("--disambiguate={name}")]))?;
            if let Some(id) = ids.into_iter().find(|id| *id != found.id) {
                return Ok(Some(id.to_string()));
            }
        }
        if found.name.starts_with("refs/heads/") {
            return Ok(None);
        }
        let branches = self.refs(&[format!("refs/remotes/*/{name}")])?.into_iter();
        let mut differing = branches.filter(|other| other.id != found.id);
        Ok(differing.next().map(|other| other.name))
    }
}
