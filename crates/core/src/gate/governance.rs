//! What merging the branch would do to the governance files.

use snodo_support::{Result, text};

use super::{Gate, Stage};
use crate::governance::{Files, Governance, is_governance_path, is_proposed_edit};
use crate::hint::{Hint, Push};
use crate::report::{Code, Finding, Outcome, Report};

impl Gate<'_> {
    /// The governance files as merging would leave them. None if it leaves them alone.
    pub(super) fn files_after(&self) -> Result<Option<Files>> {
        let repo = self.request.repo;
        let touches = |entries: &[snodo_repo::Entry]| {
            entries.iter().any(|entry| is_governance_path(&entry.path))
        };
        if !touches(&self.branch_diff().entries)
            && !self.changing_commits().any(|s| touches(&s.change.entries))
        {
            return Ok(None);
        }
        let landing = self.landing()?;
        if landing
            .merged
            .conflicts
            .iter()
            .any(|path| is_governance_path(path))
        {
            return Files::in_commit(repo, self.base())?
                .after(repo, self.branch_diff())
                .map(Some);
        }
        let is_changed = touches(&landing.entries);
        is_changed
            .then(|| Files::in_tree(repo, landing.merged.tree))
            .transpose()
    }

    pub(super) fn guard_governance(&self, report: &mut Report) -> Result<()> {
        if self.request.stage == Stage::Merge {
            let added = self
                .branch_diff()
                .entries
                .iter()
                .filter(|entry| entry.new.is_some());
            let proposed = added.filter(|entry| is_proposed_edit(&entry.path));
            let is_named = |found: &Finding, new: &Finding| found.path == new.path;
            let mut findings: Vec<Finding> = proposed
                .map(|e| proposed_finding(self.context.push.as_ref(), &e.path))
                .collect();
            findings.retain(|new| !report.findings.iter().any(|found| is_named(found, new)));
            report.findings.append(&mut findings);
        }
        let Some(files) = self.files_after()? else {
            return Ok(());
        };
        report
            .findings
            .extend(files.objections_beyond(self.governance));
        report.notice(
            "this change alters the protocol or the signers; that takes effect once merged",
        );
        // A branch may be on its way to files that are whole.
        let after = files.parse().ok();
        for fault in [Governance::lock_out, Governance::shortage] {
            let Some(finding) = after.as_ref().and_then(fault) else {
                continue;
            };
            match self.request.stage == Stage::Merge && fault(self.governance).is_none() {
                true => report.findings.push(finding),
                false => report.notice(format!("{}; {}", finding.message, finding.hint)),
            }
        }
        Ok(())
    }
}

/// The patch in which an escalation keeps an agent's edit of protected paths.
pub(super) fn proposed_finding(push: Option<&Push>, path: &[u8]) -> Finding {
    let message = "holds an agent's edit of protected paths, for a human to apply or drop";
    let hint = Hint::ApplyProposedEdit(&text::lossy(path)).words(push);
    Finding {
        outcome: Outcome::Escalated,
        ..Finding::new(Code::ProtectedPath, message, hint).at(path, None)
    }
}
