//! `stamp`: validates and signs the commits that no hook saw.
//!
//! Every commit is judged before any is rewritten, and the branch moves in one step at the end.
//! Trees never change, so the index and the work tree are not touched.

use std::collections::{HashMap, HashSet};

use snodo_protocol::Mode;

use super::{Identity, Local, orphan, stretches};
use crate::audit::Event;
use crate::error::Result;
use crate::gate::{Gate, Step};
use crate::git::{self, Digest, Oid};
use crate::governance::{Files, is_proposed_edit};
use crate::judge::Scope;
use crate::report::{Code, Escalation, Finding, Report};
use crate::task::Spec;
use crate::token::{Draft, Kind};
use crate::{secrets, text, trailers};

#[derive(Default)]
pub struct Stamped {
    pub report: Report,
    /// How many commits were given a token, an escalation or a signature that they lacked.
    pub signed: usize,
}

/// What judging leaves for rewriting.
#[derive(Default)]
struct Plan {
    drafts: HashMap<Oid, (Draft, Option<Spec>)>,
    rewritten: HashSet<Oid>,
    events: Vec<Event>,
    /// The tasks that an escalation halts.
    halts: Vec<(Spec, Escalation, Mode, Digest)>,
}

impl Plan {
    /// Whether the commit has to be copied, whatever its token is worth.
    fn follows(&mut self, step: &Step) -> bool {
        let moves = step
            .commit
            .parents
            .iter()
            .any(|p| self.rewritten.contains(p));
        self.rewritten.extend(moves.then_some(step.commit.id));
        moves
    }
}

impl Local<'_> {
    /// With `escalate`, a refused commit is given an escalation instead of stopping the run.
    pub fn stamp(&self, escalate: bool) -> Result<Stamped> {
        let mut stamped = Stamped::default();
        let report = &mut stamped.report;
        if self.base.is_none() && !super::default_branches(self.repo)?.is_empty() {
            report.notice("the default branch has no protocol yet, so no commit needs a token");
            return Ok(stamped);
        }
        self.repo.require_settled()?;
        report.notices = self.notices.clone();
        let gate = self.gate(&mut report.notices)?;
        let (head, identity) = (gate.head(), self.identity()?);
        let mut plan = Plan::default();
        let earlier = self.earlier_stretches()?;
        let mut parts = Vec::new();
        for (local, request) in &earlier {
            let gate = Gate::read(*request, &local.governance)?;
            // A key that those rules do not list can mend nothing under them.
            match local.identity().ok().filter(|then| then.trusted) {
                Some(then) => local.plan(&gate, &then, escalate, &mut plan, report)?,
                None => gate.steps.iter().for_each(|step| _ = plan.follows(step)),
            }
            parts.push((local, gate));
        }
        if !report.passes() {
            report.notice(stretches::way_out(gate.base()));
        }
        match self.is_on_orphan(&gate.whole)? {
            true => self.plan_orphan(&gate, &identity, &mut plan, report)?,
            false => self.plan(&gate, &identity, escalate, &mut plan, report)?,
        }
        parts.push((self, gate));
        if !plan.events.is_empty() && (!report.passes() || plan.drafts.is_empty()) {
            self.log().append(std::mem::take(&mut plan.events))?;
        }
        if !report.passes() || plan.rewritten.is_empty() {
            return Ok(stamped);
        }

        report.notices.extend(identity.notice());
        let steps: Vec<&Step> = parts.iter().flat_map(|(_, gate)| &gate.steps).collect();
        let mended = |step: &&&Step| {
            let id = &step.commit.id;
            plan.drafts.contains_key(id) || step.lacks_signature() && plan.rewritten.contains(id)
        };
        stamped.signed = steps.iter().filter(mended).count();
        let mut copies = HashMap::new();
        for (local, gate) in &parts {
            local.rewrite(gate, &mut plan, &mut copies, report)?;
        }
        self.move_stack(head, &steps, &copies, report)?;
        for (spec, payload, mode, change) in plan.halts {
            let task = self.tasks().load(&spec.id())?;
            let task = task.map(|task| self.refreshed(task)).transpose()?;
            if !task.is_some_and(|task| task.accepts(change, &payload)) {
                self.halt(&spec, identity.name(), &mode, change, payload)?;
            }
        }
        Ok(stamped)
    }

    fn plan(
        &self,
        gate: &Gate<'_>,
        identity: &Identity,
        escalate: bool,
        plan: &mut Plan,
        report: &mut Report,
    ) -> Result<()> {
        for step in &gate.steps {
            let resigned = plan.follows(step) || step.lacks_signature();
            plan.rewritten.extend(resigned.then_some(step.commit.id));
            let taken_over = resigned && self.takes_over(step, identity);
            if !taken_over && !self.needs_stamp(step, identity)? {
                continue;
            }
            let mode = self.stamping_mode(step, identity)?;
            let mut found = Report::default();
            let task = self.task_for(&step.change, &[&step.commit.message])?;
            let draft =
                self.draft_for(step, identity, mode, task.as_ref(), escalate, &mut found)?;
            let about = self.about_change("stamp", Some(identity.name()), mode, &step.change);
            plan.events.extend(Event::of_report(&found, &about));
            // A sound escalation is only replaced by a token.
            let escalated = step
                .credential
                .valid()
                .is_some_and(|c| c.kind == Kind::Escalation && !taken_over);
            match draft.filter(|draft| !escalated || draft.claims().kind == Kind::Commit) {
                Some(draft) => {
                    let target = self.target_of(&step.change).filter(|_| !self.is_on_base());
                    let draft = draft.based_on(target.or(Some(gate.base())));
                    let draft = draft.of_commit(self.repo, &step.change)?;
                    let draft = draft.in_task(task.as_ref()).replacing(&step.commit.message);
                    if let Some((spec, payload)) =
                        task.clone().zip(found.escalations.first().cloned())
                    {
                        plan.halts
                            .push((spec, payload, mode.clone(), step.change.digest));
                    }
                    plan.rewritten.insert(step.commit.id);
                    plan.drafts.insert(step.commit.id, (draft, task));
                    report.escalations.append(&mut found.escalations);
                }
                None if escalated => continue,
                None => {
                    report.findings.append(&mut found.findings);
                    if let Some(advice) = self.advice_on_old_work(step)? {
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
        &self,
        gate: &Gate<'_>,
        identity: &Identity,
        plan: &mut Plan,
        report: &mut Report,
    ) -> Result<()> {
        let unpushed = self.repo.range(gate.head(), &self.published()?)?;
        let unpushed: HashSet<Oid> = unpushed.into_iter().collect();
        for step @ Step { commit, change, .. } in &gate.steps {
            plan.follows(step);
            if !unpushed.contains(&commit.id)
                || orphan::unvouched(self.repo, &self.governance, commit, change)?.is_empty()
            {
                continue;
            }
            let (mut judged, draft) = self.judge_orphan(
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
        &self,
        gate: &Gate<'_>,
        plan: &mut Plan,
        copies: &mut HashMap<Oid, Oid>,
        report: &mut Report,
    ) -> Result<()> {
        let drafted = gate
            .steps
            .iter()
            .any(|s| plan.drafts.contains_key(&s.commit.id));
        let identity = drafted.then(|| self.identity()).transpose()?;
        for step @ Step { commit, .. } in &gate.steps {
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
                    let (kind, mode) = (draft.claims().kind, draft.claims().mode.clone());
                    answered_for = self.answered_for(step, identity)?;
                    let token = self.issue(draft, identity, std::mem::take(&mut plan.events))?;
                    let bare = trailers::without(&commit.message, &Kind::OF_A_COMMIT);
                    let bare = trailers::with_spec(&bare, task.as_ref());
                    trailers::append(&bare, &mode, kind, &token)
                }
                None => commit.message.clone(),
            };
            let copy =
                self.write_signed(|how| self.repo.copy_commit(commit, &parents, &message, how))?;
            copies.insert(commit.id, copy);
            let (id, subject) = (git::short(copy), text::clip(&commit.subject(), 72));
            let subject = secrets::redact(&subject);
            for what in answered_for {
                report.notices.push(format!("{what} in {id} ({subject})"));
            }
        }
        Ok(())
    }

    /// What a new token makes its signer answer for, which they may never have seen.
    fn answered_for(&self, step: &Step, identity: &Identity) -> Result<Vec<String>> {
        let name = identity.name();
        let other = step.owner().filter(|owner| *owner != name);
        let taken = other.map(|owner| format!("{name} takes over {owner}'s work"));
        let already = other.is_none() && step.credential.by_human;
        let vouches = identity.signer.is_human() && !already;
        let mut paths = self.governance.protected_in(self.repo, &step.change)?;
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
    fn advice_on_old_work(&self, step: &Step) -> Result<Option<String>> {
        let files = Files::in_tree(self.repo, step.commit.tree)?;
        let base = self.base.as_ref().filter(|_| files.protocol().is_none());
        let Some(base) = base.filter(|base| !base.checked_out) else {
            return Ok(None);
        };
        Ok(Some(format!(
            "some commits are older than the protocol; to have them judged on today's files, \
             run `git rebase {} && snodo-git stamp`",
            self.repo.full_name(&base.name, base.commit)?
        )))
    }

    fn is_on_base(&self) -> bool {
        self.base.as_ref().is_some_and(|branch| branch.checked_out)
    }

    /// Runs the `mode_transition` validators, and records their verdicts in an empty commit for a
    /// gate that cannot run them. In a mode that only merges, it does so for that mode's validators.
    pub fn stamp_branch(&self) -> Result<Stamped> {
        let identity = self.identity()?;
        let mut stamped = Stamped::default();
        let modes = self.gate(&mut stamped.report.notices)?.producing_modes();
        let current = self.mode(Some(&identity.signer))?;
        let merging = self.governance.protocol.merging_mode().filter(|merging| {
            let produced = modes.iter().any(|mode| identity.signer.holds(mode));
            merging.id.text == current.id.text || identity.signer.holds(merging) && !produced
        });
        let (modes, scope) = match merging {
            Some(merging) => (vec![merging], Scope::EVERY_PHASE),
            None => (modes, Scope::TRANSITION),
        };
        for mode in modes {
            let gate = self.gate(&mut Vec::new())?;
            let assessment = gate.assess_whole(mode, scope)?;
            let about = self.about_change("stamp", Some(identity.name()), mode, &gate.whole);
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
                    let text = format!("Validate change {} as a whole", gate.whole.digest.short());
                    let draft = Draft::branch(&clearance, identity.name())?;
                    self.sign_branch(&gate, draft, &identity, events, &text)?;
                    stamped.signed += 1;
                }
                None => drop(self.log().append(events)?),
            }
            stamped.report.findings.append(&mut report.findings);
            stamped.report.verdicts.append(&mut report.verdicts);
        }
        Ok(stamped)
    }
}
