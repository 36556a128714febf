//! Finds the task that a commit belongs to.

use snodo_core::task::Unmerged;
use snodo_core::token::Spec;
use snodo_core::trailers;
use snodo_repo::Change;
use snodo_support::{Result, files};

use crate::GovernedWorkspace;

/// The task of a commit: the first that one of `messages` carries, else that of the commit
/// which the first of them is a fixup of, else the work tree's.
pub(crate) fn of_commit(
    governed: &GovernedWorkspace<'_>,
    change: &Change,
    messages: &[&[u8]],
) -> Result<Option<Spec>> {
    let of_target = || {
        let text = trailers::prose(messages.first()?);
        let target = unmerged(governed, change).target(change, &text)?;
        trailers::specs(&target.message).into_iter().next()
    };
    let carried = messages.iter().flat_map(|m| trailers::specs(m)).next();
    match carried.or_else(of_target) {
        Some(carried) => governed.spec(&carried).map(Some),
        None => Ok(governed.tasks().current()?.map(|task| task.spec)),
    }
}

/// The task of the commit that is being made. git keeps the messages of a squash, and of a
/// commit that a conflict interrupted, and they name it even if `message` replaces them.
pub(crate) fn of_staged(
    governed: &GovernedWorkspace<'_>,
    change: &Change,
    message: &[u8],
    replaced: &[u8],
) -> Result<Option<Spec>> {
    let kept = |name| files::read_if_present(&governed.repo.git_dir.join(name));
    let merging = kept("MERGE_MSG")?.unwrap_or_default();
    let squashing = kept("SQUASH_MSG")?.unwrap_or_default();
    of_commit(governed, change, &[message, &merging, &squashing, replaced])
}

/// Whether a message could yet make `change` a fixup of some task's commit.
pub(crate) fn may_fix_a_task(governed: &GovernedWorkspace<'_>, change: &Change) -> bool {
    let unmerged = unmerged(governed, change);
    let mut earlier = unmerged.ancestors(change);
    earlier.any(|commit| !trailers::specs(&commit.message).is_empty())
}

fn unmerged<'a>(governed: &GovernedWorkspace<'a>, change: &Change) -> Unmerged<'a> {
    Unmerged::before(governed.repo, governed.target_of(change), change)
}
