//! Asks GitHub to merge, in the way that the branch allows.

use std::time::{Duration, Instant};

use snodo_github::api::merge::{Progress, Route};
use snodo_github::api::model::Pull;
use snodo_github::api::{ApiError, Project, Result};

use super::{Task, replies};

/// How long a merge in the background is waited for. A stopping bot gives its jobs 25 seconds.
const PATIENCE: Duration = Duration::from_secs(20);

/// The words of a reply, or of a refusal.
type Said<T = String> = std::result::Result<T, String>;

#[derive(Clone, Copy)]
pub(super) enum Way {
    Queue,
    Direct(&'static str),
}

pub(super) async fn way(
    project: &Project,
    pull: &Pull,
    named: Option<&'static str>,
) -> Result<Said<Way>> {
    Ok(match (project.merge_route(pull.target()).await?, named) {
        (Route::Queue, None) => Ok(Way::Queue),
        (Route::Queue, Some(_)) => Err(replies::QUEUE_CHOOSES.into()),
        // If it is not allowed, GitHub says so.
        (Route::Direct(_), Some(method)) => Ok(Way::Direct(method)),
        (Route::Direct(allowed), None) => match allowed.first() {
            Some(method) => Ok(Way::Direct(method)),
            None => Err(replies::NO_METHOD.into()),
        },
    })
}

impl Task<'_> {
    pub(super) async fn merge(&self, pull: &Pull, way: Way) -> Result<Said> {
        let head = &pull.head.sha;
        let method = match way {
            Way::Direct(method) if pull.stack.is_none() => {
                let commit = self.project.merge(pull.number, head, method).await?;
                return Ok(Ok(replies::merged(head, &commit)));
            }
            Way::Direct(method) => Some(method),
            Way::Queue => None,
        };
        let started = match self.project.start_merge(pull, method).await {
            // It may be our own request, whose answer was lost.
            Err(error) if error.status() == Some(409) => return Ok(Ok(replies::UNDER_WAY.into())),
            Err(error) if error.status() == Some(404) => return Ok(Err(replies::NO_ROUTE.into())),
            Err(ApiError::Status {
                status: 400,
                message,
                ..
            }) => {
                return Ok(Err(replies::not_merged(&message)));
            }
            other => other?,
        };
        Ok(match self.follow(pull.number, started).await {
            Progress::Merged { sha } => Ok(replies::merged(head, &sha)),
            Progress::Enqueued {} => Ok(replies::queued(head)),
            Progress::Failed { message } => Err(replies::not_merged(&message)),
            Progress::Pending { .. } => Ok(replies::UNDER_WAY.into()),
        })
    }

    /// GitHub has taken the request, so trouble here must not have it sent again.
    async fn follow(&self, number: u64, mut progress: Progress) -> Progress {
        let (start, mut pause) = (Instant::now(), Duration::from_millis(100));
        while let Progress::Pending { uuid } = &progress
            && start.elapsed() + pause < PATIENCE
        {
            tokio::time::sleep(pause).await;
            pause *= 2;
            match self.project.merge_progress(number, uuid).await {
                Ok(now) => progress = now,
                Err(ApiError::Limited(_)) => break,
                Err(error) => tracing::warn!(%error, "could not ask how a merge stands"),
            }
        }
        progress
    }
}
