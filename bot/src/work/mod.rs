//! What each kind of job does, and what they share.

mod branch;
mod command;
mod commands;
mod comment;
mod evidence;
mod group;
mod lag;
mod merge;
mod protocol;
mod publish;
mod pull;
mod receipt;
mod replies;
mod stack;
mod sweep;
mod tag;

use std::sync::atomic::AtomicBool;
use std::time::Instant;

pub(crate) use command::Command;
pub(crate) use evidence::status_name;
use serde_json::Value;
use snodo_engine::audit::Event;
use snodo_github::api::{ApiError, Denial, Project, Result};

use crate::error::BotError;
use crate::job::{JobKind, Place};
use crate::state::Bot;
use crate::store::{Job, Next};

/// One job in one repository.
struct Task<'a> {
    bot: &'a Bot,
    job: &'a Job,
    place: &'a Place,
    project: Project,
    /// Whether an answer lacked something that an event has announced.
    is_behind: AtomicBool,
}

impl Task<'_> {
    /// Makes sure that the job is still ours, and tells whether it was requested again meanwhile.
    /// What is then left of the lease outlasts one request to GitHub.
    async fn is_outdated(&self) -> Result<bool> {
        let lease = self.bot.config.lease;
        for _ in 0..3 {
            let asked = Instant::now();
            let is_requested_again = self.bot.store.renew(self.job, lease).await?;
            // The lease runs from when the database got the question, not from its answer.
            if asked.elapsed() < lease / 3 {
                return Ok(is_requested_again);
            }
        }
        Err(failure("the database is too slow to hold a lease"))
    }

    fn event(&self, name: &'static str, mut data: Value) -> Event {
        data["repository"] = self.place.name.clone().into();
        Event::new(name, data)
    }
}

/// Whether the API must by now show all that happened up to `time`. It counts whole seconds on
/// another clock, so a recent one may also hide a second event.
fn is_long_past(time: &str) -> bool {
    let time = time.parse::<jiff::Timestamp>().ok();
    time.is_some_and(|at| jiff::Timestamp::now().as_second() - at.as_second() > 60)
}

pub(crate) fn failure(cause: &str) -> ApiError {
    BotError::JobFailed {
        cause: cause.into(),
    }
    .into()
}

/// Of a request for a token. Any other 403 may pass, and must not cost the job.
fn is_gone(error: &ApiError) -> bool {
    error.denial() == Some(Denial::InstallationSuspended) || error.status() == Some(404)
}

pub(crate) async fn run(bot: &Bot, job: &Job) -> Result<Next> {
    if job.work == JobKind::Sweep {
        return sweep::everything(bot).await;
    }
    let client = match bot.app.installation(job.installation).await {
        Err(error) if is_gone(&error) => {
            tracing::info!(job = job.name, "the installation is suspended or removed");
            return Ok(Next::Done);
        }
        other => other?,
    };
    let Some(place) = job.work.place() else {
        return sweep::installation(bot, job.installation, &client).await;
    };
    let name = place.name.clone();
    let task = Task {
        project: Project { client, name },
        is_behind: AtomicBool::new(false),
        bot,
        job,
        place,
    };
    match &job.work {
        JobKind::Pull { number, .. } => pull::run(&task, *number).await,
        JobKind::Group { group, .. } => group::run(&task, group).await,
        JobKind::Branch { name, default, .. } => branch::run(&task, name, default).await,
        JobKind::Receipt { landing, .. } => receipt::run(&task, landing).await,
        JobKind::Tag { tag, .. } => tag::run(&task, tag).await,
        JobKind::Repository {
            default, pushed_at, ..
        } => sweep::repository(&task, default, pushed_at.as_deref()).await,
        JobKind::Installation | JobKind::Sweep => Ok(Next::Done),
    }
}
