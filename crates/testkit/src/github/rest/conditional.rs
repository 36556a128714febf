//! ETags. As on GitHub, one holds only for the token that it was given to, and says nothing of the
//! `Link` header.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use super::Reply;
use crate::github::server::Incoming;

pub fn respond(incoming: &Incoming, reply: Reply) -> Response {
    if incoming.head.method != "GET" || reply.status != 200 {
        return reply.into_response();
    }
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    let hash = hasher.hash_one((incoming.header("authorization"), &reply.body));
    let etag = format!("W/\"{hash:016x}\"");
    match incoming.header("if-none-match") == Some(&etag) {
        true => (StatusCode::NOT_MODIFIED, [("etag", etag)]).into_response(),
        false => ([("etag", etag)], reply).into_response(),
    }
}
