//! An API that lags behind its webhooks. No test here has a sweep to fall back on.

use serde_json::{Value, json};
use snodo_github::announced::Announcement;
use snodo_github::api::model::CheckRun;
use snodo_testkit::app::replica::wait_until;
use snodo_testkit::app::scene::*;
use snodo_testkit::github::{Fault, Method, webhook_examples};

use super::evidence::with_ci;
use super::stacks::layer;
use super::statuses::with_status;

const ALWAYS: usize = usize::MAX;

/// Delivers, and waits until each job has either ended or is waiting to be tried again.
fn try_once(scene: &Scene) {
    scene.deliver();
    wait_until("a pause", || matches!(scene.bot().backlog(), Some((0, _))));
}

/// Brings the waiting jobs forward.
fn tick(scene: &Scene) {
    let now = "UPDATE jobs SET due = 0 WHERE name <> 'sweep'";
    super::sqlite(&scene.host, &scene.data_dir().join("bot.sqlite"), now);
}

fn catch_up(scene: &Scene) {
    assert!(scene.github.stale_reads() > 0);
    scene.github.catch_up();
    tick(scene);
}

#[test]
fn a_pull_request_is_judged_once_the_api_shows_it_its_head_and_its_approval() {
    let scene = Scene::new();
    let before = scene.github.moment();
    let pull = scene.propose("cart");
    scene.github.lag(&before, "", ALWAYS);
    try_once(&scene);
    assert_eq!(conclusion(&pull), None);
    catch_up(&scene);
    scene.expect(&pull, "action_required", "approval_missing");

    for pattern in ["GET /pulls/1", "/graphql"] {
        let before = scene.github.moment();
        scene.edit(pattern);
        scene.github.lag(&before, pattern, ALWAYS);
        try_once(&scene);
        assert_eq!(conclusion(&pull), None);
        catch_up(&scene);
        scene.expect(&pull, "action_required", "approval_missing");
    }

    let before = scene.github.moment();
    pull.approve("bob-gh");
    let merge = pull.comment("bob-gh", "/snodo merge");
    for pattern in ["GET /reviews", "GET /comments"] {
        scene
            .github
            .lag(&before, pattern, 1 + usize::from(pattern == "GET /reviews"));
    }
    try_once(&scene);
    tick(&scene);
    scene.settle();
    assert_eq!(scene.github.stale_reads(), 3);
    has(&reply_to(&pull, merge), "merged");
}

#[test]
fn a_dismissal_or_a_request_for_changes_ends_a_pass_while_the_api_still_shows_it() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    scene.expect(&pull, "action_required", "approval_missing");
    let waiting = scene.github.moment();
    let review = pull.approve("bob-gh");
    scene.expect(&pull, "success", "Approved by bob");
    let approved = scene.github.moment();
    // This list ends with the very result that has to be posted again.
    scene.github.lag(&waiting, "GET /check-runs", ALWAYS);
    scene.github.lag(&approved, "", ALWAYS);
    pull.dismiss("carol-gh", review);
    scene.expect(&pull, "action_required", "approval_missing");
    catch_up(&scene);

    pull.approve("bob-gh");
    scene.expect(&pull, "success", "Approved by bob");
    scene
        .github
        .lag(&scene.github.moment(), "GET /reviews", ALWAYS);
    pull.request_changes("carol-gh");
    scene.expect(&pull, "action_required", "carol");
}

#[test]
fn a_head_is_not_left_green_for_a_pull_request_that_the_api_does_not_show_on_it() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    let (review, first) = (pull.approve("bob-gh"), pull.head());
    scene.expect(&pull, "success", "Approved by bob");
    let alone = scene.github.moment();
    scene.push("cart:refs/heads/twin");
    let twin = scene.shop.open_pull("agent-gh", "twin", "main");
    scene.github.lag(&alone, "GET /pulls", ALWAYS);
    try_once(&scene);
    assert_eq!(conclusion(&twin).unwrap(), "failure");
    catch_up(&scene);
    twin.close("agent-gh");
    scene.expect(&pull, "success", "Approved by bob");

    scene.edit("later\n");
    pull.dismiss("carol-gh", review);
    scene.settle();
    scene
        .github
        .lag(&scene.github.moment(), "GET /pulls/1", ALWAYS);
    scene.push(&format!("{first}:refs/heads/cart"));
    try_once(&scene);
    shows(pull.check_run(CHECK), "failure", "does not show yet");
    catch_up(&scene);
    scene.expect(&pull, "action_required", "approval_missing");
}

#[test]
fn a_stale_list_of_check_runs_or_a_stale_branch_keeps_no_pass() {
    let scene = Scene::under(&with_ci(""));
    let (pull, shop) = (scene.propose("cart"), &scene.shop);
    pull.approve("bob-gh");
    shop.add_job(&pull.head(), "build", Some("success"));
    scene.expect(&pull, "success", "(check run)");
    scene.github.lag(&scene.github.moment(), "", ALWAYS);
    shop.add_job(&pull.head(), "build", Some("failure"));
    try_once(&scene);
    shows(
        pull.check_run(CHECK),
        "action_required",
        "Waiting for evidence",
    );
    catch_up(&scene);
    scene.expect(&pull, "failure", "policy_unmet");

    shop.add_job(&pull.head(), "build", Some("success"));
    scene.expect(&pull, "success", "(check run)");
    scene
        .github
        .lag(&scene.github.moment(), "GET /branches", ALWAYS);
    scene.advance_main(|work| work.append(PROTOCOL_FILE, "gate: {approvals: 2}\n"));
    try_once(&scene);
    shows(pull.check_run(CHECK), "action_required", "has 1 of 2");
}

#[test]
fn an_honest_squash_is_no_bypass_however_late_github_names_its_pull_request() {
    let scene = Scene::new();
    let pull = scene.approved("cart");
    scene.github.lag(&scene.github.moment(), "", ALWAYS);
    let squash = pull.merge("carol-gh", Method::Squash).unwrap();
    let webhooks = scene.github.take_webhooks();
    let deliver = |event: &str| {
        for webhook in webhooks.iter().filter(|it| it.event == event) {
            assert_eq!(webhook.deliver(&scene.bot().webhook_url()), Some(202));
        }
    };
    let tries = || {
        scene
            .bot()
            .metric("snodo_jobs_total{kind=\"branch\",result=\"done\"}")
    };
    let before = tries().unwrap();
    deliver("push");
    for more in 1..=3 {
        wait_until("a wait", || {
            tries() >= Some(before + more) && scene.bot().backlog() == Some((0, 1))
        });
        tick(&scene);
    }
    // The API never shows it, so the event alone has to do.
    deliver("pull_request");
    wait_until("the record", || !scene.audit("merge").is_empty());
    let entry = scene.audit("merge").remove(0);
    let fields = ["to", "merged_by", "bypassed"].map(|name| entry[name].clone());
    assert_eq!(json!(fields), json!([squash, "carol-gh", false]));
    catch_up(&scene);
    scene.settle();

    // With no such event, the list of closed pull requests tells before the commit's own does.
    let pull = scene.approved("till");
    scene
        .github
        .lag(&scene.github.moment(), "/commits/ /pulls", ALWAYS);
    pull.merge("carol-gh", Method::Rebase).unwrap();
    let push = scene
        .github
        .take_webhooks()
        .into_iter()
        .find(|it| it.event == "push");
    push.unwrap().deliver(&scene.bot().webhook_url()).unwrap();
    scene.settle();
    assert_eq!(scene.audit("merge")[1]["bypassed"], false);
    assert_eq!(scene.audit("push").len(), 0);
}

#[test]
fn a_stale_list_of_comments_leaves_no_second_report() {
    let scene = Scene::new();
    let (pull, _) = scene.escalated("cart", "untidy");
    let silent = scene.github.moment();
    scene.github.lag(&silent, "GET /comments", 1);
    scene.github.fail("POST /comments", 1, Fault::LostResponse);
    scene.expect(&pull, "action_required", "Escalated");
    assert_eq!(
        (pull.bot_comments().len(), scene.github.stale_reads()),
        (1, 1)
    );

    scene.github.lag(&silent, "GET /comments", ALWAYS);
    pull.approve("bob-gh");
    try_once(&scene);
    assert_eq!(pull.bot_comments().len(), 1);
    catch_up(&scene);
    scene.settle();
    assert!(!report_comment(&pull).contains("approval_missing"));
}

#[test]
fn what_githubs_example_payloads_say_can_be_read() {
    let examples = std::fs::read(webhook_examples()).unwrap();
    let events: Vec<Value> = serde_json::from_slice(&examples).unwrap();
    let of = |name: &str| {
        let event = events.iter().find(|event| event["name"] == name);
        event.unwrap()["examples"].as_array().unwrap()
    };
    for payload in of("pull_request") {
        assert_eq!(Announcement::of_pull_event(payload).len(), 1);
    }
    let dismissal = of("pull_request_review")
        .iter()
        .find(|it| it["action"] == "dismissed");
    assert_eq!(Announcement::of_pull_event(dismissal.unwrap()).len(), 2);
    for payload in of("check_run") {
        serde_json::from_value::<CheckRun>(payload["check_run"].clone()).unwrap();
    }
}

#[test]
fn a_status_ends_a_pass_before_the_api_lists_it_and_gives_one_only_after() {
    let scene = Scene::under(&with_status());
    let pull = scene.propose("cart");
    let post = |state| (scene.shop).add_status("jenkins-gh", &pull.head(), "ci/jenkins", state);
    pull.approve("bob-gh");
    post("success");
    scene.expect(&pull, "success", "Approved by bob");
    for (state, words) in [("failure", "policy_unmet"), ("success", "Approved by bob")] {
        let before = scene.github.moment();
        post(state);
        scene.github.lag(&before, "GET /statuses", ALWAYS);
        try_once(&scene);
        assert_eq!(conclusion(&pull).unwrap(), "action_required");
        catch_up(&scene);
        scene.expect(&pull, state, words);
    }
}

#[test]
fn a_layer_is_judged_once_the_api_shows_its_stack_and_that_the_one_below_is_closed() {
    let scene = Scene::new();
    let (low, top) = (layer(&scene, "low", "main"), layer(&scene, "top", "low"));
    low.approve("bob-gh");
    top.approve("bob-gh");
    scene.settle();
    let before = scene.github.moment();
    scene.shop.stack("agent-gh", &[&low, &top]);
    scene.github.lag(&before, "GET /pulls/2", ALWAYS);
    try_once(&scene);
    catch_up(&scene);
    scene.expect(&top, "success", "Approved by bob");

    let before = scene.github.moment();
    low.close("agent-gh");
    scene.github.lag(&before, "GET /stacks", ALWAYS);
    try_once(&scene);
    catch_up(&scene);
    scene.expect(&top, "action_required", "pull request 1, below");
}
