//! Puts a decision on record and on GitHub, in that order.

use serde_json::{Value, json};
use snodo_engine::report::Report;
use snodo_github::announced::Announcement;
use snodo_github::api::Result;
use snodo_github::api::model::{CheckRun, Comment, Pull};
use snodo_github::show::{Check, CommentAuthor, ReportView};

use super::Task;
use crate::store::Topic;

pub(super) const COULD_NOT_CHECK: &str = "could_not_check";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Published {
    Current,
    /// Something happened during the evaluation, which has to be done again.
    Outdated,
}

/// What GitHub shows on a pull request.
pub(super) struct Existing<'a> {
    pub runs: &'a [CheckRun],
    /// With None, the comment stays as it is.
    pub comments: Option<&'a [Comment]>,
}

/// When a new check run is posted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Repost {
    IfChanged,
    Always,
}

impl Task<'_> {
    pub(super) fn view<'r>(
        &self,
        report: &'r Report,
        head: &'r str,
        base: &'r str,
    ) -> ReportView<'r> {
        ReportView {
            author: CommentAuthor::App(self.bot.app.id),
            report,
            head,
            base,
        }
    }

    /// Whether `check` has to be posted, given the `runs` on its commit.
    pub(super) fn is_new(&self, check: &Check, runs: &[CheckRun], base: &str) -> bool {
        let last = Check::ours(runs, self.bot.app.id, base).pop();
        !last.is_some_and(|last| check.is_shown_by(last))
    }

    /// Always a new run: updating one would add to its annotations instead of replacing them.
    pub(super) async fn post(
        &self,
        check: Check,
        pull: &Pull,
        report: &Report,
    ) -> Result<Published> {
        // Recording the decision can wait long for the audit chain, so this is asked once more.
        if self.is_outdated().await? && report.passes() {
            return Ok(Published::Outdated);
        }
        let request = check.into_request(pull.number, &pull.html_url);
        let run = self.project.add_check_run(request).await?;
        // A list that lacks it would show an earlier result as the one that stands.
        let (head, said) = (run.head_sha.clone(), Announcement::Check { run });
        let store = &self.bot.store;
        (store.announce(self.place.id, Topic::Commit(&head), &said)).await?;
        let (repository, outcome) = (self.place.name.as_str(), outcome(report));
        self.bot.metrics.decision(outcome);
        tracing::info!(
            repository,
            pull = pull.number,
            head = pull.head.sha,
            outcome,
            "decided"
        );
        Ok(Published::Current)
    }

    /// A merge group's check must not stay green when the pull request's does not.
    pub(super) async fn recheck_group(&self, pull: &Pull) -> Result<()> {
        let seen = self.bot.store.pull(self.place.id, pull.number).await?;
        if let Some(group) = seen.and_then(|seen| seen.group) {
            let request = self.place.known_group(group);
            self.bot.store.enqueue(&[request]).await?;
        }
        Ok(())
    }

    /// Writes nothing that GitHub shows already.
    pub(super) async fn publish(
        &self,
        pull: &Pull,
        report: &Report,
        existing: Existing<'_>,
        repost: Repost,
        decided: &mut bool,
    ) -> Result<Published> {
        let Existing { runs, comments } = existing;
        let forced = repost == Repost::Always;
        let view = self.view(report, &pull.head.sha, pull.target());
        let check = view.check();
        let posts = forced || self.job.forced || self.is_new(&check, runs, view.base);
        let edits = comments
            .map(|all| view.comment_edits(all))
            .unwrap_or_default();
        if posts || !edits.is_empty() {
            // Once it is merged, the base has the change, and judging it again would mislead.
            let moved = match self.project.pull(pull.number).await {
                Ok(now) => !now.is_some_and(|now| now.stands_as(pull)),
                Err(_) if report.could_not_check() => false,
                Err(error) => return Err(error),
            };
            // A newer webhook may have invalidated a pass. A refusal is safe to show, and soon replaced.
            if moved || self.is_outdated().await? && report.passes() {
                return Ok(Published::Outdated);
            }
        }
        let event = self.event("decision", decision(pull, report));
        let subject = (self.place.id, pull.number);
        let is_news =
            pull.stack.is_some() && (posts || self.has_passed(pull).await? != report.passes());
        (self
            .bot
            .store
            .decide(subject, outcome(report), &check.fingerprint, event))
        .await?;
        if is_news {
            self.judge_layer_above(pull).await?;
        }
        if posts {
            self.recheck_group(pull).await?;
            if self.post(check, pull, report).await? == Published::Outdated {
                return Ok(Published::Outdated);
            }
        }
        *decided = true;
        for edit in edits {
            self.is_outdated().await?;
            self.edit_report(pull, &edit).await?;
        }
        Ok(Published::Current)
    }
}

pub(super) fn outcome(report: &Report) -> &'static str {
    match report.could_not_check() {
        true => COULD_NOT_CHECK,
        false => report.outcome().as_str(),
    }
}

pub(super) fn decision(pull: &Pull, report: &Report) -> Value {
    let escalations: Vec<&str> = report.escalations.iter().map(|e| e.id.as_str()).collect();
    json!({
        "pull": pull.number,
        "head": pull.head.sha,
        "base": pull.target(),
        "outcome": outcome(report),
        "approvers": report.approvers,
        "escalations": escalations,
        "findings": report.findings[..report.findings.len().min(20)],
    })
}
