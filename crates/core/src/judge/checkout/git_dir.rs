//! What commands and filters expect in a git directory besides the objects.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use snodo_repo::Repo;
use snodo_support::{IoContext, Result, files};

/// How the names start that git, Git LFS and snodo-git keep there. Those in capitals are git's too.
#[rustfmt::skip]
const NOT_SHARED: [&str; 27] = [
    "annex", "branches", "commondir", "config", "copies", "description", "edited", "fsmonitor", "gc.",
    "gitdir", "hooks", "index", "info", "lfs", "links", "logs", "modules", "objects", "packed-refs",
    "rebase-", "ref", "rr-cache", "sequencer", "shallow", "sharedindex.", "snodo", "worktrees",
];

const ANNEXED: &str = "annex/objects";

/// As deep as `git-crypt/keys/default`.
const KEY_DEPTH: usize = 2;

pub(super) fn furnish(repo: &Repo, git_dir: &Path) -> Result<()> {
    copy_refs(repo, git_dir)?;
    let attributes = files::read_if_present(&repo.common_dir.join("info/attributes"))?;
    files::replace(
        &git_dir.join("info/attributes"),
        &attributes.unwrap_or_default(),
    )?;

    // git-annex's records are about one work tree, so only its content is shared.
    link(&repo.common_dir.join(ANNEXED), &git_dir.join(ANNEXED))?;
    if !has_own_filter(repo)? {
        return Ok(());
    }
    for source in [&repo.git_dir, &repo.common_dir] {
        for name in names_in(source).filter(|name| !is_reserved(name)) {
            link_files(&source.join(&name), &git_dir.join(&name), KEY_DEPTH)?;
        }
    }
    Ok(())
}

/// A filter such as git-crypt keeps its key in the git directory, under a name of its choosing.
fn has_own_filter(repo: &Repo) -> Result<bool> {
    let filters = repo.git(["config", "--name-only", "--get-regexp", r"^filter\."]);
    let filters = filters.answer()?.unwrap_or_default();
    Ok(filters.lines().any(|name| !name.starts_with("filter.lfs.")))
}

fn is_reserved(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_uppercase())
        || name.ends_with(".lock")
        || NOT_SHARED.iter().any(|start| name.starts_with(start))
}

fn names_in(directory: &Path) -> impl Iterator<Item = String> {
    let entries = directory.read_dir().into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok())
}

/// File by file, so that a command which removes one removes only the link.
fn link_files(source: &Path, place: &Path, depth: usize) -> Result<()> {
    if !source.is_dir() {
        return link(source, place);
    }
    let mut names = names_in(source).filter(|_| depth > 0);
    names.try_for_each(|name| link_files(&source.join(&name), &place.join(&name), depth - 1))
}

fn link(target: &Path, link: &Path) -> Result<()> {
    if !target.exists() || link.exists() {
        return Ok(());
    }
    let parent = link.parent().unwrap_or(link);
    fs::create_dir_all(parent).context("create", parent)?;
    files::remove_if_present(link)?;
    symlink(target, link).context("create", link)
}

/// Version numbers come from tags, and linters compare with a remote's branch.
fn copy_refs(repo: &Repo, git_dir: &Path) -> Result<()> {
    let loose = git_dir.join("refs");
    fs::remove_dir_all(&loose).context("remove", &loose)?;
    fs::create_dir(&loose).context("create", &loose)?;
    let listing = repo.git(["for-each-ref", "--format=%(objectname) %(refname)"]);
    let listing = listing.args(["refs/heads/", "refs/remotes/", "refs/tags/"]);
    files::replace(&git_dir.join("packed-refs"), &listing.bytes()?)
}
