//! The verdict as a job shows it: outputs, a summary and annotations.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use snodo_engine::env::variable;
use snodo_engine::report::{Outcome, Report};
use snodo_engine::{IoContext, Result, files, text};
use snodo_github::show::markdown::prose;
use snodo_github::show::{CommentAuthor, ReportView};

use crate::runner;

/// Findings past this many are left to the summary.
const MAX_UNPLACED: usize = 10;

/// Where results are written.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Places {
    /// This run's own directory.
    pub directory: PathBuf,
    output: Option<PathBuf>,
    summary: Option<PathBuf>,
}

impl Places {
    pub(crate) fn from_environment() -> Result<Self> {
        let temporary = runner::temporary();
        let directory = tempfile::TempDir::with_prefix_in("snodo-git-", &temporary);
        Ok(Self {
            directory: directory.context("write in", &temporary)?.keep(),
            output: variable("GITHUB_OUTPUT").map(PathBuf::from),
            summary: variable("GITHUB_STEP_SUMMARY").map(PathBuf::from),
        })
    }
}

pub struct Results {
    pub report: Report,
    /// Empty where the job did not get as far as knowing them.
    pub(crate) head: String,
    pub(crate) base: String,
    pub(crate) places: Places,
}

impl Results {
    fn view(&self) -> ReportView<'_> {
        ReportView {
            report: &self.report,
            head: &self.head,
            base: &self.base,
            author: CommentAuthor::Action,
        }
    }

    /// Writes the JSON report, the summary and the outputs.
    pub fn write(&self) -> Result<()> {
        let path = self.places.directory.join("report.json");
        let json = serde_json::to_vec_pretty(&self.report).expect("reports are plain JSON");
        files::replace(&path, &json)?;
        append(self.places.summary.as_deref(), &self.summary())?;
        let outcome = match self.report.could_not_check() {
            true => "could_not_check",
            false => self.report.outcome().as_str(),
        };
        let outputs = format!("outcome={outcome}\nreport={}", path.display());
        append(self.places.output.as_deref(), &outputs)
    }

    fn summary(&self) -> String {
        let (view, report) = (self.view(), &self.report);
        let mut body = view.summary();
        if self.head.is_empty() {
            let findings = report.findings.iter().flat_map(|f| [&f.message, &f.hint]);
            let lines = findings.chain(&report.notices);
            let lines = lines.map(|line| format!("- Note: {}\n", prose(line)));
            body = lines.collect();
        }
        // The whole comment, so that it can be read where it could not be posted.
        match report.escalations.is_empty() {
            true => format!("### snodo-git: {}\n\n{body}", view.title()),
            false => format!("{}\n\n{body}", view.comment()),
        }
    }

    /// Workflow commands, each of one line. `plain` takes out what a log would obey.
    pub fn annotations(&self, plain: fn(&str) -> String) -> Vec<String> {
        let data = |text: &str| {
            let text = plain(text).replace('%', "%25");
            text.replace('\r', "%0D").replace('\n', "%0A")
        };
        let property = |text: &str| data(text).replace(':', "%3A").replace(',', "%2C");
        let level = |refuses: bool| if refuses { "error" } else { "warning" };
        let placed = self.view().annotations().into_iter().map(|note| {
            let (file, title) = (property(&note.path), property(&note.title));
            let (level, line) = (level(note.annotation_level == "failure"), note.start_line);
            let message = data(&note.message);
            format!("::{level} file={file},line={line},title={title}::{message}")
        });
        let unplaced = self.report.findings.iter().filter(|f| f.path.is_none());
        let unplaced = unplaced.take(MAX_UNPLACED).map(|finding| {
            let level = level(finding.outcome == Outcome::Refused || self.report.could_not_check());
            let commit = finding.commit.as_deref().and_then(|id| id.get(..10));
            let commit = commit.map_or(String::new(), |id| format!(" in commit {id}"));
            let message = text::clip(&format!("{}\n{}", finding.message, finding.hint), 4000);
            let code = finding.code.as_str();
            format!("::{level} title={code}{commit}::{}", data(&message))
        });
        let notices = self.report.notices.iter().take(MAX_UNPLACED);
        let notices = notices.map(|notice| format!("::notice title=snodo-git::{}", data(notice)));
        placed.chain(unplaced).chain(notices).collect()
    }
}

fn append(path: Option<&Path>, text: &str) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let file = File::options().append(true).create(true).open(path);
    let written = file.and_then(|mut file| writeln!(file, "{text}"));
    written.context("write", path)
}
