//! Answers for a repository in git's default layout, read from its files.
//!
//! Starting git costs more than all else that a hook does. Whatever is unusual here gives `None`,
//! and git is asked instead.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use git2::Oid;
use snodo_support::{env, files};

use crate::index_file::IndexFile;
use crate::{Ref, Repo};

const REDIRECTIONS: [&str; 3] = ["GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY"];

/// Each work tree has its own refs under these names.
const OWN_REFS: [&str; 3] = ["refs/bisect/", "refs/rewritten/", "refs/worktree/"];

pub(crate) struct Layout {
    pub top: PathBuf,
    pub git_dir: PathBuf,
    pub common_dir: PathBuf,
}

/// `directory` as the top of a main or linked work tree, with SHA-1 objects and refs in files.
pub(crate) fn layout(directory: &Path) -> Option<Layout> {
    // git distrusts a repository that belongs to someone else.
    let user = rustix::process::geteuid().as_raw();
    let own = |path: &Path| path.symlink_metadata().ok().filter(|it| it.uid() == user);
    let line = |path: &Path| {
        Some(
            fs::read_to_string(path)
                .ok()?
                .strip_suffix('\n')?
                .to_owned(),
        )
    };
    let top = directory.canonicalize().ok()?;
    let entry = top.join(".git");
    let (git_dir, common_dir) = match own(&entry)?.file_type() {
        kind if kind.is_dir() && !entry.join("commondir").exists() => (entry.clone(), entry),
        kind if kind.is_file() => {
            let git_dir = top.join(line(&entry)?.strip_prefix("gitdir: ")?);
            let common_dir = git_dir.join(line(&git_dir.join("commondir"))?);
            (
                git_dir.canonicalize().ok()?,
                common_dir.canonicalize().ok()?,
            )
        }
        _ => return None,
    };
    // git sets it for the hooks of a linked work tree.
    let is_elsewhere = |named| top.join(named).canonicalize().ok().as_ref() != Some(&git_dir);
    let is_usual = |path: &Path| {
        own(path).is_some_and(|it| it.is_dir())
            && !path.as_os_str().as_encoded_bytes().contains(&b'\n')
    };
    let is_plain = REDIRECTIONS.iter().all(|name| env::raw(name).is_none())
        && !env::raw("GIT_DIR").is_some_and(is_elsewhere)
        && [&top, &git_dir, &common_dir.join("objects")]
            .iter()
            .all(|it| is_usual(it))
        && git_dir.join("HEAD").symlink_metadata().ok()?.is_file()
        && has_default_format(&fs::read_to_string(common_dir.join("config")).ok()?);
    is_plain.then_some(Layout {
        top,
        git_dir,
        common_dir,
    })
}

fn has_default_format(config: &str) -> bool {
    let config = config.to_lowercase();
    // A setting may follow its section's name on one line.
    let settings = |key: &'static str| {
        let parts = config.lines().flat_map(|line| line.split(']'));
        Vec::from_iter(parts.map(str::trim).filter(|it| it.starts_with(key)))
    };
    settings("repositoryformatversion") == ["repositoryformatversion = 0"]
        && settings("bare") == ["bare = false"]
        && settings("worktree").is_empty()
        && !config.contains("[extensions")
}

enum Value {
    Id(Oid),
    Link(String),
}

impl Repo {
    pub(super) fn plain_head(&self) -> Option<Oid> {
        let id = match self.loose_ref("HEAD")?? {
            Value::Id(id) => id,
            Value::Link(name) => self.direct_ref(&name)?,
        };
        self.has_commit(id).then_some(id)
    }

    /// As [`Repo::refs`], for patterns with no wildcard but one that stands for a remote.
    pub(super) fn plain_refs(&self, patterns: &[String]) -> Option<Vec<Ref>> {
        const ANY_REMOTE: &str = "refs/remotes/*/";
        let head = self.loose_ref("HEAD")??;
        let mut remotes = Vec::new();
        for entry in self
            .common_dir
            .join("refs/remotes")
            .read_dir()
            .into_iter()
            .flatten()
        {
            remotes.push(entry.ok()?.file_name().into_string().ok()?);
        }
        // Loose refs first, as git reads them, so that none is missed while they are being packed.
        let mut found = BTreeMap::new();
        for pattern in patterns {
            let names = match pattern.strip_prefix(ANY_REMOTE) {
                Some(end) => remotes
                    .iter()
                    .map(|r| format!("refs/remotes/{r}/{end}"))
                    .collect(),
                None => vec![pattern.clone()],
            };
            for name in names {
                found.extend(self.loose_ref(&name)?.map(|value| (name, value)));
            }
        }
        let matches = |name: &str| {
            let remote = name
                .strip_prefix("refs/remotes/")
                .and_then(|rest| rest.split_once('/'));
            patterns
                .iter()
                .any(|pattern| match pattern.strip_prefix(ANY_REMOTE) {
                    Some(end) => remote.is_some_and(|(_, branch)| branch == end),
                    None => pattern == name,
                })
        };
        for (name, id) in self.packed_refs(matches)? {
            found.entry(name).or_insert(Value::Id(id));
        }
        let resolved = found.into_iter().map(|(name, value)| {
            let (id, target) = match value {
                Value::Id(id) => (id, None),
                Value::Link(target) => (self.direct_ref(&target)?, Some(target)),
            };
            let checked_out = matches!(&head, Value::Link(current) if *current == name);
            Some(Ref {
                name,
                target,
                id,
                checked_out,
            })
        });
        resolved.collect()
    }

    fn direct_ref(&self, name: &str) -> Option<Oid> {
        match self.loose_ref(name)? {
            Some(Value::Id(id)) => Some(id),
            Some(Value::Link(_)) => None,
            None => Some(self.packed_refs(|packed| packed == name)?.pop()?.1),
        }
    }

    /// The inner `None` says that there is no such file.
    fn loose_ref(&self, name: &str) -> Option<Option<Value>> {
        if !self.is_plain || name.contains("..") || name.contains(['*', '?', '[', '\\']) {
            return None;
        }
        let is_own = !name.starts_with("refs/") || OWN_REFS.iter().any(|it| name.starts_with(it));
        let directory = if is_own {
            &self.git_dir
        } else {
            &self.common_dir
        };
        let Some(bytes) = files::read_if_present(&directory.join(name)).ok()? else {
            return Some(None);
        };
        let line = bytes.trim_ascii_end().to_str().ok()?;
        Some(Some(match line.strip_prefix("ref: ") {
            Some(target) => Value::Link(target.starts_with("refs/").then(|| target.into())?),
            None => Value::Id(self.oid(line).ok()?),
        }))
    }

    fn packed_refs(&self, wanted: impl Fn(&str) -> bool) -> Option<Vec<(String, Oid)>> {
        let packed = files::read_if_present(&self.common_dir.join("packed-refs")).ok()?;
        let packed = packed.unwrap_or_default();
        let mut found = Vec::new();
        for line in packed
            .to_str()
            .ok()?
            .lines()
            .filter(|line| !line.starts_with(['#', '^']))
        {
            let (id, name) = line.split_once(' ')?;
            if wanted(name) {
                found.push((name.to_owned(), self.oid(id).ok()?));
            }
        }
        Some(found)
    }

    /// The tree that git has already worked out for this index, as it does before it calls a hook.
    /// `git write-tree` takes the same record on trust.
    pub(super) fn cached_tree(&self, index: &Path) -> Option<Oid> {
        let bytes = self.is_plain.then(|| fs::read(index).ok())??;
        let id = IndexFile::parse(&bytes)?.tree;
        self.odb.exists(id).then_some(id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Git;

    /// Runs each script in turn, and holds every answer given here to git's own.
    fn answers_after(scripts: &[&str]) -> [bool; 3] {
        let directory = tempfile::tempdir().unwrap();
        let start = "git init -q -b main --object-format=sha1 . && mkdir d && echo a >d/a && \
                     echo b >b && git add . && git commit -qm one";
        let mut shell = std::process::Command::new("sh");
        shell.args(["-ec", &[&[start], scripts].concat().join("\n")]);
        shell.env_clear().env("PATH", env::raw("PATH").unwrap());
        for name in [
            "AUTHOR_NAME",
            "AUTHOR_EMAIL",
            "COMMITTER_NAME",
            "COMMITTER_EMAIL",
        ] {
            shell.env(format!("GIT_{name}"), "a");
        }
        assert!(shell.current_dir(&directory).status().unwrap().success());

        let linked = directory.path().join("linked");
        let directory = if linked.exists() {
            &linked
        } else {
            directory.path()
        };
        let mut repo = Repo::discover(directory).unwrap();
        let patterns = [
            "refs/remotes/*/HEAD",
            "refs/remotes/*/main",
            "refs/heads/main",
        ];
        let patterns = patterns.map(String::from);
        let tree = repo.cached_tree(&repo.git_dir.join("index"));
        let (head, refs) = (repo.plain_head(), repo.plain_refs(&patterns));
        repo.is_plain = false;
        let written = || Git::new(directory, ["write-tree"]).text().unwrap();
        assert!(tree.is_none_or(|tree| tree.to_string() == written()));
        assert!(head.is_none_or(|head| repo.find("HEAD").unwrap() == Some(head)));
        assert!(
            refs.as_ref()
                .is_none_or(|refs| *refs == repo.refs(&patterns).unwrap())
        );
        [tree.is_some(), head.is_some(), refs.is_some()]
    }

    #[test]
    fn each_answer_is_gits_own_or_is_left_to_git() {
        let remotes =
            "for r in origin/main up/main up/x/main; do git update-ref refs/remotes/$r @; done
                       git symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/main";
        let (pack, commit) = ("git pack-refs --all", "git commit -q --allow-empty -m more");
        let cases: [(&[&str], _); 15] = [
            (
                &[
                    remotes,
                    "git worktree add -q -b worktree-a linked; cd linked",
                    commit,
                ],
                [true; 3],
            ),
            (
                &[remotes, pack, "git worktree add -q --detach linked", commit],
                [true; 3],
            ),
            (&[remotes], [true; 3]),
            (&[remotes, pack], [true; 3]),
            (
                &[remotes, pack, commit, "git switch -q --detach @~"],
                [true; 3],
            ),
            (
                &[
                    "git update-index --skip-worktree b",
                    "git write-tree >/dev/null",
                ],
                [true; 3],
            ),
            (&["echo c >d/a", "git add d"], [false, true, true]),
            (
                &["echo c >c", "git add -N c", "git write-tree >/dev/null"],
                [false, true, true],
            ),
            (&["git update-index --split-index"], [false, true, true]),
            (&["git update-index --index-version 4"], [false, true, true]),
            (&["truncate -s -30 .git/index"], [false, true, true]),
            (&["git checkout -q --orphan new"], [true, false, true]),
            (
                &[remotes, "git update-ref -d refs/remotes/origin/main"],
                [true, true, false],
            ),
            (&["git config core.worktree \"$PWD/d\""], [false; 3]),
            (&["git config core.bare true"], [false; 3]),
        ];
        for (scripts, answered) in cases {
            assert_eq!(answers_after(scripts), answered, "{scripts:?}");
        }
    }
}
