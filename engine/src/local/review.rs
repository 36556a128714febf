//! `approve` and `resolve`: a human's word, signed into an empty commit.

use snodo_protocol::Decision;

use super::{Identity, Judged, Local, Reviewer, Unattended};
use crate::audit::Event;
use crate::error::{Error, Result};
use crate::gate::{Gate, Person, checked_reason};
use crate::git::Oid;
use crate::judge::{Sandbox, Scope, Subject};
use crate::report::{Finding, HaltType, Report};
use crate::token::{self, Draft, Kind};
use crate::{text, trailers};

const SEALED: &str = "commands ran with no network, and could write only to a copy of the branch; if \
                      that is why one failed, read the change and run this again with --run-commands";

impl Local<'_> {
    /// Signs `draft` into a new empty commit on the branch that `gate` has read.
    pub(super) fn sign_branch(
        &self,
        gate: &Gate<'_>,
        draft: Draft,
        identity: &Identity,
        events: Vec<Event>,
        text: &str,
    ) -> Result<Oid> {
        self.repo.require_settled()?;
        let unchanged = self.repo.change(&[gate.head()], gate.whole.tree)?;
        let report = self.judge_message(&unchanged, text.as_bytes())?.report;
        if let Some(forbidden) = report.findings.first() {
            let message = format!(
                "this cannot go into a commit's message: {}",
                forbidden.message
            );
            return Err(Error::new(message, "use other words"));
        }
        let (kind, mode) = (draft.claims().kind, draft.claims().mode.clone());
        let token = self.issue(draft.based_on(Some(gate.base())), identity, events)?;
        let message = trailers::append(
            trailers::prose(text.as_bytes()).as_bytes(),
            &mode,
            kind,
            &token,
        );
        self.append_empty_commit(
            gate.head(),
            &message,
            &format!("snodo-git: {}", kind.noun()),
        )
    }

    /// A human whose key the base lists. Nobody else's word could count.
    fn trusted_identity(&self) -> Result<Identity> {
        let identity = self.identity()?;
        match identity.notice() {
            Some(notice) => Err(Error::new(notice, "ask a signer whom the base lists")),
            None => Ok(identity),
        }
    }

    /// Judges the branch's whole change in the reviewer mode, and signs it.
    pub fn approve(&self) -> Result<Judged> {
        self.approve_for(&Unattended)
    }

    pub fn approve_for(&self, reviewer: &dyn Reviewer) -> Result<Judged> {
        let identity = self.trusted_identity()?;
        let mut notices = self.notices.clone();
        let gate = self.gate(&mut notices)?;
        let current = self.mode(Some(&identity.signer))?;
        let refuse = |objection: Finding| {
            let about = self.about_change("approve", Some(identity.name()), current, &gate.whole);
            Ok(Judged {
                mode: current.id.text.clone(),
                report: self.refuse(objection.into(), &about)?,
                hints: Vec::new(),
            })
        };
        let person = Person::of_signer(&identity.signer);
        let approving = self.governance.protocol.mode_holding("approve");
        let seconds = approving.is_some_and(|mode| !person.holds(mode))
            && identity.signer.holds(current)
            && gate.may_second(&person)?;
        let objection = gate.approver_objection(&person);
        let mode = match objection.map_or(self.mode_for(&identity.signer, "approve")?, Err) {
            _ if seconds => current,
            Ok(mode) => mode,
            Err(objection) => return refuse(objection),
        };
        if gate.whole.is_empty() {
            let hint = "check out the branch that is to be merged";
            return Err(Error::new("this branch has no change to approve", hint));
        }
        if !mode.holds("approve") && !gate.only_enrols() && !seconds {
            let message = "no mode of this protocol holds `approve`, so nothing needs approval";
            return Err(Error::new(
                message,
                "see whether it passes: snodo-git verify",
            ));
        }

        if reviewer.is_watching() {
            reviewer.show(&self.preview(&gate)?);
        }
        let scope = if gate.only_enrols() || seconds {
            Scope::CONSTRAINTS
        } else {
            Scope::REVIEW
        };
        let commands = match self.commands_for(&gate, &[(mode, scope)], reviewer)? {
            Ok(commands) => commands,
            Err(objection) => return refuse(objection),
        };
        let (assessment, left) = gate.assess_for_review(mode, scope, &commands)?;
        notices.extend(left.iter().map(|validator| {
            let check = validator.tooling.check_run.as_deref().unwrap_or_default();
            format!(
                "{} was not run: the gate waits for the check `{check}`",
                validator.id
            )
        }));
        let mut judged = Judged {
            mode: mode.id.text.clone(),
            report: assessment.report(),
            hints: Vec::new(),
        };
        judged.report.notices.extend(notices);
        let about = self.about_change("approve", Some(identity.name()), mode, &gate.whole);
        let events = Event::of_report(&judged.report, &about);
        let id = gate.whole.digest.short();
        let Some(clearance) = assessment.clearance() else {
            if assessment.decision() == Some(Decision::ThresholdUnmet) && !assessment.holds_secret()
            {
                let accept = format!("snodo-git resolve {id} --accept --reason \"...\"");
                judged.hints.push(format!(
                    "have the warning fixed, or accept it first: {accept}"
                ));
            }
            if commands.sandbox.as_ref().is_some_and(Sandbox::is_sealed) {
                judged.hints.push(SEALED.into());
            }
            self.log().append(events)?;
            return Ok(judged);
        };
        let files = text::count(gate.whole.entries.len(), "file");
        let text = format!(
            "Approve change {id}\n\n{} approves {files}.",
            identity.name()
        );
        self.sign_branch(
            &gate,
            Draft::approval(&clearance, identity.name())?,
            &identity,
            events,
            &text,
        )?;
        judged.report.approvers.push(identity.signer.name);
        Ok(judged)
    }

    /// Whether the checked-out branch holds an escalation of the change with this digest.
    fn branch_escalates(&self, change: &str) -> bool {
        self.gate(&mut Vec::new()).is_ok_and(|gate| {
            let messages = gate.steps.iter().map(|step| &step.commit.message);
            let tokens = messages.flat_map(|message| trailers::values(message, Kind::Escalation));
            let mut digests = tokens.filter_map(|token| token::peek(&token).ok()?.digest());
            digests.any(|digest| digest.hex() == change)
        })
    }

    /// Accepts or rejects the warnings of the escalation whose id starts with `id`.
    pub fn resolve(&self, id: &str, accept: bool, reason: &str) -> Result<Report> {
        self.resolve_for(&Unattended, id, accept, reason)
    }

    pub fn resolve_for(
        &self,
        reviewer: &dyn Reviewer,
        id: &str,
        accept: bool,
        reason: &str,
    ) -> Result<Report> {
        let reason = checked_reason(reason)?;
        let identity = self.trusted_identity()?;
        let halted = self.halted_by(id)?;
        let halted = halted
            .as_ref()
            .and_then(|task| Some((task, task.halt.as_ref()?)));
        if let Some((task, halt)) = halted
            && !self.is_committed(halt)?
            && !self.branch_escalates(&halt.change)
        {
            return self.resolve_halt(task.clone(), halt, &identity, accept, &reason);
        }
        let mode = self.mode(Some(&identity.signer))?;
        let gate = self.gate(&mut Vec::new())?;
        let about = self.about("resolve", Some(identity.name()), mode);
        if let Some(objection) = gate.resolver_objection(&Person::of_signer(&identity.signer)) {
            // A producer may still send their own task back. The gate never hears of that.
            return match halted.filter(|_| !accept) {
                Some((task, halt)) => {
                    self.resolve_halt(task.clone(), halt, &identity, false, &reason)
                }
                None => self.refuse(objection.into(), &about),
            };
        }

        let mut open = gate.check()?.escalations;
        let matches = |known: &str| id.len() >= 4 && known.starts_with(&id.to_lowercase());
        // The warnings that stopped `approve` or a push are in no token, so they are found again.
        if matches(&gate.whole.digest.short()) && !open.iter().any(|found| matches(&found.id)) {
            let transitions = gate
                .producing_modes()
                .into_iter()
                .map(|mode| (mode, Scope::TRANSITION));
            let landing = gate
                .landing_modes()
                .into_iter()
                .map(|mode| (mode, Scope::REVIEW));
            let checks: Vec<_> = transitions.chain(landing).collect();
            let commands = match self.commands_for(&gate, &checks, reviewer)? {
                Ok(commands) => commands,
                Err(objection) => return self.refuse(objection.into(), &about),
            };
            for (mode, scope) in checks {
                let (assessment, _) = gate.assess_for_review(mode, scope, &commands)?;
                if !assessment.decision_so_far().proceeds() {
                    open.push(assessment.escalation(HaltType::Requested));
                }
            }
        }
        let (change, ruling, payload) = match gate.ruling_on(&open, id, accept, &reason)? {
            Ok(found) => found,
            Err(objection) => return self.refuse(objection.into(), &about),
        };
        let subject = Subject {
            digest: change,
            ..Subject::new(&self.governance.protocol, mode, &gate.whole)
        };
        let verb = if accept { "Accept" } else { "Reject" };
        let text = format!("{verb} escalation {}\n\n{reason}", change.short());
        let draft = Draft::resolution(&subject, ruling, identity.name())?;
        self.sign_branch(&gate, draft, &identity, Vec::new(), &text)?;
        let mut report = Report::default();
        report.escalations.push(payload);
        if let Some((task, _)) = halted {
            // Read now, since mending the escalated commit may well drop the resolution's.
            let task = self.refreshed(task.clone())?;
            let go_on = format!("go on with: snodo-git run --resume {}", task.spec.id());
            report.notices.extend(task.open_run().map(|_| go_on));
        }
        Ok(report)
    }
}
