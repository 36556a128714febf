//! The stand-in refuses what GitHub refuses, and all that it says fits GitHub's description.

mod access;
mod description;
mod outside;
mod pulls;
mod traffic;

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::github::*;
use crate::sandbox::Repo;

const CI: u64 = 77;

/// acme/shop, with a pull request of two commits from `cart`, where `work` stands.
struct Scene {
    github: GitHub,
    shop: Repository,
    pull: Pull,
    work: Repo,
    token: String,
}

impl Scene {
    fn new() -> Self {
        let (github, work) = (GitHub::start(), Repo::new());
        let shop = github.repository("acme/shop");
        work.change("readme", "A shop\n").ok();
        work.branch("cart");
        work.change("cart", "empty\n").ok();
        work.change("price", "1\n").ok();
        push(&work, &shop, &["main", "cart"]);
        let (pull, token) = (
            shop.open_pull("alice", "cart", "main"),
            shop.installation_token(),
        );
        Self {
            github,
            shop,
            pull,
            work,
            token,
        }
    }

    fn send(&self, method: &str, path: &str, body: Value) -> Response {
        self.github.call(
            &self.token,
            &format!("{method} /repos/acme/shop{path}"),
            body,
        )
    }

    #[track_caller]
    fn get(&self, path: &str) -> Value {
        self.send("GET", path, Value::Null).expect(200)
    }

    fn check(&self, fields: Value) -> Response {
        let run = json!({"name": "gate", "head_sha": self.pull.head()});
        self.send(
            "POST",
            "/check-runs",
            crate::github::pulls::overlay(run, fields),
        )
    }

    fn webhook_names(&self) -> BTreeSet<String> {
        self.github
            .take_webhooks()
            .iter()
            .map(Webhook::name)
            .collect()
    }
}

fn push(work: &Repo, to: &Repository, refs: &[&str]) {
    work.git(&[&["push", "-f", to.path().to_str().unwrap()], refs].concat())
        .ok();
    to.sync();
}

fn annotations(count: usize) -> Value {
    let one = json!({"path": "cart", "start_line": 1, "end_line": 1, "annotation_level": "notice", "message": "m"});
    json!({"output": {"title": "t", "summary": "s", "annotations": vec![one; count]}})
}
