//! Takes jobs from the queue, keeps their leases alive, and decides when they run again.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use snodo_github::api::ApiError;
use tokio::sync::watch;
use tokio::task::{JoinSet, block_in_place};
use tokio::time::sleep;

use crate::job::JobKind;
use crate::state::Bot;
use crate::store::{Job, Next};
use crate::work;

/// How soon a retry that has come due, or a job that another replica stored, is noticed.
const POLL: Duration = Duration::from_millis(250);

/// With waits of 1, 2, 4 seconds and so on, about two minutes. After that the sweep takes over.
const MAX_ATTEMPTS: u32 = 8;

pub(crate) async fn run(bot: Arc<Bot>, mut stopping: watch::Receiver<bool>) {
    let workers = bot.config.workers;
    let mut tasks = JoinSet::new();
    let mut running: HashMap<tokio::task::Id, u64> = HashMap::new();
    let mut reachable = true;
    while !*stopping.borrow() {
        if tasks.len() < workers {
            // A quarter of the workers stay free for others, however slow one installation is.
            let share = workers - workers.div_ceil(4);
            let load = |of: &u64| running.values().filter(|other| *other == of).count();
            let busy = running
                .values()
                .copied()
                .find(|of| load(of) >= share.max(1));
            let claimed = bot.store.claim(bot.config.lease, busy).await;
            if let Err(error) = &claimed
                && reachable
            {
                tracing::error!(%error, "cannot read the queue");
            }
            reachable = claimed.is_ok();
            if let Ok(Some(job)) = claimed {
                let installation = job.installation;
                running.insert(tasks.spawn(run_job(bot.clone(), job)).id(), installation);
                continue;
            }
        }
        tokio::select! {
            Some(ended) = tasks.join_next_with_id() => {
                running.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
            }
            () = bot.wake.notified() => {}
            () = sleep(POLL) => {}
            _ = stopping.changed() => {}
        }
    }
    while tasks.join_next().await.is_some() {}
}

async fn run_job(bot: Arc<Bot>, job: Job) {
    let start = Instant::now();
    let result = match job.attempts > MAX_ATTEMPTS {
        // Its attempts ended without a word: each took its process down.
        true => Err(work::failure("it has been tried too often")),
        false => perform(&bot, &job).await,
    };
    let name = job.name.as_str();
    let (next, word) = match &result {
        Ok(next) => (*next, "done"),
        Err(ApiError::Limited(wait)) => (Next::Paused(*wait), "rate_limited"),
        Err(_) if job.attempts < MAX_ATTEMPTS => (
            Next::Retry(Duration::from_secs(1 << (job.attempts - 1))),
            "retried",
        ),
        // Nothing else would ever queue these again.
        Err(_) if matches!(job.work, JobKind::Sweep | JobKind::Receipt { .. }) => {
            (Next::Repeat(bot.config.sweep_interval), "failed")
        }
        Err(_) => (Next::Done, "failed"),
    };
    match &result {
        Ok(_) => tracing::debug!(job = name, "done"),
        Err(error) => {
            tracing::warn!(job = name, attempt = job.attempts, next = word, %error, "a job failed");
            if error.status() == Some(401) {
                bot.app.forget_token(job.installation);
            }
            if let Some(place) = job.work.place() {
                bot.mirrors.suspect(place.id);
            }
        }
    }
    block_in_place(|| bot.mirrors.trim());
    bot.metrics.job(job.work.kind(), word, start.elapsed());
    if let Err(error) = bot.store.finish(&job, next).await {
        tracing::error!(job = name, %error, "a job stays leased until that expires");
    }
}

/// The work has a task of its own, because git blocks it while the lease still needs renewing.
async fn perform(bot: &Arc<Bot>, job: &Job) -> Result<Next, ApiError> {
    let (shared, own) = (bot.clone(), job.clone());
    let mut task = tokio::spawn(async move { work::run(&shared, &own).await });
    loop {
        tokio::select! {
            ended = &mut task => return ended.unwrap_or_else(|_| Err(work::failure("it crashed"))),
            () = sleep(bot.config.lease / 3) => drop(bot.store.renew(job, bot.config.lease).await),
        }
    }
}
