//! Routes about pull requests.

use serde_json::json;

use super::{Answer, Call, Reply, code};
use crate::github::merging::{Method, Wording};
use crate::github::pulls::PullState;
use crate::github::repository::State;

const COMMIT_CAP: usize = 250;

fn summaries(call: &Call, state: &State, pulls: &[&PullState]) -> Reply {
    call.page_of(pulls, |page| {
        page.iter()
            .map(|pull| state.pull_summary(pull.number))
            .collect()
    })
}

pub fn list(call: &Call, state: &mut State) -> Answer {
    let wanted = call.option("state").unwrap_or("open");
    let mut pulls: Vec<_> = state
        .pulls
        .iter()
        .filter(|pull| wanted == "all" || wanted == pull.state())
        .filter(|pull| call.admits("base", &json!(pull.base)))
        .filter(|pull| call.admits("head", &json!(pull.label())))
        .collect();
    let sort = call.option("sort").unwrap_or("created");
    if sort == "updated" {
        pulls.sort_by_key(|pull| &pull.updated_at);
    }
    let usual = if sort == "created" { "desc" } else { "asc" };
    if call.option("direction").unwrap_or(usual) == "desc" {
        pulls.reverse();
    }
    Ok(summaries(call, state, &pulls))
}

/// From a branch of the repository itself.
pub fn create(call: &Call, state: &mut State) -> Answer {
    let word = |key: &str| call.body[key].as_str().unwrap_or_default();
    let head = word("head").rsplit(':').next().unwrap_or_default();
    let is_open = state
        .pulls
        .iter()
        .any(|pull| pull.is_open() && pull.head == head && pull.base == word("base"));
    state.sync(&call.caller.login());
    if is_open || code::resolve(state, head).is_err() || code::resolve(state, word("base")).is_err()
    {
        return Err(Reply::error(422, "Validation Failed"));
    }
    let number = state.add_pull(
        &call.caller.login(),
        (state.identity.clone(), head),
        word("base"),
        word("title").into(),
    );
    Ok(Reply::new(201, state.pull_json(number)))
}

pub fn with_commit(call: &Call, state: &mut State) -> Answer {
    let sha = code::resolve(state, &call.path["commit_sha"])?;
    let pulls = state.pulls.iter().filter(|pull| match &pull.merged {
        Some(merged) => merged.commits.contains(&sha) || pull.commits.contains(&sha),
        None => pull.is_open() && pull.commits.contains(&sha),
    });
    Ok(summaries(call, state, &pulls.collect::<Vec<_>>()))
}

pub fn get(call: &Call, state: &mut State) -> Answer {
    let number = call.pull_number(state, "pull_number")?;
    state.refresh_test_merge(number);
    Ok(Reply::ok(state.pull_json(number)))
}

pub fn reviews(call: &Call, state: &mut State) -> Answer {
    Ok(call.page(&state.pull(call.pull_number(state, "pull_number")?).reviews))
}

pub fn events(call: &Call, state: &mut State) -> Answer {
    Ok(call.page(&state.pull(call.pull_number(state, "issue_number")?).events))
}

pub fn commits(call: &Call, state: &mut State) -> Answer {
    let shas = &state.pull(call.pull_number(state, "pull_number")?).commits;
    Ok(call.page_of(&shas[..shas.len().min(COMMIT_CAP)], |page| {
        let commits = state.git().commits(page);
        commits
            .iter()
            .map(|commit| state.commit_json(commit))
            .collect()
    }))
}

pub fn merge(call: &Call, state: &mut State) -> Answer {
    let (number, body) = (call.pull_number(state, "pull_number")?, &call.body);
    state.sync("pusher");
    let pull = state.pull(number);
    if body["sha"].as_str().is_some_and(|sha| sha != pull.head_sha) {
        return Err(Reply::error(
            409,
            "Head branch was modified. Review and try the merge again.",
        ));
    }
    let met = state.check_requirements(&pull.base, &pull.head_sha);
    met.map_err(|reason| Reply::error(405, &reason))?;
    let named = body["merge_method"].as_str().unwrap_or("merge");
    if state.is_stacked(number) {
        return Err(Reply::error(405, "A stack needs the asynchronous merge."));
    }
    let allowed = state.check_method(&pull.base, named);
    allowed.map_err(|reason| Reply::error(405, &reason))?;
    let method = Method::named(named);
    let wording = Wording {
        title: body["commit_title"].as_str(),
        message: body["commit_message"].as_str(),
    };
    let sha = state.merge(number, method, &call.caller.login(), &wording);
    let sha = sha.ok_or_else(|| Reply::error(405, "Pull Request is not mergeable"))?;
    Ok(Reply::ok(
        json!({"sha": sha, "merged": true, "message": "Pull Request successfully merged"}),
    ))
}
