//! A new governed branch, and a release's tag, start at a commit that a governed branch once had as
//! its tip. The commits inside a pull request are in history too, but nobody approved their files.

use std::collections::HashSet;

use snodo_core::gate::{self, GovernedBranch, TagUpdate};
use snodo_core::governance::Governance;
use snodo_core::report::{Code, Finding};
use snodo_core::token::{self, Kind};
use snodo_core::trailers;
use snodo_repo::{self as git, Oid, Repo};
use snodo_support::Result;

use crate::receipt::Receipts;
use crate::walk::Walk;

/// Why a governed branch may not begin at `start`, or be rewound to it. `governed` are the branches
/// that may have it, and `notes` is the tip of the receipts.
pub fn start_objection(
    (repo, notes): (&Repo, Option<Oid>),
    governance: &Governance,
    start: Oid,
    governed: &[GovernedBranch],
) -> Result<Option<Finding>> {
    let message = format!(
        "{} is in the middle of a branch, whose files nobody vouched for as they were there",
        git::short(start)
    );
    let hint = "start from the commit where that branch ended, or from one before it began";
    let has_landed = has_landed((repo, notes), governance, start, governed)?;
    Ok((!has_landed).then(|| Finding::new(Code::RefForbidden, message, hint)))
}

/// What `gate.tags` has against a tag.
pub fn tag_objection(
    source: (&Repo, Option<Oid>),
    governance: &Governance,
    update: TagUpdate<'_>,
    governed: &[GovernedBranch],
) -> Result<Option<Finding>> {
    let tips = Vec::from_iter(governed.iter().map(|branch| branch.tip));
    let is_finished = |commit| has_landed(source, governance, commit, governed);
    gate::tag_objection(source.0, governance, update, (&tips, &is_finished))
}

fn has_landed(
    (repo, notes): (&Repo, Option<Oid>),
    governance: &Governance,
    commit: Oid,
    governed: &[GovernedBranch],
) -> Result<bool> {
    if governed.iter().any(|branch| branch.tip == commit) {
        return Ok(true);
    }
    // Whoever can push to a forge can spoil the notes, and must not stop the gate with that.
    let receipts = Receipts::open(repo, notes).or_else(|_| Receipts::open(repo, None))?;
    let approvals = trailers::values(&repo.commit(commit)?.message, Kind::Approval);
    let is_vouched_for = !governance.protocol.asks_for_approval()
        || (approvals.iter()).any(|it| token::verify(it, Kind::Approval, governance).is_ok());
    for branch in governed {
        if repo.is_ancestor(commit, branch.tip)?
            && (is_vouched_for || had_its_files(repo, &receipts, commit, branch)?)
            && gate::is_finished(repo, governance, commit, branch.tip)?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether `branch` was once at `commit`, or went from before it to the very same files.
fn had_its_files(
    repo: &Repo,
    receipts: &Receipts<'_>,
    commit: Oid,
    branch: &GovernedBranch,
) -> Result<bool> {
    let path = [
        "rev-list",
        "--ancestry-path",
        &format!("{commit}..{}", branch.tip),
    ];
    let later: HashSet<Oid> = repo.oids(repo.git(path))?.into_iter().collect();
    let mut walk = Walk::new(
        repo,
        receipts,
        (&branch.name, branch.is_default),
        branch.tip,
    );
    while let Some(step) = walk.step()? {
        if !later.contains(&step.from) {
            return Ok(
                step.from == commit || repo.commit(step.to)?.tree == repo.commit(commit)?.tree
            );
        }
    }
    Ok(false)
}
