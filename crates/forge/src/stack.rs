//! GitHub's own stacks, in which every layer needs the trunk's check.
//!
//! A layer is judged on its own commits under the trunk's rules. But its result belongs to its head,
//! which holds every layer below, and stays if the stack is dissolved. So it may pass only if it
//! sits directly on the layer below, and that one passes.

use snodo_engine::Result;
use snodo_engine::gate::was_undone;
use snodo_engine::git::{Oid, Repo};
use snodo_engine::report::{Code, Finding};
use snodo_github::api::model::Pull;
use snodo_github::api::{self, Layer, Project};
use tokio::task::block_in_place;

const REBASE: &str = "rebase the stack, as with `gh stack rebase` and `gh stack push`";

/// The layer below `pull` and its head, fetched.
pub async fn below(
    project: &Project,
    repo: &Repo,
    pull: &Pull,
) -> api::Result<Option<(Layer, Oid)>> {
    let Some(layer) = project.layer_below(pull).await? else {
        return Ok(None);
    };
    let head = block_in_place(|| project.fetch_commit(repo, &layer.head.sha))?;
    Ok(Some((layer, head)))
}

/// The finding of a layer that rests on pull request `number`, which does not pass.
pub fn waits_for(number: u64) -> Finding {
    let message =
        format!("pull request {number}, below this one in its stack, has not passed the gate");
    let hint = format!("see to {number} first; if it is closed, take this one off the stack");
    Finding::new(Code::EvidenceMissing, message, hint)
}

/// The finding under the name of a layer's own base.
pub fn judged_for(trunk: &str) -> Finding {
    let message = format!("this pull request is in a stack, and is judged for {trunk} instead");
    let hint = "if the stack has been dissolved, comment `/snodo recheck`";
    Finding::new(Code::EvidenceMissing, message, hint)
}

/// Why the change from `floor` to `head` is not all that the layer would add to `trunk`.
pub(crate) fn objection(repo: &Repo, trunk: Oid, floor: Oid, head: Oid) -> Result<Option<Finding>> {
    let forks = repo.merge_bases(trunk, &[head])?;
    // An earlier state of the layer below was never approved. A merge of the trunk can drop the
    // trunk's work, and that would not show in this layer's change.
    if !repo.is_ancestor(floor, head)? || forks != repo.merge_bases(trunk, &[floor])? {
        let message = "this layer does not sit directly on the one below it in its stack";
        return Ok(Some(Finding::new(Code::EvidenceMissing, message, REBASE)));
    }
    if forks != [trunk] && lands_elsewhere(repo, trunk, floor, head)? {
        let message = "the trunk has moved a file that this stack changes";
        return Ok(Some(Finding::new(Code::EvidenceMissing, message, REBASE)));
    }
    // The gate looks for spent tokens and reviews only in the history of `floor`.
    for fork in forks.into_iter().filter(|fork| *fork != trunk) {
        if was_undone(repo, trunk, fork, &repo.branch_change(floor, head)?)? {
            let message = "this layer's change has since landed on the trunk, and was undone";
            return Ok(Some(Finding::new(Code::EvidenceMissing, message, REBASE)));
        }
    }
    Ok(None)
}

/// Whether merging carries the layer's change to a path that the layer does not have. The gate
/// sees only its landing on `floor`, and would miss the rules for that path.
fn lands_elsewhere(repo: &Repo, trunk: Oid, floor: Oid, head: Oid) -> Result<bool> {
    let without = repo.automatic_merge(&[trunk, floor])?.tree;
    let with = repo.automatic_merge(&[trunk, head])?.tree;
    let (before, after) = (repo.commit(floor)?.tree, repo.commit(head)?.tree);
    for entry in repo.diff(Some(without), with)? {
        if repo.file(before, &entry.path)?.is_none() && repo.file(after, &entry.path)?.is_none() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether `commit` holds `base` with the change from `floor` to `head`, and nothing else. `base`
/// may have the layers below only as squashes, so its history says nothing of them.
pub fn is_landing_of(
    repo: &Repo,
    commit: Oid,
    base: Oid,
    (floor, head): (Oid, Oid),
) -> Result<bool> {
    if !repo.is_ancestor(floor, head)? {
        return Ok(false);
    }
    // `merge-tree --merge-base` needs git 2.40, so the base is given `floor` as its parent.
    let (tree, parent) = (repo.commit(base)?.tree.to_string(), floor.to_string());
    let mut git = repo.git([
        "commit-tree",
        "--no-gpg-sign",
        "-m",
        "base",
        "-p",
        &parent,
        &tree,
    ]);
    for role in ["AUTHOR", "COMMITTER"] {
        for (part, value) in [("NAME", "snodo"), ("EMAIL", "snodo"), ("DATE", "@1 +0000")] {
            git = git.env(&format!("GIT_{role}_{part}"), value);
        }
    }
    let grafted = repo.oid(git.text()?.trim())?;
    Ok(repo.clean_merge(grafted, head)? == Some(repo.commit(commit)?.tree))
}
