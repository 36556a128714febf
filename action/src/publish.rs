//! What the Action writes on GitHub: the comment, and re-runs of its earlier runs. Neither
//! changes the verdict, so a failure is only a notice.

use serde::Deserialize;
use serde::de::IgnoredAny;
use snodo_engine::gate::RunPolicy;
use snodo_engine::report::{Code, Finding, Report};
use snodo_github::api::model::{Comment, Pull};
use snodo_github::api::{ApiError, Denial, Result};
use snodo_github::show::{CommentAuthor, Edit, ReportView, is_report};

use crate::job::Job;

#[derive(Deserialize)]
struct Run {
    id: u64,
    workflow_id: u64,
    event: String,
    status: Option<String>,
    conclusion: Option<String>,
    html_url: String,
}

impl Job<'_> {
    /// Gives notices. Where commands are to run, `report` is what is known without them.
    pub(crate) async fn publish(
        &self,
        pull: &Pull,
        report: &Report,
        run: Option<u64>,
    ) -> Vec<String> {
        let mut notices = Vec::new();
        if let Err(error) = self.comment(pull, report).await {
            let cause = cause(&error, "pull-requests");
            notices.push(format!("could not comment on the pull request: {cause}"));
        }
        let passes = self.may_pass(report);
        if let Some(run) = run
            && let Err(error) = self.refresh(pull, run, passes, &mut notices).await
        {
            let cause = cause(&error, "actions");
            notices.push(format!("could not look for earlier runs: {cause}"));
        }
        notices
    }

    /// The layers above `pull` in its stack wait for it, so their runs go out of date with its own.
    pub(crate) async fn refresh_layers_above(
        &self,
        pull: &Pull,
        report: &Report,
        run: u64,
    ) -> Vec<String> {
        let mut notices = Vec::new();
        let refreshed: Result<()> = async {
            for layer in self.project.layers_above(pull).await? {
                let upper = Pull {
                    head: layer.head,
                    ..pull.clone()
                };
                (self.refresh(&upper, run, self.may_pass(report), &mut notices)).await?;
            }
            Ok(())
        }
        .await;
        notices.extend(refreshed.err().map(|error| {
            let cause = cause(&error, "actions");
            format!("could not look for the runs of the layers above: {cause}")
        }));
        notices
    }

    fn may_pass(&self, report: &Report) -> bool {
        let may_pass = |f: &Finding| matches!(f.code, Code::EvidenceMissing | Code::PolicyUnmet);
        report.passes() || self.runs_commands() && report.findings.iter().all(may_pass)
    }

    fn runs_commands(&self) -> bool {
        self.context.commands == RunPolicy::Always
    }

    async fn comment(&self, pull: &Pull, report: &Report) -> Result<()> {
        // Read again, since a later run may have spoken while this one was judging.
        let now = self.project.pull(pull.number).await?;
        let Some(now) = now.filter(|now| now.stands_as(pull)) else {
            return Ok(());
        };
        let view = ReportView {
            report,
            head: &pull.head.sha,
            base: pull.target(),
            author: CommentAuthor::Action,
        };
        // The commands may yet refuse, and by then there is no token to take back a pass with.
        let withdraws = self.runs_commands() && view.comment_edits(&[]).is_empty();
        let comments = self.project.comments(&now).await?;
        // Under a token that is not the job's own, an earlier comment has another author.
        let is_others = |found: &Comment| is_report(found) && !view.author.wrote(found);
        let login = match comments.iter().any(is_others) {
            true => self.project.own_login().await?,
            false => None,
        };
        for edit in view.comment_edits_as(login.as_deref(), &comments) {
            let edit = match edit {
                Edit::Replace(id, _) if withdraws => Edit::Delete(id),
                edit => edit,
            };
            edit.apply(self.project, pull.number).await?;
        }
        Ok(())
    }

    /// Each event has a run of its own, and GitHub keeps counting all of them. Those that disagree
    /// with this one are started again, and then reach their own verdict.
    async fn refresh(
        &self,
        pull: &Pull,
        own: u64,
        passes: bool,
        notices: &mut Vec<String>,
    ) -> Result<()> {
        // A run under way may have read the reviews too early. Runs wait only for older ones, so
        // no two wait for each other.
        let is_under_way = |run: &Run| run.status.as_deref() != Some("completed");
        let mut backoff = self.backoff;
        let mut runs = self.earlier_runs(pull, own).await?;
        while runs.iter().any(is_under_way) && backoff.wait().await {
            runs = self.earlier_runs(pull, own).await?;
        }
        for run in runs {
            let (id, url) = (run.id, &run.html_url);
            let what = match run.conclusion.as_deref() {
                _ if is_under_way(&run) => {
                    notices.push(format!("re-run {url} if it ends otherwise than this run"));
                    continue;
                }
                Some("failure") if passes => "rerun-failed-jobs",
                Some("cancelled" | "timed_out") if passes => "rerun",
                Some("success") if !passes => "rerun",
                _ => continue,
            };
            let path = self.project.path(&format!("/actions/runs/{id}/{what}"));
            let started = self.project.client.post::<IgnoredAny>(&path, None).await;
            notices.push(match started {
                Ok(_) => format!("started {url} again, since its result is out of date"),
                Err(error) => format!(
                    "the result of {url} is out of date, so re-run it; this job could not: {}",
                    cause(&error, "actions")
                ),
            });
        }
        Ok(())
    }

    async fn earlier_runs(&self, pull: &Pull, own: u64) -> Result<Vec<Run>> {
        let (client, path) = (&self.project.client, self.project.path("/actions/runs"));
        let on_head = format!("{path}?head_sha={}", pull.head.sha);
        let mut runs: Vec<Run> = client.list(&on_head, Some("workflow_runs")).await?;
        let listed = runs.iter().find(|run| run.id == own);
        let listed = listed.map(|run| run.workflow_id);
        runs.retain(|run| run.id < own && run.event.starts_with("pull_request"));
        let workflow = match listed {
            Some(workflow) => workflow,
            None if runs.is_empty() => return Ok(runs),
            None => (client.get::<Run>(&format!("{path}/{own}")).await?).workflow_id,
        };
        runs.retain(|run| run.workflow_id == workflow);
        Ok(runs)
    }
}

fn cause(error: &ApiError, permission: &str) -> String {
    match error.denial() {
        Some(Denial::PermissionMissing) => {
            format!("the token lacks `{permission}: write`, as a fork's always does")
        }
        Some(Denial::ReadOnly) => "it is locked or read-only".into(),
        _ => error.to_string(),
    }
}
