//! Which pull requests a `status` webhook concerns.

use serde::Deserialize;
use serde_json::Value;
use snodo_engine::Result;
use snodo_github::announced::Announcement;
use snodo_github::api::model::{Status, User};

use crate::job::{JobRequest, Place};
use crate::state::Bot;
use crate::store::Topic;
use crate::work::status_name;

/// Those on its commit with a validator that names it. Such a status is also kept, since the API
/// may not list it yet.
pub(crate) async fn requests(bot: &Bot, place: &Place, payload: &Value) -> Result<Vec<JobRequest>> {
    let (Ok(mut status), Ok(sender), Some(head)) = (
        Status::deserialize(payload),
        User::deserialize(&payload["sender"]),
        payload["sha"].as_str(),
    ) else {
        return Ok(Vec::new());
    };
    let name = status_name(&status.context, &sender.login);
    let bases = bot.store.bases_watching(place.id, &name).await?;
    if bases.is_empty() {
        return Ok(Vec::new());
    }
    status.creator = Some(sender);
    let said = Announcement::Status { status };
    (bot.store.announce(place.id, Topic::Commit(head), &said)).await?;
    let mut pulls = bot.store.pulls_on(place.id, head).await?;
    pulls.retain(|pull| pull.uses_check_runs && bases.contains(&pull.base));
    Ok(pulls.iter().map(|pull| place.pull(pull.number)).collect())
}
