//! The tools that scripts/test installs: GitHub's example payloads, emulate and a browser.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use super::app::{APP_ID, APP_SLUG, private_key};
use super::client::{Response, call};
use crate::sandbox::project_path;

const MISSING: &str = "is missing: run scripts/test, which installs it";

/// A path under .tools/node.
pub(super) fn installed(path: &str) -> PathBuf {
    let path = project_path(".tools/node").join(path);
    assert!(path.exists(), "{} {MISSING}", path.display());
    path
}

fn program(name: &str) -> PathBuf {
    std::env::split_paths(&std::env::var_os("PATH").unwrap())
        .map(|directory| directory.join(name))
        .find(|path| path.is_file())
        .unwrap_or_else(|| panic!("{name} {MISSING}"))
}

fn node(script: &str) -> Command {
    let scripts = project_path("crates/testkit/src/github/outside");
    let mut command = Command::new(program("node"));
    command.arg(scripts.join(script));
    command
}

/// A JSON file of real payloads: `[{"name": EVENT, "examples": [PAYLOAD, ...]}, ...]`.
pub fn webhook_examples() -> PathBuf {
    installed("node_modules/@octokit/webhooks-examples/api.github.com/index.json")
}

/// Runs the body of an async JavaScript function of playwright's `page`, and gives what it
/// returns. The browser can reach loopback only.
pub fn browse(script: &str) -> Value {
    let output = node("browse.mjs")
        .arg(installed("node_modules/playwright-core"))
        .arg(program("chromium"))
        .arg(script)
        .output()
        .unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "the browser failed: {complaint}");
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Somebody else's imitation of GitHub, with the stand-in's App installed on one repository that
/// has one open pull request.
pub struct Emulate {
    process: Child,
    /// The root of the REST API, which has no /api/v3.
    pub url: String,
    pub pull: Value,
}

impl Emulate {
    pub const INSTALLATION: u64 = 100;
    pub const REPOSITORY: &str = "octocat/shop";
    pub const USER_TOKEN: &str = "octocat-token";

    pub fn start() -> Self {
        let seed = json!({
            "tokens": {Self::USER_TOKEN: {"login": "octocat", "scopes": ["repo", "user"]}},
            "github": {
                "users": [{"login": "octocat"}],
                "repos": [{"owner": "octocat", "name": "shop", "auto_init": true}],
                "apps": [{
                    "app_id": APP_ID, "slug": APP_SLUG, "name": APP_SLUG,
                    "private_key": private_key(),
                    "permissions": {
                        "checks": "write", "contents": "write", "issues": "write",
                        "metadata": "read", "pull_requests": "write",
                    },
                    "installations": [{
                        "installation_id": Self::INSTALLATION,
                        "account": "octocat",
                        "repository_selection": "all",
                    }],
                }],
            },
        });
        let process = node("emulate.mjs")
            .arg(installed("node_modules/emulate/dist/api.js"))
            .env("SEED", seed.to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut emulate = Self {
            process,
            url: String::new(),
            pull: Value::Null,
        };
        let mut port = String::new();
        let mut output = BufReader::new(emulate.process.stdout.as_mut().unwrap());
        output.read_line(&mut port).unwrap();
        let port: u16 = port.trim().parse().expect("emulate prints its port");
        emulate.url = format!("http://127.0.0.1:{port}");

        let pull = json!({"title": "Add a cart", "head": "cart", "base": "main"});
        let request = format!("POST /repos/{}/pulls", Self::REPOSITORY);
        emulate.pull = emulate.call(Self::USER_TOKEN, &request, pull).expect(201);
        emulate
    }

    /// `request` is like "GET /app". A null body is left out.
    pub fn call(&self, token: &str, request: &str, body: Value) -> Response {
        call(&self.url, token, request, &body)
    }
}

impl Drop for Emulate {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
