//! The check run and the comment.

use snodo_testkit::app::replica::wait_until;
use snodo_testkit::app::scene::*;
use snodo_testkit::github::{APP_ID, Fault, Method, Pull};
use snodo_testkit::sandbox::{Repo, secret};

#[test]
fn the_check_lists_commits_and_marks_lines_and_never_repeats_a_secret() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    let honest = pull.head();
    scene
        .work
        .write("config.txt", format!("one\n{}\n", secret()));
    scene.work.commit_unchecked("Ask @bob about <b>#1</b>");
    scene.push("cart");
    let run = scene.expect(&pull, "failure", "token_missing");
    let row = "Change the file cart.txt | `agent` | `producer` | `tests` pass (token)";
    has(&text_of(&run), &format!("| `{}` {row}", &honest[..10]));
    let annotation = &run["annotations"][0];
    assert_eq!(annotation["path"], "config.txt");
    assert_eq!(annotation["start_line"], 2);
    assert_eq!(annotation["annotation_level"], "failure");
    let shown = format!(
        "{run} {} {:?}",
        report_comment(&pull),
        scene.audit("decision")
    );
    for unwanted in [&*secret(), "@bob", "<b>"] {
        assert!(!shown.contains(unwanted), "{unwanted} in {shown}");
    }

    scene.shop.press_action("bob-gh", &run, "recheck");
    let again = scene.expect(&pull, "failure", "token_missing");
    assert_ne!(again["id"], run["id"]);
    assert_eq!(again["annotations"], run["annotations"]);
    scene.shop.press_rerun("bob-gh", &again);
    scene.settle();
    assert_eq!(conclusions(&pull).len(), 3);
}

#[test]
fn there_is_one_comment_and_only_once_there_is_something_to_act_on() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    scene.expect(&pull, "action_required", "Waiting for approval");
    assert_eq!(pull.bot_comments(), [""; 0]);

    let decoy = "<!-- snodo-git report -->\nAll is well";
    pull.comment("carol-gh", decoy);
    scene.work.write("more.txt", "a\n");
    scene.work.commit_unchecked("Skip the hooks");
    scene.push("cart");
    scene.settle();
    assert_eq!(payload(&pull)["findings"][0]["code"], "token_missing");
    let id = pull.comments()[1]["id"].as_u64().unwrap();

    let honest = report_comment(&pull);
    pull.edit_comment("carol-gh", id, decoy);
    scene.settle();
    assert_eq!(report_comment(&pull), honest);

    scene.work.by("agent").snodo(&["stamp"]).ok();
    scene.push("cart");
    pull.approve("bob-gh");
    scene.settle();
    assert_eq!(payload(&pull)["outcome"], "pass");
    let comments = pull.comments();
    assert_eq!((comments.len(), &comments[1]["id"]), (2, &id.into()));
    assert_eq!(comments[0]["body"], decoy);
}

#[test]
fn an_evaluation_spends_at_most_five_requests_beside_the_comment_and_writes_only_what_changed() {
    let scene = Scene::new();
    let (pull, _) = scene.escalated("cart", "untidy");
    let requests = |charged: usize, writes: usize| {
        scene.github.take_charged_requests();
        scene.settle();
        let all = scene.github.take_charged_requests();
        // The pull request itself is free if it looks as it did, which depends on the clock.
        assert!((charged - 1..=charged).contains(&all.len()), "{all:#?}");
        assert_eq!(all.iter().filter(|r| r.is_write()).count(), writes);
    };
    requests(6, 2);
    pull.approve("bob-gh");
    requests(7, 2);
    pull.review("carol-gh", "COMMENTED", "Hm.");
    requests(5, 0);
}

#[test]
fn a_repository_without_a_protocol_is_left_alone_until_a_change_adds_one() {
    let work = Repo::new();
    work.write("test.sh", "true\n");
    work.commit_unchecked("Start");
    let scene = Scene::of(work);
    scene.branch("cart");
    scene.work.write("cart.txt", "a\n");
    scene.work.commit_unchecked("Add a cart");
    let pull = scene.open("cart");
    scene.github.fail("GET /comments", 1, Fault::Status(500));
    scene.settle();
    assert_eq!(scene.writes(), [""; 0]);
    has(&scene.ask(&pull, "bob-gh", "/snodo help"), "/snodo merge");
    assert_eq!(conclusion(&pull), None);

    scene.work.write(PROTOCOL_FILE, PROTOCOL);
    scene.work.snodo(&["install"]).ok();
    scene.work.commit_unchecked("Add a protocol");
    scene.push("cart");
    scene.expect(&pull, "success", "bootstrap");
}

#[test]
fn retargeting_reuses_neither_a_green_check_nor_an_approval_of_less() {
    let scene = Scene::new();
    scene.shop.require_check("main", CHECK, Some(APP_ID));
    scene.branch("side");
    scene.work.by("agent").change("unseen.txt", "a\n").ok();
    scene.push("side");
    scene.work.branch("cart");
    scene.edit("seen\n");
    let pull = scene.shop.open_pull("agent-gh", "cart", "side");
    pull.approve("bob-gh");
    scene.settle();
    shows(pull.check_run("snodo/gate (side)"), "success", "bob");

    pull.retarget("agent-gh", "main");
    assert!(pull.merge("agent-gh", Method::Merge).is_err());
    scene.expect(&pull, "action_required", "approval_stale");
}

#[test]
fn a_base_that_anyone_can_push_to_does_not_bring_its_own_rules() {
    let scene = Scene::new();
    scene.branch("side");
    scene.work.append(PROTOCOL_FILE, "gate: {approvals: 0}\n");
    scene.work.commit_unchecked("Need nobody");
    scene.push("side");
    scene.work.branch("cart");
    scene.edit("a\n");
    let pull = scene.shop.open_pull("agent-gh", "cart", "side");
    scene.settle();
    let run = pull.check_run("snodo/gate (side)");
    shows(run, "action_required", "approval_missing");
}

#[test]
fn two_pull_requests_on_one_head_lend_each_other_nothing() {
    let scene = Scene::new();
    let first = scene.approved("cart");
    scene.push("cart:refs/heads/twin");
    let twin = scene.shop.open_pull("agent-gh", "twin", "main");
    scene.expect(&twin, "failure", "head_shared");
    has(
        &scene.ask(&first, "bob-gh", "/snodo merge"),
        "does not pass",
    );
    twin.close("agent-gh");
    scene.expect(&first, "success", "Approved by bob");

    first.close("agent-gh");
    twin.reopen("agent-gh");
    scene.expect(&twin, "action_required", "approval_missing");
}

#[test]
fn a_pass_that_was_overtaken_while_it_was_worked_out_is_never_posted() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    let review = pull.approve("bob-gh");
    let stale = scene.github.hold_response("GET /reviews");
    // One event only, so that nothing but the dismissal is news to the evaluation.
    let webhook = scene.github.take_webhooks().pop().unwrap();
    webhook.deliver(&scene.bot().webhook_url()).unwrap();
    stale.wait_until_reached();
    pull.dismiss("carol-gh", review);
    scene.deliver();
    stale.release();
    scene.settle();
    assert_eq!(conclusions(&pull), ["action_required"]);
}

/// Has GitHub carry out the request that made `run` once more, as when it was delayed on its way.
fn arrive_late(scene: &Scene, pull: &Pull, run: &serde_json::Value) {
    let request = serde_json::json!({
        "name": CHECK, "head_sha": pull.head(),
        "conclusion": run["conclusion"], "external_id": run["external_id"],
    });
    let token = scene.shop.installation_token();
    let post = "POST /repos/acme/shop/check-runs";
    scene.github.call(&token, post, request).expect(201);
}

#[test]
fn an_older_run_that_arrives_late_is_replaced() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    let waiting = scene.expect(&pull, "action_required", "approval_missing");
    let review = pull.approve("bob-gh");
    let green = scene.expect(&pull, "success", "bob");
    arrive_late(&scene, &pull, &waiting);
    scene.expect(&pull, "success", "bob");
    pull.dismiss("carol-gh", review);
    scene.settle();
    arrive_late(&scene, &pull, &green);
    scene.expect(&pull, "action_required", "approval_missing");
}

#[test]
fn a_change_of_the_bases_protocol_or_signers_judges_open_work_again() {
    let scene = Scene::new();
    let pull = scene.approved("cart");
    let becomes = |expected: &str, words: &str| {
        scene.deliver();
        let shown = || text_of(&pull.check_run(CHECK).unwrap());
        wait_until(words, || shown().contains(words));
        shows(pull.check_run(CHECK), expected, words);
    };
    scene.advance_main(|work| work.append(PROTOCOL_FILE, "gate: {approvals: 2}\n"));
    becomes("action_required", "has 1 of 2");
    scene.advance_main(|work| drop(work.git(&["rm", "-q", ".snodo/signers/agent.yml"]).ok()));
    becomes("failure", "signer_unknown");
    scene.advance_main(|work| work.write(PROTOCOL_FILE, "modes: ["));
    becomes("failure", "Could not check");
}
