//! Merge queues. A group's commit is new, and may be a squash, so the pull request's own commits
//! are judged, and the group must hold exactly their merge.

use snodo_engine::Result;
use snodo_engine::git::{Oid, Repo};
use snodo_engine::report::{Code, Finding};

use crate::stack;

pub const PREFIX: &str = "gh-readonly-queue/";

/// The base branch and the pull request in `gh-readonly-queue/BASE/pr-N-SHA`.
pub fn entry_of(head_ref: &str) -> Option<(&str, u64)> {
    let name = head_ref.strip_prefix("refs/heads/").unwrap_or(head_ref);
    let (base, last) = name.strip_prefix(PREFIX)?.rsplit_once('/')?;
    let (number, _) = last.strip_prefix("pr-")?.split_once('-')?;
    Some((base, number.parse().ok()?))
}

/// Whether `commit` holds what merging `head` into `base` gives, and nothing else. Of a layer
/// of a stack, only what it adds to `floor` is merged.
pub(crate) fn is_merge_of(
    repo: &Repo,
    commit: Oid,
    base: Oid,
    (floor, head): (Option<Oid>, Oid),
) -> Result<bool> {
    match floor {
        Some(floor) => stack::is_landing_of(repo, commit, base, (floor, head)),
        None => Ok(repo.clean_merge(base, head)? == Some(repo.commit(commit)?.tree)),
    }
}

/// Why the group's commit cannot take the verdict on the pull request's `head`.
pub(crate) fn objection(
    repo: &Repo,
    group: Oid,
    base: Oid,
    (floor, head): (Option<Oid>, Oid),
) -> Result<Option<Finding>> {
    let message = "the merge group holds something other than this pull request merged into the \
                   queue's base";
    let hint = "update the branch, and add it to the queue again";
    let finding = Finding::new(Code::TokenMismatch, message, hint).in_commit(Some(group));
    Ok((!is_merge_of(repo, group, base, (floor, head))?).then_some(finding))
}
