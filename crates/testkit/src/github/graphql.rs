//! The GraphQL queries that the product sends: a pull request's commits with their authors and
//! signatures, its entry in the merge queue, its former bases, a branch's classic protection, and
//! whose token it is.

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

const RETARGETINGS: &str = "timelineItems(first:100,itemTypes:[BASE_REF_CHANGED_EVENT,\
    AUTOMATIC_BASE_CHANGE_SUCCEEDED_EVENT]){nodes{...on BaseRefChangedEvent{createdAt \
    previousRefName} ...on AutomaticBaseChangeSucceededEvent{createdAt oldBase}}}";

const PROTECTION: &str =
    "mergeQueue(branch:$branch){id} ref(qualifiedName:$ref){refUpdateRule{requiresLinearHistory}}";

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
    let asks = |selection: &str| bare(text(&request["query"])).contains(&bare(selection));
    if asks("query{viewer{login}}") {
        return Ok(Reply::ok(
            json!({"data": {"viewer": {"login": caller.login()}}}),
        ));
    }
    if ![SELECTION, QUEUE_ENTRY, RETARGETINGS, PROTECTION]
        .into_iter()
        .any(asks)
    {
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
    if asks(PROTECTION) {
        let branch = text(&variables["branch"]);
        let rule = state.rules.classic_merging.get(branch).map(|rules| {
            let is_linear = rules
                .iter()
                .any(|it| it["type"] == "required_linear_history");
            json!({"requiresLinearHistory": is_linear})
        });
        let queue = state.queue_method(branch).map(|_| json!({"id": "MQ_1"}));
        let found = json!({"mergeQueue": queue, "ref": {"refUpdateRule": rule}});
        return Ok(Reply::ok(json!({"data": {"repository": found}})));
    }
    state.as_seen_by(incoming, |state| of_pull(state, variables, &asks))
}

/// GraphQL reports what it cannot find with status 200.
fn missing(repository: Value) -> Answer {
    let errors = json!([{"type": "NOT_FOUND", "message": "Could not resolve to a node"}]);
    Ok(Reply::ok(
        json!({"data": {"repository": repository}, "errors": errors}),
    ))
}

fn of_pull(state: &State, variables: &Value, asks: &dyn Fn(&str) -> bool) -> Answer {
    let Some(pull) = state
        .pulls
        .iter()
        .find(|pull| variables["number"] == pull.number)
    else {
        return missing(json!({"pullRequest": null}));
    };
    if asks(RETARGETINGS) {
        let pull = json!({"timelineItems": {"nodes": pull.retargetings}});
        return Ok(Reply::ok(
            json!({"data": {"repository": {"pullRequest": pull}}}),
        ));
    }
    if asks(QUEUE_ENTRY) {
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
