//! A stateful stand-in for GitHub Enterprise Server: real HTTP on loopback, over real bare
//! repositories. Nothing here was compared with live GitHub. It is held to GitHub's published
//! description instead: a request, an answer or a webhook that breaks it, exceeds one of GitHub's
//! limits, or is not modelled fails the test, at the latest when the [`GitHub`] is dropped.
//!
//! ```ignore
//! let github = GitHub::start();
//! let shop = github.repository("acme/shop");
//! work.git(&["push", shop.path().to_str().unwrap(), "main", "cart"]);
//! let pull = shop.open_pull("alice", "cart", "main");
//! pull.approve("bob");
//! github.deliver(&bot_url, Delivery::InOrder);
//! assert_eq!(pull.check_run("snodo/gate (main)").unwrap()["conclusion"], "success");
//! ```
//!
//! Whoever acts is the first argument. The public methods of these files are the test API:
//!
//! | File | On | What |
//! |---|---|---|
//! | app | | the App's id, key, JWT and webhook secret |
//! | accounts | [`GitHub`] | user tokens, expiry, e-mail addresses, teams, uninstalling |
//! | webhooks | [`GitHub`] | the outbox, which every action adds to and only a test delivers |
//! | traffic | [`GitHub`] | the request log, faults and holds |
//! | lag | [`GitHub`] | reads that are answered from an earlier moment |
//! | manifest | [`GitHub`] | the manifests that a browser posted |
//! | repository | [`Repository`] | paths, URLs, forks, installation and Actions tokens |
//! | pushes | [`Repository`] | `sync`, to be called after a `git push` |
//! | checks, statuses, commits, rules, workflows | [`Repository`] | check runs and their buttons, commit statuses, signatures, required checks, workflow runs and jobs |
//! | pulls, reviews, comments, merging, queue | [`Pull`] | what people do to a pull request |
//! | stacks | [`Repository`], [`Pull`] | GitHub's own stacks, and the retargeting that follows a merge |
//! | versions | [`GitHub`] | the API version of a request that names none |
//! | outside | | [`webhook_examples`], [`Emulate`] and [`browse`] |
//!
//! Required fields that are not modelled are filled from the schema with null, "", 0, false or a
//! URL at unmodelled.invalid. Also not modelled: the App's permissions and event subscriptions,
//! rules other than required checks and those on how to merge, any rule on a direct push, and the
//! rebase of what is left of a stack after a merge.

mod accounts;
mod app;
mod checks;
mod client;
mod comments;
mod commits;
mod description;
mod git;
mod graphql;
mod lag;
mod manifest;
mod merge_requests;
mod merging;
mod outside;
mod pulls;
mod pushes;
mod queue;
mod repository;
mod rest;
mod reviews;
mod rules;
mod schema;
mod server;
mod site;
mod stacks;
mod statuses;
#[cfg(test)]
mod tests;
mod traffic;
mod transport;
mod versions;
mod webhooks;
mod workflows;

use std::net::TcpListener;
use std::sync::Arc;

pub use accounts::Access;
pub use app::{ACTIONS_APP_ID, APP_ID, APP_SLUG, WEBHOOK_SECRET, app_jwt, private_key};
pub use client::Response;
pub use lag::Moment;
pub use merging::Method;
pub use outside::{Emulate, browse, webhook_examples};
pub use pulls::Pull;
pub use repository::Repository;
use serde_json::Value;
use site::{Site, lock};
use tempfile::TempDir;
use tokio::runtime::Runtime;
pub use traffic::{Fault, Request};
pub use webhooks::{Delivery, Webhook};

pub struct GitHub {
    site: Arc<Site>,
    runtime: Option<Runtime>,
    _storage: TempDir,
}

impl GitHub {
    pub fn start() -> Self {
        // A missing tool is reported here, and not as a puzzling 500 from the server.
        outside::installed(description::FILE);
        let storage = TempDir::new().unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let site = Arc::new(Site {
            url: format!("http://{}", listener.local_addr().unwrap()),
            root: storage.path().canonicalize().unwrap(),
            ..Site::default()
        });
        Self {
            runtime: Some(server::start(listener, site.clone())),
            site,
            _storage: storage,
        }
    }

    /// The root of the web pages and of git.
    pub fn url(&self) -> String {
        self.site.url.clone()
    }

    pub fn api_url(&self) -> String {
        self.url() + rest::ROOT
    }

    pub fn graphql_url(&self) -> String {
        self.url() + "/api/graphql"
    }

    /// A REST request like "GET /app". A null body is left out.
    pub fn call(&self, token: &str, request: &str, body: Value) -> Response {
        client::call(&self.api_url(), token, request, &body)
    }

    /// Moves the clock of timestamps and of the Date header, so that events fall in different
    /// seconds without a sleep. JWTs are judged by the real clock.
    pub fn advance_clock(&self, seconds: i64) {
        self.site.advance(seconds);
    }

    /// The violations so far, which then no longer fail the test.
    pub fn take_violations(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.site.violations))
    }
}

impl Drop for GitHub {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
        // Each repository refers back to the site, which would keep both alive.
        lock(&self.site.repositories).clear();
        let violations = self.take_violations().join("\n");
        if std::thread::panicking() {
            eprintln!("{violations}");
        } else {
            assert!(
                violations.is_empty(),
                "GitHub's rules were broken:\n{violations}"
            );
        }
    }
}
