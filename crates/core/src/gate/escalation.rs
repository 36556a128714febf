//! Escalations, and the humans' rulings on them.

use std::collections::HashSet;

use snodo_protocol::{Decision, Severity};
use snodo_repo as git;
use snodo_repo::{Digest, Oid};
use snodo_support::{Error, Result, text};

use super::people::Producers;
use super::{Acceptance, Gate, Person};
use crate::error::GateError;
use crate::hint::Hint;
use crate::judge::Assessment;
use crate::report::{Code, Escalation, Finding, HaltType, Judgement, Outcome, Report};
use crate::token::{Claims, Kind, Ruling};

pub(super) struct Resolution {
    by: String,
    change: Digest,
    ruling: Ruling,
}

/// Resolutions by people who may give them, oldest first.
pub(super) struct Rulings(Vec<Resolution>);

impl Resolution {
    pub(super) fn accepts(&self) -> bool {
        self.ruling.accept
    }

    pub(super) fn accepted(&self) -> &[String] {
        if self.ruling.accept {
            &self.ruling.warnings
        } else {
            &[]
        }
    }
}

impl Rulings {
    /// Each person's last acceptance of one of `changes`, unless someone has rejected that.
    pub(super) fn acceptances(&self, changes: &HashSet<Digest>) -> Vec<Acceptance> {
        let mut seen = HashSet::new();
        let standing = self.0.iter().rev().filter(|found| {
            changes.contains(&found.change)
                && seen.insert((found.change, &found.by))
                && self.on(found.change).is_some_and(Resolution::accepts)
        });
        let mut all = Vec::from_iter(standing.map(|found| Acceptance {
            by: found.by.clone(),
            warnings: found.ruling.warnings.clone(),
            reason: text::clip(&snodo_secrets::redact(&found.ruling.reason), 4000),
        }));
        all.reverse();
        all.dedup();
        all
    }

    /// Each person's last word counts, and one person's acceptance does not undo another's no.
    pub(super) fn on(&self, change: Digest) -> Option<&Resolution> {
        let mut last: Vec<&Resolution> = Vec::new();
        for resolution in self.0.iter().rev().filter(|found| found.change == change) {
            if last.iter().all(|later| later.by != resolution.by) {
                last.push(resolution);
            }
        }
        last.iter()
            .find(|found| !found.ruling.accept)
            .or(last.first())
            .copied()
    }
}

impl Gate<'_> {
    /// Why `person` may not resolve this branch's escalations.
    pub fn resolver_objection(&self, person: &Person<'_>) -> Option<Finding> {
        // Where everyone has had a hand in the branch, each may still rule on what came before theirs.
        let producers = self.producers(self.commits());
        match self
            .changing_commits()
            .next()
            .filter(|_| self.is_deadlocked(&producers))
        {
            Some(first) => self.ruling_objection(person, first.change.digest),
            None => self.objection_among(person, &producers),
        }
    }

    /// Why `person`'s ruling on `change` does not count. What they added to the branch after that
    /// change does not take their ruling back.
    pub fn ruling_objection(&self, person: &Person<'_>, change: Digest) -> Option<Finding> {
        let units = self.commits().iter().chain(self.units());
        let ruled =
            units.filter(|it| it.change.digest == change && change != self.branch_diff().digest);
        let ruled: HashSet<Oid> = ruled.map(|info| info.commit.id).collect();
        // The same change may come twice, and the ruling is then on both.
        let last = self
            .commits()
            .iter()
            .rposition(|info| ruled.contains(&info.commit.id));
        let mut later = HashSet::new();
        for info in last.iter().flat_map(|at| &self.commits()[at + 1..]) {
            if (info.commit.parents.iter()).any(|id| ruled.contains(id) || later.contains(id)) {
                later.insert(info.commit.id);
            }
        }
        let producers = self.producers(
            self.commits()
                .iter()
                .filter(|it| !later.contains(&it.commit.id)),
        );
        self.objection_among(person, &producers)
    }

    fn objection_among(&self, person: &Person<'_>, producers: &Producers) -> Option<Finding> {
        let name = &person.name;
        if !person.is_human() {
            let message = format!("{name} is an agent, and only a human resolves an escalation");
            return Some(Finding::new(
                Code::ModeForbidden,
                message,
                "ask a human signer",
            ));
        }
        let apart = (self.governance.protocol).separates_duties_of(&self.producing_modes());
        let own = producers.include(person).then(|| {
            let by = producers.proof(person);
            let message = format!("{name} is a producer of this branch, so cannot resolve it{by}");
            Finding::new(
                Code::SelfApproval,
                message,
                "ask a human who had no part in it",
            )
        });
        own.or_else(|| self.may_be_a_producer(person))
            .filter(|_| apart)
    }

    pub(super) fn rulings(&self, report: &mut Report) -> Result<Rulings> {
        let mut given = Vec::new();
        for (info, (_, token)) in self.tokens(Kind::Resolution) {
            let flaw = match token {
                Ok((claims, signer)) => {
                    let mut changes = self
                        .commits()
                        .iter()
                        .chain(self.units())
                        .map(|s| &s.change)
                        .chain([self.branch_diff()]);
                    let change = changes.find(|change| claims.is_for(change.digest));
                    let flaw = self.replay(&claims, change)?;
                    if let (None, Some(change), Some(ruling)) =
                        (&flaw, claims.digest(), claims.ruling)
                    {
                        given.push((Person::of_signer(signer), change, ruling));
                    }
                    flaw
                }
                Err(flaw) => Some(flaw),
            };
            if let Some(flaw) = flaw {
                let commit = git::short(info.commit.id);
                report.notice(format!(
                    "the resolution in {commit} does not count: it {}",
                    flaw.reason
                ));
            }
        }
        if let Some(forge) = self.request.forge {
            given.extend(forge.resolutions.iter().filter_map(|found| {
                let person = Person::of_login(self.governance, forge, &found.login)?;
                Some((person, found.change, found.ruling.clone()))
            }));
        }
        let mut rulings: Vec<Resolution> = Vec::new();
        for (person, change, mut ruling) in given {
            match self.ruling_objection(&person, change) {
                Some(why) => report.notice(format!("a resolution does not count: {}", why.message)),
                None => {
                    // A later acceptance is of the warnings still open, and adds to earlier ones.
                    let earlier = rulings.iter().filter(|found| found.change == change);
                    ruling
                        .warnings
                        .extend(earlier.flat_map(Resolution::accepted).cloned());
                    ruling.warnings.sort();
                    ruling.warnings.dedup();
                    let by = person.name;
                    rulings.push(Resolution { by, change, ruling });
                }
            }
        }
        Ok(Rulings(rulings))
    }

    /// Reports the escalation in `claims`, unless it is resolved. `found` holds the findings of
    /// `assessments`, which become part of the escalation while it is open.
    pub(super) fn report_escalation(
        &self,
        claims: &Claims,
        assessments: &[Assessment],
        resolution: Option<&Resolution>,
        found: &mut Vec<Finding>,
        report: &mut Report,
    ) {
        let (Some(halt), Some(digest)) = (&claims.halt, claims.digest()) else {
            return;
        };
        let worst = assessments.iter().max_by_key(|a| a.decision_so_far());
        let decision = worst.map_or(Decision::Proceed, Assessment::decision_so_far);
        let own = worst.map(|assessment| assessment.escalation(halt.halt_type));
        let commit = own.as_ref().and_then(|own| own.commit.clone());
        let blocked = decision.max(halt.policy_decision) == Decision::HardStop;
        let id = digest.short();
        let said = |found: &Resolution| {
            format!(
                "{}: {}",
                found.by,
                snodo_secrets::redact(&found.ruling.reason)
            )
        };
        if let Some(resolution) = resolution.filter(|found| found.ruling.accept)
            && !blocked
            && decision.proceeds()
        {
            report.notice(format!(
                "escalation {id} was accepted by {}",
                said(resolution)
            ));
            return;
        }

        // What the gate found itself is shown where it is at least as bad as what the token says.
        let own = own.filter(|_| !decision.proceeds() && decision >= halt.policy_decision);
        let payload = own.unwrap_or_else(|| {
            let worst = if blocked {
                Severity::Blocker
            } else {
                Severity::Warn
            };
            let blocking = halt
                .results
                .iter()
                .filter(|result| result.severity == worst);
            let mut blocking: Vec<String> = blocking.map(|r| r.validator_id.clone()).collect();
            blocking.dedup();
            let redacted = |result: &Judgement| Judgement {
                justification: snodo_secrets::redact(&result.justification),
                ..result.clone()
            };
            Escalation {
                id: id.clone(),
                halt_type: if blocked {
                    HaltType::Blocker
                } else {
                    halt.halt_type
                },
                mode: claims.mode.clone(),
                blocking_validators: blocking,
                results: halt.results.iter().map(redacted).collect(),
                policy_decision: halt.policy_decision,
                commit: commit.clone(),
            }
        });
        let about = payload.blocking_validators.join(", ");
        let rejection = resolution.filter(|found| !found.ruling.accept);
        let fix_or = |in_place: String| match self.takes_covers() {
            true => "fix the work in a further commit, whose token then covers it".to_owned(),
            false => in_place,
        };
        let (message, hint) = match rejection {
            Some(rejection) => (
                format!("escalation {id} was rejected by {}", said(rejection)),
                fix_or("fix the work, in that commit, or drop it".to_owned()),
            ),
            None if blocked => (
                format!("escalation {id} holds a blocker ({about}), which nobody can accept"),
                fix_or(self.hint(Hint::FixAndAmend)),
            ),
            None => (
                format!("escalation {id} waits for a human ({about})"),
                self.resolve_hint(&id),
            ),
        };
        found.retain(|finding| finding.code != Code::PolicyUnmet);
        mark_escalated(found);
        let finding = Finding {
            commit,
            ..Finding::new(Code::EscalationOpen, message, hint)
        };
        found.push(if rejection.is_some() {
            finding.refusing()
        } else {
            finding
        });
        report.escalations.push(payload);
    }

    pub(super) fn resolve_hint(&self, id: &str) -> String {
        let needs_outsider = self.reviewer_mode().is_some();
        self.hint(Hint::Resolve { id, needs_outsider })
    }
}

/// Makes failures part of an open escalation. A secret never is.
pub fn mark_escalated(findings: &mut [Finding]) {
    for finding in findings {
        if matches!(finding.code, Code::PolicyUnmet | Code::ConstraintFailed) && !finding.secret {
            finding.outcome = Outcome::Escalated;
        }
    }
}

/// A resolution's reason, fit to go on record.
pub fn checked_reason(reason: &str) -> Result<String> {
    match reason.trim() {
        "" => Err(GateError::EmptyReason.into()),
        long if long.len() > 4000 => Err(GateError::ReasonTooLong.into()),
        reason => Ok(snodo_secrets::redact(reason)),
    }
}

impl Gate<'_> {
    /// The ruling that a human gives by naming one of `open` by the start of its id.
    pub fn ruling_on(
        &self,
        open: &[Escalation],
        id: &str,
        accept: bool,
        reason: &str,
    ) -> Result<Result<(Digest, Ruling, Escalation), Finding>> {
        let id = id.to_lowercase();
        let named: Vec<&Escalation> = open
            .iter()
            .filter(|e| id.len() >= 4 && e.id.starts_with(&id))
            .collect();
        let digests = self
            .commits()
            .iter()
            .chain(self.units())
            .map(|info| info.change.digest)
            .chain([self.branch_diff().digest]);
        let mut digests: Vec<Digest> = digests
            .filter(|d| named.iter().any(|e| e.id == d.short()))
            .collect();
        digests.sort_by_key(|digest| digest.0);
        digests.dedup();
        let (&[change], Some(first)) = (&digests[..], named.first()) else {
            let ids: Vec<&str> = open.iter().map(|found| found.id.as_str()).collect();
            let id = text::clip(&id, 40);
            return Err(Error::from(match ids[..] {
                [] => GateError::NoEscalation { id },
                _ => GateError::UnknownEscalation {
                    id,
                    open: ids.join(", "),
                },
            }));
        };
        if accept
            && let Some(blocked) = named
                .iter()
                .find(|e| e.policy_decision == Decision::HardStop)
        {
            let about = blocked.blocking_validators.join(", ");
            let message = format!(
                "escalation {} holds a blocker ({about}), which nobody can accept",
                blocked.id
            );
            return Ok(Err(Finding::new(
                Code::EscalationOpen,
                message,
                "the work has to be fixed",
            )
            .refusing()));
        }
        let mut warnings: Vec<String> = named
            .iter()
            .flat_map(|e| e.blocking_validators.clone())
            .collect();
        warnings.sort();
        warnings.dedup();
        let reason = reason.to_owned();
        Ok(Ok((
            change,
            Ruling {
                accept,
                warnings,
                reason,
            },
            (*first).clone(),
        )))
    }
}
