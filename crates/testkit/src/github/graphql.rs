//! The GraphQL queries that the product sends: a pull request's commits with their authors and
//! signatures, its entry in the merge queue, and whose token it is.

use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::accounts::{Access, Caller};
use super::git::Commit;
use super::merging::WEB_FLOW;
use super::repository::State;
use super::rest::{Answer, Reply};
use super::schema::text;
use super::server::Incoming;
use super::site::Site;

const PAGE: usize = 100;

pub const SELECTION: &str = "commits(first:100,after:$after){pageInfo{hasNextPage endCursor} \
    nodes{commit{oid authors(first:100){nodes{email user{login}}} \
    signature{isValid wasSignedByGitHub signer{login}}}}}";

const QUEUE_ENTRY: &str = "mergeQueueEntry{headCommit{oid} baseCommit{oid}}";

pub fn answer(site: &Site, incoming: &Incoming) -> Response {
    query(site, incoming).into_response()
}

fn query(site: &Site, incoming: &Incoming) -> Answer {
    let caller = site.authenticate(incoming.header("authorization"))?;
    if matches!(caller, Caller::Anonymous | Caller::App) {
        return Err(Reply::error(401, "Bad credentials"));
    }
    let request: Value = serde_json::from_slice(&incoming.body).unwrap_or_default();
    let bare = |query: &str| query.replace([' ', '\n', '\t', ','], "");
    let asks = |selection| bare(text(&request["query"])).contains(&bare(selection));
    if asks("query{viewer{login}}") {
        return Ok(Reply::ok(
            json!({"data": {"viewer": {"login": caller.login()}}}),
        ));
    }
    if !asks(SELECTION) && !asks(QUEUE_ENTRY) {
        site.violation(format!(
            "GraphQL: this query is not modelled: {}",
            request["query"]
        ));
        return Ok(Reply::ok(json!({"errors": [{"message": "Not modelled"}]})));
    }
    let variables = &request["variables"];
    let name = format!("{}/{}", text(&variables["owner"]), text(&variables["name"]));
    let found = site.repository(&name);
    let Some(repository) =
        found.filter(|one| caller.may(Access::Read, &one.identity, site).is_ok())
    else {
        return missing(Value::Null);
    };
    let mut state = repository.state();
    state.as_seen_by(incoming, |state| {
        of_pull(state, variables, asks(QUEUE_ENTRY))
    })
}

/// GraphQL reports what it cannot find with status 200.
fn missing(repository: Value) -> Answer {
    let errors = json!([{"type": "NOT_FOUND", "message": "Could not resolve to a node"}]);
    Ok(Reply::ok(
        json!({"data": {"repository": repository}, "errors": errors}),
    ))
}

fn of_pull(state: &State, variables: &Value, asks_queue_entry: bool) -> Answer {
    let Some(pull) = state
        .pulls
        .iter()
        .find(|pull| variables["number"] == pull.number)
    else {
        return missing(json!({"pullRequest": null}));
    };
    if asks_queue_entry {
        let group = state.queue.iter().find(|group| group.number == pull.number);
        let entry = group.map(|group| {
            json!({"headCommit": {"oid": group.head_sha}, "baseCommit": {"oid": group.base_sha}})
        });
        let pull = json!({"mergeQueueEntry": entry});
        return Ok(Reply::ok(
            json!({"data": {"repository": {"pullRequest": pull}}}),
        ));
    }
    let total = pull.commits.len();
    let start = text(&variables["after"]).parse().unwrap_or(0).min(total);
    let end = total.min(start + PAGE);
    let commits = state.git().commits(&pull.commits[start..end]);
    let commits = json!({
        "pageInfo": {"hasNextPage": end < total, "endCursor": (end > start).then(|| end.to_string())},
        "nodes": commits.iter().map(|commit| node(state, commit)).collect::<Vec<_>>(),
    });
    Ok(Reply::ok(
        json!({"data": {"repository": {"pullRequest": {"commits": commits}}}}),
    ))
}

fn node(state: &State, commit: &Commit) -> Value {
    let author = |email: &String| {
        let user = state
            .site
            .login_of(email)
            .map(|login| json!({"login": login}));
        json!({"email": email, "user": user})
    };
    let emails = [&commit.author.email]
        .into_iter()
        .chain(&commit.co_author_emails);
    let authors: Vec<_> = emails.take(PAGE).map(author).collect();
    let signature = state.signers.get(&commit.sha).map(|signer| {
        json!({"isValid": true, "wasSignedByGitHub": signer == WEB_FLOW, "signer": {"login": signer}})
    });
    json!({"commit": {"oid": commit.sha, "authors": {"nodes": authors}, "signature": signature}})
}
