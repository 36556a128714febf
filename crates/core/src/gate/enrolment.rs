//! A new signer or key is a new voice, so one human alone may not add one where there are two.
//!
//! On a forge the author is known, and cannot approve. Elsewhere a commit with no token names
//! nobody, and its author could approve a second identity for themselves.

use std::collections::BTreeSet;

use snodo_support::{Result, text};

use super::approved::Cover;
use super::{CommitInfo, Gate, Person};
use crate::governance::{Files, Signer, signer_of_path};
use crate::hint::Hint;
use crate::report::{Code, Finding};
use crate::token::Kind;

impl Gate<'_> {
    /// The signer files of the whole change that two humans must vouch for.
    fn enrolled(&self) -> Result<Vec<&[u8]>> {
        let names_author = self
            .request
            .forge
            .is_some_and(|forge| !forge.producers.is_empty());
        let listed = &self.governance.signers;
        let able = listed
            .values()
            .filter(|signer| signer.is_human() && !signer.keys.is_empty());
        if names_author || !self.governance.protocol.separates_duties() || able.count() < 2 {
            return Ok(Vec::new());
        }
        let Some(after) = self.files_after()? else {
            return Ok(Vec::new());
        };
        let (signers, gates) = (after.readable_signers(), after.gate_signers());
        let old_gates = Files::in_commit(self.request.repo, self.base())?.gate_signers();
        let enrols = |path: &&[u8]| {
            let path = text::lossy(path);
            let name = signer_of_path(&path).unwrap_or_default();
            [(&signers, listed), (&gates, &old_gates)]
                .iter()
                .any(|(new, old)| {
                    let is_new =
                        |new: &Signer| old.get(name).is_none_or(|it| new.has_a_voice_beyond(it));
                    new.get(name).is_some_and(is_new)
                })
        };
        Ok(self.branch_diff().paths().filter(enrols).collect())
    }

    /// Whether `person`'s approval is wanted as the second human's, whatever modes they hold.
    pub fn may_second(&self, person: &Person<'_>) -> Result<bool> {
        Ok(person.is_human() && !self.enrolled()?.is_empty())
    }

    /// The new signers and keys that fewer than two listed humans have signed or approved.
    pub(super) fn lone_enrolment(&self, cover: &Cover) -> Result<Vec<Finding>> {
        let enrolled = self.enrolled()?;
        if enrolled.is_empty() {
            return Ok(Vec::new());
        }
        let approvals = self.on_whole(Kind::Approval, &self.whole_changes()?)?;
        let is_human = |name: &&String| self.governance.signer(name).is_some_and(Signer::is_human);
        let mut findings = Vec::new();
        for path in enrolled {
            let changes_it = |info: &&CommitInfo| info.change.paths().any(|p| p == path);
            let commits = self.commits().iter().filter(changes_it);
            let (settled, commits): (Vec<_>, Vec<_>) = commits.partition(|it| it.is_settled());
            if commits.is_empty() && !settled.is_empty() {
                continue;
            }
            let signers = commits.into_iter().map(CommitInfo::vouching_human);
            let signers: Option<Vec<&String>> = signers.collect();
            let humans: BTreeSet<&String> = (signers.into_iter().flatten())
                .chain(approvals.iter().map(|claims| &claims.iss).filter(is_human))
                .chain(cover.approvers_of(path))
                .collect();
            if humans.len() < 2 {
                let only = humans
                    .first()
                    .map_or("nobody".into(), |name| format!("only {name}"));
                let message = format!(
                    "adding a signer or a key takes two listed humans, and {only} has vouched for this"
                );
                let hint = self.hint(Hint::SecondEnrolment);
                findings.push(Finding::new(Code::ApprovalMissing, message, hint).at(path, None));
            }
        }
        Ok(findings)
    }
}
