//! A blocking HTTP client for tests that speak to a server themselves.

use std::time::Duration;

use serde_json::Value;
use ureq::Agent;
use ureq::http::{HeaderMap, Request};

pub struct Response {
    pub status: u16,
    pub headers: HeaderMap,
    /// A string if the body is not JSON.
    pub body: Value,
}

impl Response {
    #[track_caller]
    pub fn expect(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.body);
        self.body
    }
}

pub(super) fn call(root: &str, token: &str, request: &str, body: &Value) -> Response {
    let (method, path) = request.split_once(' ').expect("a method and a path");
    let request = Request::builder()
        .method(method)
        .uri(format!("{root}{path}"))
        .header("authorization", format!("Bearer {token}"))
        .header("content-type", "application/json");
    let body = match body {
        Value::Null => String::new(),
        body => body.to_string(),
    };
    send(request.body(body).unwrap()).unwrap()
}

pub(super) fn send(request: Request<String>) -> Result<Response, ureq::Error> {
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .proxy(None)
        .timeout_global(Some(Duration::from_secs(120)));
    let (head, mut body) = Agent::from(config.build()).run(request)?.into_parts();
    let text = body.read_to_string()?;
    Ok(Response {
        status: head.status.as_u16(),
        headers: head.headers,
        body: serde_json::from_str(&text).unwrap_or(Value::String(text)),
    })
}
