//! The HTTP routes.

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::hmac;
use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use snodo_engine::text;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::time::timeout;

use crate::events;
use crate::state::Bot;

/// GitHub sends nothing larger.
const MAX_BODY: usize = 25 << 20;

/// How long GitHub Enterprise Server waits for an answer; github.com waits less.
const TIMEOUT: Duration = Duration::from_secs(30);

const PROBE: Duration = Duration::from_secs(2);

type Answer = (StatusCode, &'static str);

pub(crate) async fn run(bot: Arc<Bot>, listener: TcpListener, mut stopping: watch::Receiver<bool>) {
    let router = Router::new()
        .route("/", post(webhook))
        .route("/webhook", post(webhook))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .with_state(bot);
    let stopped = async move { drop(stopping.wait_for(|stop| *stop).await) };
    let served = axum::serve(listener, router).with_graceful_shutdown(stopped);
    if let Err(error) = served.await {
        tracing::error!(%error, "the server failed");
    }
}

async fn ready(State(bot): State<Arc<Bot>>) -> Answer {
    match timeout(PROBE, bot.store.ping()).await {
        Ok(Ok(())) => (StatusCode::OK, "ready\n"),
        _ => (
            StatusCode::SERVICE_UNAVAILABLE,
            "the database does not answer, or a newer snodo-git has migrated it\n",
        ),
    }
}

async fn metrics(State(bot): State<Arc<Bot>>) -> impl IntoResponse {
    let backlog = timeout(PROBE, bot.store.backlog()).await;
    let page = bot.metrics.page(
        backlog.ok().and_then(Result::ok),
        bot.app.client.requests(),
        bot.mirrors.bytes(),
    );
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], page)
}

async fn webhook(State(bot): State<Arc<Bot>>, headers: HeaderMap, body: Body) -> Answer {
    let answer = timeout(TIMEOUT, receive(&bot, &headers, body)).await;
    let answer = answer.unwrap_or((StatusCode::REQUEST_TIMEOUT, "it took too long\n"));
    bot.metrics.webhook(answer.0.as_u16());
    answer
}

async fn receive(bot: &Bot, headers: &HeaderMap, body: Body) -> Answer {
    const TOO_LARGE: Answer = (StatusCode::PAYLOAD_TOO_LARGE, "the body is over 25 MiB\n");
    const UNSIGNED: Answer = (
        StatusCode::UNAUTHORIZED,
        "the signature is wrong or missing\n",
    );
    let header = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
    let length = header("content-length").and_then(|length| length.parse::<usize>().ok());
    if length.is_some_and(|length| length > MAX_BODY) {
        return TOO_LARGE;
    }
    let signature = header("x-hub-signature-256").and_then(|value| value.strip_prefix("sha256="));
    let Some(signature) = signature.and_then(text::unhex) else {
        return UNSIGNED;
    };
    let Ok(body) = to_bytes(body, MAX_BODY).await else {
        return TOO_LARGE;
    };
    if hmac::verify(&bot.secret, &body, &signature).is_err() {
        return UNSIGNED;
    }
    let (Some(event), Ok(payload)) = (header("x-github-event"), serde_json::from_slice(&body))
    else {
        return (StatusCode::BAD_REQUEST, "expected a GitHub event in JSON\n");
    };
    let delivery = header("x-github-delivery");
    match events::take(bot, event, &payload).await {
        Ok(0) => (StatusCode::OK, "nothing to do\n"),
        Ok(jobs) => {
            tracing::debug!(event, delivery, jobs, "queued");
            bot.wake.notify_one();
            (StatusCode::ACCEPTED, "queued\n")
        }
        Err(error) => {
            tracing::error!(event, delivery, %error, "an event could not be stored");
            (StatusCode::SERVICE_UNAVAILABLE, "it could not be stored\n")
        }
    }
}
