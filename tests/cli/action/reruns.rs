//! Earlier runs of the workflow, which GitHub goes on counting.

use serde_json::{Value, json};
use snodo_testkit::github::{Access, Pull};

use super::runner::Job;
use super::shop::Shop;

fn add_run(shop: &Shop, pull: &Pull, mut fields: Value) -> u64 {
    fields["head_sha"] = pull.head().into();
    fields["event"] = fields["event"].as_str().unwrap_or("pull_request").into();
    shop.remote.add_workflow_run(fields)
}

fn review_job(shop: &Shop, pull: &Pull, access: Access) -> Job {
    let event = "pull_request_review";
    let own = json!({"event": event, "status": "in_progress", "conclusion": null});
    let job = shop.job_with(access, event, &shop.github.last_payload(event));
    job.with("GITHUB_RUN_ID", &add_run(shop, pull, own).to_string())
        .with("GITHUB_RUN_ATTEMPT", "1")
}

#[test]
fn an_approval_starts_this_workflows_red_runs_again_and_no_others() {
    let shop = Shop::new();
    let pull = shop.approved();
    let red = add_run(&shop, &pull, json!({}));
    let cancelled = add_run(&shop, &pull, json!({"conclusion": "cancelled"}));
    add_run(&shop, &pull, json!({"conclusion": "success"}));
    add_run(&shop, &pull, json!({"workflow_id": 2}));
    add_run(&shop, &pull, json!({"event": "push"}));
    let job = review_job(&shop, &pull, Access::Write);

    // A run that was itself started again starts none, or two could take turns for ever.
    job.clone().with("GITHUB_RUN_ATTEMPT", "2").run().ran.ok();
    assert!(shop.remote.reruns().is_empty());
    job.run().is("pass", &[]).says("out of date");
    assert_eq!(shop.remote.reruns(), [cancelled, red]);
}

#[test]
fn a_withdrawn_approval_starts_the_green_run_again() {
    let shop = Shop::new();
    let pull = shop.approved();
    add_run(&shop, &pull, json!({}));
    let green = add_run(&shop, &pull, json!({"conclusion": "success"}));
    pull.dismiss("carol-gh", pull.approve("bob-gh"));
    let ended = review_job(&shop, &pull, Access::Write).run();
    ended.is("pending", &["approval_missing"]);
    assert_eq!(shop.remote.reruns(), [green]);
}

#[test]
fn a_run_that_cannot_be_started_again_is_named_and_the_verdict_stands() {
    let shop = Shop::new();
    let pull = shop.approved();
    let red = add_run(&shop, &pull, json!({}));
    let slow = add_run(
        &shop,
        &pull,
        json!({"status": "queued", "conclusion": null}),
    );
    let ended = review_job(&shop, &pull, Access::Read).run().is("pass", &[]);
    let ran = ended.says("`actions: write`").ran;
    ran.says(&format!("runs/{red} is out of date, so re-run it"))
        .says(&format!("runs/{slow} if it ends otherwise"));
    assert!(shop.remote.reruns().is_empty());
}
