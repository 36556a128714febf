//! `/snodo merge` under a branch's rules on how to merge.

use serde_json::{Value, json};
use snodo_testkit::app::scene::*;
use snodo_testkit::github::Fault;

pub fn queue_rule() -> Value {
    json!({"type": "merge_queue", "parameters": {
        "merge_method": "SQUASH", "grouping_strategy": "ALLGREEN",
        "check_response_timeout_minutes": 60, "max_entries_to_build": 5, "max_entries_to_merge": 5,
        "min_entries_to_merge": 1, "min_entries_to_merge_wait_minutes": 0,
    }})
}

#[test]
fn the_default_method_is_one_that_every_rule_allows() {
    let scene = Scene::new();
    scene.github.default_to_newest_api();
    let (shop, pull) = (&scene.shop, scene.approved("cart"));
    shop.protect_with("main", json!({"type": "required_linear_history"}));
    shop.add_rules(
        "main",
        json!([{"type": "pull_request", "parameters": {
            "allowed_merge_methods": ["merge", "rebase"], "required_approving_review_count": 0,
            "dismiss_stale_reviews_on_push": false, "require_code_owner_review": false,
            "require_last_push_approval": false, "required_review_thread_resolution": false,
        }}]),
    );
    has(
        &scene.ask(&pull, "bob-gh", "/snodo merge merge"),
        "must not contain merge commits",
    );
    has(&scene.ask(&pull, "bob-gh", "/snodo merge"), "merged `");
    // The newest API would not have said which pull request this was.
    assert_eq!(scene.audit("merge")[0]["bypassed"], false);

    shop.forbid_method("rebase");
    let pull = scene.approved("till");
    has(
        &scene.ask(&pull, "bob-gh", "/snodo merge"),
        "no way to merge",
    );
}

#[test]
fn under_a_queue_the_pull_request_is_queued_or_the_reason_is_given() {
    let scene = Scene::new();
    let (shop, pull) = (&scene.shop, scene.approved("cart"));
    let ask = |command| scene.ask(&pull, "bob-gh", command);
    shop.protect_with("main", queue_rule());
    shop.require_check("main", "build", None);
    has(&ask("/snodo merge squash"), "chooses the method");
    has(&ask("/snodo merge"), "Required status check");
    shop.add_job(&pull.head(), "build", Some("success"));
    pull.set_draft("agent-gh", true);
    has(&ask("/snodo merge"), "closed or a draft");
    pull.set_draft("agent-gh", false);
    let route = "PUT /repos/acme/shop/pulls/1/merge-async";
    scene.github.fail(route, 1, Fault::Status(404));
    has(&ask("/snodo merge"), "no API for asynchronous merges");

    has(&ask("/snodo merge"), "to the merge queue");
    let group = pull.merge_group().head_sha;
    shows(shop.check_run(&group, CHECK), "success", "Approved by bob");
    assert!(!pull.is_merged());
}
