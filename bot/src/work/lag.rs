//! Reads from GitHub's API, held against what signed events have said.

use std::sync::atomic::Ordering;

use snodo_engine::Error;
use snodo_engine::report::{Finding, Report};
use snodo_github::announced::Announced;
use snodo_github::api::Result;
use snodo_github::api::model::{CheckRun, Comment, Pull};
use snodo_github::show::Check;

use super::Task;
use super::publish::{decision, outcome};
use crate::error::BotError;
use crate::store::Topic;

/// Where the times cannot tell whether the API or the event is later, the API wins at this attempt.
const ATTEMPTS_IN_DOUBT: u32 = 6;

/// From this attempt on, about a minute after the event, a job makes do with what the API shows.
const ATTEMPTS_BEHIND: u32 = 7;

pub(super) enum Read {
    Current(Pull),
    /// As an event gave it. The API is behind.
    Announced(Pull),
    Gone,
}

impl Task<'_> {
    pub(super) async fn announced(&self, topic: Topic<'_>) -> Result<Announced> {
        Ok(self.bot.store.announced(self.place.id, topic).await?)
    }

    /// Notes that something which could only help the pull request is still to show.
    pub(super) fn note_behind(&self, is_behind: bool) {
        self.is_behind.fetch_or(is_behind, Ordering::Relaxed);
    }

    pub(super) fn is_behind(&self) -> bool {
        self.is_behind.load(Ordering::Relaxed)
    }

    /// Has the job tried again while the API is behind. The sweep comes back by itself.
    pub(super) fn wait_if_behind(&self) -> Result<()> {
        match self.is_behind() && !self.job.background && self.job.attempts < ATTEMPTS_BEHIND {
            true => Err(BotError::ApiBehind.into()),
            false => Ok(()),
        }
    }

    pub(super) async fn read_pull(&self, number: u64) -> Result<Read> {
        let answer = self.project.pull(number).await?;
        let announced = self.announced(Topic::Pull(number)).await?;
        let ahead = announced.ahead_of(answer.as_ref());
        let ahead = ahead.filter(|it| it.is_certain || self.job.attempts < ATTEMPTS_IN_DOUBT);
        Ok(match (ahead, answer) {
            (Some(ahead), _) => Read::Announced(ahead.pull.clone()),
            (None, Some(pull)) => Read::Current(pull),
            (None, None) => Read::Gone,
        })
    }

    pub(super) async fn check_runs(&self, commit: &str) -> Result<Vec<CheckRun>> {
        let mut runs = self.project.check_runs(commit).await?;
        let announced = self.announced(Topic::Commit(commit)).await?;
        self.note_behind(announced.correct_runs(&mut runs, self.bot.app.id));
        Ok(runs)
    }

    /// Also tells whether they are all there.
    pub(super) async fn comments(&self, pull: &Pull) -> Result<(Vec<Comment>, bool)> {
        let announced = self.announced(Topic::Pull(pull.number)).await?;
        // The count can lag too. The sweep looks for what no event told of, and an earlier attempt
        // may have written a comment without hearing that it did.
        let trusts_count = self.job.attempts == 1 && !self.job.background;
        if trusts_count && pull.comments == Some(0) && announced.comments().next().is_none() {
            return Ok((Vec::new(), true));
        }
        let mut comments = self.project.comments(pull).await?;
        let is_behind = announced.correct_comments(&mut comments);
        self.note_behind(is_behind);
        Ok((comments, !is_behind))
    }

    /// For a pull request that only an event has shown. Its head may be green from an earlier life,
    /// or from another pull request, and must not stay so while it cannot be judged.
    pub(super) async fn withdraw_pass(&self, pull: &Pull) -> Result<()> {
        let (head, base) = (&pull.head.sha, pull.target());
        let runs = self.check_runs(head).await?;
        let last = Check::ours(&runs, self.bot.app.id, base).pop();
        if last.is_none_or(|run| run.conclusion.as_deref() != Some("success")) {
            return Ok(());
        }
        let report = Report::from(Finding::from(Error::from(BotError::ApiBehind)));
        let check = self.view(&report, head, base).check();
        let event = self.event("decision", decision(pull, &report));
        let (store, subject) = (&self.bot.store, (self.place.id, pull.number));
        (store.decide(subject, outcome(&report), &check.fingerprint, event)).await?;
        self.recheck_group(pull).await?;
        self.post(check, pull, &report).await.map(drop)
    }
}
