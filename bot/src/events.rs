//! What each verified webhook asks for.

use serde_json::Value;
use snodo_engine::Result;
use snodo_forge::queue;
use snodo_github::check_name;
use snodo_github::facts::Reviewed;
use snodo_github::show::Check;

use crate::announcements;
use crate::job::{JobKind, JobRequest, Place, PushedTag};
use crate::state::Bot;
use crate::store::CREATED;
use crate::work::Command;

/// Stores the event's jobs durably, and gives their number.
pub(crate) async fn take(bot: &Bot, event: &str, payload: &Value) -> Result<usize> {
    let Some(installation) = payload["installation"]["id"].as_u64() else {
        return Ok(0);
    };
    let action = payload["action"].as_str().unwrap_or_default();
    let repository = &payload["repository"];
    let requests = match (
        event,
        action,
        repository["id"]
            .as_u64()
            .zip(text(&repository["full_name"])),
    ) {
        ("installation", "created" | "unsuspend" | "new_permissions_accepted", _)
        | ("installation_repositories", "added", _) => {
            vec![JobRequest::new(installation, JobKind::Installation)]
        }
        (.., Some((id, name))) => {
            let place = Place {
                installation,
                id,
                name,
            };
            let mut requests = announcements::keep(bot, &place, event, payload).await?;
            requests.extend(in_repository(bot, &place, event, action, payload).await?);
            requests
        }
        _ => Vec::new(),
    };
    bot.store.enqueue(&requests).await?;
    Ok(requests.len())
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(String::from)
}

/// None for the zeros of a ref that is not there.
fn object_id(value: &Value) -> Option<String> {
    text(value).filter(|id| id.contains(|c| c != '0'))
}

fn pushed_tag(payload: &Value) -> Option<PushedTag> {
    Some(PushedTag {
        name: payload["ref"].as_str()?.strip_prefix("refs/tags/")?.into(),
        existed: object_id(&payload["before"]).is_some(),
        after: object_id(&payload["after"]),
        default: text(&payload["repository"]["default_branch"])?,
    })
}

async fn in_repository(
    bot: &Bot,
    place: &Place,
    event: &str,
    action: &str,
    payload: &Value,
) -> Result<Vec<JobRequest>> {
    let of_pull = |pull: &Value| Vec::from_iter(pull["number"].as_u64().map(|n| place.pull(n)));
    let pull = &payload["pull_request"];
    Ok(match (event, action) {
        ("pull_request", "opened" | "reopened" | "synchronize" | "closed" | "ready_for_review") => {
            of_pull(pull)
        }
        ("pull_request", "stacked") => of_pull(pull),
        ("status", _) => crate::statuses::requests(bot, place, payload).await?,
        ("pull_request", "edited") if payload["changes"].get("base").is_some() => of_pull(pull),
        ("pull_request", "unlocked") => of_pull(pull),
        ("pull_request_review", "submitted" | "dismissed") => {
            let review = &payload["review"];
            let reviewed = || {
                let reviewed = Reviewed {
                    commit: text(&review["commit_id"])?,
                    base_branch: text(&pull["base"]["ref"])?,
                    base: text(&pull["base"]["sha"])?,
                    change: None,
                };
                Some((pull["number"].as_u64()?, review["id"].as_u64()?, reviewed))
            };
            // This cannot be read again later: GitHub may move the review.
            if let Some((number, id, reviewed)) = reviewed().filter(|_| action == "submitted") {
                bot.store
                    .record_review(place.id, number, id, &reviewed)
                    .await?;
            }
            of_pull(pull)
        }
        ("issue_comment", _) if payload["issue"].get("pull_request").is_some() => {
            let comment = &payload["comment"];
            let is_command = Command::parse(comment["body"].as_str().unwrap_or_default()).is_some();
            // An edit within the second of the comment's making does not show in its times.
            if let Some(id) = comment["id"]
                .as_u64()
                .filter(|_| is_command && action == "edited")
            {
                bot.store.mark_edited(place.id, id).await?;
            }
            let tampered = comment["performed_via_github_app"]["id"] == bot.app.id
                && payload["sender"]["login"] != comment["user"]["login"];
            match is_command || tampered {
                true => of_pull(&payload["issue"]),
                false => Vec::new(),
            }
        }
        ("check_run" | "check_suite", _) => of_check(bot, place, action, &payload[event]).await?,
        ("merge_group", "checks_requested") => {
            let group = &payload["merge_group"];
            let given = text(&group["head_ref"]).zip(text(&group["head_sha"]));
            let request = |(name, head): (String, String)| {
                place.group(&name, &head, text(&group["base_sha"]))
            };
            given.and_then(request).into_iter().collect()
        }
        ("push", _)
            if payload["ref"]
                .as_str()
                .is_some_and(|it| it.starts_with("refs/tags/")) =>
        {
            let work = pushed_tag(payload).map(|tag| JobKind::Tag {
                place: place.clone(),
                tag,
            });
            Vec::from_iter(work.map(|work| JobRequest::new(place.installation, work)))
        }
        ("push", _) => {
            let name = payload["ref"]
                .as_str()
                .and_then(|r| r.strip_prefix("refs/heads/"));
            let Some(branch) = name.filter(|name| !name.starts_with(queue::PREFIX)) else {
                return Ok(Vec::new());
            };
            let before = object_id(&payload["before"]);
            let default = text(&payload["repository"]["default_branch"]);
            let is_new = payload["created"] == true && default.as_deref() != Some(branch);
            if let Some(before) = before.as_deref().or(is_new.then_some(CREATED)) {
                bot.store.follow_branch(place.id, branch, before).await?;
            }
            Vec::from_iter(default.map(|default| place.branch(branch, &default)))
        }
        _ => Vec::new(),
    })
}

/// Events from forks name no pull request, so the head commit finds them.
async fn of_check(
    bot: &Bot,
    place: &Place,
    action: &str,
    check: &Value,
) -> Result<Vec<JobRequest>> {
    let head = check["head_sha"].as_str().unwrap_or_default();
    let is_ours = check["app"]["id"] == bot.app.id;
    let id = check["external_id"].as_str().and_then(Check::read_id);
    let mut pulls = bot.store.pulls_on(place.id, head).await?;
    match action {
        "rerequested" | "requested_action" if is_ours => {
            let listed = check["pull_requests"].as_array().into_iter().flatten();
            let numbers = (pulls.iter().map(|pull| pull.number))
                .chain(listed.filter_map(|pull| pull["number"].as_u64()))
                .chain(id.map(|(number, _)| number));
            return Ok(numbers.map(|number| place.pull(number).forced()).collect());
        }
        // A run that is not the latest decision may have arrived late, and then has to be replaced.
        // One failure over another can wait, or failures whose words vary would chase each other.
        "completed" if is_ours => pulls.retain(|pull| {
            check["name"] == check_name(&pull.base)
                && (check["conclusion"] == "success" || pull.outcome == "pass")
                && id.is_some_and(|(_, it)| it != pull.fingerprint)
        }),
        "created" | "completed" if !is_ours => {
            // A suite has no name, and each of its runs has an event of its own.
            let name = check["name"].as_str().unwrap_or_default();
            let bases = bot.store.bases_watching(place.id, name).await?;
            pulls.retain(|pull| pull.uses_check_runs && bases.contains(&pull.base));
        }
        _ => pulls.clear(),
    }
    Ok(pulls.iter().map(|pull| place.pull(pull.number)).collect())
}
