//! What a reviewing agent may do: look, run the validators, and propose. It signs nothing.

use serde::{Deserialize, Serialize};
use serde_json::json;
use snodo_core::audit::{Entry, Event};
use snodo_core::gate::checked_reason;
use snodo_core::judge::Scope;
use snodo_core::report::Report;
use snodo_repo::Change;
use snodo_support::{Error, Result, text};

use crate::error::WorkError;
use crate::{GovernedWorkspace, Judged};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Proposed {
    Approve,
    RequestChanges,
    /// An escalation.
    Accept,
    Reject,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proposal {
    pub decision: Proposed,
    pub reason: String,
    /// The command with which a human signs it, if there is anything to sign.
    pub sign_with: Option<String>,
}

/// All that the checked-out branch would bring to its target, and its commits' messages.
pub fn branch_work(governed: &GovernedWorkspace<'_>) -> Result<(Change, Vec<serde_json::Value>)> {
    let gate = governed.gate(&mut Vec::new())?;
    let commits = gate.commits().iter().map(|info| {
        let redacted = snodo_secrets::redact;
        json!({
            "commit": info.commit.id.to_string(),
            "message": redacted(&snodo_core::trailers::prose(&info.commit.message)),
            "spec": info.task.as_ref().map(|spec| redacted(spec.text())),
            "signer": info.credential.valid().map(|claims| &claims.iss),
        })
    });
    Ok((gate.branch_diff().clone(), commits.collect()))
}

/// Runs this mode's validators on the branch's whole change, as `approve` does.
pub fn judge(governed: &GovernedWorkspace<'_>) -> Result<Judged> {
    let signer = governed.likely_signer();
    let mode = governed.mode(signer.as_ref())?;
    let gate = governed.gate(&mut Vec::new())?;
    let report = gate.assess_whole(mode, Scope::REVIEW)?.report();
    let name = signer.as_ref().map(|signer| &*signer.name);
    let about = governed.about_change("review", name, mode, gate.branch_diff());
    governed.log().append(Event::of_report(&report, &about))?;
    Ok(governed.judged(mode, report))
}

/// Records a proposal on the branch's whole change. It has no weight at the gate.
pub fn propose(
    governed: &GovernedWorkspace<'_>,
    decision: Proposed,
    reason: &str,
    escalation: Option<&str>,
) -> Result<Proposal> {
    let reason = checked_reason(reason)?;
    let signer = governed.likely_signer();
    let mode = governed.mode(signer.as_ref())?;
    let gate = governed.gate(&mut Vec::new())?;
    if gate.branch_diff().is_empty() {
        return Err(WorkError::NothingToReview.into());
    }
    let sign_with = match decision {
        Proposed::Approve => Some("snodo-git approve".to_owned()),
        Proposed::RequestChanges => None,
        Proposed::Accept | Proposed::Reject => {
            let accept = decision == Proposed::Accept;
            let Report { escalations, .. } = gate.check()?;
            let id = escalation.unwrap_or_default();
            let ruling = gate.ruling_on(&escalations, id, accept, &reason)?;
            let (change, ..) = ruling.map_err(Error::from)?;
            let flag = if accept { "--accept" } else { "--reject" };
            let reason = text::shell_word(&reason);
            Some(format!(
                "snodo-git resolve {} {flag} --reason={reason}",
                change.short()
            ))
        }
    };
    let proposal = Proposal {
        decision,
        reason,
        sign_with,
    };
    let name = signer.as_ref().map(|signer| &*signer.name);
    let mut data = governed.about_change("propose", name, mode, gate.branch_diff());
    data["proposal"] = json!(proposal);
    governed.log().append(vec![Event::new("proposal", data)])?;
    Ok(proposal)
}

/// The last proposal on the branch as it now is.
pub fn latest(governed: &GovernedWorkspace<'_>) -> Result<Option<Proposal>> {
    let request = governed.request(&mut Vec::new())?;
    let change = governed
        .repo
        .branch_change(request.base, request.head)?
        .digest
        .hex();
    let mut last = None;
    for line in governed.log().lines()? {
        let line = line?;
        if memchr::memmem::find(&line, br#""event":"proposal""#).is_some()
            && let Ok(entry) = serde_json::from_slice::<Entry>(&line)
            && entry.data["change"] == change
        {
            last = Proposal::deserialize(&entry.data["proposal"]).ok();
        }
    }
    Ok(last)
}
