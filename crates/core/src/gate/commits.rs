//! Judges each commit of the range.

mod fixups;

use snodo_protocol::{MissingToken, Severity, Validator};
use snodo_repo::Malformed;
use snodo_support::{Result, text};

use super::{CommitInfo, Gate, Progress, Stage};
use crate::governance::is_proposed_edit;
use crate::hint::{Hint, Push};
use crate::judge::{Evidence, Scope, Work};
use crate::report::{Code, CommitSummary, Finding, Outcome, Report};
use crate::task::Unmerged;
use crate::token::{Flaw, Kind};
use crate::{task, trailers};

pub(super) fn hint_for(code: Code) -> Hint<'static> {
    match code {
        Code::SignerUnknown => Hint::StampAsListedSigner,
        Code::ModeForbidden => Hint::StampInAnotherMode,
        Code::TokenReplayed => Hint::StampAgain,
        Code::TokenStale => Hint::FetchAndStamp,
        Code::TaskMissing => Hint::StartTask,
        _ => Hint::Stamp,
    }
}

pub fn malformed_finding(Malformed { path, reason }: Malformed) -> Finding {
    let hint = "make that commit again with `git commit`, or drop it with `git rebase -i`";
    Finding {
        path: path.as_deref().map(text::lossy),
        ..Finding::new(Code::ObjectMalformed, reason, hint)
    }
}

pub fn protected_finding(path: &[u8]) -> Finding {
    protected_finding_for(None, path)
}

pub fn protected_finding_for(push: Option<&Push>, path: &[u8]) -> Finding {
    if is_proposed_edit(path) {
        return super::governance::proposed_finding(push, path).refusing();
    }
    let message = "changes only under a human signer's token";
    let hint = Hint::LeaveToAHuman.words(push);
    Finding::new(Code::ProtectedPath, message, hint).at(path, None)
}

impl CommitInfo {
    pub fn summary(&self) -> CommitSummary {
        let claims = self.credential.claims.as_ref();
        CommitSummary {
            commit: self.commit.id.to_string(),
            subject: self.commit.subject(),
            signer: claims.map(|claims| claims.iss.clone()),
            mode: claims.map(|claims| claims.mode.clone()),
            files: self.change.entries.len(),
        }
    }
}

impl Gate<'_> {
    /// The report on the commits alone, without the whole change and approval.
    pub fn check_commits(&self) -> Result<Report> {
        Ok(self.judge_commits()?.report)
    }

    pub(super) fn judge_commits(&self) -> Result<Progress> {
        let mut progress = Progress::default();
        let enrolment = self.is_unsigned_enrolment();
        let rulings = self.rulings(&mut progress.report)?;
        let unmerged = Unmerged::new(self.request.repo, Some(self.base()), Some(self.head()));
        let modes = self.producing_modes();
        for info in self.commits() {
            progress.report.commits.push(info.summary());
            progress.report.findings.extend(info.signature.clone());
            progress.report.findings.extend(info.malformed.clone());
            let written = trailers::prose(&info.commit.message);
            // Merged as it is, a fixup lands with its own message.
            let folded = match self.request.stage {
                Stage::Push => unmerged.folded(&info.change, &written),
                Stage::Merge => None,
            };
            let text = folded.unwrap_or(written);
            if info.change.is_empty() {
                let violations = self.forbidden_text(&modes, info, Some(&text))?;
                progress.holds_secret |= violations.iter().any(|violation| violation.secret);
                let findings = violations
                    .iter()
                    .map(|it| it.finding().in_commit(Some(info.commit.id)));
                progress.report.findings.extend(findings);
                continue;
            }
            let own_evidence = info.credential.is_absent() && self.validates_unsigned(info);
            if !enrolment {
                self.report_authority(info, own_evidence, &mut progress);
            }

            let valid = info.credential.valid().filter(|_| !enrolment);
            let unsigned = valid.is_none() && !own_evidence;
            let work = Work {
                change: &info.change,
                commit: Some(info.commit.id),
                base: Some(self.request.base),
                text: Some(&text),
            };
            let scope = if enrolment {
                Scope::CONSTRAINTS
            } else {
                Scope::COMMIT
            };
            let evidence = |validator: &Validator| match validator.kind.is_built_in() {
                // The commit is refused already, and its author is unknown: run nothing for it.
                false if unsigned => Evidence::Missing,
                _ => self.evidence(validator, false, || {
                    valid.and_then(|_| self.signed_verdict(info, validator))
                }),
            };
            let (mode, spec) = (self.mode_of(info), info.task.as_ref());
            let mut assessment =
                task::assess_as_written(self.judge(), mode, work, spec, scope, &evidence)?;
            let unjudged = Some(text.as_str()).filter(|_| !scope.message_constraints);
            for violation in self.forbidden_text(&[mode], info, unjudged)? {
                assessment.add_violation(violation);
            }
            progress.holds_secret |= assessment.holds_secret();

            let escalation = valid.filter(|claims| claims.kind == Kind::Escalation);
            let ruling = escalation.and_then(|_| rulings.on(info.change.digest));
            let accepted = ruling.map(|found| found.accepted()).unwrap_or_default();
            assessment.accept(accepted.iter().cloned());
            for violation in assessment
                .violations()
                .iter()
                .filter(|it| it.severity > Severity::Pass)
            {
                let key = (violation.constraint_id.clone(), violation.path.clone());
                let excused = accepted.contains(&violation.constraint_id);
                *progress.violations.entry(key).or_insert(true) &= excused;
            }
            (progress.accepted).extend(accepted.iter().map(|id| (info.commit.id, id.clone())));

            let report = &mut progress.report;
            let first = report.findings.len();
            (report.findings).extend(self.unfolded(info, work, &assessment, &evidence));
            assessment.write_for(self.push.as_ref(), report, "");
            let mut found = report.findings.split_off(first);
            found.retain(|finding| !unsigned || finding.code != Code::EvidenceMissing);
            if let Some(claims) = escalation {
                self.report_escalation(claims, &[assessment], ruling, &mut found, report);
            }
            report.findings.append(&mut found);
        }
        Ok(progress)
    }

    /// Whether the gate gathers the evidence for this commit itself, since no hook saw it.
    pub(super) fn validates_unsigned(&self, info: &CommitInfo) -> bool {
        self.governance.protocol.gate.missing_token == MissingToken::Validate
            || self.has_listed_author(info)
    }

    /// Whether the forge has verified that a login in `gate.validate_for` made the commit.
    fn has_listed_author(&self, info: &CommitInfo) -> bool {
        let listed = &self.governance.protocol.gate.validate_for;
        let forge = self.request.forge;
        let author = forge.and_then(|forge| forge.verified_authors.get(&info.commit.id));
        author.is_some_and(|author| listed.iter().any(|l| l.eq_ignore_ascii_case(author)))
    }

    fn report_authority(&self, info: &CommitInfo, own_evidence: bool, progress: &mut Progress) {
        let (protocol, credential) = (&self.governance.protocol, &info.credential);
        let noun = credential
            .claims
            .as_ref()
            .map_or("token", |c| c.kind.noun());
        let of_flaw = |flaw: &Flaw| {
            Finding::new(
                flaw.code,
                format!("its {noun} {}", flaw.reason),
                self.hint(hint_for(flaw.code)),
            )
        };
        let mut findings: Vec<Finding> = credential.flaws.iter().map(of_flaw).collect();
        if own_evidence {
            let mode = self.mode_of(info);
            let notice = format!(
                "commits with no token are judged as an agent's in mode {}",
                mode.id
            );
            progress.report.notice(notice);
            if let Some(path) = info
                .change
                .paths()
                .find(|path| !protocol.may_write(mode, path))
            {
                let message = format!("has no token, and mode {} may not change this", mode.id);
                findings.push(
                    Finding::new(Code::ModeForbidden, message, self.hint(Hint::Stamp))
                        .at(path, None),
                );
            }
            if protocol.execution.require_task && !self.has_listed_author(info) {
                let message = "has no token, so it counts as an agent's and belongs to no task";
                let hint = self.hint(Hint::StartTaskUnlessHuman);
                findings.push(Finding::new(Code::TaskMissing, message, hint));
            }
        } else if credential.is_absent() {
            findings.push(Finding::new(
                Code::TokenMissing,
                "has no token",
                self.hint(Hint::Stamp),
            ));
        }
        if !credential.by_human {
            let escalated = credential
                .valid()
                .is_some_and(|c| c.kind == Kind::Escalation);
            for path in self.protection.paths(&info.change).take(50) {
                let mut finding = protected_finding_for(self.push.as_ref(), path);
                // The edit itself must not be pushed: a forge runs the workflows of any branch.
                if escalated && is_proposed_edit(path) {
                    finding.outcome = Outcome::Escalated;
                }
                findings.push(finding);
            }
        }
        let placed = findings
            .into_iter()
            .map(|f| f.in_commit(Some(info.commit.id)));
        progress.report.findings.extend(placed);
    }
}
