//! The bot's audit log.

use serde_json::{Value, json};
use snodo_testkit::app::scene::*;
use snodo_testkit::github::Method;

fn fields(entries: &[Value], names: &[&str]) -> Value {
    let of = |entry: &Value| {
        names
            .iter()
            .map(|name| entry[name].clone())
            .collect::<Value>()
    };
    entries.iter().map(of).collect()
}

#[test]
fn merges_by_every_method_are_recorded_and_so_is_a_bypass() {
    let scene = Scene::new();
    let mut expected = Vec::new();
    for method in [Method::Merge, Method::Squash, Method::Rebase] {
        let name = format!("{method:?}");
        let pull = scene.propose(&name);
        scene.edit(&name);
        pull.approve("bob-gh");
        scene.expect(&pull, "success", "bob");
        let from = scene.shop.sha("main");
        let to = pull.merge("carol-gh", method).unwrap();
        expected.push(json!([pull.number, from, to, "carol-gh", "pass", false]));
    }
    let pull = scene.propose("hurry");
    scene.settle();
    let from = scene.shop.sha("main");
    let to = pull.merge_bypassing("alice-gh", Method::Squash);
    expected.push(json!([pull.number, from, to, "alice-gh", "pending", true]));
    scene.settle();
    let names = ["pull", "from", "to", "merged_by", "outcome", "bypassed"];
    assert_eq!(fields(&scene.audit("merge"), &names), json!(expected));
    assert_eq!(scene.audit("push").len(), 0);
    assert_eq!(scene.bot().metric("snodo_bypasses_total"), Some(1));
}

#[test]
fn a_direct_push_is_judged_and_a_rewrite_is_recorded() {
    let scene = Scene::new();
    scene.branch("cart");
    scene.work.by("agent").change("cart.txt", "a\n").ok();
    scene.work.by("bob").snodo(&["approve"]).ok();
    scene.push("cart:main");
    scene.settle();
    scene.advance_main(|work| work.write("quick.txt", "a\n"));
    scene.settle();
    let pushes = fields(&scene.audit("push"), &["outcome", "bypassed"]);
    assert_eq!(pushes, json!([["pass", false], ["refused", true]]));

    let from = scene.shop.sha("main");
    scene.push("cart:main");
    scene.settle();
    let rewrites = fields(&scene.audit("history_rewritten"), &["from", "to"]);
    assert_eq!(rewrites, json!([[from, scene.work.id("cart")]]));
}

#[test]
fn a_default_branch_that_is_not_listed_is_governed_only_in_its_rules() {
    let scene = Scene::under(&format!("{PROTOCOL}gate: {{branches: ['release/*']}}\n"));
    scene.advance_main(|work| work.write("quick.txt", "a\n"));
    scene.settle();
    assert_eq!(scene.audit("push").len(), 0);
    scene.advance_main(|work| work.append(PROTOCOL_FILE, "# Edited\n"));
    scene.settle();
    let pushes = fields(&scene.audit("push"), &["outcome", "bypassed"]);
    assert_eq!(pushes, json!([["refused", true]]));
}

#[test]
fn a_head_that_was_pushed_past_the_gate_does_not_then_pass_as_an_empty_change() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    let run = scene.expect(&pull, "action_required", "approval_missing");
    scene.push("cart:main");
    scene.drop_webhooks();
    scene.shop.press_rerun("alice-gh", &run);
    scene.settle();
    assert_eq!(conclusions(&pull), ["action_required"]);
}

#[test]
fn decisions_and_commands_are_chained_and_tampering_is_found() {
    let mut scene = Scene::new();
    let (pull, id) = scene.escalated("cart", "untidy");
    let resolve = format!("/snodo resolve {id} accept It is fine");
    scene.ask(&pull, "alice-gh", &resolve);
    scene.ask(&pull, "bob-gh", &resolve);
    pull.approve("bob-gh");
    scene.settle();
    assert_eq!(
        fields(
            &scene.audit("decision"),
            &["outcome", "escalations", "approvers"]
        ),
        json!([
            ["escalated", [id], []],
            ["pending", [], []],
            ["pass", [], ["bob"]]
        ])
    );
    let commands = scene.audit("command");
    has(commands[0]["refused"].as_str().unwrap(), "is a producer");
    assert_eq!(commands[1]["login"], "bob-gh");
    assert_eq!(commands[1]["ruling"]["reason"], "It is fine");

    scene.replicas.clear();
    let host = &scene.host;
    let export = host.snodo(&["bot", "audit", "export"]).ok().stdout;
    let verify = |content: &str| {
        host.write("export.jsonl", content);
        host.snodo(&["bot", "audit", "verify", "export.jsonl", "--json"])
    };
    verify(&export).ok().says("entries: 5");
    verify(&export.replace("bob-gh", "carol-gh"))
        .exits(1)
        .finds(&["audit_broken"]);
    verify(export.split_once('\n').unwrap().1)
        .exits(1)
        .says("removed");
    host.snodo(&["bot", "audit", "verify", "absent"]).exits(2);

    let database = scene.data_dir().join("bot.sqlite");
    let verify = || host.snodo(&["bot", "audit", "verify"]);
    verify().ok();
    super::sqlite(host, &database, "DELETE FROM audit WHERE seq = 5");
    verify()
        .exits(1)
        .says("entry 5, the last one written, is gone");
    super::sqlite(
        host,
        &database,
        "UPDATE audit SET line = replace(line, 'alice', 'carol')",
    );
    verify().exits(1).says("was edited");
}
