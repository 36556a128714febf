//! Routes about comments.

use jiff::Timestamp;
use serde_json::Value;

use super::{Answer, Call, Reply};
use crate::github::repository::State;
use crate::github::schema::text;

fn index(call: &Call, state: &State) -> Result<usize, Reply> {
    state
        .comment_index(call.number("comment_id")?)
        .ok_or_else(Reply::not_found)
}

pub fn list(call: &Call, state: &mut State) -> Answer {
    let time = |text: &str| text.parse::<Timestamp>().ok();
    let since = call.option("since").and_then(time);
    let mut comments = state.comments_on(call.pull_number(state, "issue_number")?);
    comments.retain(|comment| time(text(&comment["updated_at"])) >= since);
    Ok(call.page(&comments))
}

pub fn get(call: &Call, state: &mut State) -> Answer {
    Ok(Reply::ok(state.comments[index(call, state)?].json.clone()))
}

pub fn create(call: &Call, state: &mut State) -> Answer {
    let number = call.pull_number(state, "issue_number")?;
    if state.pull(number).locked && call.caller.app().is_some() {
        let message = "Unable to create comment because issue is locked.";
        return Err(Reply::error(403, message));
    }
    Ok(Reply::new(
        201,
        state.add_comment(number, &call.caller, text(&call.body["body"])),
    ))
}

pub fn update(call: &Call, state: &mut State) -> Answer {
    let (index, body) = (index(call, state)?, text(&call.body["body"]));
    Ok(Reply::ok(state.edit_comment(
        index,
        &call.caller.login(),
        body,
    )))
}

pub fn delete(call: &Call, state: &mut State) -> Answer {
    state.delete_comment(index(call, state)?, &call.caller.login());
    Ok(Reply::new(204, Value::Null))
}
