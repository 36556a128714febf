//! git settles a commit's tree before it opens the editor, and `commit-msg` sees the index as it
//! is afterwards. A file that was staged in between would be in the token and not in the commit.

use std::os::unix::process::parent_id;

use snodo_engine::git::{Oid, Repo};
use snodo_engine::{Result, files, text};

use crate::error::HookError;
use crate::invocation::Invocation;

const FILE: &str = "tree-before-editor";

fn editing_process(invocation: &Invocation) -> Option<u32> {
    invocation.process.filter(|_| invocation.edit == Some(true))
}

/// Only where git itself runs our hook. A manager that does may stage more afterwards, and git
/// takes that in.
pub(crate) fn note_tree(repo: &Repo, invocation: &Invocation, tree: Oid) -> Result<()> {
    let parent = editing_process(invocation).filter(|process| *process == parent_id());
    parent.map_or(Ok(()), |process| {
        files::replace(
            &repo.state_path(FILE),
            format!("{process} {tree}").as_bytes(),
        )
    })
}

/// Fails if this git process has shown `pre-commit` another tree.
pub(crate) fn require_same_tree(repo: &Repo, invocation: &Invocation, tree: Oid) -> Result<()> {
    let Some(process) = editing_process(invocation) else {
        return Ok(());
    };
    let path = repo.state_path(FILE);
    let noted = text::lossy(&files::read_if_present(&path)?.unwrap_or_default());
    files::remove_if_present(&path)?;
    match noted.strip_prefix(&format!("{process} ")) {
        Some(before) if before != tree.to_string() => Err(HookError::StagedMeanwhile.into()),
        _ => Ok(()),
    }
}
