//! From an agent's push to the bot's merge. `scripts/demo --bot` shows what this prints.

use snodo_testkit::app::scene::*;
use snodo_testkit::github::{APP_ID, Method, Pull};
use snodo_testkit::sandbox::Repo;

const TESTS: &str = "\
def test_total():
    assert total(3, 4) == 12


def test_rounding():
    assert total(3, 0.335) == 1.01
";

fn step(what: &str) {
    println!("\n== {what}");
}

#[track_caller]
fn check(scene: &Scene, pull: &Pull, conclusion: &str, words: &str) -> String {
    let run = scene.expect(pull, conclusion, words);
    let title = run["output"]["title"].as_str().unwrap();
    println!("{CHECK}: {conclusion} ({title})");
    run["output"]["summary"].as_str().unwrap().into()
}

#[track_caller]
fn ask(scene: &Scene, pull: &Pull, login: &str, command: &str, words: &str) {
    let reply = scene.ask(pull, login, command);
    println!("{login}: {command}\nbot: {}", reply.lines().nth(1).unwrap());
    has(&reply, words);
}

#[test]
fn an_escalated_change_is_resolved_approved_and_merged() {
    let work = Repo::with_template("team");
    work.write("tests/test_total.py", TESTS);
    work.commit_unchecked("Test the total");
    let scene = Scene::of(work);
    scene.shop.require_check("main", CHECK, Some(APP_ID));
    let agent = scene.work.by("agent");

    step("Alice's agent skips a test. Its commit is refused, so it escalates and pushes");
    scene.branch("discount");
    let skipped = "@pytest.mark.skip\ndef test_rounding";
    let tests = TESTS.replace("def test_rounding", skipped);
    agent.write("tests/test_total.py", tests);
    agent.write("discount.py", "RATE = 0.1\n");
    let refused = agent.commit("Allow a discount");
    refused.exits(1).says("test-integrity");
    let id = scene.escalate("Allow a discount");
    agent.git(&["push", "-q", "origin", "discount"]).ok();
    let pull = scene.shop.open_pull("agent-gh", "discount", "main");
    let summary = check(&scene, &pull, "action_required", "Escalated to a human");
    println!("\n-- The check run\n\n{summary}");
    println!("\n-- The comment\n\n{}", report_comment(&pull));
    has(
        &report_comment(&pull),
        &format!("/snodo resolve {id} accept"),
    );
    let escalation = &payload(&pull)["escalations"][0];
    assert_eq!(escalation["id"], id);
    assert_eq!(escalation["blocking_validators"][0], "test-integrity");
    assert!(pull.merge("bob-gh", Method::Merge).is_err());

    step("Alice directs that agent, so she can neither approve nor resolve its work");
    let own = pull.approve("alice-gh");
    check(&scene, &pull, "failure", "self_approval");
    let resolve = format!("/snodo resolve {id} accept Rounding moves to the tax module");
    ask(&scene, &pull, "alice-gh", &resolve, "alice is a producer");
    pull.dismiss("bob-gh", own);
    println!("bob-gh dismisses her review");

    step("Bob resolves and approves");
    ask(&scene, &pull, "bob-gh", &resolve, "is accepted");
    pull.approve("bob-gh");
    check(&scene, &pull, "success", "Approved by bob");
    has(&report_comment(&pull), "Nothing stands in the way");

    step("A new edit voids the approval, until Bob has seen it");
    agent.change("discount.py", "RATE = 0.2\n").ok();
    scene.push("discount");
    check(&scene, &pull, "action_required", "approval_stale");
    ask(&scene, &pull, "bob-gh", "/snodo merge", "does not pass");
    pull.approve("bob-gh");
    check(&scene, &pull, "success", "Approved by bob");

    step("Other work lands, and a clean rebase keeps the approval");
    let other = scene.approved("readme");
    other.merge("bob-gh", Method::Squash).unwrap();
    let before = pull.head();
    agent.git(&["fetch", "-q", "origin"]).ok();
    agent.git(&["rebase", "-q", "origin/main", "discount"]).ok();
    scene.push("discount");
    assert_ne!(pull.head(), before);
    let summary = check(&scene, &pull, "success", "Approved by bob");
    println!("\n-- The check run\n\n{summary}");

    step("The bot merges, for someone who may");
    ask(&scene, &pull, "agent-gh", "/snodo merge", "**refused**");
    ask(&scene, &pull, "bob-gh", "/snodo merge", "merged");
    assert_eq!(scene.shop.sha("main^2"), pull.head());
    let merge = scene.audit("merge").pop().unwrap();
    assert_eq!(merge["merged_by"], "snodo[bot]");
    assert_eq!(merge["bypassed"], false);
    let verified = scene.host.snodo(&["bot", "audit", "verify"]).ok();
    print!("{}", verified.stderr);
}
