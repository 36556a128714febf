//! The REST API: holds each request and answer to the description, and picks who answers.

mod apps;
mod checks;
mod code;
mod comments;
mod conditional;
mod limits;
mod pulls;
mod stacks;
mod workflows;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::accounts::{Access, Caller};
use super::description::{Operation, Parameters};
use super::manifest;
use super::repository::State;
use super::server::Incoming;
use super::site::Site;

pub const ROOT: &str = "/api/v3";

pub struct Reply {
    status: u16,
    body: Value,
    link: Option<String>,
}

pub type Answer = Result<Reply, Reply>;

impl Reply {
    pub fn new(status: u16, body: Value) -> Self {
        Self {
            status,
            body,
            link: None,
        }
    }

    pub fn ok(body: Value) -> Self {
        Self::new(200, body)
    }

    pub fn error(status: u16, message: &str) -> Self {
        let body = json!({
            "message": message, "status": status.to_string(),
            "documentation_url": "https://docs.github.com/rest",
        });
        Self::new(status, body)
    }

    pub fn not_found() -> Self {
        Self::error(404, "Not Found")
    }

    pub fn forbidden() -> Self {
        Self::error(403, "Resource not accessible by integration")
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap();
        let link = self.link.map(|link| [("link", link)]);
        match self.body {
            Value::Null => status.into_response(),
            body => (status, link, Json(body)).into_response(),
        }
    }
}

struct Call<'a> {
    site: &'a Site,
    incoming: &'a Incoming,
    caller: Caller,
    path: Parameters,
    query: Parameters,
    body: Value,
}

impl Call<'_> {
    fn number(&self, name: &str) -> Result<u64, Reply> {
        self.path[name].parse().map_err(|_| Reply::not_found())
    }

    fn pull_number(&self, state: &State, name: &str) -> Result<u64, Reply> {
        let number = self.number(name)?;
        let exists = (1..=state.pulls.len() as u64).contains(&number);
        exists.then_some(number).ok_or_else(Reply::not_found)
    }

    fn option(&self, name: &str) -> Option<&str> {
        self.query.get(name).map(String::as_str)
    }

    /// Whether the value passes the filter of that name, if the query has it.
    fn admits(&self, name: &str, value: &Value) -> bool {
        self.option(name).is_none_or(|wanted| {
            *value == wanted || wanted.parse::<u64>().is_ok_and(|number| *value == number)
        })
    }

    fn page(&self, items: &[Value]) -> Reply {
        self.page_of(items, |items| items.to_vec())
    }

    /// A page in an object that also has the total.
    fn counted_page(&self, field: &str, items: &[Value]) -> Reply {
        let mut reply = self.page(items);
        reply.body = json!({"total_count": items.len(), field: reply.body});
        reply
    }

    fn page_of<T>(&self, items: &[T], render: impl FnOnce(&[T]) -> Vec<Value>) -> Reply {
        let number = |name| {
            self.option(name)
                .and_then(|text| text.parse::<usize>().ok())
        };
        let size = number("per_page").unwrap_or(30).clamp(1, 100);
        let (page, last) = (
            number("page").unwrap_or(1).max(1),
            items.len().div_ceil(size),
        );
        let uri = &self.incoming.head.uri;
        let others = uri.query().unwrap_or_default().split_terminator('&');
        let others = others.filter(|pair| !pair.starts_with("page="));
        let others: String = others.flat_map(|pair| [pair, "&"]).collect();
        let url = format!("{}{}?{others}page=", self.site.url, uri.path());
        let relations = [
            ("prev", page - 1, page > 1),
            ("next", page + 1, page < last),
            ("last", last, page < last),
            ("first", 1, page > 1),
        ];
        let links = relations.iter().filter(|(.., applies)| *applies);
        let links: Vec<_> = links
            .map(|(name, page, _)| format!("<{url}{page}>; rel=\"{name}\""))
            .collect();
        Reply {
            status: 200,
            body: Value::Array(render(items.chunks(size).nth(page - 1).unwrap_or_default())),
            link: (!links.is_empty()).then(|| links.join(", ")),
        }
    }
}

/// Refuses a request that a correct client never sends, and fails the test.
fn violation(site: &Site, incoming: &Incoming, status: u16, problem: &str) -> Reply {
    site.violation(format!(
        "{} {}: {problem}",
        incoming.head.method, incoming.head.uri
    ));
    Reply::error(status, problem)
}

pub fn answer(site: &Site, incoming: &Incoming) -> Response {
    let path = &incoming.head.uri.path()[ROOT.len()..];
    let Some((operation, path)) = Operation::find(incoming.head.method.as_str(), path) else {
        return violation(site, incoming, 404, "GitHub has no such route").into_response();
    };
    let answer =
        admit(site, incoming, &operation, path).and_then(|call| dispatch(operation.id(), &call));
    let (Ok(mut reply) | Err(mut reply)) = answer;
    if let Err(problem) = operation.complete_response(reply.status, &mut reply.body) {
        reply = violation(site, incoming, 500, &problem);
    }
    if let Err(problem) = site.in_version(incoming.header("x-github-api-version"), &mut reply.body)
    {
        reply = violation(site, incoming, 400, &problem);
    }
    conditional::respond(incoming, reply)
}

fn admit<'a>(
    site: &'a Site,
    incoming: &'a Incoming,
    operation: &Operation,
    path: Parameters,
) -> Result<Call<'a>, Reply> {
    let refuse = |status, problem: &str| violation(site, incoming, status, problem);
    if incoming.header("user-agent").is_none() {
        return Err(refuse(403, "a User-Agent header is required"));
    }
    let body = match &incoming.body[..] {
        [] => Value::Null,
        bytes => serde_json::from_slice(bytes).map_err(|_| refuse(400, "Problems parsing JSON"))?,
    };
    let query = incoming.query();
    let checked = operation.check_request(&query, &body);
    let checked = checked.and_then(|()| limits::check(operation.id(), &body));
    checked.map_err(|problem| refuse(422, &problem))?;
    let caller = site.authenticate(incoming.header("authorization"))?;
    Ok(Call {
        site,
        incoming,
        caller,
        path,
        query,
        body,
    })
}

fn dispatch(operation: &str, call: &Call) -> Answer {
    let handler: fn(&Call, &mut State) -> Answer = match operation {
        "apps/create-from-manifest" => return manifest::convert(call.site, &call.path["code"]),
        "apps/create-installation-access-token" => return apps::create_token(call),
        "apps/get-authenticated" => return apps::get(call),
        "apps/get-repo-installation" => return apps::repository_installation(call),
        "apps/list-installations" => return apps::installations(call),
        "apps/list-repos-accessible-to-installation" => return apps::repositories(call),
        "teams/get-by-name" => return apps::team(call),
        "teams/get-membership-for-user-in-org" => return apps::membership(call),
        "actions/get-workflow-run" => workflows::get,
        "actions/list-jobs-for-workflow-run" => workflows::jobs,
        "actions/list-workflow-runs-for-repo" => workflows::list,
        "actions/re-run-workflow" | "actions/re-run-workflow-failed-jobs" => workflows::rerun,
        "checks/create" => checks::create,
        "checks/get" => checks::get,
        "checks/list-annotations" => checks::annotations,
        "checks/list-for-ref" => checks::list,
        "checks/update" => checks::update,
        "git/get-tree" => code::tree,
        "git/list-matching-refs" => code::matching_refs,
        "issues/create-comment" => comments::create,
        "issues/delete-comment" => comments::delete,
        "issues/get-comment" => comments::get,
        "issues/list-comments" => comments::list,
        "issues/list-events" => pulls::events,
        "issues/update-comment" => comments::update,
        "pull-request-stacks/list" => stacks::list,
        "pulls/create" => pulls::create,
        "pulls/get" => pulls::get,
        "pulls/get-merge-async-result" => stacks::merge_result,
        "pulls/list" => pulls::list,
        "pulls/list-commits" => pulls::commits,
        "pulls/list-reviews" => pulls::reviews,
        "pulls/merge" => pulls::merge,
        "pulls/merge-async" => stacks::merge,
        "repos/get" => code::repository,
        "repos/get-branch" => code::branch,
        "repos/get-branch-rules" => code::branch_rules,
        "repos/get-commit" => code::commit,
        "repos/get-repo-ruleset" => code::ruleset,
        "repos/list-commit-statuses-for-ref" => checks::statuses,
        "repos/list-pull-requests-associated-with-commit" => pulls::with_commit,
        _ => {
            let problem = format!("the stand-in does not model {operation}");
            return Err(violation(call.site, call.incoming, 501, &problem));
        }
    };
    let name = format!("{}/{}", call.path["owner"], call.path["repo"]);
    let repository = call.site.repository(&name).ok_or_else(Reply::not_found)?;
    let reads = call.incoming.head.method == "GET";
    let access = if reads { Access::Read } else { Access::Write };
    call.caller.may(access, &repository.identity, call.site)?;
    let mut state = repository.state();
    state.as_seen_by(call.incoming, |state| handler(call, state))
}
