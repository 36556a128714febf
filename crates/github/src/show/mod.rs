//! The gate's report as people see it on GitHub.

mod check;
mod comment;
pub mod markdown;
mod payload;
#[cfg(test)]
mod tests;

pub use check::{Annotation, Check};
pub use comment::{CommentAuthor, Edit, is_report};
use snodo_engine::report::{Code, Finding, Outcome, Report};
use snodo_engine::text;

use self::markdown::{code, prose};

/// A report on one head, for one base branch.
#[derive(Clone, Copy)]
pub struct ReportView<'a> {
    pub report: &'a Report,
    pub head: &'a str,
    pub base: &'a str,
    pub author: CommentAuthor,
}

impl ReportView<'_> {
    /// The result in a few of our own words.
    pub fn title(&self) -> String {
        let report = self.report;
        let has = |code: Code| report.findings.iter().any(|finding| finding.code == code);
        let mut codes: Vec<&str> = report.findings.iter().map(|f| f.code.as_str()).collect();
        codes.sort_unstable();
        codes.dedup();
        match report.outcome() {
            _ if report.could_not_check() => "Could not check".into(),
            Outcome::Pass => "Passes the gate".into(),
            Outcome::Refused => text::clip(&format!("Refused: {}", codes.join(", ")), 200),
            Outcome::Escalated => "Escalated to a human".into(),
            Outcome::Pending if has(Code::EvidenceMissing) => "Waiting for evidence".into(),
            Outcome::Pending => "Waiting for approval".into(),
        }
    }
}

fn short(commit: &str) -> String {
    code(commit.get(..10).unwrap_or(commit))
}

/// A finding as a list item, with what fixes it.
fn item(finding: &Finding) -> String {
    let commit = finding.commit.as_deref().map(short);
    let place = commit
        .into_iter()
        .chain(finding.location().as_deref().map(code));
    let place: String = place.map(|part| part + " ").collect();
    let (message, hint) = (prose(&finding.message), prose(&finding.hint));
    format!(
        "- **{}** {place}{message}\n  - Next: {hint}",
        finding.code.as_str()
    )
}
