//! A new governed branch, and a release's tag, start at a commit that a governed branch once had as
//! its tip. The commits inside a pull request are in history too, but nobody approved their files.

use std::collections::HashSet;

use snodo_core::gate;
use snodo_core::gate::{Context, Gate, GovernedBranch, TagUpdate};
use snodo_core::governance::Governance;
use snodo_core::judge::ValidatorEnv;
use snodo_core::report::{Code, Finding};
use snodo_core::settings::Settings;
use snodo_repo as git;
use snodo_repo::{Oid, Repo};
use snodo_support::Result;

use crate::receipt::Receipts;
use crate::walk::{Step, Walk};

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
    for branch in governed {
        if repo.is_ancestor(commit, branch.tip)?
            && (!governance.protocol.asks_for_approval()
                || was_approved(repo, &receipts, commit, branch)?)
            && gate::is_finished(repo, governance, commit, branch.tip)?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether `branch` was once at `commit`, went from before it to the very same files, or could
/// have taken it as it is.
fn was_approved(
    repo: &Repo,
    receipts: &Receipts<'_>,
    commit: Oid,
    branch: &GovernedBranch,
) -> Result<bool> {
    let Some(step) = step_that_brought(repo, receipts, commit, branch)? else {
        return Ok(false);
    };
    if step.from == commit || repo.commit(step.to)?.tree == repo.commit(commit)?.tree {
        return Ok(true);
    }
    let rules = receipts.rules.at(step.from)?;
    let Some(governance) = &rules.governance else {
        return Ok(false);
    };
    let host = ValidatorEnv::new(&Settings::default());
    let request = gate::Request::new(repo, &host, step.from, commit);
    let report = Gate::read_in(&Context::default(), request, governance)?.check()?;
    // Verdicts may have come from CI.
    Ok((report.findings.iter()).all(|it| it.code == Code::EvidenceMissing))
}

/// The latest step of `branch` that starts at `commit`, or before it.
fn step_that_brought(
    repo: &Repo,
    receipts: &Receipts<'_>,
    commit: Oid,
    branch: &GovernedBranch,
) -> Result<Option<Step>> {
    let range = format!("{commit}..{}", branch.tip);
    let later = repo.oids(repo.git(["rev-list", "--ancestry-path", &range]))?;
    let later: HashSet<Oid> = later.into_iter().collect();
    let name = (&*branch.name, branch.is_default);
    let mut walk = Walk::new(repo, receipts, name, branch.tip);
    while let Some(step) = walk.step()? {
        if !later.contains(&step.from) {
            return Ok(Some(step));
        }
    }
    Ok(None)
}
