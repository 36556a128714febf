//! Whether enough humans who did not make the work have approved all of it.

use std::collections::BTreeSet;

use snodo_support::{Result, text};

use super::approved::{Approval, Covered, Passed};
use super::people::Producers;
use super::{CommitInfo, Gate, Person, Review, Stage, squashed_tip};
use crate::hint::Hint;
use crate::report::{Code, Finding, Report};
use crate::token::{Claims, Kind};
use crate::trailers;

const APPROVE: Hint<'_> = Hint::Approve { on_forge: false };

#[derive(Default)]
pub(super) struct Approvals {
    pub report: Report,
    /// The approval tokens that count.
    pub counted: Vec<Claims>,
}

impl<'a> Gate<'a> {
    /// How many signers could approve. A team counts as many.
    fn approver_count(&self) -> usize {
        self.approvers_besides(&Producers::default())
    }

    /// Whether so many had a hand in the work that they can only check each other. Under
    /// `gate.unit: commit` only a team of two may.
    pub(super) fn is_deadlocked(&self, producers: &Producers) -> bool {
        let (needed, all) = (self.approvals_needed(), self.approver_count());
        self.approvers_besides(producers) < needed
            && needed < all
            && (all == 2 || self.takes_covers())
    }

    fn approvers_besides(&self, producers: &Producers) -> usize {
        let able = self.governance.signers.values().filter(|signer| {
            let person = Person::of_signer(signer);
            self.lacks_authority(&person).is_none() && !producers.include(&person)
        });
        able.map(|signer| if signer.is_team() { 100 } else { 1 })
            .sum()
    }

    /// How many approvals the merge stage needs.
    pub fn approvals_needed(&self) -> usize {
        let set = self.governance.protocol.gate.approvals as usize;
        let usual = if self.reviewer_mode().is_some() {
            set
        } else {
            0
        };
        match self.only_enrols() {
            false => usual,
            // A team must be able to enrol the reviewers that it does not have yet.
            true => usual
                .min(self.approver_count().max(1))
                .max(self.is_unsigned_enrolment().into()),
        }
    }

    pub(super) fn allows_self_approval(&self) -> bool {
        self.governance.protocol.gate.allow_self_approval
            || self.only_enrols() && (self.approver_count() == 1 || self.reviewer_mode().is_none())
    }

    pub(super) fn lacks_authority(&self, person: &Person<'_>) -> Option<Finding> {
        let mode = self.governance.protocol.mode_holding("approve");
        let name = &person.name;
        let message = match mode {
            _ if !person.is_human() => format!("{name} is an agent, and only a human approves"),
            Some(mode) if !person.holds(mode) => {
                format!("{name} does not hold mode {}, which approves", mode.id)
            }
            _ => return None,
        };
        Some(Finding::new(
            Code::ModeForbidden,
            message,
            self.hint(APPROVE),
        ))
    }

    /// Why an approval by `person` would not count.
    pub fn approver_objection(&self, person: &Person<'_>) -> Option<Finding> {
        let is_wanted =
            self.approvals_needed() > 0 || self.demands().is_ok_and(|all| !all.is_empty());
        let own_work = is_wanted && !self.allows_self_approval() && self.is_producer(person);
        let is_futile = own_work && !self.may_approve_others_part(person);
        (self.lacks_authority(person)).or_else(|| is_futile.then(|| self.self_approval(person)))
    }

    /// Whether a producer's approval can count for what others have added. A review on the forge
    /// cannot be seen from a clone, so a reviewer's fix is taken as the sign of one.
    fn may_approve_others_part(&self, person: &Person<'_>) -> bool {
        let is_theirs = |info: &CommitInfo| self.makers([info]).include(person);
        let last = self.commits().iter().rposition(is_theirs);
        let on_top = &self.commits()[last.map_or(self.commits().len(), |at| at + 1)..];
        let approves =
            |info: &CommitInfo| !trailers::values(&info.commit.message, Kind::Approval).is_empty();
        let is_fix = match on_top.iter().position(approves) {
            Some(at) => on_top[at..].iter().any(|info| !info.change.is_empty()),
            None => on_top.iter().any(|info| self.is_a_reviewers(info)),
        };
        let is_anothers = |info: &CommitInfo| !is_theirs(info) && self.is_a_reviewers(info);
        is_fix
            || self.takes_covers() && self.changing_commits().any(is_anothers)
            || self.is_deadlocked(&self.producers(self.commits()))
            || self.changing_commits().any(|info| self.is_suggestion(info))
    }

    pub(super) fn approvals(&self) -> Result<Approvals> {
        let mut result = Approvals::default();
        let report = &mut result.report;
        if self.is_unsigned_enrolment() {
            report.notice(
                "enrolment: this only adds signers, so a human's approval stands in for tokens",
            );
        }
        if self.request.stage == Stage::Push {
            return Ok(result);
        }
        let (needed, demands) = (self.approvals_needed(), self.demands()?);
        let mut rejected = Vec::new();
        let approvals = match needed > 0 || self.reviewer_mode().is_some() || !demands.is_empty() {
            true => self.gather(&mut rejected, report)?,
            false => Vec::new(),
        };
        let covered = self.cover(&approvals)?;
        let counted: Vec<&Approval<'_>> = covered.cover.counted().map(|i| &approvals[i]).collect();
        let names: BTreeSet<&String> = counted.iter().map(|found| &found.person.name).collect();
        report.approvers = names.into_iter().cloned().collect();
        result.counted = counted.iter().filter_map(|a| a.claims.clone()).collect();
        let producers = self.producers(self.commits());
        let by_producer = counted.iter().any(|found| producers.include(&found.person));
        if by_producer && !self.allows_self_approval() {
            report.notice("the producers have approved each other's parts");
        } else if by_producer {
            report.notice(match self.governance.protocol.gate.allow_self_approval {
                true => "a producer approved: under gate.allow_self_approval the separation of duties is nominal",
                false => "a producer approved this enrolment, since nobody else could",
            });
        }
        let anonymous = self
            .changing_commits()
            .any(|it| it.credential.claims.is_none() && !it.is_reviewed);
        if anonymous && !counted.is_empty() && self.request.forge.is_none() {
            report.notice(
                "nothing proves who made the commits with no token, so an approver may have",
            );
        }

        rejected.extend(self.not_counted(&approvals, &covered, &report.approvers));
        // What was approved for another branch was not meant for this landing.
        let carried = self.commits().iter().filter(|info| info.is_carried());
        let carried: BTreeSet<String> = carried.map(|info| info.commit.id.to_string()).collect();
        rejected.retain(|found| found.commit.as_ref().is_none_or(|id| !carried.contains(id)));
        let have = covered.cover.level(&approvals);
        report.findings.extend(self.lone_enrolment(&covered.cover)?);
        self.report_demands(&demands, &covered.cover, &approvals, report)?;
        if have >= needed {
            let said = rejected.into_iter().map(|finding| finding.message);
            said.for_each(|message| report.notice(format!("not counted: {message}")));
            return Ok(result);
        }
        let stale = rejected
            .iter()
            .filter(|f| f.code == Code::ApprovalStale)
            .count();
        report.findings.append(&mut rejected);
        if have + stale < needed {
            let message = format!("has {have} of {}", text::count(needed, "required approval"));
            let hint = self.hint(match self.request.forge {
                None if self.only_enrols() => Hint::ApproveEnrolment,
                forge => Hint::Approve {
                    on_forge: forge.is_some(),
                },
            });
            report.findings.push(Finding::new(
                Code::ApprovalMissing,
                format!("the branch {message}"),
                hint,
            ));
        }
        if have < covered.cover.signatures() {
            report.notice(
                "an approver whose signer file has no `github` login may be one of the team's \
                 members who approved, so they count as one",
            );
        }
        Ok(result)
    }

    /// The approvals whose givers may approve. The rest go to `rejected`.
    fn gather(
        &self,
        rejected: &mut Vec<Finding>,
        report: &mut Report,
    ) -> Result<Vec<Approval<'a>>> {
        let approving = self.governance.protocol.mode_holding("approve");
        let mut approvals = Vec::new();
        for (info, (text, token)) in self.tokens(Kind::Approval) {
            let at = Some(info.commit.id);
            let refuse = |code: Code, whose: &str, reason: &str| {
                Finding::new(
                    code,
                    format!("{whose} approval {reason}"),
                    self.hint(APPROVE),
                )
                .in_commit(at)
            };
            let (claims, signer) = match token {
                Ok(verified) => verified,
                Err(flaw) => {
                    rejected.push(refuse(flaw.code, "its", &flaw.reason));
                    continue;
                }
            };
            let (person, whose) = (Person::of_signer(signer), format!("{}'s", signer.name));
            if let Some(objection) = self.lacks_authority(&person) {
                rejected.extend((!self.may_second(&person)?).then(|| objection.in_commit(at)));
            } else if approving.is_some_and(|mode| *mode.id != *claims.mode) {
                let reason = "was given in a mode that does not hold `approve`";
                rejected.push(refuse(Code::ModeForbidden, &whose, reason));
            } else if let Some(flaw) = self.staleness(&text, &claims) {
                rejected.push(refuse(Code::ApprovalStale, &whose, &flaw.reason));
            } else if let Some(flaw) = self.replay(&claims, None)? {
                rejected.push(refuse(flaw.code, &whose, &flaw.reason));
            } else {
                approvals.push(Approval {
                    person,
                    change: claims.digest(),
                    at,
                    claims: Some(claims),
                });
            }
        }

        let Some(forge) = self.request.forge else {
            return Ok(approvals);
        };
        for review in &forge.reviews {
            let (Review::Approves { login, .. } | Review::RequestsChanges { login }) = review;
            let Some(person) = Person::of_login(self.governance, forge, login) else {
                report.notice(format!(
                    "not counted: no signer file names the reviewer {login}"
                ));
                continue;
            };
            let doubt = self
                .may_be_a_producer(&person)
                .filter(|_| !self.allows_self_approval());
            match (self.lacks_authority(&person), review) {
                (Some(why), _) => report.notice(format!("not counted: {}", why.message)),
                (None, Review::Approves { .. }) if doubt.is_some() => rejected.extend(doubt),
                (None, Review::Approves { given_on, .. }) => approvals.push(Approval {
                    person,
                    change: given_on.map(|(_, digest)| digest),
                    at: given_on.map(|(head, _)| head),
                    claims: None,
                }),
                (None, Review::RequestsChanges { .. }) => {
                    let message = format!("{} requested changes", person.name);
                    let hint = "make them; then that reviewer approves, or the review is dismissed";
                    report
                        .findings
                        .push(Finding::new(Code::ApprovalMissing, message, hint));
                }
            }
        }
        Ok(approvals)
    }
}

impl Gate<'_> {
    /// For each person whose approval does not count, the weightiest reason.
    fn not_counted(
        &self,
        approvals: &[Approval<'_>],
        covered: &Covered,
        counted: &[String],
    ) -> Vec<Finding> {
        let mut seen: BTreeSet<&String> = counted.iter().collect();
        let explained_first = (covered.passed.keys().copied()).chain((0..approvals.len()).rev());
        let mut findings = Vec::new();
        for index in explained_first {
            let Approval {
                person, at, claims, ..
            } = &approvals[index];
            let refuse = |code: Code, reason: &str, hint: Hint<'_>| {
                Finding::new(
                    code,
                    format!("{}'s approval {reason}", person.name),
                    self.hint(hint),
                )
            };
            let finding = match covered.passed.get(&index) {
                _ if !seen.insert(&person.name) => continue,
                Some(Passed::Own) => self.self_approval(person),
                Some(Passed::Spent(flaw)) => refuse(flaw.code, &flaw.reason, APPROVE),
                Some(Passed::LandsOtherwise) => refuse(
                    Code::ApprovalStale,
                    "is for one change, and merging this history would make another",
                    Hint::ApproveAgain(
                        "merge the base into the branch; then the reviewer approves again",
                    ),
                ),
                None => refuse(
                    Code::ApprovalStale,
                    "is for another change than this",
                    match self.is_producer(person) {
                        true => Hint::AuthorApproves,
                        false => Hint::ApproveAgain("the reviewer approves again"),
                    },
                ),
            };
            findings.push(finding.in_commit(at.filter(|_| claims.is_some())));
        }
        findings
    }

    /// Whether the branch ends in commits that `person` made after they had approved the rest.
    fn has_approved_and_added(&self, person: &Person<'_>) -> bool {
        let own = self
            .commits()
            .iter()
            .position(|info| self.makers([info]).include(person));
        let (before, after) = self.commits().split_at(own.unwrap_or(0));
        let mut approvals = before
            .iter()
            .flat_map(|it| self.tokens_in(&it.commit.message, Kind::Approval));
        approvals.any(|(_, proof)| proof.is_ok_and(|(claims, _)| claims.iss == person.name))
            && after
                .iter()
                .all(|it| it.change.is_empty() || self.makers([it]).include(person))
    }

    fn self_approval(&self, person: &Person<'_>) -> Finding {
        let producers = self.producers(self.commits());
        let (name, by) = (&person.name, producers.proof(person));
        let message = format!("{name} made or directed this work, so cannot approve it{by}");
        let is_lost = |info: &CommitInfo| {
            squashed_tip(self.request.repo, &info.commit.message)
                .is_some_and(|tip| !self.request.repo.has_commit(tip))
        };
        let is_anothers =
            |it: &CommitInfo| !self.makers([it]).include(person) && self.is_a_reviewers(it);
        let hint = self.hint(match () {
            () if self.changing_commits().any(is_lost) => Hint::PushSquashed,
            () if self.has_approved_and_added(person) => Hint::AuthorApproves,
            () if self.is_deadlocked(&producers)
                || self.changing_commits().any(|info| self.is_suggestion(info))
                || self.takes_covers() && self.changing_commits().any(is_anothers) =>
            {
                Hint::ApproveEachOther
            }
            () => APPROVE,
        });
        Finding::new(Code::SelfApproval, message, hint)
    }
}
