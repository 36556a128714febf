//! Routes about stacks, and the asynchronous merge that they need.

use serde_json::json;

use super::{Answer, Call, Reply};
use crate::github::merge_requests::{MergeRequest, enqueued, merged};
use crate::github::repository::State;

pub fn list(call: &Call, state: &mut State) -> Answer {
    let holding = call.option("pull_request").and_then(|it| it.parse().ok());
    Ok(call.page(&state.list_stacks(holding)))
}

/// Only the pull request's state is checked here. The rules are checked in the background.
pub fn merge(call: &Call, state: &mut State) -> Answer {
    let (number, body) = (call.pull_number(state, "pull_number")?, &call.body);
    let pull = state.pull(number);
    if let Some(done) = &pull.merged {
        return Ok(Reply::ok(merged(&done.sha)));
    }
    if state.queue.iter().any(|group| group.number == number) {
        return Ok(Reply::ok(enqueued()));
    }
    if !pull.is_open() || pull.draft {
        let details = json!({"message": "Pull request is closed or a draft."});
        return Err(Reply::new(
            400,
            json!({"status": "failed", "details": details}),
        ));
    }
    let mut requests = state.merge_requests.iter();
    if let Some(earlier) =
        requests.find(|it| it.number == number && it.result["status"] == "pending")
    {
        return Err(Reply::new(409, earlier.result.clone()));
    }
    if body["merge_action"] == "merge_queue" && !body["merge_method"].is_null() {
        return Err(Reply::error(422, "merge_method is only for direct merges"));
    }
    let uuid = format!("00000000-0000-4000-8000-{:012x}", call.site.next_id());
    let result = json!({"status": "pending", "details": {
        "message": "Merge request enqueued.",
        "uuid": uuid,
        "merge_method": body["merge_method"].as_str().unwrap_or("default"),
        "merge_action": body["merge_action"].as_str().unwrap_or("default"),
        "expected_head_sha": body["sha"].as_str().unwrap_or(&pull.head_sha),
    }});
    state.merge_requests.push(MergeRequest {
        uuid,
        number,
        by: call.caller.login(),
        result: result.clone(),
    });
    Ok(Reply::new(202, result))
}

pub fn merge_result(call: &Call, state: &mut State) -> Answer {
    let mut requests = state.merge_requests.iter();
    let index = requests.position(|it| it.uuid == call.path["uuid"]);
    let index = index.ok_or_else(Reply::not_found)?;
    state.finish_merge_request(index);
    Ok(Reply::ok(state.merge_requests[index].result.clone()))
}
