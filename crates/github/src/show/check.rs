//! The check run.

use serde::Serialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use snodo_engine::report::{Outcome, Source, Verdict};
use snodo_engine::{hint, text};
use snodo_protocol::Severity;

use super::markdown::{Page, code, prose, row, table_head};
use super::{ReportView, item, short};
use crate::api::model::CheckRun;
use crate::names::check_name;

/// The identifier of the re-run button.
const RERUN: &str = "recheck";

const MAX_SUMMARY: usize = 65_535;

/// One request takes no more, and a second would repeat them whenever it was retried.
const MAX_ANNOTATIONS: usize = 50;

#[derive(Clone, Debug, Serialize)]
pub struct Annotation {
    pub path: String,
    pub start_line: u64,
    pub end_line: u64,
    pub annotation_level: &'static str,
    pub title: String,
    pub message: String,
}

/// A finished check run that has not been sent yet.
pub struct Check {
    body: Value,
    /// Equal for equal results, so that nothing is written when nothing has changed.
    pub fingerprint: String,
}

impl Check {
    /// The pull request and the fingerprint that a run of ours carries. Events from forks name no
    /// pull request, so the run has to.
    pub fn read_id(external_id: &str) -> Option<(u64, &str)> {
        let (number, fingerprint) = external_id.split_once(':')?;
        Some((number.parse().ok()?, fingerprint))
    }

    /// Of `runs`, those that `app` made for `base`, oldest first.
    pub fn ours<'r>(runs: &'r [CheckRun], app: u64, base: &str) -> Vec<&'r CheckRun> {
        let name = check_name(base);
        let ours = runs
            .iter()
            .filter(|run| run.is_from(app) && run.name == name);
        let mut ours: Vec<&CheckRun> = ours.collect();
        ours.sort_by_key(|run| run.id);
        ours
    }

    pub fn is_shown_by(&self, run: &CheckRun) -> bool {
        let id = run.external_id.as_deref().and_then(Self::read_id);
        run.status == "completed" && id.is_some_and(|(_, view)| view == self.fingerprint)
    }

    pub fn into_request(mut self, number: u64, url: &str) -> Value {
        self.body["external_id"] = format!("{number}:{}", self.fingerprint).into();
        self.body["details_url"] = url.into();
        self.body
    }
}

impl ReportView<'_> {
    pub fn check(&self) -> Check {
        // Neutral and skipped satisfy a required check, so neither is ever used.
        let conclusion = match self.report.outcome() {
            _ if self.report.could_not_check() => "failure",
            Outcome::Pass => "success",
            Outcome::Refused => "failure",
            Outcome::Escalated | Outcome::Pending => "action_required",
        };
        let body = json!({
            "name": check_name(self.base),
            "head_sha": self.head,
            "status": "completed",
            "conclusion": conclusion,
            "output": {
                "title": self.title(),
                "summary": self.summary(),
                "annotations": self.annotations(),
            },
            "actions": [{"label": "Re-run", "description": "Run the gate again", "identifier": RERUN}],
        });
        let fingerprint = text::hex(&Sha256::digest(body.to_string())[..16]);
        Check { body, fingerprint }
    }

    pub fn annotations(&self) -> Vec<Annotation> {
        let annotations = self.report.findings.iter().filter_map(|finding| {
            let line = finding.line.unwrap_or(1).max(1);
            let commit = finding.commit.as_deref().and_then(|id| id.get(..10));
            let commit = commit.map(|id| format!(" in commit {id}"));
            Some(Annotation {
                path: finding.path.clone()?,
                start_line: line,
                end_line: line,
                annotation_level: match finding.outcome {
                    Outcome::Refused => "failure",
                    _ => "warning",
                },
                title: finding.code.as_str().to_owned() + &commit.unwrap_or_default(),
                message: text::clip(&format!("{}\n{}", finding.message, finding.hint), 4000),
            })
        });
        annotations.take(MAX_ANNOTATIONS).collect()
    }

    /// Everything that the gate found, with a row for each commit.
    pub fn summary(&self) -> String {
        let report = self.report;
        let mut page = Page::new(MAX_SUMMARY);
        let (head, base) = (short(self.head), code(self.base));
        page.say(&format!("The gate judged {head} for merging into {base}."));
        page.list("### In the way\n", report.findings.iter().map(item), 24_000);
        if !report.approvers.is_empty() {
            let names = text::clip(&report.approvers.join(", "), 200);
            page.say(&format!("Approved by {}.", prose(&names)));
        }

        let mut by_commit = std::collections::HashMap::<_, Vec<String>>::new();
        for verdict in &report.verdicts {
            let said = format!("{} {}", code(&verdict.validator_id), judgement(verdict));
            by_commit
                .entry(verdict.commit.as_deref())
                .or_default()
                .push(said);
        }
        let verdicts = |commit: Option<&str>| by_commit.get(&commit).map(|all| all.join("<br>"));
        let whole = verdicts(None)
            .map(|all| row(&["The whole change".into(), String::new(), String::new(), all]));
        let commits = report.commits.iter().map(|commit| {
            let name = |name: &Option<String>| name.as_deref().map_or("none".into(), code);
            let unjudged = if commit.files == 0 { "no change" } else { "" };
            row(&[
                format!("{} {}", short(&commit.commit), prose(&commit.subject)),
                name(&commit.signer),
                name(&commit.mode),
                verdicts(Some(&commit.commit)).unwrap_or(unjudged.into()),
            ])
        });
        let columns = table_head(&["Commit", "Signer", "Mode", "Verdicts (source)"]);
        let rows = whole.into_iter().chain(commits);
        page.list(&format!("### Commits\n\n{columns}"), rows, 24_000);

        let remarks = report
            .verdicts
            .iter()
            .filter(|v| v.severity > Severity::Pass);
        let remarks = remarks.map(|verdict| {
            let on = verdict
                .commit
                .as_deref()
                .map_or("the whole change".into(), short);
            let (id, why) = (code(&verdict.validator_id), prose(&verdict.justification));
            format!("- On {on}, {id}: {why}")
        });
        page.list("### What the validators said\n", remarks, 8000);
        let introduction = hint::for_a_newcomer(report);
        let notes = (introduction.iter().chain(&report.notices))
            .map(|notice| format!("- Note: {}", prose(notice)));
        page.list("### Notes\n", notes, 6000);
        page.finish()
    }
}

fn judgement(verdict: &Verdict) -> String {
    let source = match verdict.source {
        Source::Run | Source::Cache => "run by the gate",
        Source::CheckRun => "check run",
        Source::Token => "token",
    };
    let capped = verdict
        .capped_from
        .map(|from| format!(", capped from {}", from.as_str()));
    let remark = capped.or(verdict.no_tests.then(|| ", no tests".into()));
    format!(
        "{} ({source}{})",
        verdict.severity.as_str(),
        remark.unwrap_or_default()
    )
}
