//! Whether one existing commit needs a token, and which it can be given.

use snodo_protocol::{Mode, Phase};

use super::{Identity, Local};
use crate::error::Result;
use crate::gate::Step;
use crate::git::{Change, Oid};
use crate::judge::{Assessment, Evidence, Scope, Work};
use crate::report::{Escalation, HaltType, Report};
use crate::task::{self, Spec};
use crate::token::{Claims, Draft, Kind};
use crate::trailers;

impl Local<'_> {
    pub(super) fn needs_stamp(&self, step: &Step, identity: &Identity) -> Result<bool> {
        let credential = &step.credential;
        let is_vouched = credential.by_human
            || (self.governance.protected_in(self.repo, &step.change)?).is_empty();
        // A newcomer's own token becomes good once their key is merged.
        let awaits_trust = || {
            let tokens = trailers::values(&step.commit.message, Kind::Commit);
            let mut claims = tokens
                .iter()
                .filter_map(|token| crate::token::peek(token).ok());
            !identity.trusted
                && claims.any(|c| c.iss == identity.name() && c.is_for(step.change.digest))
        };
        // A token from an orphan branch holds no verdicts, and merging the commit takes them.
        let unjudged = |claims: &Claims| {
            let mode = self.governance.protocol.mode(&claims.mode);
            mode.filter(|_| claims.verdicts.is_empty())
                .is_some_and(|mode| {
                    let validators = self.judge().validators(mode, &step.change);
                    validators.iter().any(|v| v.phase != Phase::ModeTransition)
                })
        };
        let sound = credential
            .valid()
            .is_some_and(|claims| claims.kind == Kind::Commit && !unjudged(claims));
        Ok(!(step.change.is_empty() || sound && is_vouched || awaits_trust()))
    }

    /// A commit keeps the mode it was made in, where the signer may still sign it so.
    pub(super) fn stamping_mode(&self, step: &Step, identity: &Identity) -> Result<&Mode> {
        let protocol = &self.governance.protocol;
        let earlier = step
            .credential
            .claims
            .as_ref()
            .and_then(|c| protocol.mode(&c.mode));
        let able = |mode: &&Mode| {
            crate::gate::commit_objection(protocol, &identity.signer, mode, &step.change).is_none()
        };
        let signer = &identity.signer;
        let is_bound = !signer.is_human() && self.chosen_mode(Some(signer))?.is_some();
        match (earlier.filter(able)).filter(|_| self.settings.mode.is_none() && !is_bound) {
            Some(mode) => Ok(mode),
            None => self.mode(Some(&identity.signer)),
        }
    }

    pub(super) fn assess_commit(
        &self,
        mode: &Mode,
        change: &Change,
        text: &str,
        task: Option<&Spec>,
        commit: Option<Oid>,
    ) -> Result<Assessment> {
        let work = Work {
            commit,
            ..self.work(change, Some(text))
        };
        task::assess(self.judge(), mode, work, task, Scope::COMMIT, &|_| {
            Evidence::Run
        })
    }

    pub(super) fn draft_for(
        &self,
        step: &Step,
        identity: &Identity,
        mode: &Mode,
        task: Option<&Spec>,
        escalate: bool,
        report: &mut Report,
    ) -> Result<Option<Draft>> {
        let (change, id) = (&step.change, Some(step.commit.id));
        let text = trailers::prose(&step.commit.message);
        // An escalation that a rebase has voided is made again.
        let escalate =
            escalate || !trailers::values(&step.commit.message, Kind::Escalation).is_empty();
        let assessed = if escalate {
            self.assess_for_escalation(identity, mode, change, &text, task, id)?
        } else {
            let objections = self.authority(&identity.signer, mode, change, task)?;
            match objections.is_empty() {
                true => Ok(self.assess_commit(mode, change, &text, task, id)?),
                false => Err(objections
                    .into_iter()
                    .map(|found| found.in_commit(id))
                    .collect()),
            }
        };
        let assessment = match assessed {
            Ok(assessment) => assessment,
            Err(objections) => {
                report.findings = objections;
                return Ok(None);
            }
        };
        *report = assessment.report();
        // A human who stamps makes the work their own, so a task's halt and budget bind only agents.
        let binding = task.filter(|_| !identity.signer.is_human());
        let halt = match identity.signer.is_human() {
            true => None,
            false => self.halt_here(task)?,
        };
        if let Some(clearance) = assessment.clearance() {
            let Some(halt) = halt else {
                return Draft::commit(&clearance, identity.name()).map(Some);
            };
            report.findings = halt.findings.into_iter().map(|f| f.in_commit(id)).collect();
            return Ok(None);
        }
        if assessment.decision().is_none() {
            return Ok(None);
        }
        if !escalate {
            if let Some(task) = self.chargeable(binding)?.filter(|_| halt.is_none()) {
                let task = self.charge(&task.spec, identity.name(), mode, &assessment)?;
                self.show_halt(&task, report);
            }
            return Ok(None);
        }
        let payload = assessment.escalation(HaltType::Requested);
        let draft = Draft::escalation(
            assessment.subject(),
            assessment.verdicts(),
            &payload,
            identity.name(),
        );
        report.escalations.push(Escalation {
            commit: None,
            ..payload
        });
        draft.map(Some)
    }
}
