//! Requests to the API, with time-outs, pages and rate limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use http::{HeaderMap, HeaderValue, Method, header};
use octocrab::auth::AppAuth;
use octocrab::models::AppId;
use octocrab::{AuthState, EncodingKey, Octocrab};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use snodo_engine::{Error, secrets, text};

use super::cache::{Cache, Key};
use super::transport::{self, root_cause};
use super::{ApiError, Result, Urls};
use crate::error::GitHubError;

/// A list that goes on beyond this is an error, never a shorter list.
const MAX_PAGES: u32 = 300;

/// `text` as part of a URL's path or query. Slashes stay, as branch names need.
pub fn escape(text: &str) -> String {
    const RESERVED: &AsciiSet = &(NON_ALPHANUMERIC.remove(b'/').remove(b'.'))
        .remove(b'-')
        .remove(b'_');
    utf8_percent_encode(text, RESERVED).to_string()
}

#[derive(Clone)]
pub struct Client {
    crab: Octocrab,
    pub urls: Urls,
    pub(super) token: Option<Arc<str>>,
    pub(super) timeout: Duration,
    requests: Arc<AtomicU64>,
    cache: Arc<Cache>,
}

impl Client {
    /// A client with no credentials. `timeout` bounds each request.
    pub fn new(urls: Urls, timeout: Duration) -> Result<Self> {
        Ok(Self {
            crab: connect(&urls, None)?,
            urls,
            token: None,
            timeout,
            requests: Arc::default(),
            cache: Arc::default(),
        })
    }

    /// Shares this client's connections.
    pub fn with_token(&self, token: &str) -> Self {
        Self {
            token: Some(token.trim().into()),
            ..self.clone()
        }
    }

    pub(super) fn as_app(&self, id: u64, pem: &str) -> Result<Self> {
        Ok(Self {
            crab: connect(&self.urls, Some((id, pem)))?,
            ..self.clone()
        })
    }

    /// How many requests this client and those made from it have sent.
    pub fn requests(&self) -> u64 {
        self.requests.load(Ordering::Relaxed)
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.send(Method::GET, path, None).await
    }

    /// None where GitHub answers 404.
    pub async fn find<T: DeserializeOwned>(&self, path: &str) -> Result<Option<T>> {
        match self.get(path).await {
            Err(error) if error.status() == Some(404) => Ok(None),
            other => other.map(Some),
        }
    }

    pub async fn post<T: DeserializeOwned>(&self, path: &str, body: Option<&Value>) -> Result<T> {
        self.send(Method::POST, path, body).await
    }

    pub(super) async fn send<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Option<&Value>,
    ) -> Result<T> {
        let path = format!("{}{path}", self.urls.rest);
        let (_, answer) = self.exchange(method, &path, body).await?;
        decode(answer)
    }

    /// Every page of a list, which is the answer itself or its field `key`.
    pub async fn list<T: DeserializeOwned>(&self, path: &str, key: Option<&str>) -> Result<Vec<T>> {
        let joint = if path.contains('?') { '&' } else { '?' };
        let mut items = Vec::new();
        for page in 1..=MAX_PAGES {
            let path = format!("{}{path}{joint}per_page=100&page={page}", self.urls.rest);
            let (headers, mut answer) = self.exchange(Method::GET, &path, None).await?;
            if let Some(key) = key {
                answer = answer.get_mut(key).map(Value::take).unwrap_or_default();
            }
            let listed = decode::<Vec<T>>(answer)?;
            // An ETag covers the body only, so an unchanged full page may have gained a successor.
            let is_full = listed.len() == 100;
            items.extend(listed);
            let link = header_of(&headers, "link").unwrap_or_default();
            if !is_full && !link.contains("rel=\"next\"") {
                return Ok(items);
            }
        }
        Err(GitHubError::TooManyItems {
            path: path.into(),
            limit: MAX_PAGES * 100,
        }
        .into())
    }

    /// The `data` of a GraphQL answer that has no errors.
    pub async fn graphql(&self, query: &str, variables: Value) -> Result<Value> {
        let body = json!({"query": query, "variables": variables});
        let exchange = self.exchange(Method::POST, self.urls.graphql, Some(&body));
        let (headers, answer) = exchange.await?;
        match answer["errors"].get(0) {
            None => Ok(answer["data"].clone()),
            Some(error) if error["type"] == "RATE_LIMITED" => {
                Err(ApiError::Limited(pause(&headers)))
            }
            Some(error) => Err(GitHubError::GraphQl {
                error: self.said(error),
            }
            .into()),
        }
    }

    async fn exchange(
        &self,
        method: Method,
        path: &str,
        body: Option<&Value>,
    ) -> Result<(HeaderMap, Value)> {
        let named = match path.starts_with("/app-manifests/") {
            // The code in this path is as good as the App's key for an hour.
            true => "the manifest conversion".to_owned(),
            false => format!("{method} {}", path.split('?').next().unwrap_or_default()),
        };
        tracing::debug!(request = named, "asking GitHub");
        let unanswered = |cause: &str| {
            Error::from(GitHubError::NoAnswer {
                cause: cause.into(),
                request: named.clone(),
            })
        };
        let token = self.token.as_deref().filter(|_| method == Method::GET);
        let key = token.map(|token| Key::new(token, path));
        let kept = key.and_then(|key| self.cache.get(key));
        let mut request = (http::Request::builder().method(method).uri(path))
            .header(header::ACCEPT, "application/vnd.github+json");
        if let Some(token) = &self.token {
            let mut value = HeaderValue::from_str(&format!("Bearer {token}"))
                .map_err(|_| GitHubError::MalformedToken)?;
            value.set_sensitive(true);
            request = request.header(header::AUTHORIZATION, value);
        }
        if let Some(kept) = &kept {
            request = request.header(header::IF_NONE_MATCH, &kept.etag);
        }
        self.requests.fetch_add(1, Ordering::Relaxed);
        let exchange = async {
            let request = self.crab.build_request(request, body)?;
            let response = self.crab.execute(request).await?;
            let (status, headers) = (response.status(), response.headers().clone());
            Ok::<_, octocrab::Error>((status, headers, self.crab.body_to_string(response).await?))
        };
        let (status, headers, text) = (tokio::time::timeout(self.timeout, exchange).await)
            .map_err(|_| unanswered("it timed out"))?
            .map_err(|error| unanswered(&root_cause(&error)))?;
        if let Some(kept) = kept.filter(|_| status == http::StatusCode::NOT_MODIFIED) {
            return Ok(kept.answer());
        }
        let answer: Value = serde_json::from_str(&text).unwrap_or_default();
        if status.is_success() {
            self.cache.keep(key, &headers, text);
            return Ok((headers, answer));
        }
        let (status, message) = (status.as_u16(), self.said(&answer));
        let limited = headers.contains_key(header::RETRY_AFTER)
            || header_of(&headers, "x-ratelimit-remaining") == Some("0")
            || message.to_lowercase().contains("rate limit");
        Err(match status {
            429 => ApiError::Limited(pause(&headers)),
            403 if limited => ApiError::Limited(pause(&headers)),
            _ => ApiError::Status {
                status,
                request: named,
                message,
            },
        })
    }

    fn said(&self, answer: &Value) -> String {
        // An asynchronous merge gives its reason one level down.
        let message = (answer["message"].as_str()).or(answer["details"]["message"].as_str());
        let message = message.unwrap_or("no reason given");
        let message = match self.token.as_deref().filter(|token| !token.is_empty()) {
            Some(token) => message.replace(token, "[token]"),
            None => message.to_owned(),
        };
        text::clip(&secrets::redact(&message), 500)
    }
}

fn connect(urls: &Urls, app: Option<(u64, &str)>) -> Result<Octocrab> {
    let auth = match app {
        Some((id, pem)) => AuthState::App(AppAuth {
            app_id: AppId(id),
            key: EncodingKey::from_rsa_pem(pem.as_bytes())
                .map_err(|_| GitHubError::BadPrivateKey)?,
        }),
        None => AuthState::None,
    };
    Ok(transport::open(&urls.api_origin, auth)?)
}

fn decode<T: DeserializeOwned>(answer: Value) -> Result<T> {
    serde_json::from_value(answer).map_err(|error| {
        let cause = secrets::redact(&text::clip(&error.to_string(), 200));
        GitHubError::UnexpectedAnswer { cause }.into()
    })
}

fn header_of<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

/// How long GitHub asks us to stay away: `retry-after`, else until the reset, else a minute.
fn pause(headers: &HeaderMap) -> Duration {
    let number = |name: &str| header_of(headers, name)?.parse::<i64>().ok();
    let reset = number("x-ratelimit-reset").filter(|_| number("x-ratelimit-remaining") == Some(0));
    let until_reset = reset.map(|at| at.saturating_sub(jiff::Timestamp::now().as_second() - 1));
    let seconds = number("retry-after").or(until_reset).unwrap_or(60);
    Duration::from_secs(seconds.clamp(1, 3700).unsigned_abs())
}
