//! Keeps what each verified webhook said, since the API may not show it yet.

use serde::Deserialize;
use serde_json::Value;
use snodo_engine::Result;
use snodo_github::announced::Announcement;
use snodo_github::api::model::{CheckRun, Comment};
use snodo_github::show::{CommentAuthor, is_report};

use crate::job::{JobRequest, Place};
use crate::state::Bot;
use crate::store::Topic;
use crate::work::Command;

/// To be called before the event's jobs are stored. Gives those that follow from what was kept.
pub(crate) async fn keep(
    bot: &Bot,
    place: &Place,
    event: &str,
    payload: &Value,
) -> Result<Vec<JobRequest>> {
    let (store, action) = (&bot.store, payload["action"].as_str().unwrap_or_default());
    let mut requests = Vec::new();
    match (event, action) {
        // A new title or description moves nothing.
        ("pull_request", "edited") if payload["changes"].get("base").is_none() => {}
        (
            "pull_request",
            "opened" | "reopened" | "synchronize" | "edited" | "closed" | "stacked",
        )
        | ("pull_request_review", "submitted" | "dismissed") => {
            let number = payload["pull_request"]["number"].as_u64();
            let topic = Topic::Pull(number.unwrap_or_default());
            let mut all = Announcement::of_pull_event(payload);
            // A review moves nothing either, and each write delays the acknowledgement.
            all.retain(|said| {
                event == "pull_request" || matches!(said, Announcement::Review { .. })
            });
            for said in all {
                store.announce(place.id, topic, &said).await?;
                if let Announcement::Pull { pull, .. } = &said
                    && action == "closed"
                    && pull.merged_at.is_some()
                {
                    let target = pull.target();
                    (store.announce(place.id, Topic::Branch(target), &said)).await?;
                    requests.push(place.branch(target, &pull.base.repo.default_branch));
                }
            }
        }
        ("check_run", "created" | "completed") => {
            if let Ok(run) = CheckRun::deserialize(&payload["check_run"]) {
                let matters = match run.is_from(bot.app.id) {
                    true => action == "completed",
                    false => !store.bases_watching(place.id, &run.name).await?.is_empty(),
                };
                if matters {
                    let (head, said) = (run.head_sha.clone(), Announcement::Check { run });
                    (store.announce(place.id, Topic::Commit(&head), &said)).await?;
                }
            }
        }
        ("issue_comment", _) if payload["issue"].get("pull_request").is_some() => {
            requests.extend(of_comment(bot, place, action, payload).await?);
        }
        ("push", _) => {
            let default = payload["repository"]["default_branch"].as_str();
            let branch = (payload["ref"].as_str()).and_then(|it| it.strip_prefix("refs/heads/"));
            if let Some((name, tip)) = branch.zip(payload["after"].as_str())
                && branch == default
            {
                let said = Announcement::Push { tip: tip.into() };
                store.announce(place.id, Topic::Branch(name), &said).await?;
            }
        }
        _ => {}
    }
    Ok(requests)
}

async fn of_comment(
    bot: &Bot,
    place: &Place,
    action: &str,
    payload: &Value,
) -> Result<Option<JobRequest>> {
    let comment = Comment::deserialize(&payload["comment"]).ok();
    let Some((comment, number)) = comment.zip(payload["issue"]["number"].as_u64()) else {
        return Ok(None);
    };
    let is_report = CommentAuthor::App(bot.app.id).wrote(&comment) && is_report(&comment);
    let is_deleted = action == "deleted";
    let is_awaited = is_report || Command::parse(comment.text()).is_some();
    if !(is_deleted || is_awaited && action == "created") {
        return Ok(None);
    }
    let said = Announcement::Comment {
        id: comment.id,
        is_report,
        is_deleted,
    };
    let topic = Topic::Pull(number);
    bot.store.announce(place.id, topic, &said).await?;
    // A lost answer and then a stale list leave a second report, which an evaluation removes.
    let announced = bot.store.announced(place.id, topic).await?;
    let reports = announced.comments().filter(|(_, is_report)| *is_report);
    Ok((is_report && reports.count() > 1).then(|| place.pull(number)))
}
