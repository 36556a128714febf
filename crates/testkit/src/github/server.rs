//! Takes each HTTP request past the planned faults to the part that answers it.

use std::sync::Arc;

use axum::Router;
use axum::body::{Bytes, to_bytes};
use axum::extract::{Query, State};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use tokio::runtime::{Builder, Runtime};

use super::description::Parameters;
use super::rest::Reply;
use super::site::{Site, lock};
use super::traffic::{Fault, Obstacle, Request};
use super::{graphql, manifest, rest, transport};

pub struct Incoming {
    pub head: Parts,
    pub body: Bytes,
}

impl Incoming {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    pub fn query(&self) -> Parameters {
        Query::try_from_uri(&self.head.uri).unwrap().0
    }
}

pub fn start(listener: std::net::TcpListener, site: Arc<Site>) -> Runtime {
    let mut builder = Builder::new_multi_thread();
    let runtime = builder.worker_threads(1).enable_all().build().unwrap();
    listener.set_nonblocking(true).unwrap();
    runtime.spawn(async {
        let listener = tokio::net::TcpListener::from_std(listener).unwrap();
        axum::serve(listener, Router::new().fallback(receive).with_state(site)).await
    });
    runtime
}

type Handler = fn(&Site, &Incoming) -> Response;

async fn receive(State(site): State<Arc<Site>>, request: axum::extract::Request) -> Response {
    let (head, body) = request.into_parts();
    let Ok(body) = to_bytes(body, usize::MAX).await else {
        return Reply::error(400, "The request was cut short").into_response();
    };
    let admit = |path: &str, is_git| {
        let (method, path) = (head.method.to_string(), path.into());
        lock(&site.traffic).admit(Request { method, path }, is_git)
    };
    let path = head.uri.path();
    let (handler, obstacle): (Handler, _) = match path.strip_prefix(rest::ROOT) {
        Some(path) => (rest::answer, admit(path, false)),
        None if path == "/api/graphql" => (graphql::answer, admit("/graphql", false)),
        None if path.contains(".git/") => (transport::answer, admit(path, true)),
        None => (manifest::answer, None),
    };
    let charged = path.strip_prefix(rest::ROOT).or(path.strip_prefix("/api"));
    let charged = charged.filter(|path| !path.starts_with("/app"));
    let charged = charged.map(|path| Request {
        method: head.method.to_string(),
        path: path.into(),
    });
    let answer = run(site.clone(), handler, Incoming { head, body });
    let mut response = match obstacle {
        None => answer.await,
        Some(Obstacle::Fault(fault)) => fail(&site, fault, answer).await,
        Some(Obstacle::BeforeRequest(barrier)) => {
            barrier.wait().await;
            answer.await
        }
        Some(Obstacle::BeforeResponse(barrier)) => {
            let response = answer.await;
            barrier.wait().await;
            response
        }
    };
    let charged = charged.filter(|_| response.status() != 304);
    lock(&site.traffic).charged.extend(charged);
    let date = site
        .time_in(0)
        .strftime("%a, %d %b %Y %H:%M:%S GMT")
        .to_string();
    response.headers_mut().insert("date", date.parse().unwrap());
    response
}

async fn run(site: Arc<Site>, handler: Handler, incoming: Incoming) -> Response {
    let (line, shared) = (
        format!("{} {}", incoming.head.method, incoming.head.uri),
        site.clone(),
    );
    let outcome = tokio::task::spawn_blocking(move || handler(&shared, &incoming)).await;
    outcome.unwrap_or_else(|error| {
        site.violation(format!("{line}: {error}"));
        Reply::error(500, "The stand-in failed").into_response()
    })
}

async fn fail(site: &Site, fault: Fault, answer: impl Future<Output = Response>) -> Response {
    match fault {
        Fault::Status(status) => Reply::error(status, "A planned fault").into_response(),
        Fault::RetryAfter { status, seconds } => {
            let reply = Reply::error(status, "You have exceeded a secondary rate limit");
            ([("retry-after", seconds.to_string())], reply).into_response()
        }
        Fault::RateLimit { status, seconds } => {
            let reset = site.time_in(seconds).as_second().to_string();
            let headers = [
                ("x-ratelimit-remaining", "0"),
                ("x-ratelimit-reset", &reset),
            ];
            (headers, Reply::error(status, "API rate limit exceeded")).into_response()
        }
        Fault::Suspended => {
            Reply::error(403, "This installation has been suspended").into_response()
        }
        Fault::Hang => std::future::pending().await,
        Fault::LostResponse => {
            answer.await;
            Reply::error(502, "Bad Gateway").into_response()
        }
    }
}
