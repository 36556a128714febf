//! The one comment on a pull request, which is edited in place.

use snodo_engine::report::{Code, Escalation, Finding, HaltType};
use snodo_engine::text;
use snodo_protocol::{Decision, Severity};

use super::markdown::{Page, code, prose, quoted, row, table_head};
use super::{ReportView, item, short};
use crate::api::model::Comment;
use crate::api::{Project, Result};

const MAX_COMMENT: usize = 65_536;
const MARK: &str = "<!-- snodo-git report -->";

/// Who is speaking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CommentAuthor {
    /// The App with this id. It takes commands in comments.
    App(u64),
    Action,
}

impl CommentAuthor {
    /// Anyone can copy the mark into a comment, so the author is what counts.
    pub fn wrote(self, comment: &Comment) -> bool {
        let (app, user) = (&comment.performed_via_github_app, &comment.user);
        match self {
            Self::App(id) => app.as_ref().is_some_and(|app| app.id == id),
            Self::Action => user
                .as_ref()
                .is_some_and(|user| user.login == "github-actions[bot]"),
        }
    }
}

/// Whether `comment` looks like the report, whoever wrote it.
pub fn is_report(comment: &Comment) -> bool {
    comment.text().starts_with(MARK)
}

/// One write that brings the comment up to date.
pub enum Edit {
    Add(String),
    Replace(u64, String),
    /// A second copy, left by a request that was carried out but not answered.
    Delete(u64),
}

impl Edit {
    pub async fn apply(&self, project: &Project, number: u64) -> Result<()> {
        match self {
            Self::Add(body) => project.add_comment(number, body).await,
            Self::Replace(id, body) => project.edit_comment(*id, body).await,
            Self::Delete(id) => project.delete_comment(*id).await,
        }
    }
}

impl ReportView<'_> {
    /// What has to be written, given the pull request's `comments`. Usually nothing.
    pub fn comment_edits(&self, comments: &[Comment]) -> Vec<Edit> {
        self.comment_edits_as(None, comments)
    }

    /// The same, where what `login` wrote is ours too.
    pub fn comment_edits_as(&self, login: Option<&str>, comments: &[Comment]) -> Vec<Edit> {
        let is_ours = |found: &&Comment| {
            let by_login = (found.user.as_ref()).is_some_and(|user| Some(&*user.login) == login);
            (by_login || self.author.wrote(found)) && is_report(found)
        };
        let mut ours = comments.iter().filter(is_ours);
        let (body, first) = (self.comment(), ours.next());
        let edit = match first {
            Some(first) if first.text().trim_end() == body => None,
            Some(first) => Some(Edit::Replace(first.id, body)),
            None => self.needs_action().then_some(Edit::Add(body)),
        };
        edit.into_iter()
            .chain(ours.map(|extra| Edit::Delete(extra.id)))
            .collect()
    }

    /// Waiting for a first review or for CI is the ordinary course of things.
    fn needs_action(&self) -> bool {
        let ordinary =
            |f: &Finding| matches!(f.code, Code::ApprovalMissing | Code::EvidenceMissing);
        !self.report.findings.iter().all(ordinary) || !self.report.escalations.is_empty()
    }

    pub fn comment(&self) -> String {
        let report = self.report;
        let payload = self.payload();
        let mut page = Page::new(MAX_COMMENT.saturating_sub(payload.len()));
        page.say(&format!("{MARK}\n### snodo-git: {}", self.title()));
        if report.passes() {
            page.say(&format!(
                "Nothing stands in the way of {} any more.",
                short(self.head)
            ));
        }
        let halts = report.escalations.iter().map(|halt| self.halt(halt));
        page.list("", halts, 22_000);
        let findings = report.findings.iter().map(item);
        page.list("#### In the way\n", findings, 12_000);
        page.say(&format!(
            "<details><summary>JSON payload</summary>\n\n```json\n{payload}\n```\n\n</details>"
        ));
        page.finish()
    }

    fn halt(&self, halt: &Escalation) -> String {
        let id = &halt.id;
        let work = halt
            .commit
            .as_deref()
            .map(|commit| format!("Commit {}", short(commit)));
        let cause = match halt.halt_type {
            HaltType::Blocker => "a blocker",
            HaltType::BudgetSpent => "warnings that outlasted the recovery budget",
            HaltType::Requested => "warnings that were put to a human",
        };
        let mut page = Page::new(usize::MAX);
        page.say(&format!("#### Escalation {}", code(id)));
        page.say(&format!(
            "{} halted in mode {} on {cause}. The policy's decision is `{}`.",
            work.unwrap_or("The whole change".into()),
            code(&halt.mode),
            halt.policy_decision.as_str(),
        ));
        let mut results: Vec<_> = halt.results.iter().collect();
        results.sort_by_key(|result| std::cmp::Reverse(result.severity));
        let rows = results.iter().map(|result| {
            let why = result.justification.lines().next().unwrap_or_default();
            let severity = result.severity.as_str().to_owned();
            row(&[
                code(&result.validator_id),
                severity,
                prose(&text::clip(why, 400)),
            ])
        });
        page.list(&table_head(&["Validator", "Verdict", "Why"]), rows, 6000);
        results.retain(|r| r.severity > Severity::Pass && r.justification.lines().count() > 1);
        let outputs = results.iter().map(|result| {
            let (id, output) = (code(&result.validator_id), quoted(&result.justification));
            format!("From {id}:\n\n{output}\n")
        });
        page.list("", outputs, 8000);

        let locally = format!("`snodo-git resolve {id} --accept --reason \"...\"` on the branch");
        page.say(&match (halt.policy_decision, self.author) {
            (Decision::HardStop, _) => {
                "**Next:** nobody can accept a blocker. Its producer has to fix the work.".into()
            }
            (_, CommentAuthor::App(_)) => format!(
                "**Next:** the producer can fix the work, or a human signer who had no part in it \
                 can comment `/snodo resolve {id} accept REASON` (or `reject`), or run {locally}."
            ),
            (_, CommentAuthor::Action) => format!(
                "**Next:** the producer can fix the work, or a human signer who had no part in it \
                 can run {locally} (or `--reject`) and push."
            ),
        });
        page.finish() + "\n"
    }
}
