//! The pages of `bot setup`.

use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use serde_json::Value;

/// A permission added later waits for each installation's admin, so all are asked for at once.
pub(super) const PERMISSIONS: [(&str, &str, &str); 9] = [
    (
        "actions",
        "read",
        "to tell CI jobs from check runs that imitate them",
    ),
    (
        "checks",
        "write",
        "to post the check run, and read those of CI",
    ),
    (
        "contents",
        "write",
        "to fetch commits, to store receipts, and to merge on /snodo merge",
    ),
    ("issues", "read", "to receive comments"),
    ("members", "read", "for signers that name a team"),
    ("merge_queues", "read", "to check merge groups"),
    ("metadata", "read", "which every App needs"),
    ("pull_requests", "write", "to read reviews, and to comment"),
    (
        "statuses",
        "write",
        "to read those of CI, and so that a ruleset can name this App as the check's source",
    ),
];

const STYLE: &str = "\
:root { color-scheme: light dark }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 44rem; margin: 3rem auto; padding: 0 1rem }
td, th { padding: .2rem 1.2rem .2rem 0; text-align: left; vertical-align: top }
button { font: inherit; margin-top: 1rem; padding: .5rem 1.2rem; cursor: pointer }";

fn escape(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('"', "&quot;");
    text.replace('<', "&lt;").replace('>', "&gt;")
}

fn page(status: StatusCode, title: &str, body: &str) -> Response {
    let headers = [
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
        ),
        (header::CACHE_CONTROL, "no-store"),
    ];
    let html = format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width\"><title>{title}</title>\
         <style>{STYLE}</style><h1>{title}</h1>{body}</html>\n"
    );
    (status, headers, Html(html)).into_response()
}

pub(super) fn start(target: &str, webhook_url: &str, manifest: &Value) -> Response {
    let rows = PERMISSIONS.map(|(name, level, why)| format!("<tr><td>{name}<td>{level}<td>{why}"));
    let body = format!(
        "<p>GitHub will show the App and ask you to confirm. It will send events to \
         <code>{}</code>, and have these permissions:</p>\
         <table><tr><th>Permission<th>Level<th>Why{}</table>\
         <form method=\"post\" action=\"{}\"><input type=\"hidden\" name=\"manifest\" value=\"{}\">\
         <button>Continue to GitHub</button></form>",
        escape(webhook_url),
        rows.concat(),
        escape(target),
        escape(&manifest.to_string()),
    );
    page(StatusCode::OK, "Register the snodo-git App", &body)
}

pub(super) fn done(install_url: &str) -> Response {
    let body = format!(
        "<p>Its credentials are saved. <a href=\"{}\">Install it on your repositories</a>, then \
         follow the steps in your terminal.</p>",
        escape(install_url)
    );
    page(StatusCode::OK, "The App is registered", &body)
}

pub(super) fn failed(status: StatusCode, cause: &str, hint: &str) -> Response {
    let body = format!("<p>{}.</p><p>Next: {}.</p>", escape(cause), escape(hint));
    page(status, "That did not work", &body)
}

pub(super) fn stranger() -> Response {
    let hint = "open the address that `snodo-git bot setup` printed";
    failed(
        StatusCode::FORBIDDEN,
        "This request is not part of the running set-up",
        hint,
    )
}
