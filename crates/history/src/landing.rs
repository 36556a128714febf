//! What is on record about one move of a governed branch. It is a receipt's predicate, and so a
//! stored format.

use serde::{Deserialize, Serialize};
use snodo_core::gate::{Acceptance, Attribution, Producer, ProducerKind};
use snodo_core::governance::Files;
use snodo_core::report::{Finding, Report, Source};
use snodo_protocol::Severity;
use snodo_repo::{Oid, Repo};
use snodo_support::{Result, text};

pub(crate) const VERSION: u32 = 1;

/// A receipt names no more objections than this.
const MAX_OBJECTIONS: usize = 20;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Landing {
    pub version: u32,
    /// Without `refs/heads/`.
    pub branch: String,
    /// Whether that was the default branch, which may have been renamed since.
    pub is_default: bool,
    pub old_tip: String,
    pub new_tip: String,
    /// The tip before a forced push that the gate allowed. `old_tip` is then where the two fork.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replaces: Option<String>,
    pub time: String,
    /// The digest of the change from the old tip to the new.
    pub change: String,
    /// The digest of the old tip's protocol and signer files.
    pub rules: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pull_request: Option<PullRequest>,
    pub producers: Vec<Producer>,
    pub verdicts: Vec<VerdictCount>,
    pub accepted: Vec<Acceptance>,
    pub approvers: Vec<String>,
    pub two_party: bool,
    pub outcome: Outcome,
    /// What the gate had against a bypass.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub objections: Vec<Objection>,
    /// The SHA-256 of the receipt for `old_tip`, if there was one, so that it cannot go unnoticed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Pass,
    Bypass,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PullRequest {
    pub number: u64,
    pub head: String,
    /// Whether the gate's own check on that head had passed, where that is known.
    pub check_passed: Option<bool>,
}

/// How often a validator gave one verdict from one source, over the commits and the whole change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VerdictCount {
    pub validator_id: String,
    pub severity: Severity,
    pub source: Source,
    pub count: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Objection {
    pub code: String,
    pub message: String,
}

impl From<&Finding> for Objection {
    fn from(finding: &Finding) -> Self {
        let place = finding.location().map(|place| place + ": ");
        Self {
            code: finding.code.as_str().into(),
            message: text::clip(&(place.unwrap_or_default() + &finding.message), 400),
        }
    }
}

impl Landing {
    /// The move of `branch` from `old` to `new`, now, before any judgement is added.
    pub fn new(repo: &Repo, branch: (&str, bool), old: Oid, new: Oid) -> Result<Self> {
        Self::under(
            repo,
            branch,
            (old, new),
            Files::in_commit(repo, old)?.digest(),
        )
    }

    pub(crate) fn under(
        repo: &Repo,
        (branch, is_default): (&str, bool),
        (old, new): (Oid, Oid),
        rules: String,
    ) -> Result<Self> {
        Ok(Self {
            version: VERSION,
            branch: branch.to_owned(),
            is_default,
            old_tip: old.to_string(),
            new_tip: new.to_string(),
            replaces: None,
            time: format!("{:.0}", jiff::Timestamp::now()),
            change: repo.change(&[old], repo.commit(new)?.tree)?.digest.hex(),
            rules,
            pull_request: None,
            producers: Vec::new(),
            verdicts: Vec::new(),
            accepted: Vec::new(),
            approvers: Vec::new(),
            two_party: false,
            outcome: Outcome::Pass,
            objections: Vec::new(),
            previous: None,
        })
    }

    /// With the gate's word on each of its parts, as a stack has several.
    pub fn judged(mut self, parts: impl IntoIterator<Item = (Report, Attribution)>) -> Self {
        for (index, (report, attribution)) in parts.into_iter().enumerate() {
            self.two_party = attribution.two_party && (index == 0 || self.two_party);
            self.producers.extend(attribution.producers);
            self.accepted.extend(attribution.accepted);
            self.approvers.extend(report.approvers);
            for verdict in report.verdicts {
                let said = (&verdict.validator_id, verdict.severity, verdict.source);
                let mut known = self.verdicts.iter_mut();
                match known.find(|it| (&it.validator_id, it.severity, it.source) == said) {
                    Some(known) => known.count += 1,
                    None => self.verdicts.push(VerdictCount {
                        validator_id: verdict.validator_id,
                        severity: verdict.severity,
                        source: verdict.source,
                        count: 1,
                    }),
                }
            }
            report.findings.iter().for_each(|it| self.object(it));
        }
        self.producers.sort();
        self.producers.dedup();
        self.approvers.sort();
        self.approvers.dedup();
        self.two_party &= self.outcome == Outcome::Pass;
        self
    }

    /// Makes it a bypass.
    pub fn object(&mut self, finding: &Finding) {
        (self.outcome, self.two_party) = (Outcome::Bypass, false);
        let objection = Objection::from(finding);
        if self.objections.len() < MAX_OBJECTIONS && !self.objections.contains(&objection) {
            self.objections.push(objection);
        }
    }

    pub fn has_agents_work(&self) -> bool {
        (self.producers.iter()).any(|producer| producer.kind == ProducerKind::Agent)
    }
}
