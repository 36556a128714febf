//! Whether a signer may make a change at all, whatever the validators say.

use snodo_core::governance::{Files, Signer};
use snodo_core::judge::Violation;
use snodo_core::report::{Code, Finding};
use snodo_core::token::Spec;
use snodo_core::{gate, governance};
use snodo_protocol::{Mode, Severity};
use snodo_repo::Change;
use snodo_support::Result;

use crate::{GovernedWorkspace, Identity};

/// Whether a newcomer is only adding signer files, which needs approval and no token.
fn is_enrolment(governed: &GovernedWorkspace<'_>, signer: &Signer, change: &Change) -> bool {
    governed.governance.signer(&signer.name).is_none()
        && governance::only_adds_signers(change, &governed.governance)
}

/// Why `signer` may not commit `change` in `mode`, whatever the validators say.
pub(crate) fn objections(
    governed: &GovernedWorkspace<'_>,
    signer: &Signer,
    mode: &Mode,
    change: &Change,
    task: Option<&Spec>,
) -> Result<Vec<Finding>> {
    let protocol = &governed.governance.protocol;
    let mut findings = governance_objections(governed, change)?;
    if is_enrolment(governed, signer, change) {
        return Ok(findings);
    }
    if let Some(objection) = gate::commit_objection(protocol, signer, mode, change) {
        let able = |mode: &&Mode| gate::commit_objection(protocol, signer, mode, change).is_none();
        let hint = match protocol.modes.iter().find(able) {
            Some(mode) => governed.mode_hint(signer, mode),
            None => "leave this change to a signer whose mode may make it".into(),
        };
        findings.push(Finding::new(
            Code::ModeForbidden,
            format!("mode {} {objection}", mode.id),
            hint,
        ));
    }
    if !signer.is_human() {
        let protected = governed
            .governance
            .protected_in(governed.repo, change)?
            .into_iter();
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

pub(crate) fn governance_objections(
    governed: &GovernedWorkspace<'_>,
    change: &Change,
) -> Result<Vec<Finding>> {
    if !change.paths().any(governance::is_governance_path) {
        return Ok(Vec::new());
    }
    let mut files = Files::in_tree(governed.repo, change.tree)?;
    let removes_protocol = change
        .entries
        .iter()
        .any(|entry| entry.new.is_none() && entry.path.starts_with(b".snodo/protocol."));
    // On a branch that is older than the protocol, the base's files are what it will meet.
    if files.protocol().is_none() && !removes_protocol {
        files = match (&governed.base, &governed.repo.work_tree) {
            (Some(base), _) => {
                Files::in_commit(governed.repo, base.commit)?.after(governed.repo, change)?
            }
            (None, Some(top)) => Files::in_directory(top)?.after(governed.repo, change)?,
            (None, None) => files,
        };
    }
    Ok(files.objections_beyond(&governed.governance))
}

/// A newcomer whose mode cannot commit still enrols, with no token.
pub(crate) fn signs(
    governed: &GovernedWorkspace<'_>,
    identity: &Identity,
    mode: &Mode,
    change: &Change,
) -> bool {
    gate::commit_objection(
        &governed.governance.protocol,
        &identity.signer,
        mode,
        change,
    )
    .is_none()
}

/// A protected path as a blocker, for an escalation that asks a human to make the change.
pub(crate) fn protected_violation(finding: &Finding) -> Violation {
    Violation {
        constraint_id: "protected_paths".into(),
        severity: Severity::Blocker,
        message: finding.message.clone(),
        hint: finding.hint.clone(),
        path: finding.path.clone().map(String::into_bytes),
        line: None,
        secret: false,
    }
}
