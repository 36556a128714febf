//! Whether a signer may make a change at all, whatever the validators say.

use snodo_protocol::{Mode, Severity};

use super::{Identity, Local};
use crate::error::Result;
use crate::gate;
use crate::git::Change;
use crate::governance::{self, Files, Signer};
use crate::judge::Breach;
use crate::report::{Code, Finding};
use crate::task::Spec;

impl Local<'_> {
    /// Whether a newcomer is only adding signer files, which needs approval and no token.
    fn is_enrolment(&self, signer: &Signer, change: &Change) -> bool {
        self.governance.signer(&signer.name).is_none()
            && governance::only_adds_signers(change, &self.governance)
    }

    /// Why `signer` may not commit `change` in `mode`, whatever the validators say.
    pub(super) fn authority(
        &self,
        signer: &Signer,
        mode: &Mode,
        change: &Change,
        task: Option<&Spec>,
    ) -> Result<Vec<Finding>> {
        let protocol = &self.governance.protocol;
        let mut findings = self.governance_objections(change)?;
        if self.is_enrolment(signer, change) {
            return Ok(findings);
        }
        if let Some(objection) = gate::commit_objection(protocol, signer, mode, change) {
            let able =
                |mode: &&Mode| gate::commit_objection(protocol, signer, mode, change).is_none();
            let hint = match protocol.modes.iter().find(able) {
                Some(mode) => self.mode_hint(signer, mode),
                None => "leave this change to a signer whose mode may make it".into(),
            };
            findings.push(Finding::new(
                Code::ModeForbidden,
                format!("mode {} {objection}", mode.id),
                hint,
            ));
        }
        if !signer.is_human() {
            let protected = self.governance.protected_in(self.repo, change)?.into_iter();
            findings.extend(protected.take(50).map(gate::protected_finding));
            if protocol.execution.require_task && task.is_none() {
                let message = "an agent commits only within a task";
                findings.push(Finding::new(
                    Code::TaskMissing,
                    message,
                    "start one: snodo-git task start \"<what is to be done>\"",
                ));
            }
        }
        Ok(findings)
    }

    pub(super) fn governance_objections(&self, change: &Change) -> Result<Vec<Finding>> {
        if !change.paths().any(governance::is_governance_path) {
            return Ok(Vec::new());
        }
        let mut files = Files::in_tree(self.repo, change.tree)?;
        let removes_protocol = change
            .entries
            .iter()
            .any(|entry| entry.new.is_none() && entry.path.starts_with(b".snodo/protocol."));
        // On a branch that is older than the protocol, the base's files are what it will meet.
        if files.protocol().is_none() && !removes_protocol {
            files = match (&self.base, &self.repo.work_tree) {
                (Some(base), _) => {
                    Files::in_commit(self.repo, base.commit)?.after(self.repo, change)?
                }
                (None, Some(top)) => Files::in_directory(top)?.after(self.repo, change)?,
                (None, None) => files,
            };
        }
        let mut objections = files.objections();
        objections.retain(|found| !self.governance.already_has(found));
        Ok(objections)
    }

    /// A newcomer whose mode cannot commit still enrols, with no token.
    pub(super) fn signs(&self, identity: &Identity, mode: &Mode, change: &Change) -> bool {
        gate::commit_objection(&self.governance.protocol, &identity.signer, mode, change).is_none()
    }
}

/// A protected path as a blocker, for an escalation that asks a human to make the change.
pub(super) fn protected_breach(finding: &Finding) -> Breach {
    Breach {
        constraint_id: "protected_paths".into(),
        severity: Severity::Blocker,
        message: finding.message.clone(),
        hint: finding.hint.clone(),
        path: finding.path.clone().map(String::into_bytes),
        line: None,
        secret: false,
    }
}
