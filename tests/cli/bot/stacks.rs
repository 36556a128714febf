//! GitHub's own stacks, in which every layer needs the trunk's check.

use serde_json::json;
use snodo_testkit::app::scene::*;
use snodo_testkit::github::{APP_ID, Method, Pull};

use super::merging::queue_rule;

/// A pull request onto `base`, which is checked out. All layers edit the same line.
pub(super) fn layer(scene: &Scene, branch: &str, base: &str) -> Pull {
    scene.work.branch(branch);
    scene.work.by("agent").change("cart.txt", branch).ok();
    scene.push(branch);
    scene.shop.open_pull("agent-gh", branch, base)
}

fn stack<const N: usize>(scene: &Scene, branches: [&str; N]) -> [Pull; N] {
    scene.shop.require_check("main", CHECK, Some(APP_ID));
    let mut base = "main";
    let pulls = branches.map(|branch| layer(scene, branch, std::mem::replace(&mut base, branch)));
    scene.drop_webhooks();
    scene.shop.stack("agent-gh", &pulls.each_ref());
    pulls
}

#[test]
fn a_layer_is_green_only_while_all_below_it_are_and_merges_them_with_it() {
    let scene = Scene::new();
    let [low, middle, top] = stack(&scene, ["low", "middle", "top"]);
    middle.approve("bob-gh");
    top.approve("bob-gh");
    scene.expect(&top, "action_required", "pull request 2, below this one");
    assert!(!conclusions(&top).contains(&"success".into()));
    let review = low.approve("bob-gh");
    scene.expect(&top, "success", "Approved by bob");

    // The bot does not hear of this, so every check stays green.
    low.dismiss("bob-gh", review);
    scene.drop_webhooks();
    scene.github.advance_clock(2);
    has(
        &scene.ask(&top, "bob-gh", "/snodo merge"),
        "pull request 1, below",
    );
    scene.ask(&low, "bob-gh", "/snodo recheck");
    scene.expect(&top, "action_required", "pull request 2, below this one");

    low.approve("bob-gh");
    scene.settle();
    (scene.shop).add_rules("main", json!([{"type": "required_linear_history"}]));
    has(&scene.ask(&top, "bob-gh", "/snodo merge"), "merged `");
    assert!(low.is_merged() && middle.is_merged() && top.is_merged());
    let merges = scene.audit("merge");
    let merges = Vec::from_iter(merges.iter().map(|it| json!([it["pull"], it["bypassed"]])));
    assert_eq!(json!(merges), json!([[1, false], [2, false], [3, false]]));
}

#[test]
fn a_layer_carries_nothing_to_the_trunk_that_its_reviewer_did_not_see() {
    let scene = Scene::new();
    let [low, top] = stack(&scene, ["low", "top"]);
    let git = |arguments: &[&str]| scene.work.git(arguments).ok();
    low.approve("bob-gh");
    top.approve("bob-gh");
    scene.expect(&top, "success", "Approved by bob");

    // A merge that drops the trunk's work leaves the layer's own change as it was.
    scene.advance_main(|work| work.write("fix.txt", "fixed\n"));
    git(&[
        "merge",
        "-q",
        "--no-verify",
        "--no-edit",
        "-s",
        "ours",
        "origin/main",
    ]);
    scene.push("top");
    scene.expect(&top, "action_required", "does not sit directly");

    // It rests on a state of the layer below that is no longer the approved one.
    scene.push("top~:top");
    git(&["switch", "-q", "low"]);
    scene.edit("later\n");
    low.approve("bob-gh");
    scene.expect(&low, "success", "Approved by bob");
    scene.expect(&top, "action_required", "does not sit directly");

    top.unstack();
    top.retarget("agent-gh", "main");
    scene.expect(&top, "action_required", "approval_stale");
}

#[test]
fn a_stack_goes_through_a_squashing_queue_layer_by_layer() {
    let scene = Scene::new();
    scene.shop.add_rules("main", json!([queue_rule()]));
    let [low, top] = stack(&scene, ["low", "top"]);
    low.approve("bob-gh");
    top.approve("bob-gh");
    scene.settle();
    has(
        &scene.ask(&top, "bob-gh", "/snodo merge"),
        "to the merge queue",
    );
    for pull in [low, top] {
        pull.merge_from_queue().unwrap();
        scene.settle();
    }
    let merges = scene.audit("merge");
    assert!(merges.len() == 2 && merges.iter().all(|it| it["bypassed"] == false));
}

#[test]
fn a_layer_is_judged_by_the_trunks_rules_and_not_by_those_below_it() {
    let scene = Scene::new();
    scene.shop.require_check("main", CHECK, Some(APP_ID));
    scene.branch("low");
    scene.work.append(PROTOCOL_FILE, "gate: {approvals: 0}\n");
    scene.work.commit_unchecked("Need nobody");
    let low = scene.open("low");
    let top = layer(&scene, "top", "low");
    scene.shop.stack("agent-gh", &[&low, &top]);
    let run = scene.expect(&top, "action_required", "approval_missing");
    has(&text_of(&run), "pull request 1, below this one");
    assert!(top.merge("agent-gh", Method::Merge).is_err());
}

#[test]
fn a_layer_waits_for_a_rebase_once_the_trunk_has_moved_its_file() {
    let scene = Scene::new();
    scene.advance_main(|work| work.write("cart.txt", "empty\n"));
    scene.branch("low");
    scene.work.by("agent").change("list.txt", "low").ok();
    let low = scene.open("low");
    let top = layer(&scene, "top", "low");
    scene.shop.stack("agent-gh", &[&low, &top]);
    low.approve("bob-gh");
    top.approve("bob-gh");
    scene.expect(&top, "success", "Approved by bob");
    scene.advance_main(|work| drop(work.git(&["mv", "cart.txt", "pay.txt"]).ok()));
    scene.ask(&top, "bob-gh", "/snodo recheck");
    scene.expect(&top, "action_required", "the trunk has moved a file");
}

#[test]
fn joining_a_stack_ends_a_pass_for_a_governed_base() {
    for (branches, expected) in [("main, low", "action_required"), ("main", "success")] {
        let scene = Scene::under(&format!("{PROTOCOL}gate: {{branches: [{branches}]}}\n"));
        let (low, top) = (layer(&scene, "low", "main"), layer(&scene, "top", "low"));
        top.approve("bob-gh");
        scene.settle();
        shows(top.check_run("snodo/gate (low)"), "success", "");
        scene.shop.stack("agent-gh", &[&low, &top]);
        scene.settle();
        shows(top.check_run("snodo/gate (low)"), expected, "");
    }
}
