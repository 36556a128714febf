//! The governance files that set-up starts from.

use snodo_core::governance::Files;
use snodo_support::Result;

use crate::Workspace;
use crate::base::default_branches;

/// The work tree's governance files, or the base's on a branch that is older than they are.
pub(crate) fn editable_files(workspace: &Workspace) -> Result<Files> {
    let here = Files::in_directory(workspace.repo.require_work_tree()?)?;
    if here.protocol().is_some() {
        return Ok(here);
    }
    Ok(committed_files(workspace)?.unwrap_or_default().under(here))
}

pub(crate) fn committed_files(workspace: &Workspace) -> Result<Option<Files>> {
    let mut commits: Vec<_> = default_branches(&workspace.repo)?
        .iter()
        .map(|b| b.commit)
        .collect();
    commits.extend(workspace.repo.find("HEAD")?);
    for commit in commits {
        let files = Files::in_commit(&workspace.repo, commit)?;
        if files.protocol().is_some() {
            return Ok(Some(files));
        }
    }
    Ok(None)
}
