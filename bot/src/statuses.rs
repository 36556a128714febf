//! Which pull requests a `status` webhook concerns.

use serde_json::Value;
use snodo_engine::Result;
use snodo_engine::git::Repo;
use snodo_forge::{Branch, Rules};
use snodo_github::api::Project;
use snodo_github::facts;
use tokio::task::block_in_place;

use crate::job::{JobRequest, Place};
use crate::state::Bot;

/// Those on its commit with a validator that names it. The mirror's last sight of the rules tells
/// without a request. A replica that has not fetched them yet cannot tell, and has them judged.
pub(crate) async fn requests(bot: &Bot, place: &Place, status: &Value) -> Result<Vec<JobRequest>> {
    let text = |path: &str| {
        status
            .pointer(path)
            .and_then(Value::as_str)
            .unwrap_or_default()
    };
    let mut pulls = bot.store.pulls_on(place.id, text("/sha")).await?;
    pulls.retain(|pull| pull.uses_check_runs);
    if !pulls.is_empty()
        && let Ok(mirror) = bot.mirrors.get(place.id).await
    {
        let default = text("/repository/default_branch");
        pulls.retain(|pull| {
            let rules = block_in_place(|| last_rules(&mirror.repo, &pull.base, default));
            rules.and_then(|it| it.governance).is_none_or(|governance| {
                facts::names_status(&governance, text("/context"), text("/sender/login"))
            })
        });
    }
    Ok(pulls.iter().map(|pull| place.pull(pull.number)).collect())
}

fn last_rules(repo: &Repo, base: &str, default: &str) -> Option<Rules> {
    let branch = |name| Some(Branch::new(name, Project::fetched_tip(repo, name).ok()??));
    Rules::read(repo, &branch(base)?, &branch(default)?, None).ok()
}
