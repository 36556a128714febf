//! Commands in comments.

use snodo_testkit::app::scene::*;
use snodo_testkit::github::Fault;
use snodo_testkit::sandbox::Repo;

#[track_caller]
fn refused(reply: &str, reason: &str) {
    has(reply, "**refused**");
    has(reply, reason);
}

#[test]
fn anyone_gets_help_and_only_the_author_and_signers_a_recheck() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    pull.comment("bob-gh", "> /snodo merge\n\nNot yet.");
    has(
        &scene.ask(&pull, "stranger", "/snodo help"),
        "| `/snodo merge` |",
    );
    refused(&scene.ask(&pull, "bob-gh", "/snodo dance"), "not a command");
    refused(
        &scene.ask(&pull, "stranger", "/snodo recheck"),
        "no signer file",
    );
    assert_eq!(conclusions(&pull).len(), 1);
    has(
        &scene.ask(&pull, "bob-gh", "/snodo recheck"),
        "Waiting for approval",
    );
    assert_eq!(conclusions(&pull).len(), 2);
    assert_eq!(pull.bot_comments().len(), 4);

    pull.close("agent-gh");
    refused(&scene.ask(&pull, "bob-gh", "/snodo recheck"), "closed");
    let outside = scene.shop.open_pull("stranger", "cart", "main");
    has(
        &scene.ask(&outside, "stranger", "/snodo recheck"),
        "checked again",
    );
}

#[test]
fn only_an_uninvolved_human_resolves_and_gives_a_reason() {
    let scene = Scene::new();
    let (pull, id) = scene.escalated("cart", "untidy");
    pull.approve("bob-gh");
    let accept = format!("/snodo resolve {id} accept It is fine, @carol");
    let asked = [
        ("stranger", &*accept, "no signer file"),
        ("agent-gh", &accept, "only a human"),
        ("alice-gh", &accept, "is a producer"),
        (
            "bob-gh",
            &format!("/snodo resolve {id} accept"),
            "reason is empty",
        ),
        (
            "bob-gh",
            "/snodo resolve zzzz accept Fine",
            "no single open escalation",
        ),
    ];
    let asked = asked.map(|(login, command, reason)| (pull.comment(login, command), reason));
    scene.expect(&pull, "action_required", "Escalated");
    for (comment, reason) in asked {
        refused(&reply_to(&pull, comment), reason);
    }

    let reject = format!("/snodo resolve {id} reject Tidy it first");
    has(&scene.ask(&pull, "carol-gh", &reject), "is rejected");
    assert!(!scene.ask(&pull, "bob-gh", &accept).contains("@carol"));
    scene.expect(&pull, "failure", "rejected by carol: Tidy it first");
    let comment = pull.comment("carol-gh", &accept);
    scene.expect(&pull, "success", "was accepted by");

    // What was done is on record, not in the comment.
    pull.delete_comment("alice-gh", comment);
    scene.expect(&pull, "success", "was accepted by");
}

#[test]
fn nobody_accepts_a_blocker() {
    let scene = Scene::new();
    let (pull, id) = scene.escalated("cart", "broken");
    pull.approve("bob-gh");
    let reply = scene.ask(&pull, "bob-gh", &format!("/snodo resolve {id} accept Fine"));
    refused(&reply, "nobody can accept");
    has(&report_comment(&pull), "`hard_stop`");
    assert_eq!(conclusions(&pull), ["action_required"]);
}

#[test]
fn an_edited_comment_does_not_count() {
    let scene = Scene::new();
    let pull = scene.approved("cart");
    let remark = pull.comment("bob-gh", "Looks good");
    let command = pull.comment("bob-gh", "/snodo help");
    scene.settle();
    for comment in [remark, command] {
        pull.edit_comment("alice-gh", comment, "/snodo merge");
    }
    scene.settle();
    refused(&reply_to(&pull, remark), "an edited comment");

    // Edited within its first second, so that only the event tells.
    let quick = pull.comment("bob-gh", "/snodo merge");
    let mut event = scene.github.take_webhooks().pop().unwrap();
    event.payload["action"] = "edited".into();
    event.deliver(&scene.bot().webhook_url()).unwrap();
    scene.settle();
    refused(&reply_to(&pull, quick), "an edited comment");
    assert!(!pull.is_merged());
}

#[test]
fn the_authority_to_merge_comes_from_the_base() {
    let scene = Scene::new();
    scene.branch("cart");
    let signer = "kind: human\nmodes: [reviewer]\ngithub: dana\n";
    scene.work.write(".snodo/signers/dana.yml", signer);
    scene.work.by("alice").commit("Enrol Dana").ok();
    let pull = scene.open("cart");
    refused(&scene.ask(&pull, "bob-gh", "/snodo merge"), "does not pass");
    pull.approve("bob-gh");
    scene.expect(&pull, "success", "bob");
    refused(&scene.ask(&pull, "dana", "/snodo merge"), "no signer file");
    refused(
        &scene.ask(&pull, "agent-gh", "/snodo merge"),
        "does not hold mode `reviewer`",
    );
    pull.set_draft("agent-gh", true);
    refused(
        &scene.ask(&pull, "bob-gh", "/snodo merge"),
        "GitHub did not merge it",
    );
    pull.set_draft("agent-gh", false);
    scene.settle();
    assert!(!pull.is_merged());

    let before = scene.shop.sha("main");
    scene.github.fail("PUT /merge", 1, Fault::LostResponse);
    let reply = scene.ask(&pull, "bob-gh", "/snodo merge squash");
    has(&reply, &format!("as `{}`", scene.shop.sha("main")));
    assert_eq!(scene.shop.sha("main~"), before);
    let landed = scene.work.at(scene.shop.path()).id("main^{tree}");
    assert_eq!(landed, scene.work.id("cart^{tree}"));
}

#[test]
fn a_bare_merge_takes_the_first_method_that_the_repository_allows() {
    let scene = Scene::new();
    for (method, parents) in [("merge", 2), ("squash", 1), ("rebase", 1)] {
        let pull = scene.approved(method);
        assert!(pull.json()["base"]["repo"]["allow_merge_commit"].is_null());
        let reply = scene.ask(&pull, "bob-gh", "/snodo merge");
        assert!(pull.is_merged(), "{reply}");
        scene.work.git(&["fetch", "-q", "origin"]).ok();
        let show = ["show", "-s", "--format=%P%n%s", "origin/main"];
        let shown = scene.work.git(&show).ok().stdout;
        let (ids, subject) = shown.split_once('\n').unwrap();
        assert_eq!(ids.split(' ').count(), parents);
        let own = scene.work.git(&["show", "-s", "--format=%s"]).ok().stdout;
        assert_eq!(subject == own, method == "rebase", "{subject}");
        scene.shop.forbid_method(method);
    }
}

#[test]
fn where_no_mode_merges_the_bot_does_not() {
    let scene = Scene::of(Repo::with_protocol(&PROTOCOL.replace(", merge]", "]")));
    let pull = scene.approved("cart");
    refused(&scene.ask(&pull, "bob-gh", "/snodo merge"), "no mode");
}

#[test]
fn only_the_head_that_was_asked_for_is_merged() {
    let scene = Scene::new();
    let pull = scene.approved("cart");
    let early = pull.comment("bob-gh", "/snodo merge");
    scene.edit("after the comment\n");
    pull.approve("carol-gh");
    scene.expect(&pull, "success", "carol");
    refused(&reply_to(&pull, early), "had not yet seen the present head");

    let merge = scene.github.hold("PUT /merge");
    let overtaken = pull.comment("bob-gh", "/snodo merge");
    scene.deliver();
    merge.wait_until_reached();
    scene.edit("at the last moment\n");
    merge.release();
    scene.settle();
    refused(&reply_to(&pull, overtaken), "Head branch was modified");
    assert!(!pull.is_merged());
}

#[test]
fn a_refused_merge_is_not_carried_out_when_its_record_is_lost() {
    let mut scene = Scene::new();
    let pull = scene.propose("cart");
    scene.settle();
    refused(&scene.ask(&pull, "bob-gh", "/snodo merge"), "does not pass");
    pull.approve("carol-gh");
    scene.replicas.clear();
    std::fs::remove_dir_all(scene.data_dir()).unwrap();
    scene.start(&[]);
    scene.expect(&pull, "success", "carol");
    assert!(!pull.is_merged());
    assert_eq!(pull.bot_comments().len(), 1);
}

#[test]
fn a_flood_of_comments_cannot_spend_the_apps_writes() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    for _ in 0..23 {
        pull.comment("stranger", "/snodo help");
    }
    scene.drop_webhooks();
    has(&scene.ask(&pull, "bob-gh", "/snodo help"), "/snodo merge");
    assert_eq!(pull.bot_comments().len(), 21);
}
