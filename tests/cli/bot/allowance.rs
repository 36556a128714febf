//! What the bot spends of an installation's rate limit.

use snodo_testkit::app::scene::*;
use snodo_testkit::sandbox::Repo;

use super::evidence::with_ci;

/// Settles, and gives what was charged since this was last called.
fn charged(scene: &Scene) -> Vec<String> {
    scene.settle();
    let all = scene.github.take_charged_requests().into_iter();
    all.map(|it| format!("{} {}", it.method, it.path)).collect()
}

#[track_caller]
fn spends(scene: &Scene, count: usize) {
    let all = charged(scene);
    assert_eq!(all.len(), count, "{all:#?}");
}

/// Brings the next sweep forward.
fn sweep(scene: &Scene) {
    let now = "UPDATE jobs SET due = 0 WHERE name = 'sweep'";
    super::sqlite(&scene.host, &scene.data_dir().join("bot.sqlite"), now);
}

#[test]
fn unrelated_checks_and_idle_pull_requests_cost_nothing() {
    let mut scene = Scene::under(&with_ci(""));
    scene.github.advance_clock(-600);
    charged(&scene);
    let (pull, shop) = (scene.propose("cart"), scene.shop.clone());
    pull.approve("bob-gh");
    // One event, so that there is exactly one evaluation.
    let review = scene.github.take_webhooks().pop().unwrap();
    review.deliver(&scene.bot().webhook_url()).unwrap();
    spends(&scene, 5);

    scene.github.take_requests();
    for index in 0..32 {
        shop.add_job(&pull.head(), &format!("job {index}"), Some("success"));
    }
    scene.settle();
    assert_eq!(scene.github.take_requests(), []);
    shop.add_job(&pull.head(), "build", Some("success"));
    let ended = scene.github.take_webhooks().pop().unwrap();
    ended.deliver(&scene.bot().webhook_url()).unwrap();
    spends(&scene, 5);
    scene.expect(&pull, "success", "(check run)");

    sweep(&scene);
    scene.settle();
    scene.github.take_requests();
    charged(&scene);
    sweep(&scene);
    spends(&scene, 0);
    assert_eq!(scene.github.take_requests().len(), 6);
    // A new token voids the ETags: one list of repositories, three for this one, and one for CI.
    scene.restart(&[]);
    spends(&scene, 5);

    shop.add_job(&pull.head(), "build", Some("failure"));
    scene.drop_webhooks();
    sweep(&scene);
    scene.expect(&pull, "failure", "policy_unmet");
}

#[test]
fn the_sweep_finds_a_status_whose_webhook_was_missed() {
    let scene = Scene::under(&super::statuses::with_status());
    scene.github.advance_clock(-600);
    let pull = scene.propose("cart");
    let post = |state| (scene.shop).add_status("jenkins-gh", &pull.head(), "CI/Jenkins", state);
    pull.approve("bob-gh");
    post("success");
    scene.expect(&pull, "success", "Approved by bob");
    sweep(&scene);
    charged(&scene);
    sweep(&scene);
    spends(&scene, 0);

    post("failure");
    scene.drop_webhooks();
    sweep(&scene);
    scene.expect(&pull, "failure", "policy_unmet");
}

#[test]
fn an_unchanged_full_page_does_not_hide_the_next() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    for _ in 0..99 {
        pull.review("carol-gh", "COMMENTED", "Hm.");
    }
    scene.drop_webhooks();
    pull.approve("bob-gh");
    let run = scene.expect(&pull, "success", "Approved by bob");
    pull.request_changes("carol-gh");
    scene.drop_webhooks();
    scene.shop.press_rerun("bob-gh", &run);
    scene.expect(&pull, "action_required", "carol");
}

#[test]
fn a_repository_without_a_protocol_is_neither_mirrored_nor_swept_until_it_has_one() {
    let work = Repo::new();
    work.write("test.sh", "true\n");
    work.commit_unchecked("Start");
    let mut scene = Scene::without_bot(work);
    scene.github.advance_clock(-600);
    scene.start(&[]);
    scene.branch("cart");
    scene.work.write("cart.txt", "a\n");
    scene.work.commit_unchecked("Add a cart");
    let pull = scene.open("cart");
    scene.advance_main(|work| work.write("other.txt", "a\n"));
    scene.push("cart:refs/tags/v1");
    scene.settle();
    sweep(&scene);
    charged(&scene);
    scene.restart(&[]);
    assert_eq!(charged(&scene), ["GET /installation/repositories"]);
    assert_eq!(scene.github.take_git_requests(), []);
    assert_eq!(
        scene.data_dir().join("mirrors").read_dir().unwrap().count(),
        0
    );

    scene.github.advance_clock(1);
    scene.advance_main(|work| work.write(PROTOCOL_FILE, PROTOCOL));
    scene.drop_webhooks();
    sweep(&scene);
    scene.expect(&pull, "failure", "token_missing");
}

#[test]
fn a_locked_conversation_gets_its_check_and_no_comment_is_tried_again() {
    let scene = Scene::new();
    let (pull, _) = scene.escalated("cart", "untidy");
    let posted = scene.github.hold_response("POST /check-runs");
    let opened = scene.github.take_webhooks().pop().unwrap();
    opened.deliver(&scene.bot().webhook_url()).unwrap();
    posted.wait_until_reached();
    pull.set_locked("bob-gh", true);
    posted.release();
    scene.expect(&pull, "action_required", "Escalated");
    pull.comment("bob-gh", "/snodo help");
    scene.settle();
    sweep(&scene);
    let asked = charged(&scene);
    let tries = asked
        .iter()
        .filter(|it| it.starts_with("POST") && it.ends_with("/comments"));
    assert_eq!((tries.count(), pull.bot_comments().len()), (1, 0));
    let retried = "snodo_jobs_total{kind=\"pull\",result=\"retried\"}";
    assert_eq!(scene.bot().metric(retried), None);

    pull.set_locked("bob-gh", false);
    scene.settle();
    has(&report_comment(&pull), "Escalated");
}
