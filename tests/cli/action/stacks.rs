//! Stacks: GitHub's own, and those made by hand.

use serde_json::json;
use snodo_testkit::github::{Method, Pull};
use snodo_testkit::protocol::edited;

use super::shop::{PROTOCOL, Shop};

/// One pull request onto `main`, and one onto that. Both edit the same line.
fn layers(shop: &Shop) -> [Pull; 2] {
    [("low", "main"), ("top", "low")].map(|(branch, base)| {
        shop.work.by("agent").change("cart.txt", branch).ok();
        shop.push(&format!("work:refs/heads/{branch}"));
        shop.remote.open_pull("alice-gh", branch, base)
    })
}

#[test]
fn a_layers_job_waits_for_the_layer_below_whose_review_starts_it_again() {
    let shop = Shop::new();
    let [low, top] = layers(&shop);
    shop.remote.stack("alice-gh", &[&low, &top]);
    top.approve("bob-gh");
    let of_top = shop.job("pull_request");
    // The process that runs commands is handed the layers too.
    let ended = of_top.clone().input("run-commands", "true").run();
    (ended.is("pending", &["evidence_missing"])).says("pull request 1, below this one");

    let run = |pull: &Pull| {
        let fields = json!({"head_sha": pull.head(), "event": "pull_request"});
        shop.remote.add_workflow_run(fields)
    };
    let (red, own) = (run(&top), run(&low).to_string());
    low.approve("bob-gh");
    let of_low = shop.job("pull_request_review").with("GITHUB_RUN_ID", &own);
    of_low.run().is("pass", &[]);
    assert_eq!(shop.remote.reruns(), [red]);
    of_top.run().is("pass", &[]);
    low.close("alice-gh");
    of_top.run().is("pending", &["evidence_missing"]);
}

#[test]
fn the_push_that_lands_a_stack_is_judged_layer_by_layer() {
    for (method, is_approved) in [
        (Method::Squash, true),
        (Method::Merge, true),
        (Method::Merge, false),
    ] {
        let shop = Shop::new();
        let [low, top] = layers(&shop);
        shop.remote.stack("alice-gh", &[&low, &top]);
        top.approve("bob-gh");
        if is_approved {
            low.approve("bob-gh");
        }
        top.merge_bypassing("bob-gh", method);
        let ended = shop.job("push").run();
        match is_approved {
            true => ended.is("pass", &[]),
            false => ended.is("pending", &["evidence_missing"]),
        };
    }
}

#[test]
fn an_approval_outlives_a_retargeting_that_leaves_the_change_as_it_was() {
    // After a squash, the pull request holds the lower one's commits as its own.
    for (method, stays) in [(Method::Merge, true), (Method::Squash, false)] {
        let shop = Shop::new();
        let [low, top] = layers(&shop);
        top.approve("bob-gh");
        shop.github.advance_clock(5);
        low.merge_bypassing("bob-gh", method);
        low.delete_branch("bob-gh");
        let ended = shop.job("pull_request").run();
        assert_eq!(ended.outputs["outcome"] == "pass", stays, "{}", ended.ran);
        assert_eq!(ended.summary.contains("approval_stale"), !stays);
    }
}

#[test]
fn an_approval_does_not_grow_to_cover_what_the_former_base_hid() {
    let shop = Shop::new();
    shop.commit("a.txt");
    shop.push("work:refs/heads/low");
    let low = shop.remote.open_pull("alice-gh", "low", "main");
    low.merge_bypassing("bob-gh", Method::Merge);
    shop.commit("hidden.txt");
    shop.push("work:low");
    shop.commit("seen.txt");
    shop.push("work");
    let top = shop.remote.open_pull("alice-gh", "work", "low");
    shop.github.advance_clock(5);
    top.approve("bob-gh");
    shop.github.advance_clock(5);
    top.retarget("alice-gh", "main");
    shop.push("+work~2:low");
    let ended = shop.job("pull_request").run();
    ended.ran.exits(1).says("approval_stale");
}

#[test]
fn a_commit_status_is_waited_for_and_stands_for_its_validator() {
    let status = "sh test.sh, commit_status: ci, status_creator: jenkins-gh}";
    let shop = Shop::under(&(edited(PROTOCOL, "sh test.sh}", status) + "format_version: 2\n"));
    let pull = shop.approved();
    let job = shop.job("pull_request").input("wait", "60");
    let asked = (shop.github).hold_response(&format!(
        "GET /repos/acme/shop/commits/{}/statuses",
        pull.head()
    ));
    std::thread::scope(|scope| {
        let running = scope.spawn(|| job.run());
        asked.wait_until_reached();
        (shop.remote).add_status("jenkins-gh", &pull.head(), "ci", "success");
        asked.release();
        running.join().unwrap().is("pass", &[]);
    });
}
