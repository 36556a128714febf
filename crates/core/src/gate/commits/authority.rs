//! Whether someone who may has vouched for a commit.

use snodo_protocol::MissingToken;

use crate::gate::{CommitInfo, Gate, Progress};
use crate::governance::is_proposed_edit;
use crate::hint::{Hint, Push};
use crate::report::{Code, Finding, Outcome};
use crate::token::{Flaw, Kind};

fn hint_for(code: Code) -> Hint<'static> {
    match code {
        Code::SignerUnknown => Hint::StampAsListedSigner,
        Code::ModeForbidden => Hint::StampInAnotherMode,
        Code::TokenReplayed => Hint::StampAgain,
        Code::TokenStale => Hint::FetchAndStamp,
        Code::TaskMissing => Hint::StartTask,
        _ => Hint::Stamp,
    }
}

pub fn protected_finding(path: &[u8]) -> Finding {
    protected_finding_for(None, path)
}

pub fn protected_finding_for(push: Option<&Push>, path: &[u8]) -> Finding {
    if is_proposed_edit(path) {
        return crate::gate::governance::proposed_finding(push, path).refusing();
    }
    let message = "changes only under a human signer's token";
    let hint = Hint::LeaveToAHuman.words(push);
    Finding::new(Code::ProtectedPath, message, hint).at(path, None)
}

impl Gate<'_> {
    /// Whether work that no token covers may go where the range is pushed.
    pub(in crate::gate) fn takes_unfinished(&self) -> bool {
        self.context.takes_unfinished && self.takes_covers()
    }

    /// Reports what is wrong with the token of a commit or a covering, or that there is none.
    pub(super) fn report_token(
        &self,
        info: &CommitInfo,
        own_evidence: bool,
        progress: &mut Progress,
    ) {
        let (protocol, credential) = (&self.governance.protocol, &info.credential);
        let noun = match &credential.claims {
            Some(claims) if claims.is_covering() => "covering token",
            claims => claims.as_ref().map_or("token", |claims| claims.kind.noun()),
        };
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
        if self.takes_unfinished() && !findings.is_empty() {
            progress.is_unfinished = true;
            return progress.report.notice(format!(
                "before it can merge, a token must cover this work: commit again, or {}",
                self.hint(Hint::Stamp)
            ));
        }
        let placed = findings
            .into_iter()
            .map(|f| f.in_commit(Some(info.commit.id)));
        progress.report.findings.extend(placed);
    }

    /// No token covers a protected path in passing.
    pub(super) fn report_protected(&self, info: &CommitInfo, progress: &mut Progress) {
        let credential = &info.credential;
        let escalated = credential
            .valid()
            .is_some_and(|c| c.kind == Kind::Escalation);
        let paths = self
            .protection
            .paths(&info.change)
            .filter(|path| !credential.by_human && !self.is_left_to_approval(info, path));
        let placed = paths.take(50).map(|path| {
            let mut finding = protected_finding_for(self.context.push.as_ref(), path);
            // The edit itself must not be pushed: a forge runs the workflows of any branch.
            if escalated && is_proposed_edit(path) {
                finding.outcome = Outcome::Escalated;
            }
            finding.in_commit(Some(info.commit.id))
        });
        progress.report.findings.extend(placed);
    }

    /// Whether the gate gathers the evidence for this commit itself, since no hook saw it.
    pub(in crate::gate) fn validates_unsigned(&self, info: &CommitInfo) -> bool {
        self.governance.protocol.gate.missing_token == MissingToken::Validate
            || self.has_listed_author(info)
    }

    /// Whether the forge has verified that a login in `gate.validate_for` made the commit.
    pub(in crate::gate) fn has_listed_author(&self, info: &CommitInfo) -> bool {
        let listed = &self.governance.protocol.gate.validate_for;
        let forge = self.request.forge;
        let author = forge.and_then(|forge| forge.verified_authors.get(&info.commit.id));
        author.is_some_and(|author| listed.iter().any(|l| l.eq_ignore_ascii_case(author)))
    }
}
