//! What a check found, in the shape that `--json` prints.

use serde::{Deserialize, Serialize, Serializer};
use snodo_protocol::{Decision, Diagnostic, Phase, Severity};
use snodo_repo::Oid;
use snodo_support::{Error, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Pass,
    Pending,
    Refused,
    Escalated,
}

impl Outcome {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Pending => "pending",
            Self::Refused => "refused",
            Self::Escalated => "escalated",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Code {
    TokenMissing,
    TokenInvalid,
    TokenMismatch,
    TokenStale,
    TokenReplayed,
    SignerUnknown,
    ModeForbidden,
    ProtectedPath,
    ProtocolInvalid,
    ConstraintFailed,
    PolicyUnmet,
    EvidenceMissing,
    EscalationOpen,
    SignatureInvalid,
    ApprovalMissing,
    ApprovalStale,
    SelfApproval,
    TaskMissing,
    HistoryRewritten,
    HeadShared,
    AuditBroken,
    SetupFault,
    CouldNotCheck,
    Language(snodo_protocol::Code),
    ObjectMalformed,
    RefForbidden,
    GateBypassed,
    ReceiptInvalid,
    ReceiptMissing,
}

impl Code {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::TokenMissing => "token_missing",
            Self::TokenInvalid => "token_invalid",
            Self::TokenMismatch => "token_mismatch",
            Self::TokenStale => "token_stale",
            Self::TokenReplayed => "token_replayed",
            Self::SignerUnknown => "signer_unknown",
            Self::ModeForbidden => "mode_forbidden",
            Self::ProtectedPath => "protected_path",
            Self::ProtocolInvalid => "protocol_invalid",
            Self::ConstraintFailed => "constraint_failed",
            Self::PolicyUnmet => "policy_unmet",
            Self::EvidenceMissing => "evidence_missing",
            Self::EscalationOpen => "escalation_open",
            Self::SignatureInvalid => "signature_invalid",
            Self::ApprovalMissing => "approval_missing",
            Self::ApprovalStale => "approval_stale",
            Self::SelfApproval => "self_approval",
            Self::TaskMissing => "task_missing",
            Self::HistoryRewritten => "history_rewritten",
            Self::HeadShared => "head_shared",
            Self::ObjectMalformed => "object_malformed",
            Self::RefForbidden => "ref_forbidden",
            Self::GateBypassed => "gate_bypassed",
            Self::ReceiptInvalid => "receipt_invalid",
            Self::ReceiptMissing => "receipt_missing",
            Self::AuditBroken => "audit_broken",
            Self::SetupFault => "setup_fault",
            Self::CouldNotCheck => "could_not_check",
            Self::Language(code) => code.as_str(),
        }
    }

    fn outcome(self) -> Outcome {
        match self {
            Self::EvidenceMissing
            | Self::ApprovalMissing
            | Self::ApprovalStale
            | Self::CouldNotCheck => Outcome::Pending,
            Self::EscalationOpen => Outcome::Escalated,
            _ => Outcome::Refused,
        }
    }
}

impl Serialize for Code {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

/// Something that stands in the way, and what fixes it.
#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub code: Code,
    pub message: String,
    pub hint: String,
    pub commit: Option<String>,
    pub path: Option<String>,
    pub line: Option<u64>,
    /// What the report's outcome would be with this finding alone.
    #[serde(skip)]
    pub outcome: Outcome,
    /// Whether it is about a secret, which must not leave the machine.
    #[serde(skip)]
    pub secret: bool,
}

impl Finding {
    pub fn new(code: Code, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            hint: hint.into(),
            commit: None,
            path: None,
            line: None,
            outcome: code.outcome(),
            secret: false,
        }
    }

    pub fn of_diagnostic(path: &str, diagnostic: Diagnostic) -> Self {
        let code = Code::Language(diagnostic.code);
        let message = snodo_secrets::redact(&diagnostic.message);
        Self::new(code, message, diagnostic.hint).at(path.as_bytes(), Some(diagnostic.place.line))
    }

    pub fn at(mut self, path: &[u8], line: Option<u64>) -> Self {
        self.path = Some(text::lossy(path));
        self.line = line;
        self
    }

    /// Makes it a refusal, whatever its code usually means.
    pub fn refusing(mut self) -> Self {
        self.outcome = Outcome::Refused;
        self
    }

    pub fn in_commit(mut self, commit: Option<Oid>) -> Self {
        self.commit = commit.map(|id| id.to_string());
        self
    }

    /// `path:line`, as far as they are known.
    pub fn location(&self) -> Option<String> {
        let path = self.path.as_ref()?;
        Some(
            self.line
                .map_or(path.clone(), |line| format!("{path}:{line}")),
        )
    }
}

impl From<Error> for Finding {
    fn from(error: Error) -> Self {
        Self::new(Code::CouldNotCheck, error.message, error.hint)
    }
}

impl From<Finding> for Error {
    fn from(finding: Finding) -> Self {
        Self::new(finding.message, finding.hint)
    }
}

/// Where a verdict came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// The validator ran for this report.
    Run,
    /// A model gave this verdict earlier, on the same inputs.
    Cache,
    /// A CI check run stands for the validator.
    CheckRun,
    Token,
}

impl Source {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Run => "run",
            Self::Cache => "cache",
            Self::CheckRun => "check_run",
            Self::Token => "token",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Verdict {
    pub validator_id: String,
    /// After any cap.
    pub severity: Severity,
    pub justification: String,
    pub source: Source,
    pub phase: Phase,
    /// The severity that a cap lowered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capped_from: Option<Severity>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub no_tests: bool,
    /// The commit it is about. Absent for the staged change and for a whole branch.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub milliseconds: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum HaltType {
    Blocker,
    BudgetSpent,
    /// Warnings that were put to a human while budget remained.
    Requested,
}

impl HaltType {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Blocker => "blocker",
            Self::BudgetSpent => "budget_spent",
            Self::Requested => "requested",
        }
    }
}

/// One validator's or constraint's part in an escalation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Judgement {
    pub validator_id: String,
    pub severity: Severity,
    pub justification: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Escalation {
    pub id: String,
    pub halt_type: HaltType,
    pub mode: String,
    pub blocking_validators: Vec<String>,
    pub results: Vec<Judgement>,
    pub policy_decision: Decision,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub commit: Option<String>,
}

/// One commit of a judged range.
#[derive(Clone, Debug, Serialize)]
pub struct CommitSummary {
    pub commit: String,
    pub subject: String,
    pub signer: Option<String>,
    pub mode: Option<String>,
    pub files: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub decision: Option<Decision>,
    pub findings: Vec<Finding>,
    pub notices: Vec<String>,
    pub verdicts: Vec<Verdict>,
    pub escalations: Vec<Escalation>,
    pub commits: Vec<CommitSummary>,
    pub approvers: Vec<String>,
}

impl Report {
    pub fn outcome(&self) -> Outcome {
        let ranked = [Outcome::Refused, Outcome::Escalated, Outcome::Pending].into_iter();
        let mut found = ranked.filter(|o| self.findings.iter().any(|f| f.outcome == *o));
        found.next().unwrap_or(Outcome::Pass)
    }

    pub fn passes(&self) -> bool {
        self.findings.is_empty()
    }

    pub fn could_not_check(&self) -> bool {
        self.findings.iter().any(|f| f.code == Code::CouldNotCheck)
    }

    /// Adds the report on another part of the same work.
    pub fn merge(&mut self, other: Self) {
        let Self {
            decision,
            findings,
            notices,
            verdicts,
            escalations,
            commits,
            approvers,
        } = other;
        self.decision = self.decision.max(decision);
        self.findings.extend(findings);
        notices.into_iter().for_each(|notice| self.notice(notice));
        self.verdicts.extend(verdicts);
        self.escalations.extend(escalations);
        self.commits.extend(commits);
        self.approvers.extend(approvers);
        self.approvers.sort();
        self.approvers.dedup();
    }

    pub fn notice(&mut self, notice: impl Into<String>) {
        let notice = notice.into();
        if !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }
}

impl From<Finding> for Report {
    fn from(finding: Finding) -> Self {
        Self::from(vec![finding])
    }
}

impl From<Vec<Finding>> for Report {
    fn from(findings: Vec<Finding>) -> Self {
        Self {
            findings,
            ..Self::default()
        }
    }
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;

        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("version", &1)?;
        map.serialize_entry("outcome", &self.outcome())?;
        if let Some(decision) = &self.decision {
            map.serialize_entry("decision", decision)?;
        }
        map.serialize_entry("findings", &self.findings)?;
        map.serialize_entry("notices", &self.notices)?;
        map.serialize_entry("verdicts", &self.verdicts)?;
        map.serialize_entry("escalations", &self.escalations)?;
        if !self.commits.is_empty() {
            map.serialize_entry("commits", &self.commits)?;
            map.serialize_entry("approvers", &self.approvers)?;
        }
        map.end()
    }
}

/// The faults of an ill-formed file, shown a line each.
#[derive(Debug)]
pub struct Faults(pub Vec<Finding>);

impl std::fmt::Display for Faults {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.iter().take(10).try_for_each(|fault| {
            let location = fault.location().unwrap_or_default();
            write!(f, "\n{location}: {} ({})", fault.message, fault.hint)
        })
    }
}
