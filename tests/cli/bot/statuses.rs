//! Commit statuses as evidence, and the CI checks that `bot ruleset` requires.

use serde_json::json;
use snodo_testkit::app::scene::*;
use snodo_testkit::github::{ACTIONS_APP_ID, APP_ID};
use snodo_testkit::protocol::edited;
use snodo_testkit::sandbox::Repo;

const STATUS: &str = "sh test.sh, commit_status: ci/jenkins, status_creator: Jenkins-gh}";

pub fn with_status() -> String {
    edited(PROTOCOL, "sh test.sh}", STATUS) + "format_version: 2\n"
}

#[test]
fn only_the_named_creators_latest_status_counts_and_others_cost_no_request() {
    let scene = Scene::under(&with_status());
    let pull = scene.propose("cart");
    let post = |by, context, state| scene.shop.add_status(by, &pull.head(), context, state);
    pull.approve("bob-gh");
    post("agent-gh", "ci/jenkins", "success");
    scene
        .shop
        .add_job(&pull.head(), "ci/jenkins", Some("success"));
    scene.expect(&pull, "action_required", "Waiting for evidence");
    post("jenkins-gh", "ci/jenkins", "error");
    post("agent-gh", "ci/jenkins", "success");
    scene.expect(&pull, "failure", "policy_unmet");
    post("jenkins-gh", "ci/jenkins", "success");
    scene.expect(&pull, "success", "Approved by bob");

    scene.github.take_requests();
    post("jenkins-gh", "ci/coverage", "failure");
    post("agent-gh", "ci/jenkins", "failure");
    scene.settle();
    assert_eq!(scene.github.take_requests().len(), 0);
    post("jenkins-gh", "ci/jenkins", "pending");
    scene.expect(&pull, "action_required", "Waiting for evidence");
}

#[test]
fn the_ruleset_requires_the_checks_that_must_always_pass() {
    let validator = |id: &str, tooling: &str, more: &str| {
        format!("  - {{validator_id: {id}, tooling: {{command: 'true', {tooling}}}, {more}}}\n")
    };
    let more = [
        validator("build", "check_run: build", ""),
        validator("scan", "check_run: scan, check_app: '77'", ""),
        validator("docs", "check_run: docs", "paths: [docs/]"),
        validator("style", "check_run: style", "severity_cap: warn"),
    ];
    let protocol = edited(
        &with_status(),
        "disagreement",
        &(more.concat() + "disagreement"),
    );
    let protocol = edited(
        &protocol,
        "tests, lint",
        "tests, lint, build, scan, docs, style",
    );
    let scene = Scene::without_bot(Repo::with_protocol(&protocol));
    let ruleset = ["bot", "ruleset", "--app-id", &APP_ID.to_string()];
    let ran = scene
        .work
        .snodo(&ruleset)
        .ok()
        .says("`docs` is not required");
    let printed = ran.says("`ci/jenkins` is required from any source").json();
    let expected = json!([
        {"context": CHECK, "integration_id": APP_ID},
        {"context": "ci/jenkins"},
        {"context": "build", "integration_id": ACTIONS_APP_ID},
        {"context": "scan", "integration_id": 77},
    ]);
    assert_eq!(
        printed["rules"][2]["parameters"]["required_status_checks"],
        expected
    );
    scene.shop.add_ruleset(printed);

    let enterprise = scene.work.with("SNODO_GITHUB_URL", scene.github.url());
    (enterprise.snodo(&ruleset).ok()).says("`build` is required from any source");
    scene.host.snodo(&ruleset).ok().says("in a clone");
}
