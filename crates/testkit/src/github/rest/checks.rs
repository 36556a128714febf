//! Routes about check runs and commit statuses.

use std::collections::HashSet;

use super::{Answer, Call, Reply, code};
use crate::github::repository::State;
use crate::github::schema::text;

fn index(call: &Call, state: &State) -> Result<usize, Reply> {
    state
        .check_index(call.number("check_run_id")?)
        .ok_or_else(Reply::not_found)
}

fn app(call: &Call) -> Result<u64, Reply> {
    let refusal = || Reply::error(403, "You must authenticate via a GitHub App.");
    call.caller.app().ok_or_else(refusal)
}

pub fn create(call: &Call, state: &mut State) -> Answer {
    let (app, sha) = (app(call)?, text(&call.body["head_sha"]));
    if code::resolve(state, sha)? != sha {
        return Err(Reply::error(422, "head_sha must be a full commit id"));
    }
    Ok(Reply::new(201, state.create_check(app, &call.body)))
}

pub fn update(call: &Call, state: &mut State) -> Answer {
    let index = index(call, state)?;
    if state.checks[index].json["app"]["id"] != app(call)? {
        return Err(Reply::forbidden());
    }
    Ok(Reply::ok(state.update_check(index, &call.body)))
}

pub fn get(call: &Call, state: &mut State) -> Answer {
    Ok(Reply::ok(state.checks[index(call, state)?].json.clone()))
}

pub fn annotations(call: &Call, state: &mut State) -> Answer {
    Ok(call.page(&state.checks[index(call, state)?].annotations))
}

pub fn list(call: &Call, state: &mut State) -> Answer {
    let sha = code::resolve(state, &call.path["ref"])?;
    let (all, mut seen) = (call.option("filter") == Some("all"), HashSet::new());
    let runs: Vec<_> = state
        .checks_on(&sha)
        .map(|run| &run.json)
        .filter(|run| all || seen.insert((text(&run["name"]), run["app"]["id"].as_u64())))
        .filter(|run| call.admits("check_name", &run["name"]))
        .filter(|run| call.admits("app_id", &run["app"]["id"]))
        .filter(|run| call.admits("status", &run["status"]))
        .cloned()
        .collect();
    Ok(call.counted_page("check_runs", &runs))
}

pub fn statuses(call: &Call, state: &mut State) -> Answer {
    let sha = code::resolve(state, &call.path["ref"])?;
    Ok(call.page(&Vec::from_iter(state.statuses_on(&sha).cloned())))
}
