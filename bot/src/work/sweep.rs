//! The sweep, which finds what missed events would have said. Each level is a job of its own, so
//! that it yields to events and to other installations.

use std::collections::{BTreeSet, HashMap};

use serde::Deserialize;
use snodo_forge::queue;
use snodo_github::api::model::Repository;
use snodo_github::api::{Client, Result};
use snodo_github::show::Check;

use super::{Task, is_long_past};
use crate::job::{JobKind, JobRequest, Place};
use crate::state::Bot;
use crate::store::Next;

pub(super) async fn everything(bot: &Bot) -> Result<Next> {
    #[derive(Deserialize)]
    struct Installation {
        id: u64,
        suspended_at: Option<String>,
    }
    bot.store.forget_old_announcements().await?;
    let all: Vec<Installation> = bot.app.client.list("/app/installations", None).await?;
    let active = all.iter().filter(|found| found.suspended_at.is_none());
    enqueue(
        bot,
        active
            .map(|found| JobRequest::new(found.id, JobKind::Installation))
            .collect(),
    )
    .await?;
    Ok(Next::Repeat(bot.config.sweep_interval))
}

pub(super) async fn installation(bot: &Bot, installation: u64, client: &Client) -> Result<Next> {
    #[derive(Deserialize)]
    struct Listed {
        #[serde(flatten)]
        repository: Repository,
        pushed_at: Option<String>,
    }
    let all = client.list::<Listed>("/installation/repositories", Some("repositories"));
    let mut requests = Vec::new();
    for Listed {
        repository: found,
        pushed_at,
    } in all.await?
    {
        let pushed_at = pushed_at.filter(|time| is_long_past(time));
        if found.archived || pushed_at == Some(bot.store.standing(found.id).await?.passed_over_as) {
            continue;
        }
        let place = Place {
            installation,
            id: found.id,
            name: found.full_name,
        };
        let default = found.default_branch;
        let work = JobKind::Repository {
            place,
            default,
            pushed_at,
        };
        requests.push(JobRequest::new(installation, work));
    }
    enqueue(bot, requests).await
}

pub(super) async fn repository(
    task: &Task<'_>,
    default: &str,
    pushed_at: Option<&str>,
) -> Result<Next> {
    let (store, place) = (&task.bot.store, task.place);
    if !task.may_have_protocol(&[default]).await? {
        if let Some(time) = pushed_at {
            store.pass_over(place.id, time).await?;
        }
        return Ok(Next::Done);
    }
    let seen = store.open_pulls(place.id).await?.into_iter();
    let mut seen: HashMap<u64, _> = seen.map(|seen| (seen.number, seen)).collect();
    let pulls = task.project.open_pulls().await?;
    let mut requests = Vec::new();
    for pull in &pulls {
        let settled = seen.remove(&pull.number).filter(|seen| {
            seen.settled_as.as_ref() == Some(&pull.updated_at)
                && (&seen.head, &*seen.base) == (&pull.head.sha, pull.target())
        });
        // A check run does not move `updated_at`.
        let settled = match settled {
            Some(seen) if seen.uses_check_runs => {
                let runs = task.check_runs(&pull.head.sha).await?;
                task.evidence(pull, &runs).await? == seen.evidence
            }
            seen => seen.is_some(),
        };
        requests.extend((!settled).then(|| place.pull(pull.number)));
    }
    // What is left was closed without a word.
    requests.extend(seen.into_keys().map(|number| place.pull(number)));

    let mut branches: BTreeSet<String> = store.branches(place.id).await?.into_keys().collect();
    branches.insert(default.to_owned());
    requests.extend(branches.iter().map(|name| place.branch(name, default)));
    if !pulls.is_empty() {
        for found in task.project.branches_under(queue::PREFIX).await? {
            let (base, _) = queue::entry_of(&found.name).unwrap_or_default();
            let runs = task.check_runs(&found.object.sha).await?;
            if Check::ours(&runs, task.bot.app.id, base).is_empty() {
                requests.extend(place.group(&found.name, &found.object.sha, None));
            }
        }
    }
    enqueue(task.bot, requests).await
}

async fn enqueue(bot: &Bot, requests: Vec<JobRequest>) -> Result<Next> {
    let requests: Vec<JobRequest> = requests
        .into_iter()
        .map(JobRequest::in_background)
        .collect();
    // In pieces, so that a webhook never waits long for the database.
    for piece in requests.chunks(50) {
        bot.store.enqueue(piece).await?;
    }
    Ok(Next::Done)
}
