//! Git over HTTP, served by `git http-backend`.

use std::io::Write;
use std::process::Stdio;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::accounts::{Access, Caller};
use super::git::Git;
use super::rest::Reply;
use super::server::Incoming;
use super::site::Site;

pub fn answer(site: &Site, incoming: &Incoming) -> Response {
    let Some(caller) = caller(site, incoming) else {
        let challenge = [("www-authenticate", "Basic realm=\"GitHub\"")];
        return (challenge, Reply::error(401, "Bad credentials")).into_response();
    };
    serve(site, &caller, incoming).into_response()
}

fn caller(site: &Site, incoming: &Incoming) -> Option<Caller> {
    let (scheme, encoded) = incoming.header("authorization")?.split_once(' ')?;
    let pair = String::from_utf8(STANDARD.decode(encoded).ok()?).ok()?;
    let holder = site.holder(pair.strip_prefix("x-access-token:")?);
    holder.filter(|_| scheme.eq_ignore_ascii_case("basic"))
}

fn serve(site: &Site, caller: &Caller, incoming: &Incoming) -> Result<Response, Reply> {
    let uri = &incoming.head.uri;
    let (name, rest) = uri.path()[1..].split_once(".git/").unwrap();
    let repository = site.repository(name).ok_or_else(Reply::not_found)?;
    let pushes = uri.to_string().contains("git-receive-pack");
    let access = if pushes { Access::Write } else { Access::Read };
    caller.may(access, &repository.identity, site)?;

    let header = |name| incoming.header(name).unwrap_or_default();
    let mut backend = Git(site.root.clone())
        .command(&["http-backend"])
        .env("GIT_PROJECT_ROOT", &site.root)
        .env("GIT_HTTP_EXPORT_ALL", "1")
        .env("PATH_INFO", format!("/{}.git/{rest}", repository.name()))
        .env("QUERY_STRING", uri.query().unwrap_or_default())
        .env("REQUEST_METHOD", incoming.head.method.as_str())
        .env("REMOTE_USER", caller.login())
        .env("CONTENT_LENGTH", incoming.body.len().to_string())
        .env("CONTENT_TYPE", header("content-type"))
        .env("HTTP_CONTENT_ENCODING", header("content-encoding"))
        .env("HTTP_GIT_PROTOCOL", header("git-protocol"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let (mut input, body) = (backend.stdin.take().unwrap(), incoming.body.clone());
    // The backend may fill its output pipe before it has read the whole request.
    std::thread::spawn(move || input.write_all(&body));
    Ok(from_cgi(backend.wait_with_output().unwrap().stdout))
}

fn from_cgi(mut output: Vec<u8>) -> Response {
    let end = output.windows(4).position(|window| window == b"\r\n\r\n");
    let body = output.split_off(end.expect("the backend sends headers") + 4);
    let mut response = Response::builder();
    for line in String::from_utf8_lossy(&output).lines() {
        response = match line.split_once(": ") {
            Some(("Status", status)) => response.status(&status[..3]),
            Some((name, value)) => response.header(name, value),
            None => response,
        };
    }
    response.body(Body::from(body)).unwrap()
}
