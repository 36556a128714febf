//! Events that come twice, late, in bursts or never, and a GitHub that fails.

use snodo_testkit::app::replica::wait_until;
use snodo_testkit::app::scene::*;
use snodo_testkit::github::{Delivery, Fault};
use snodo_testkit::sandbox::Repo;

#[test]
fn duplicates_and_disorder_change_nothing() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    pull.approve("bob-gh");
    scene.edit("unseen\n");
    let help = pull.comment("bob-gh", "/snodo help");
    let webhooks = scene.github.take_webhooks();
    for webhook in webhooks.iter().rev() {
        webhook.deliver(&scene.bot().webhook_url()).unwrap();
    }
    scene.expect(&pull, "action_required", "approval_stale");
    scene.writes();
    for webhook in &webhooks {
        webhook.deliver(&scene.bot().webhook_url()).unwrap();
    }
    scene.settle();
    assert_eq!(scene.writes(), [""; 0]);
    has(&reply_to(&pull, help), "/snodo recheck");
    assert_eq!(scene.audit("decision").len(), 1);
}

#[test]
fn the_periodic_sweep_repairs_what_was_never_delivered() {
    let mut scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    scene.start(&["--sweep-seconds", "1"]);
    let pull = scene.propose("cart");
    wait_until("the first run", || conclusion(&pull).is_some());
    pull.approve("bob-gh");
    wait_until("a pass", || conclusion(&pull).unwrap() == "success");
    pull.comment("bob-gh", "/snodo merge");
    wait_until("the merge", || pull.is_merged());
    wait_until("its record", || scene.audit("merge").len() == 1);
}

#[test]
fn the_sweep_passes_over_a_quiet_pull_request_until_an_evaluation_of_it_fails() {
    let mut scene = Scene::new();
    scene.github.advance_clock(-600);
    let pull = scene.approved("cart");
    let reads = |scene: &mut Scene| {
        scene.github.take_requests();
        scene.restart(&[]);
        scene.settle();
        let requests = scene.github.take_requests();
        requests.iter().any(|r| r.matches("GET /reviews"))
    };
    assert!(!reads(&mut scene));

    // As an hour later, when a 404 is believed.
    let database = scene.data_dir().join("bot.sqlite");
    super::sqlite(&scene.host, &database, "UPDATE announcements SET heard = 0");
    scene.github.fail("GET /pulls/1", 1, Fault::Status(404));
    let run = pull.check_run(CHECK).unwrap();
    scene.shop.press_rerun("bob-gh", &run);
    scene.settle();
    assert!(reads(&mut scene));
}

#[test]
fn a_burst_is_one_more_evaluation_and_never_two_at_once() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    let first = scene.github.hold("GET /reviews");
    scene.deliver();
    first.wait_until_reached();
    scene.github.take_requests();
    for _ in 0..10 {
        pull.review("bob-gh", "COMMENTED", "Hm.");
    }
    scene.deliver();
    // Another pull request is served meanwhile, so the queue has been looked at.
    let other = scene.propose("till");
    scene.deliver();
    wait_until("the other run", || conclusion(&other).is_some());
    let requests = scene.github.take_requests();
    assert!(!requests.iter().any(|r| r.matches("/pulls/1")));
    first.release();
    scene.settle();
    let requests = scene.github.take_requests();
    assert_eq!(requests.iter().filter(|r| r.matches("/reviews")).count(), 1);
}

#[test]
fn a_rate_limit_pauses_the_installation_and_no_other() {
    let (status, seconds) = (403, 3000);
    for fault in [
        Fault::RateLimit { status, seconds },
        Fault::RetryAfter { status, seconds },
        Fault::Status(429),
    ] {
        let scene = Scene::new();
        let pull = scene.propose("cart");
        scene.github.fail("GET /acme/shop/pulls/1", 1, fault);
        scene.deliver();
        let limited = "snodo_jobs_total{kind=\"pull\",result=\"rate_limited\"}";
        wait_until("the pause", || {
            scene.bot().metric(limited).is_some() && matches!(scene.bot().backlog(), Some((0, 1..)))
        });
        pull.approve("bob-gh");
        let elsewhere = scene.github.repository("other/shop");
        let url = elsewhere.path().to_str().unwrap();
        let push = ["push", "-q", "--no-verify", url, "main", "cart"];
        scene.work.git(&push).ok();
        let served = elsewhere.open_pull("agent-gh", "cart", "main");
        scene.deliver();
        wait_until("the other run", || conclusion(&served).is_some());
        let requests = scene.github.take_requests();
        let asked = requests.iter().filter(|r| r.matches("/acme/shop/pulls"));
        // The sweep's list, and the request that met the limit.
        assert_eq!(asked.count(), 2);
    }
}

#[test]
fn work_goes_on_after_a_rate_limit_a_server_error_and_an_expired_token() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    let (status, seconds) = (429, 1);
    (scene.github).fail("POST /check-runs", 1, Fault::RetryAfter { status, seconds });
    scene.github.fail("/graphql", 1, Fault::Status(500));
    scene.expect(&pull, "action_required", "approval_missing");
    scene.github.expire_tokens();
    pull.approve("bob-gh");
    scene.settle();
    assert_eq!(conclusions(&pull), ["action_required", "success"]);
}

#[test]
fn a_pass_does_not_stand_while_nothing_can_be_checked() {
    let scene = Scene::new();
    let pull = scene.approved("cart");
    for pattern in ["GET /reviews", ".git"] {
        scene.github.fail(pattern, usize::MAX, Fault::Status(500));
        pull.review("carol-gh", "COMMENTED", "Hm.");
        scene.deliver();
        wait_until("a failure", || conclusion(&pull).unwrap() != "success");
        shows(pull.check_run(CHECK), "failure", "Could not check");
        scene.github.clear_faults();
        scene.expect(&pull, "success", "Approved by bob");
    }
}

#[test]
fn retries_end_and_the_sweep_then_tries_once() {
    let mut scene = Scene::new();
    let pull = scene.approved("cart");
    (scene.github).fail("GET /reviews", usize::MAX, Fault::Status(500));
    pull.review("carol-gh", "COMMENTED", "Hm.");
    scene.deliver();
    let jobs = |scene: &Scene, result: &str| {
        let name = format!("snodo_jobs_total{{kind=\"pull\",result=\"{result}\"}}");
        scene.bot().metric(&name)
    };
    // The waits add up to two minutes, so the job is moved on to its last attempt.
    let last = "UPDATE jobs SET attempts = 7, due = 0 WHERE name LIKE 'pull:%' AND lease = ''";
    wait_until("the last attempt", || {
        super::sqlite(&scene.host, &scene.data_dir().join("bot.sqlite"), last);
        jobs(&scene, "failed").is_some()
    });
    scene.expect(&pull, "failure", "Could not check");

    scene.restart(&[]);
    scene.settle();
    assert_eq!(
        (jobs(&scene, "done"), jobs(&scene, "retried")),
        (Some(1), None)
    );
    scene.github.clear_faults();
    scene.restart(&[]);
    scene.expect(&pull, "success", "Approved by bob");
}

#[test]
fn a_write_whose_answer_is_lost_is_not_made_twice() {
    let scene = Scene::new();
    let (pull, _) = scene.escalated("cart", "untidy");
    scene.github.fail("POST /comments", 1, Fault::LostResponse);
    scene.expect(&pull, "action_required", "Escalated");
    scene.github.fail("POST /comments", 1, Fault::LostResponse);
    scene.ask(&pull, "bob-gh", "/snodo help");
    assert_eq!(pull.bot_comments().len(), 2);
    assert_eq!(conclusions(&pull).len(), 1);
}

#[test]
fn replicas_share_the_work_and_repeat_none_of_it() {
    let mut scene = Scene::new();
    scene.start(&["--workers", "2"]);
    let pulls = ["cart", "till"].map(|branch| scene.escalated(branch, "untidy").0);
    for webhook in scene.github.take_webhooks() {
        for replica in &scene.replicas {
            webhook.deliver(&replica.webhook_url()).unwrap();
        }
    }
    scene.settle();
    for pull in &pulls {
        assert_eq!(conclusions(pull), ["action_required"]);
        assert_eq!(pull.bot_comments().len(), 1);
    }
    scene.host.snodo(&["bot", "audit", "verify"]).ok();
}

#[test]
fn the_jobs_of_a_removed_installation_are_dropped() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    scene.github.uninstall("acme");
    scene.github.expire_tokens();
    (scene.github).deliver(&scene.bot().webhook_url(), Delivery::InOrder);
    scene.wait_until_idle();
    assert_eq!(conclusion(&pull), None);
}
