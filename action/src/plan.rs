//! Everything that is needed for a verdict once GitHub has been asked, and the verdict.

use snodo_engine::Result;
use snodo_engine::git::Repo;
use snodo_engine::report::{Finding, Report};
use snodo_forge::{GateContext, RangeCheck};

#[derive(Default)]
pub(crate) struct EvaluationPlan {
    /// The commit and the branch that the result is shown for.
    pub head: String,
    pub base: String,
    pub checks: Vec<RangeCheck>,
    /// After a push to a governed branch, all that it has gained.
    pub moved: Option<RangeCheck>,
    /// What was found without the gate.
    pub report: Report,
}

impl EvaluationPlan {
    pub(crate) fn on(head: &str, base: &str) -> Self {
        Self {
            head: head.into(),
            base: base.into(),
            ..Self::default()
        }
    }

    pub(crate) fn noting(mut self, notice: impl Into<String>) -> Self {
        self.report.notice(notice);
        self
    }

    pub(crate) fn finding(mut self, finding: Finding) -> Self {
        self.report.findings.push(finding);
        self
    }

    /// Whether the result is still open once the findings that need no gate are known.
    pub(crate) fn needs_the_gate(&self, repo: &Repo) -> Result<bool> {
        for check in &self.checks {
            if check.objection(repo)?.is_some() {
                return Ok(false);
            }
        }
        Ok(self.report.passes() && !self.checks.is_empty())
    }

    pub(crate) fn judge(&self, context: GateContext<'_>) -> Report {
        let mut all = self.report.clone();
        for check in &self.checks {
            all.merge(snodo_forge::evaluate(check, context));
        }
        all
    }
}
