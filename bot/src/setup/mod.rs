//! Registers the App through GitHub's manifest flow, from a page on this machine.

mod page;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use axum::Router;
use axum::extract::{Query, State};
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use axum::routing::get;
use serde::Deserialize;
use serde_json::{Value, json};
use snodo_engine::{Result, files, keys, text};
use snodo_github::api::{Client, Credentials, Urls, escape};
use tokio::sync::watch;

use crate::error::BotError;

/// GitHub's own limit for the whole flow.
const TIMEOUT: Duration = Duration::from_secs(3600);

pub struct Plan {
    pub github_url: String,
    /// Where GitHub will reach the bot.
    pub webhook_url: String,
    /// The organisation that is to own the App. Without one, whoever is signed in does.
    pub organization: Option<String>,
    pub name: Option<String>,
    pub listen: SocketAddr,
    pub credentials: PathBuf,
}

#[derive(Clone)]
pub struct Registered {
    pub app_id: u64,
    /// The page on which the App is installed on repositories.
    pub install_url: String,
}

struct Flow {
    plan: Plan,
    client: Client,
    address: SocketAddr,
    /// Proves that a request belongs to this run, so that no other page can hand us its own App.
    state: String,
    result: watch::Sender<Option<Result<Registered>>>,
}

/// Serves the page, calls `announce` with its address, and ends when the App is saved.
pub async fn register(mut plan: Plan, announce: impl FnOnce(&str)) -> Result<Registered> {
    plan.webhook_url = webhook_url(&plan.webhook_url)?;
    if plan.credentials.symlink_metadata().is_ok() {
        return Err(BotError::AppExists {
            credentials: plan.credentials.clone(),
        }
        .into());
    }
    // GitHub gives the key only once, so find out first whether it can be kept.
    files::create(&plan.credentials, b"", 0o600)?;
    files::remove_if_present(&plan.credentials)?;

    let client = Client::new(Urls::of_site(&plan.github_url)?, Duration::from_secs(30))?;
    let (listener, address) = crate::listener::listen(plan.listen).await?;
    let (result, mut ended) = watch::channel(None);
    let flow = Arc::new(Flow {
        state: text::hex(&keys::random::<16>()?),
        plan,
        client,
        address,
        result,
    });
    announce(&format!("http://{address}/?state={}", flow.state));
    let routes = Router::new()
        .route("/", get(start))
        .route("/done", get(finish));
    let mut stopping = ended.clone();
    let stopped = async move { drop(stopping.wait_for(Option::is_some).await) };
    let served = axum::serve(listener, routes.with_state(flow)).with_graceful_shutdown(stopped);
    let served = tokio::spawn(served.into_future());
    let _ = tokio::time::timeout(TIMEOUT, ended.wait_for(Option::is_some))
        .await
        .map(drop);
    // The last page is still on its way, and a browser may keep idle connections open for long.
    let _ = tokio::time::timeout(Duration::from_secs(2), served).await;
    let result = ended.borrow().clone();
    result.unwrap_or_else(|| Err(BotError::SetupTimedOut.into()))
}

/// A bare address stands for its `/webhook`.
fn webhook_url(given: &str) -> Result<String> {
    let uri = given.parse::<Uri>().ok();
    let uri = uri.filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
    let uri = uri.ok_or(BotError::BadWebhookUrl)?;
    Ok(match (uri.path(), uri.query()) {
        ("/", None) => format!("{}/webhook", given.trim_end_matches('/')),
        _ => given.to_owned(),
    })
}

type Parameters = Query<HashMap<String, String>>;

impl Flow {
    fn owns(&self, parameters: &Parameters) -> bool {
        let given = parameters.get("state").map_or(&[][..], String::as_bytes);
        verify_slices_are_equal(given, self.state.as_bytes()).is_ok()
    }

    fn manifest(&self) -> Value {
        let plan = &self.plan;
        let owner = plan.organization.as_deref().unwrap_or(&self.state[..6]);
        let permissions = page::PERMISSIONS.map(|(name, level, _)| (name.into(), level.into()));
        json!({
            "name": plan.name.clone().unwrap_or(text::clip(&format!("snodo-git-{owner}"), 34)),
            "description": "Refuses to merge work that skipped a step of the repository's protocol.",
            "url": plan.webhook_url,
            "hook_attributes": {"url": plan.webhook_url, "active": true},
            "redirect_url": format!("http://{}/done", self.address),
            "public": false,
            "default_permissions": serde_json::Map::from_iter(permissions),
            "default_events": [
                "check_run", "check_suite", "issue_comment", "merge_group", "pull_request",
                "pull_request_review", "push", "status",
            ],
        })
    }

    async fn convert(&self, code: &str) -> Result<Registered> {
        #[derive(Deserialize)]
        struct Converted {
            id: u64,
            html_url: String,
            pem: String,
            webhook_secret: Option<String>,
        }
        let path = format!(
            "/app-manifests/{}/conversions",
            escape(code).replace('/', "%2F")
        );
        let converted = self
            .client
            .post::<Converted>(&path, None)
            .await
            .map_err(|error| BotError::ConversionFailed {
                cause: error.to_string(),
            })?;
        let credentials = Credentials {
            version: Credentials::VERSION,
            github_url: self.client.urls.web.clone(),
            app_id: converted.id,
            private_key: converted.pem,
            webhook_secret: converted.webhook_secret.unwrap_or_default(),
        };
        credentials.save(&self.plan.credentials)?;
        Ok(Registered {
            app_id: converted.id,
            install_url: format!("{}/installations/new", converted.html_url),
        })
    }
}

async fn start(State(flow): State<Arc<Flow>>, parameters: Parameters) -> Response {
    if !flow.owns(&parameters) {
        return page::stranger();
    }
    let owner =
        (flow.plan.organization.as_ref()).map(|name| format!("/organizations/{}", escape(name)));
    let (site, owner) = (&flow.client.urls.web, owner.unwrap_or_default());
    let target = format!("{site}{owner}/settings/apps/new?state={}", flow.state);
    page::start(&target, &flow.plan.webhook_url, &flow.manifest())
}

async fn finish(State(flow): State<Arc<Flow>>, parameters: Parameters) -> Response {
    let Some(code) = parameters.get("code").filter(|_| flow.owns(&parameters)) else {
        return page::stranger();
    };
    let earlier = flow.result.borrow().clone();
    let result = match earlier {
        Some(result) => result,
        None => flow.convert(code).await,
    };
    let response = match &result {
        Ok(registered) => page::done(&registered.install_url),
        Err(error) => page::failed(StatusCode::BAD_GATEWAY, &error.message, &error.hint),
    };
    flow.result
        .send_if_modified(|held| held.is_none() && held.replace(result).is_none());
    response
}
