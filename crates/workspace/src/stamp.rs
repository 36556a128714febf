//! `stamp`: validates and signs the commits that no hook saw.
//!
//! Every commit is judged before any is rewritten, and the branch moves in one step at the end.
//! Trees never change, so the index and the work tree are not touched.

mod drafting;
mod published;
mod stack;

use std::collections::{HashMap, HashSet};

use published::Published;
use snodo_core::audit::Event;
use snodo_core::draft::Draft;
use snodo_core::gate::{CommitInfo, Gate, Request};
use snodo_core::governance::{Files, is_proposed_edit};
use snodo_core::judge::Scope;
use snodo_core::report::{Code, Escalation, Finding, Report};
use snodo_core::token::{Kind, Spec};
use snodo_protocol::Mode;
use snodo_repo as git;
use snodo_repo::{Digest, Oid};
use snodo_support::{Result, text};

use crate::policy_epochs::{Epoch, PolicyEpochs};
use crate::{GovernedWorkspace, Identity, halts, orphan, policy_epochs, signing, task_lookup};

#[derive(Default)]
pub struct Stamped {
    pub report: Report,
    /// How many commits were given a token, an escalation or a signature that they lacked.
    pub signed: usize,
}

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Whether a refused commit is given an escalation instead of stopping the run.
    pub escalate: bool,
    /// Whether even the commits that other remote branches have are rewritten.
    pub rewrite: bool,
}

/// What judging leaves for rewriting.
#[derive(Default)]
struct Plan {
    drafts: HashMap<Oid, (Draft, Option<Spec>)>,
    rewritten: HashSet<Oid>,
    published: Published,
    /// The commits that need signing, and are not this branch's alone to rewrite.
    left: Vec<Oid>,
    events: Vec<Event>,
    /// The tasks that an escalation halts.
    halts: Vec<(Spec, Escalation, Mode, Digest)>,
}

impl Plan {
    /// Whether the commit has to be copied, whatever its token is worth.
    fn follows(&mut self, info: &CommitInfo) -> bool {
        let moves = info
            .commit
            .parents
            .iter()
            .any(|p| self.rewritten.contains(p));
        self.rewritten.extend(moves.then_some(info.commit.id));
        moves
    }
}

pub fn commits(governed: &GovernedWorkspace<'_>, options: Options) -> Result<Stamped> {
    let escalate = options.escalate;
    let mut stamped = Stamped::default();
    let report = &mut stamped.report;
    if governed.base.is_none() && !crate::base::default_branches(governed.repo)?.is_empty() {
        report.notice("the default branch has no protocol yet, so no commit needs a token");
        return Ok(stamped);
    }
    governed.repo.require_settled()?;
    report.notices = governed.notices.clone();
    let gate = governed.gate(&mut report.notices)?;
    let (head, identity) = (gate.head(), governed.identity()?);
    let mut plan = Plan {
        published: Published::find(governed.repo, head, options.rewrite)?,
        ..Plan::default()
    };
    let earlier = earlier_epochs(governed)?;
    let mut parts = Vec::new();
    for (governed, request) in &earlier {
        let gate = Gate::read(*request, &governed.governance)?;
        // A key that those rules do not list can fix nothing under them.
        match governed.identity().ok().filter(|then| then.trusted) {
            Some(then) => plan_commits(governed, &gate, &then, escalate, &mut plan, report)?,
            None => gate
                .commits()
                .iter()
                .for_each(|info| _ = plan.follows(info)),
        }
        parts.push((governed, gate));
    }
    if !report.passes() {
        report.notice(policy_epochs::way_out(gate.base()));
    }
    match orphan::is_current(governed, gate.branch_diff())? {
        true => plan_orphan(governed, &gate, &identity, &mut plan, report)?,
        false => plan_commits(governed, &gate, &identity, escalate, &mut plan, report)?,
    }
    parts.push((governed, gate));
    match published::left_alone(governed, &plan.published, &plan.left)? {
        Some(left) if plan.rewritten.is_empty() => report.findings.push(left),
        Some(left) => report.notice(format!("{}; {}", left.message, left.hint)),
        None => {}
    }
    if !plan.events.is_empty() && (!report.passes() || plan.drafts.is_empty()) {
        governed.log().append(std::mem::take(&mut plan.events))?;
    }
    if !report.passes() || plan.rewritten.is_empty() {
        return Ok(stamped);
    }

    report.notices.extend(identity.notice());
    let commits: Vec<&CommitInfo> = parts.iter().flat_map(|(_, gate)| gate.commits()).collect();
    let fixed = |info: &&&CommitInfo| {
        let id = &info.commit.id;
        plan.drafts.contains_key(id) || info.lacks_signature() && plan.rewritten.contains(id)
    };
    stamped.signed = commits.iter().filter(fixed).count();
    let mut copies = HashMap::new();
    for (governed, gate) in &parts {
        rewrite(governed, gate, &mut plan, &mut copies, report)?;
    }
    stack::move_stack(governed, head, &commits, &copies, report)?;
    report
        .notices
        .extend(published::tags_left_behind(governed.repo, &copies)?);
    report
        .notices
        .extend(plan.published.pushes(governed.repo, head, &copies)?);
    for (spec, payload, mode, change) in plan.halts {
        let task = governed.tasks().load(&spec.id())?;
        let task = task
            .map(|task| halts::refreshed(governed, task))
            .transpose()?;
        if !task.is_some_and(|task| task.accepts(change, &payload)) {
            halts::start(governed, &spec, identity.name(), &mode, change, payload)?;
        }
    }
    Ok(stamped)
}

fn plan_commits(
    governed: &GovernedWorkspace<'_>,
    gate: &Gate<'_>,
    identity: &Identity,
    escalate: bool,
    plan: &mut Plan,
    report: &mut Report,
) -> Result<()> {
    for info in gate.commits() {
        if plan.published.is_shared(info.commit.id) {
            let needs = info.lacks_signature() || drafting::needs_stamp(governed, info, identity)?;
            plan.left.extend(needs.then_some(info.commit.id));
            continue;
        }
        let resigned = plan.follows(info) || info.lacks_signature();
        plan.rewritten.extend(resigned.then_some(info.commit.id));
        let taken_over = resigned && signing::takes_over(governed, info, identity);
        if !taken_over && !drafting::needs_stamp(governed, info, identity)? {
            continue;
        }
        let mode = drafting::stamping_mode(governed, info, identity)?;
        let mut found = Report::default();
        let task = task_lookup::of_commit(governed, &info.change, &[&info.commit.message])?;
        let draft = drafting::draft_for(
            governed,
            info,
            identity,
            mode,
            task.as_ref(),
            escalate,
            &mut found,
        )?;
        let about = governed.about_change("stamp", Some(identity.name()), mode, &info.change);
        plan.events.extend(Event::of_report(&found, &about));
        // A sound escalation is only replaced by a token.
        let escalated = info
            .credential
            .valid()
            .is_some_and(|c| c.kind == Kind::Escalation && !taken_over);
        match draft.filter(|draft| !escalated || draft.claims().kind == Kind::Commit) {
            Some(draft) => {
                let target = governed
                    .target_of(&info.change)
                    .filter(|_| !is_on_base(governed));
                let draft = draft.based_on(target.or(Some(gate.base())));
                let draft = draft.of_commit(governed.repo, &info.change)?;
                let draft = draft.in_task(task.as_ref()).replacing(&info.commit.message);
                if let Some((spec, payload)) = task.clone().zip(found.escalations.first().cloned())
                {
                    plan.halts
                        .push((spec, payload, mode.clone(), info.change.digest));
                }
                plan.rewritten.insert(info.commit.id);
                plan.drafts.insert(info.commit.id, (draft, task));
                report.escalations.append(&mut found.escalations);
            }
            None if escalated => continue,
            None => {
                report.findings.append(&mut found.findings);
                if let Some(advice) = advice_on_old_work(governed, info)? {
                    report.notice(advice);
                }
            }
        }
        report.verdicts.append(&mut found.verdicts);
    }
    Ok(())
}

/// On an orphan branch only a protected path needs a token, and only until it is pushed.
fn plan_orphan(
    governed: &GovernedWorkspace<'_>,
    gate: &Gate<'_>,
    identity: &Identity,
    plan: &mut Plan,
    report: &mut Report,
) -> Result<()> {
    let unpushed = governed
        .repo
        .range(gate.head(), &orphan::published(governed)?)?;
    let unpushed: HashSet<Oid> = unpushed.into_iter().collect();
    for info @ CommitInfo { commit, change, .. } in gate.commits() {
        plan.follows(info);
        if !unpushed.contains(&commit.id)
            || orphan::unvouched(None, governed.repo, &governed.governance, commit, change)?
                .is_empty()
        {
            continue;
        }
        let (mut judged, draft) = orphan::judge(
            governed,
            change,
            Some(commit.id),
            Some(&commit.message),
            Some(identity),
        )?;
        let about = serde_json::json!({"command": "stamp", "change": change.digest.hex()});
        plan.events.extend(Event::of_report(&judged.report, &about));
        report.findings.append(&mut judged.report.findings);
        if let Some(draft) = draft {
            plan.rewritten.insert(commit.id);
            plan.drafts
                .insert(commit.id, (draft.replacing(&commit.message), None));
        }
    }
    report.notice(orphan::NOTICE);
    Ok(())
}

/// Writes the copies of the gate's commits. No ref moves yet.
fn rewrite(
    governed: &GovernedWorkspace<'_>,
    gate: &Gate<'_>,
    plan: &mut Plan,
    copies: &mut HashMap<Oid, Oid>,
    report: &mut Report,
) -> Result<()> {
    let drafted = gate
        .commits()
        .iter()
        .any(|s| plan.drafts.contains_key(&s.commit.id));
    let identity = drafted.then(|| governed.identity()).transpose()?;
    for info @ CommitInfo { commit, .. } in gate.commits() {
        if !plan.rewritten.contains(&commit.id) {
            continue;
        }
        let parents: Vec<Oid> = commit
            .parents
            .iter()
            .map(|p| *copies.get(p).unwrap_or(p))
            .collect();
        let mut answered_for = Vec::new();
        let message = match plan.drafts.remove(&commit.id).zip(identity.as_ref()) {
            Some(((draft, task), identity)) => {
                answered_for = responsibilities(governed, info, identity)?;
                let events = std::mem::take(&mut plan.events);
                governed.issue(draft, identity, events, &commit.message, task.as_ref())?
            }
            None => commit.message.clone(),
        };
        let copy = signing::write_signed(governed, |how| {
            governed.repo.copy_commit(commit, &parents, &message, how)
        })?;
        copies.insert(commit.id, copy);
        let (id, subject) = (git::short(copy), text::clip(&commit.subject(), 72));
        let subject = snodo_secrets::redact(&subject);
        for what in answered_for {
            report.notices.push(format!("{what} in {id} ({subject})"));
        }
    }
    Ok(())
}

/// What a new token makes its signer answer for, which they may never have seen.
fn responsibilities(
    governed: &GovernedWorkspace<'_>,
    info: &CommitInfo,
    identity: &Identity,
) -> Result<Vec<String>> {
    let name = identity.name();
    let other = info.owner().filter(|owner| *owner != name);
    let taken = other.map(|owner| format!("{name} takes over {owner}'s work"));
    let already = other.is_none() && info.credential.by_human;
    let vouches = identity.signer.is_human() && !already;
    let mut paths = governed
        .governance
        .protected_in(governed.repo, &info.change)?;
    paths.retain(|path| vouches && !is_proposed_edit(path));
    let vouched = paths.into_iter().map(|path| {
        format!(
            "{name} vouches for the protected path {}",
            text::lossy(path)
        )
    });
    Ok(taken.into_iter().chain(vouched).collect())
}

/// Commands run on a commit's own files, which may be too old to hold what they need.
fn advice_on_old_work(
    governed: &GovernedWorkspace<'_>,
    info: &CommitInfo,
) -> Result<Option<String>> {
    let files = Files::in_tree(governed.repo, info.commit.tree)?;
    let base = governed
        .base
        .as_ref()
        .filter(|_| files.protocol().is_none());
    let Some(base) = base.filter(|base| !base.checked_out) else {
        return Ok(None);
    };
    Ok(Some(format!(
        "some commits are older than the protocol; to have them judged on today's files, \
         run `git rebase {} && snodo-git stamp`",
        governed.repo.full_name(&base.name, base.commit)?
    )))
}

fn is_on_base(governed: &GovernedWorkspace<'_>) -> bool {
    governed
        .base
        .as_ref()
        .is_some_and(|branch| branch.checked_out)
}

/// Runs the `mode_transition` validators, and records their verdicts in an empty commit for a
/// gate that cannot run them. In a mode that only merges, it does so for that mode's validators.
pub fn branch(governed: &GovernedWorkspace<'_>) -> Result<Stamped> {
    let identity = governed.identity()?;
    let mut stamped = Stamped::default();
    let modes = governed
        .gate(&mut stamped.report.notices)?
        .producing_modes();
    let current = governed.mode(Some(&identity.signer))?;
    let merging = governed
        .governance
        .protocol
        .merging_mode()
        .filter(|merging| {
            let produced = modes.iter().any(|mode| identity.signer.holds(mode));
            merging.id.text == current.id.text || identity.signer.holds(merging) && !produced
        });
    let (modes, scope) = match merging {
        Some(merging) => (vec![merging], Scope::EVERY_PHASE),
        None => (modes, Scope::TRANSITION),
    };
    for mode in modes {
        let gate = governed.gate(&mut Vec::new())?;
        let assessment = gate.assess_whole(mode, scope)?;
        let about = governed.about_change("stamp", Some(identity.name()), mode, gate.branch_diff());
        let mut report = assessment.report();
        let events = Event::of_report(&report, &about);
        match assessment.clearance() {
            Some(_) if report.verdicts.is_empty() => {}
            Some(_) if !identity.signer.holds(mode) => {
                let message = format!("{} does not hold mode {}", identity.name(), mode.id);
                report.findings.push(Finding::new(
                    Code::ModeForbidden,
                    message,
                    "ask a signer who does",
                ));
            }
            Some(clearance) => {
                let text = format!(
                    "Validate change {} as a whole",
                    gate.branch_diff().digest.short()
                );
                let draft = Draft::branch(&clearance, identity.name())?;
                signing::sign_branch(governed, &gate, draft, &identity, events, &text)?;
                stamped.signed += 1;
            }
            None => drop(governed.log().append(events)?),
        }
        stamped.report.findings.append(&mut report.findings);
        stamped.report.verdicts.append(&mut report.verdicts);
    }
    Ok(stamped)
}

/// For each earlier epoch of the checked-out branch, this clone under its rules, and its range.
pub(crate) fn earlier_epochs<'a>(
    governed: &GovernedWorkspace<'a>,
) -> Result<Vec<(GovernedWorkspace<'a>, Request<'a>)>> {
    let Some(branch) = governed.base.as_ref().filter(|branch| branch.checked_out) else {
        return Ok(Vec::new());
    };
    let under = |epoch: Epoch| {
        let governed = GovernedWorkspace {
            governance: epoch.governance,
            ..governed.clone()
        };
        let request = Request::new(governed.repo, governed.host, epoch.base, epoch.head);
        (governed, request)
    };
    let earlier = PolicyEpochs::of(governed.repo, branch)?.earlier;
    Ok(earlier.into_iter().map(under).collect())
}
