//! The manifest flow. Whatever the manifest says, it yields the one App that the stand-in has.

use axum::extract::Query;
use axum::http::{StatusCode, Uri};
use axum::response::{Html, IntoResponse, Response};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::GitHub;
use super::app::{self, APP_ID, APP_SLUG, WEBHOOK_SECRET};
use super::description::Parameters;
use super::rest::{Answer, Reply};
use super::schema::text;
use super::server::Incoming;
use super::site::{Site, lock};

#[derive(Clone)]
pub struct Registration {
    pub manifest: Value,
    pub organization: Option<String>,
    state: Option<String>,
    code: String,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Shown,
    Created,
    Converted,
}

pub(super) fn answer(site: &Site, incoming: &Incoming) -> Response {
    let path: Vec<_> = incoming.head.uri.path().split('/').skip(1).collect();
    let page = match (incoming.head.method.as_str(), &path[..]) {
        ("POST", ["settings", "apps", "new"]) => show(site, incoming, None),
        ("POST", ["organizations", name, "settings", "apps", "new"]) => {
            show(site, incoming, Some(name))
        }
        ("POST", ["settings", "apps", "create", code]) => create(site, code),
        _ => Err(Reply::not_found()),
    };
    page.into_response()
}

fn show(site: &Site, incoming: &Incoming, organization: Option<&str>) -> Result<Response, Reply> {
    let manifest = posted_manifest(incoming).filter(|manifest| {
        let hook = manifest.get("hook_attributes");
        manifest["url"].is_string()
            && manifest["redirect_url"].is_string()
            && hook.is_none_or(|hook| hook["url"].is_string())
    });
    let invalid = || Reply::error(422, "Invalid GitHub App configuration");
    let code = format!("{:040x}", site.next_id());
    let page = format!(
        "<!doctype html><title>Create GitHub App</title>\
         <form method=post action=/settings/apps/create/{code}>\
         <button>Create GitHub App</button></form>"
    );
    lock(&site.registrations).push(Registration {
        manifest: manifest.ok_or_else(invalid)?,
        organization: organization.map(String::from),
        state: incoming.query().remove("state"),
        code,
        stage: Stage::Shown,
    });
    Ok(Html(page).into_response())
}

fn posted_manifest(incoming: &Incoming) -> Option<Value> {
    let as_query: Uri = format!("/?{}", str::from_utf8(&incoming.body).ok()?)
        .parse()
        .ok()?;
    let Query(form) = Query::<Parameters>::try_from_uri(&as_query).ok()?;
    serde_json::from_str(form.get("manifest")?).ok()
}

fn advance(site: &Site, code: &str, from: Stage, to: Stage) -> Result<Registration, Reply> {
    let mut all = lock(&site.registrations);
    let found = all
        .iter_mut()
        .find(|one| one.code == code && one.stage == from);
    let registration = found.ok_or_else(Reply::not_found)?;
    registration.stage = to;
    Ok(registration.clone())
}

fn create(site: &Site, code: &str) -> Result<Response, Reply> {
    let registration = advance(site, code, Stage::Shown, Stage::Created)?;
    let target = text(&registration.manifest["redirect_url"]);
    let separator = if target.contains('?') { '&' } else { '?' };
    let mut location = format!("{target}{separator}code={code}");
    if let Some(state) = &registration.state {
        location += &format!("&state={}", utf8_percent_encode(state, NON_ALPHANUMERIC));
    }
    Ok((StatusCode::FOUND, [("location", location)]).into_response())
}

pub(super) fn convert(site: &Site, code: &str) -> Answer {
    advance(site, code, Stage::Created, Stage::Converted)?;
    let mut app = registered_app(site);
    app["pem"] = json!(app::private_key());
    app["webhook_secret"] = json!(WEBHOOK_SECRET);
    app["client_id"] = json!("Iv1.stand-in");
    Ok(Reply::new(201, app))
}

pub(super) fn registered_app(site: &Site) -> Value {
    let mut app = app::json(APP_ID);
    app["html_url"] = json!(format!("{}/github-apps/{APP_SLUG}", site.url));
    if let Some(Registration { manifest, .. }) = lock(&site.registrations).last() {
        let fields = [
            ("name", "name"),
            ("permissions", "default_permissions"),
            ("events", "default_events"),
        ];
        for (field, source) in fields {
            if let Some(value) = manifest.get(source) {
                app[field] = value.clone();
            }
        }
    }
    app
}

impl GitHub {
    /// The manifests that browsers have posted.
    pub fn registrations(&self) -> Vec<Registration> {
        lock(&self.site.registrations).clone()
    }
}
