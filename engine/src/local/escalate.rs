//! `escalate`: commits refused work together with the payload that a human needs.

use snodo_protocol::{Decision, Mode};

use super::authority::protected_breach;
use super::delivery::{AGENT, agent_fault};
use super::proposed_edit::ProposedEdit;
use super::{Identity, Local, budget};
use crate::audit::Event;
use crate::error::{Error, Result};
use crate::gate::protected_finding;
use crate::git::{Change, Oid};
use crate::governance::is_proposed_edit;
use crate::judge::{self, Assessment, Scope};
use crate::report::{Code, Escalation, Finding, HaltType, Report};
use crate::task::Spec;
use crate::token::{Draft, Kind};
use crate::{secrets, trailers};

impl Local<'_> {
    /// Escalates the staged change. With nothing staged, the branch's whole change.
    pub fn escalate(&self, message: &str, amend: bool) -> Result<Report> {
        if message.trim().is_empty() {
            return Err(Error::new(
                "the message is empty",
                "say what the change is, with -m",
            ));
        }
        let identity = self.identity()?;
        let mode = self.mode(Some(&identity.signer))?;
        let change = self.repo.staged_change(amend)?;
        let about = self.about_change("escalate", Some(identity.name()), mode, &change);
        if secrets::redact(message) != message {
            return self.refuse(secret_finding("the message").into(), &about);
        }
        if change.is_empty() {
            return self.escalate_branch(&identity, message);
        }
        let replaced = self.replaced(amend)?;
        let spec = self.staged_task(&change, message.as_bytes(), &replaced)?;
        let spec = spec.as_ref();
        let staged = change.digest;
        let proposed = match identity.signer.is_human() {
            true => None,
            false => ProposedEdit::of(self, &change)?,
        };
        // The marks that a patch puts before each line could hide a key from the scanner.
        if proposed.is_some()
            && let Some(finding) = self.secret_in(mode, &change)?
        {
            return self.refuse(finding.into(), &about);
        }
        let change = proposed
            .as_ref()
            .map_or(&change, |edit| &edit.change)
            .clone();
        let mut assessment =
            match self.assess_for_escalation(&identity, mode, &change, message, spec, None)? {
                Ok(assessment) => assessment,
                Err(findings) => return self.refuse(findings.into(), &about),
            };
        for path in proposed.iter().flat_map(ProposedEdit::paths).take(10) {
            assessment.add_breach(protected_breach(&protected_finding(path)));
        }
        let task = spec.map(|spec| self.tasks().load(&spec.id())).transpose()?;
        let task = task
            .flatten()
            .map(|task| self.refreshed(task))
            .transpose()?;
        // An agent's crash is nothing that validators would find again.
        let halted = task.iter().flat_map(|task| &task.halt);
        let halted = halted.filter(|halt| halt.change == staged.hex());
        for result in halted.flat_map(|halt| &halt.escalation.results) {
            if result.validator_id == AGENT && self.governance.protocol.validator(AGENT).is_none() {
                assessment.add_breach(agent_fault(&result.justification));
            }
        }
        let spent = match &task {
            Some(task) => task.refusals,
            None => budget::spent(self.repo, change.parents.first().copied())?,
        };
        let halt = match spent > self.governance.protocol.recovery_budget(mode) {
            true => HaltType::BudgetSpent,
            false => HaltType::Requested,
        };
        let mut report = assessment.report();
        let events = Event::of_report(&report, &about);
        let Some(payload) = payload_of(&assessment, halt, "commit it with `git commit`")? else {
            self.log().append(events)?;
            return Ok(report);
        };
        let draft = Draft::escalation(
            assessment.subject(),
            assessment.verdicts(),
            &payload,
            identity.name(),
        )?;
        let run = task.as_ref().and_then(|task| task.run_in(self.repo));
        let draft = (draft.based_on(self.target_of(&change)).in_task(spec))
            .of_commit(self.repo, &change)?
            .replacing(&replaced)
            .after(run.iter().flat_map(|run| run.prior.clone()));
        let token = self.issue(draft, &identity, events)?;
        let bare = trailers::without(message.trim().as_bytes(), &Kind::OF_A_COMMIT);
        let bare = trailers::with_spec(&bare, spec);
        let message = trailers::append(&bare, &mode.id, Kind::Escalation, &token);
        if let Some(edit) = &proposed {
            edit.stage(self)?;
            report.notice(edit.notice());
        }
        let payload = Escalation {
            commit: Some(self.commit_index(&change, message, amend)?.to_string()),
            ..payload
        };
        budget::reset(self.repo)?;
        report.findings.clear();
        report.notices.extend(identity.notice());
        match task.filter(|task| task.accepts(change.digest, &payload)) {
            Some(task) => {
                self.carry_acceptances(&task, change.digest)?;
                report.notice(format!(
                    "committed with escalation {}, and with the acceptance that a human has given it",
                    payload.id
                ));
            }
            None => {
                if let Some(spec) = spec {
                    self.halt(spec, identity.name(), mode, change.digest, payload.clone())?;
                }
                report.escalations.push(payload);
            }
        }
        Ok(report)
    }

    /// Judges a change that is to be escalated, or says why it cannot be.
    pub(super) fn assess_for_escalation(
        &self,
        identity: &Identity,
        mode: &Mode,
        change: &Change,
        text: &str,
        task: Option<&Spec>,
        commit: Option<Oid>,
    ) -> Result<Result<Assessment, Vec<Finding>>> {
        let objections = self
            .authority(&identity.signer, mode, change, task)?
            .into_iter();
        let (protected, mut objections): (Vec<_>, Vec<_>) = objections.partition(|finding| {
            let path = finding.path.as_deref().unwrap_or_default();
            finding.code == Code::ProtectedPath && is_proposed_edit(path.as_bytes())
        });
        for objection in objections
            .iter_mut()
            .filter(|f| f.code == Code::ProtectedPath)
        {
            objection.hint = "this commit would publish the edit; have a human run `snodo-git \
                              stamp`, or stage the edit by itself and run `snodo-git escalate`"
                .into();
        }
        objections.extend(self.secret_in(mode, change)?);
        if !objections.is_empty() {
            return Ok(Err(objections
                .into_iter()
                .map(|f| f.in_commit(commit))
                .collect()));
        }
        let mut assessment = self.assess_commit(mode, change, text, task, commit)?;
        protected
            .iter()
            .for_each(|finding| assessment.add_breach(protected_breach(finding)));
        Ok(Ok(assessment))
    }

    fn secret_in(&self, mode: &Mode, change: &Change) -> Result<Option<Finding>> {
        let validators = self.judge().validators(mode, change);
        let constraints = self.governance.protocol.constraints_of(mode, &validators);
        let secret = judge::holds_secret(self.repo, &constraints, change)?;
        Ok(secret.as_deref().map(secret_finding))
    }

    fn escalate_branch(&self, identity: &Identity, message: &str) -> Result<Report> {
        let nothing = || {
            Error::new(
                "nothing is staged",
                "`git add` the refused change, then escalate",
            )
        };
        let mut notices = Vec::new();
        let gate = self.gate(&mut notices).map_err(|_| nothing())?;
        // A run never leaves its mode.
        let own = self.mode(Some(&identity.signer))?;
        let allowed = |mode: &&Mode| self.trace.is_none() || mode.id.text == own.id.text;
        let mut modes = gate.producing_modes().into_iter().filter(allowed);
        let mode = modes
            .find(|mode| identity.signer.holds(mode))
            .ok_or_else(nothing)?;
        let scope = Scope {
            change_constraints: true,
            ..Scope::TRANSITION
        };
        let assessment = gate.assess_whole(mode, scope)?;
        let about = self.about_change("escalate", Some(identity.name()), mode, &gate.whole);
        if assessment.holds_secret() {
            return self.refuse(secret_finding("the branch").into(), &about);
        }
        let mut report = assessment.report();
        let events = Event::of_report(&report, &about);
        let Some(payload) =
            payload_of(&assessment, HaltType::Requested, "").map_err(|_| nothing())?
        else {
            self.log().append(events)?;
            return Ok(report);
        };
        let draft = Draft::escalation(
            assessment.subject(),
            assessment.verdicts(),
            &payload,
            identity.name(),
        )?;
        let commit = self.sign_branch(&gate, draft, identity, events, message.trim())?;
        if let Some(task) = self.tasks().current()? {
            let payload = Escalation {
                commit: Some(commit.to_string()),
                ..payload.clone()
            };
            self.halt(
                &task.spec,
                identity.name(),
                mode,
                gate.whole.digest,
                payload,
            )?;
        }
        report.findings.clear();
        report.escalations.push(payload);
        Ok(report)
    }
}

fn secret_finding(place: &str) -> Finding {
    let message = format!("{place} holds a secret, and an escalation would publish it");
    Finding {
        secret: true,
        ..Finding::new(Code::ConstraintFailed, message, "take the secret out first")
    }
}

/// None if a validator could not run, since a human would then decide on half the facts.
fn payload_of(
    assessment: &Assessment,
    halt: HaltType,
    otherwise: &str,
) -> Result<Option<Escalation>> {
    match assessment.decision() {
        Some(Decision::Proceed | Decision::ProceedWithLog) => Err(Error::new(
            "this change passes, so there is nothing to escalate",
            otherwise,
        )),
        decision => Ok(decision.map(|_| assessment.escalation(halt))),
    }
}
