//! The other local branches that hold commits which `stamp` rewrites.

use std::collections::{HashMap, HashSet};

use snodo_core::gate::CommitInfo;
use snodo_core::report::Report;
use snodo_repo as git;
use snodo_repo::Oid;
use snodo_support::{Result, text};

use crate::GovernedWorkspace;

/// Moves the branch to its stamped copy, and in the same step the branches that it is stacked
/// on. One that is published, or checked out elsewhere, is left where it is.
pub(crate) fn move_stack(
    governed: &GovernedWorkspace<'_>,
    head: Oid,
    commits: &[&CommitInfo],
    copies: &HashMap<Oid, Oid>,
    report: &mut Report,
) -> Result<()> {
    let repo = governed.repo;
    let copy = |id: Oid| *copies.get(&id).unwrap_or(&id);
    let mut below = HashSet::new();
    let mut next = head;
    while let Some(parent) = repo.commit(next)?.parents.first().copied()
        && copies.contains_key(&parent)
    {
        below.insert(parent);
        next = parent;
    }

    // A branch that holds any rewritten commit holds one whose parents were not rewritten.
    let oldest = commits.iter().map(|info| &info.commit).filter(|commit| {
        copies.contains_key(&commit.id) && commit.parents.iter().all(|id| copy(*id) == *id)
    });
    let format = "--format=%(objectname) %(refname:lstrip=2) %(if)%(worktreepath)%(then)held%(end)";
    let listing = repo.git(["for-each-ref", format]);
    let listing = listing.args(oldest.take(100).map(|c| format!("--contains={}", c.id)));
    let mut moves = format!("update HEAD {} {head}\n", copy(head));
    let mut notices = Vec::new();
    // Under `rebase --exec`, git is about to move the branch itself.
    let rebasing = repo.git_dir.join("rebase-merge").exists();
    for line in listing.arg("refs/heads/").text()?.lines() {
        let mut fields = line.split(' ');
        let tip = repo.oid(fields.next().unwrap_or_default())?;
        let name = fields.next().unwrap_or_default();
        let is_free = fields.next() != Some("held") && !name.contains('\u{fffd}');
        let word = text::shell_word(name);
        if below.contains(&tip) && is_free && !is_published(governed, tip)? {
            moves += &format!("update refs/heads/{name} {} {tip}\n", copy(tip));
            notices.push(format!("{name} is below this branch, and moved with it"));
        } else if below.contains(&tip) {
            let new = git::short(copy(tip));
            notices.push(format!(
                "{name} keeps its old commits; to move it, run `git reset --soft {new}` there"
            ));
        } else if tip != head && !rebasing && repo.is_ancestor(head, tip)? {
            let (new, old) = (git::short(copy(head)), git::short(head));
            notices.push(format!(
                "{name} is built on the old commits; run `git rebase --onto {new} {old} {word}`"
            ));
        }
    }
    let update = repo.git(["update-ref", "-m", "snodo-git: stamp", "--stdin"]);
    update.input(moves).bytes()?;
    report.notices.append(&mut notices);
    Ok(())
}

fn is_published(governed: &GovernedWorkspace<'_>, commit: Oid) -> Result<bool> {
    let commit = commit.to_string();
    let unpublished = ["rev-list", "-1", &commit, "--not", "--remotes", "--"];
    Ok(governed.repo.git(unpublished).bytes()?.is_empty())
}
