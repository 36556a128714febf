//! Accounts for every landing on a branch: by its receipt, or else by its tokens.

use std::cell::Cell;
use std::collections::HashSet;
use std::sync::Arc;

use snodo_core::gate::GovernedBranch;
use snodo_core::token::Kind;
use snodo_repo as git;
use snodo_repo::{Oid, Repo};
use snodo_support::Result;

use crate::beginning::ever_had_a_protocol;
use crate::divide::Divider;
use crate::error::HistoryError;
use crate::past_gate::PastGate;
use crate::receipt::{Receipt, Receipts};
use crate::request::commits_after;
use crate::walk::{Step, Walk, claims_in};
use crate::{Entry, History, Outcome, Proof, Request, Since, beginning, strays};

/// How many commits before `since` are looked at for the start of the landing that it lies in.
const MAX_LEAD: usize = 200;

/// How many notes are read between two reports of progress.
const BATCH: usize = 1024;

pub fn account(request: Request<'_>) -> Result<History> {
    let receipts = Receipts::open(request.repo, request.notes)?;
    account_from(request, &receipts)
}

fn account_from(request: Request<'_>, receipts: &Receipts<'_>) -> Result<History> {
    let Request { repo, branch, .. } = request;
    if !matches!(request.since, Some(Since::Commit(_))) && !receipts.is_empty() {
        // In the order of history, since git stores neighbours as differences from each other.
        let line = repo.first_parents(branch.tip, &[])?;
        for (done, batch) in line.rchunks(BATCH).enumerate() {
            (request.progress)(done * BATCH, line.len());
            receipts.read_ahead(batch);
        }
    }
    let mut shared = None;
    let (steps, lead) = steps_of(request, receipts, &mut shared)?;
    let start = steps.get(lead).map_or(branch.tip, |step| step.from);
    let mut in_force = receipts
        .rules
        .at(steps.first().map_or(start, |step| step.from))?;

    let (done, total) = (
        Cell::new(0),
        steps.iter().filter(|it| it.receipt.is_none()).count(),
    );
    let divider = Divider {
        gate: PastGate {
            repo,
            host: request.host,
            rules: &receipts.rules,
            branch: request.name(),
            verdicts: request.verdicts,
        },
        credit: &|from, to| credit(request, receipts, (from, to)),
        advance: &|count| {
            done.set(done.get() + count);
            (request.progress)(done.get(), total);
        },
    };
    let mut entries = Vec::new();
    for run in steps.chunk_by(|a, b| a.receipt.is_none() && b.receipt.is_none()) {
        match &run[0].receipt {
            Some(receipt) => entries.push(entry_of(repo, receipt)?),
            None => {
                let tips = [run[0].from].into_iter().chain(run.iter().map(|it| it.to));
                entries.extend(divider.divide(tips.collect(), &mut in_force)?);
            }
        }
    }
    let before: HashSet<Oid> = steps[..lead].iter().map(|step| step.to).collect();
    let mut first = entries.partition_point(|entry| before.contains(&entry.tips.1));
    // Only its committer says that a landing without a receipt came before the date.
    let is_doubtful = |it: &Entry| it.proof == Proof::Tokens && !it.findings.is_empty();
    if matches!(request.since, Some(Since::Time(_))) {
        first -= entries[..first]
            .iter()
            .rev()
            .take_while(|it| is_doubtful(it))
            .count();
    }
    entries.drain(..first);

    let start = entries.first().map_or(start, |first| first.tips.0);
    let mut history = History::new(branch, start, entries);
    let is_its_own = shared.is_none();
    history.notices.extend(shared);
    for entry in history
        .entries
        .iter()
        .filter(|it| it.proof == Proof::Tokens)
    {
        if !receipts.rules.at(entry.tips.0)?.gates.is_empty() {
            history.unreceipted.push(entry.tips.1);
        }
    }
    let settled = match request.since {
        Some(Since::Commit(_)) => lead,
        _ => 0,
    };
    (history.faults).extend(beginning::rivals(
        request,
        receipts,
        &steps[settled..],
        is_its_own,
    )?);
    if request.checks_receipts {
        strays::check(request, receipts, &steps[lead..], &mut history)?;
    }
    Ok(history)
}

/// The steps to judge, oldest first, and how many of them lie before the start that was asked for.
/// `shared` gets a notice if they begin at a tip of the default branch.
fn steps_of(
    request: Request<'_>,
    receipts: &Receipts<'_>,
    shared: &mut Option<String>,
) -> Result<(Vec<Step>, usize)> {
    let Request { repo, branch, .. } = request;
    let mut steps = Vec::new();
    let later = match request.since {
        Some(Since::Commit(since)) => Some(commits_after(request, since)?),
        _ => None,
    };
    let default = request
        .others
        .iter()
        .find(|it| it.is_default && !branch.is_default);
    let of_default = default.map(|it| tips_of(repo, receipts, it)).transpose()?;
    let mut walk = Walk::new(repo, receipts, request.name(), branch.tip);
    // Where the walk is, how far it was when it last saw a protocol, and how far past `since` it is.
    let (mut here, mut governed, mut lead) = (branch.tip, None, 0);
    let mut has_looked_past = false;
    loop {
        if receipts.rules.has_protocol(here)? {
            (governed, has_looked_past) = (Some((steps.len(), lead)), false);
        } else if !has_looked_past && !ever_had_a_protocol(repo, here)? {
            break;
        } else {
            has_looked_past = true;
        }
        if let Some(default) =
            default.filter(|_| of_default.as_ref().is_some_and(|it| it.contains(&here)))
        {
            *shared = Some(format!(
                "up to {}, this is the history of {}",
                git::short(here),
                default.name
            ));
            break;
        }
        let is_past = later.as_ref().is_some_and(|later| !later.contains(&here));
        if is_past
            && !has_looked_past
            && (lead == MAX_LEAD || ends_a_landing(repo, receipts, here)?)
        {
            break;
        }
        let Some(step) = walk.step()? else { break };
        (here, lead) = (step.from, lead + usize::from(is_past));
        steps.push(step);
    }
    let no_protocol = || HistoryError::NoProtocol {
        branch: branch.name.clone(),
    };
    let (count, mut lead) = governed.ok_or_else(no_protocol)?;
    steps.truncate(count);
    steps.reverse();
    if let Some(Since::Time(since)) = request.since {
        // From the oldest that is recent enough, since a committer can give a later one any date.
        while let Some(step) = steps.get(lead) {
            let time = match &step.receipt {
                Some(receipt) => receipt.landing.time.clone(),
                None => crate::entry::time_of(&repo.commit(step.to)?),
            };
            if time
                .parse::<jiff::Timestamp>()
                .map_or(true, |time| time >= since)
            {
                break;
            }
            lead += 1;
        }
        let mut unneeded = lead.saturating_sub(MAX_LEAD);
        while unneeded > 0
            && receipts
                .rules
                .at(steps[unneeded].from)?
                .governance
                .is_none()
        {
            unneeded -= 1;
        }
        steps.drain(..unneeded);
        lead -= unneeded;
    }
    Ok((steps, lead))
}

fn tips_of(repo: &Repo, receipts: &Receipts<'_>, branch: &GovernedBranch) -> Result<HashSet<Oid>> {
    let mut walk = Walk::new(
        repo,
        receipts,
        (&branch.name, branch.is_default),
        branch.tip,
    );
    let mut tips = HashSet::from([branch.tip]);
    while let Some(step) = walk.step()? {
        tips.insert(step.from);
        if !receipts.rules.has_protocol(step.from)? {
            break;
        }
    }
    Ok(tips)
}

fn ends_a_landing(repo: &Repo, receipts: &Receipts<'_>, id: Oid) -> Result<bool> {
    Ok(receipts.on(id)?.verified().next().is_some()
        || (claims_in(&repo.commit(id)?).iter()).any(|it| it.kind == Kind::Approval))
}

fn entry_of(repo: &Repo, receipt: &Arc<Receipt>) -> Result<Entry> {
    let landing = receipt.landing.clone();
    let mut commit = repo.commit(receipt.new_tip)?;
    // An approval's own commit says nothing of the work.
    while let [parent] = commit.parents[..]
        && parent != receipt.old_tip
        && let Some(parent) = Some(repo.commit(parent)?).filter(|it| it.tree == commit.tree)
    {
        commit = parent;
    }
    Ok(Entry {
        subject: commit.subject(),
        proof: Proof::Receipt,
        gate: receipt.gate.clone(),
        tips: (receipt.old_tip, receipt.new_tip),
        findings: Vec::from_iter(
            (landing.outcome == Outcome::Bypass).then(|| strays::bypass(receipt)),
        ),
        landing,
    })
}

/// The other governed branches whose work lands between two commits. One that is not the default
/// counts only as far as its own account passes, since it may have taken this very range later.
fn credit(
    request: Request<'_>,
    receipts: &Receipts<'_>,
    (from, to): (Oid, Oid),
) -> Result<Vec<GovernedBranch>> {
    let repo = request.repo;
    let mut governed = Vec::new();
    for other in request.others {
        let [shared] = repo.merge_bases(other.tip, &[to])?[..] else {
            continue;
        };
        if repo.is_ancestor(shared, from)? || shared == to && !other.is_default {
            continue;
        }
        let part = GovernedBranch::new(&other.name, shared, other.is_default);
        let target = [GovernedBranch::new(&request.branch.name, from, true)];
        let fork = repo.merge_bases(from, &[shared])?.first().copied();
        let of_part = Request {
            since: fork.map(Since::Commit),
            others: if request.branch.is_default {
                &target
            } else {
                &[]
            },
            ..Request::new(repo, request.host, &part)
        };
        if other.is_default || account_from(of_part, receipts).is_ok_and(|it| it.passes()) {
            governed.push(part);
        }
    }
    Ok(governed)
}
