//! An API that lags behind the job's event, and what a job spends of its token's rate limit.

use snodo_testkit::github::{Method, Request};
use snodo_testkit::protocol::PROTOCOL;

use super::shop::Shop;

const ALWAYS: usize = usize::MAX;

#[test]
fn a_job_waits_for_the_api_to_show_its_event_and_never_passes_without() {
    let shop = Shop::new();
    let before = shop.github.moment();
    shop.commit("a.txt");
    let pull = shop.open();
    let opened = shop.github.moment();
    let review = pull.approve("bob-gh");
    let job = shop.job("pull_request_review");
    shop.github.lag(&before, "", 1);
    job.run().is("could_not_check", &["could_not_check"]);
    shop.github.lag(&opened, "GET /reviews", 1);
    job.input("wait", "600").run().is("pass", &[]);

    let approved = shop.github.moment();
    shop.github.lag(&approved, "", ALWAYS);
    pull.dismiss("carol-gh", review);
    let dismissal = shop.job("pull_request_review").run();
    dismissal.is("pending", &["approval_missing"]);

    shop.commit("b.txt");
    shop.push("work");
    let job = shop.job("pull_request");
    let ended = job.run().is("could_not_check", &["could_not_check"]);
    ended.says("does not show pull request 1");
    shop.github.catch_up();
    shop.github.lag(&approved, "GET /pulls/1", 1);
    let ended = job.input("wait", "600").run();
    ended.is("pending", &["approval_missing"]);
}

#[test]
fn a_stale_list_lends_no_approval_to_a_twin_a_force_push_or_a_new_base() {
    let shop = Shop::new();
    shop.github.approvals_follow_force_pushes(true);
    shop.commit("unseen.txt");
    shop.push("work:refs/heads/side");
    let pull = shop.approved();
    let before = shop.github.moment();
    shop.push("work:refs/heads/twin");
    let twin = shop.remote.open_pull("alice-gh", "twin", "main");
    // The first read is of the twin itself, and the second of the list.
    shop.github.lag(&shop.github.moment(), "GET /pulls", 1);
    shop.github.lag(&before, "GET /pulls", 1);
    shop.job("pull_request")
        .run()
        .is("refused", &["head_shared"]);
    twin.close("alice-gh");

    shop.github.lag(&before, "GET /events", ALWAYS);
    shop.work.sh("git reset -q --hard HEAD~").ok();
    shop.commit("c.txt");
    shop.push("+work");
    shop.job("pull_request")
        .run()
        .ran
        .exits(1)
        .says("approval_stale");

    pull.retarget("alice-gh", "side");
    shop.github.advance_clock(10);
    pull.approve("bob-gh");
    shop.github.advance_clock(10);
    pull.retarget("alice-gh", "main");
    shop.job("pull_request")
        .run()
        .ran
        .exits(1)
        .says("approval_stale");
}

#[test]
fn an_honest_squash_raises_no_alarm_while_github_is_slow_to_name_its_pull_request() {
    let shop = Shop::new();
    let pull = shop.approved();
    let before = shop.github.moment();
    pull.merge("bob-gh", Method::Squash).unwrap();
    shop.github.lag(&before, "/commits/ /pulls", ALWAYS);
    let job = shop.job("push");
    job.run().is("pass", &[]).says("as pull request 1");

    shop.github.lag(&before, "GET /shop/pulls", 2);
    let ended = job.input("wait", "600").run();
    ended.is("pass", &[]).says("as pull request 1");
}

#[test]
fn looking_again_at_ci_that_has_not_moved_costs_nothing() {
    let shop = Shop::under(&PROTOCOL.replace("sh test.sh}", "sh test.sh, check_run: ci}"));
    let pull = shop.approved();
    let run = shop.remote.add_job(&pull.head(), "ci", None);
    let first_look = shop.github.hold_response("check-runs");
    let job = shop.job("pull_request").input("wait", "600");
    let running = std::thread::spawn(move || job.run());
    first_look.wait_until_reached();
    let second_look = shop.github.hold_response("check-runs");
    first_look.release();
    second_look.wait_until_reached();
    shop.remote.conclude_check_run(run, "success");
    second_look.release();
    running.join().unwrap().is("pass", &[]);
    let looks = |all: Vec<_>| {
        all.iter()
            .filter(|it: &&Request| it.matches("check-runs"))
            .count()
    };
    assert_eq!(looks(shop.github.take_requests()), 3);
    assert_eq!(looks(shop.github.take_charged_requests()), 2);
}

#[test]
fn a_locked_conversation_changes_no_verdict_and_is_tried_once() {
    let shop = Shop::new();
    shop.commit_unchecked("a.txt");
    shop.open().set_locked("bob-gh", true);
    let ended = shop.job("pull_request").input("wait", "600").run();
    ended.says("it is locked").ran.exits(1);
    let charged = shop.github.take_charged_requests();
    assert_eq!(charged.iter().filter(|it| it.is_write()).count(), 1);
    assert_eq!(charged.len(), 6, "{charged:#?}");
}
