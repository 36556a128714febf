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

pub(super) fn furnish(repo: &Repo, git_dir: &Path) -> Result<()> {
    copy_refs(repo, git_dir)?;
    let attributes = files::read_if_present(&repo.common_dir.join("info/attributes"))?;
    files::replace(
        &git_dir.join("info/attributes"),
        &attributes.unwrap_or_default(),
    )?;

    // Other tools' files, such as git-crypt's keys. git-annex's records are about one work tree,
    // so only its content is shared.
    let entries = repo.common_dir.read_dir().into_iter().flatten().flatten();
    let mut names: Vec<String> = entries
        .filter_map(|it| it.file_name().into_string().ok())
        .collect();
    names.retain(|name| {
        !(name.starts_with(|first: char| first.is_ascii_uppercase())
            || name.ends_with(".lock")
            || NOT_SHARED.iter().any(|start| name.starts_with(start)))
    });
    names.push("annex/objects".into());
    for name in names {
        let (target, link) = (repo.common_dir.join(&name), git_dir.join(&name));
        if target.exists() && link.symlink_metadata().is_err() {
            let parent = link.parent().unwrap_or(git_dir);
            fs::create_dir_all(parent).context("create", parent)?;
            symlink(target, &link).context("create", &link)?;
        }
    }
    Ok(())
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
