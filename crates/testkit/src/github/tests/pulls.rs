//! Pull requests, their checks and their merges.

use serde_json::{Value, json};

use super::{CI, Scene, annotations, push};
use crate::github::merging::Method;
use crate::github::schema::{list, text};
use crate::github::{APP_ID, *};

#[test]
fn check_runs_append_annotations_and_lists_are_paged() {
    let scene = Scene::new();
    scene.check(json!({"conclusion": "failure"})).expect(201);
    let path = format!(
        "/check-runs/{}",
        scene.check(annotations(50)).expect(201)["id"]
    );
    scene.send("PATCH", &path, annotations(50)).expect(200);
    scene.send("PATCH", &path, annotations(1)).expect(200);
    assert_eq!(scene.get(&path)["output"]["annotations_count"], 101);
    let first = scene.send(
        "GET",
        &format!("{path}/annotations?per_page=500"),
        Value::Null,
    );
    assert!(
        first.headers["link"]
            .to_str()
            .unwrap()
            .contains("per_page=500&page=2>; rel=\"next\"")
    );
    assert!(first.headers["date"].to_str().unwrap().ends_with(" GMT"));
    assert_eq!(list(&first.body).len(), 100);
    assert_eq!(
        list(&scene.get(&format!("{path}/annotations?per_page=100&page=2"))).len(),
        1
    );

    scene
        .shop
        .add_check_run(CI, &scene.pull.head(), "gate", None);
    let count = |query: &str| {
        scene.get(&format!("/commits/cart/check-runs?{query}"))["total_count"].clone()
    };
    assert_eq!(
        [
            count("filter=all"),
            count("check_name=gate"),
            count("app_id=77")
        ],
        [3, 2, 1]
    );
}

#[test]
fn a_merge_needs_the_expected_head_and_the_required_check() {
    for (method, added) in [("merge", "3\n"), ("squash", "1\n"), ("rebase", "2\n")] {
        let scene = Scene::new();
        let (shop, head) = (&scene.shop, scene.pull.head());
        scene.work.switch("main");
        scene.work.change("news", "1\n").ok();
        push(&scene.work, shop, &["main"]);
        shop.require_check("main", "gate", Some(APP_ID));
        let merge = |sha: &str| {
            scene.send(
                "PUT",
                "/pulls/1/merge",
                json!({"sha": sha, "merge_method": method}),
            )
        };
        shop.add_check_run(CI, &head, "gate", Some("success"));
        merge(&head).expect(405);
        scene.check(json!({"conclusion": "neutral"})).expect(201);
        merge(&shop.sha("cart~")).expect(409);
        assert_eq!(merge(&head).expect(200)["sha"], shop.sha("main"));

        let (bare, range) = (
            scene.work.at(shop.path()),
            format!("{}..main", scene.work.id("main")),
        );
        assert_eq!(bare.git(&["rev-list", "--count", &range]).stdout, added);
        bare.git(&["ls-tree", "--name-only", "main"])
            .says("cart\nnews\nprice\n");
        assert_eq!(
            scene.get("/pulls/1")["merged_by"]["login"],
            format!("{APP_SLUG}[bot]")
        );
        assert_eq!(
            scene.get(&format!("/commits/{}/pulls", shop.sha("main")))[0]["number"],
            1
        );
        assert!(scene.webhook_names().contains("pull_request.closed"));
    }
}

#[test]
fn what_people_do_is_announced_and_can_be_read_back() {
    let scene = Scene::new();
    let Scene {
        github,
        shop,
        pull,
        work,
        ..
    } = &scene;
    github.approvals_follow_force_pushes(true);
    pull.approve("bob");
    pull.dismiss("alice", pull.request_changes("carol"));
    work.git(&["commit", "--amend", "-m", "Reworded"]).ok();
    push(work, shop, &["cart", "main:refs/heads/release/1"]);
    assert_eq!(
        scene.get("/pulls/1/reviews")[0]["commit_id"],
        work.id("HEAD")
    );
    pull.retarget("alice", "release/1");
    assert_eq!(
        scene.get("/pulls?base=release/1&sort=updated")[0]["number"],
        1
    );
    let events = scene.get("/issues/1/events");
    assert_eq!(
        [&events[0]["event"], &events[1]["event"]],
        ["head_ref_force_pushed", "base_ref_changed"]
    );
    pull.set_draft("alice", true);
    pull.set_draft("alice", false);
    pull.close("alice");
    pull.reopen("alice");

    let id = pull.comment("bob", "First");
    pull.edit_comment("bob", id, "Second");
    let comment = &scene.get("/issues/1/comments")[0];
    assert_ne!(comment["created_at"], comment["updated_at"]);
    let own = scene
        .send("POST", "/issues/1/comments", json!({"body": "a"}))
        .expect(201);
    let path = format!("/issues/comments/{}", own["id"]);
    scene.send("PATCH", &path, json!({"body": "b"})).expect(200);
    assert_eq!(pull.bot_comments(), ["b"]);
    scene.send("DELETE", &path, Value::Null).expect(204);

    let button = json!({"label": "Again", "description": "d", "identifier": "again"});
    scene
        .check(json!({"conclusion": "failure", "actions": [button]}))
        .expect(201);
    let run = pull.check_run("gate").unwrap();
    shop.press_rerun("bob", &run);
    shop.press_rerun_all("bob", &run);
    shop.press_action("bob", &run, "again");

    shop.protect("release/1", "gate", None);
    let group = pull.enqueue("bob", Method::Squash);
    assert_eq!(
        scene.get("/git/matching-refs/heads/gh-readonly-queue/")[0]["ref"],
        group.head_ref
    );
    assert!(pull.merge_from_queue().is_err());
    shop.add_check_run(CI, &group.head_sha, "gate", Some("success"));
    assert_eq!(pull.merge_from_queue(), Ok(shop.sha("release/1")));
    github.repository("acme/blog");
    github.uninstall("acme");

    let expected = "check_run.completed check_run.created check_run.requested_action \
        check_run.rerequested check_suite.rerequested installation.created installation.deleted \
        installation_repositories.added issue_comment.created issue_comment.deleted \
        issue_comment.edited merge_group.checks_requested merge_group.destroyed \
        pull_request.closed pull_request.converted_to_draft pull_request.edited \
        pull_request.opened pull_request.ready_for_review pull_request.reopened \
        pull_request.synchronize pull_request_review.dismissed pull_request_review.submitted push";
    assert_eq!(
        scene.webhook_names(),
        expected.split(' ').map(String::from).collect()
    );
}

#[test]
fn a_finished_workflow_run_can_be_started_again() {
    let scene = Scene::new();
    let head = scene.pull.head();
    let id = scene
        .shop
        .add_workflow_run(json!({"head_sha": head, "event": "pull_request"}));
    scene
        .shop
        .add_workflow_run(json!({"head_sha": head, "event": "push"}));
    assert_eq!(
        scene.get(&format!("/actions/runs?head_sha={head}&event=pull_request"))["total_count"],
        1
    );
    scene
        .send(
            "POST",
            &format!("/actions/runs/{id}/rerun-failed-jobs"),
            Value::Null,
        )
        .expect(201);
    scene
        .send("POST", &format!("/actions/runs/{id}/rerun"), json!({}))
        .expect(403);
    assert_eq!(scene.shop.reruns(), [id]);
}

#[test]
fn rest_stops_at_250_commits_and_graphql_does_not() {
    let scene = Scene::new();
    let message = "Pair\n\nCo-authored-by: Bob <1+bob@users.noreply.github.com>";
    let commit = format!(
        "commit refs/heads/cart\ncommitter a <alice@example.com> 1 +0000\ndata {}\n{message}\n",
        message.len()
    );
    let stream = format!("{commit}from refs/heads/cart^0\n{}", commit.repeat(257));
    scene
        .work
        .at(scene.shop.path())
        .feed("git", &["fast-import"], stream)
        .ok();
    scene.shop.sync();
    scene.github.link_email("alice@example.com", "alice");
    scene.shop.mark_verified(&scene.pull.head(), "alice");
    assert_eq!(
        list(&scene.get("/pulls/1/commits?per_page=100&page=3")).len(),
        50
    );
    assert_eq!(
        scene.get("/commits/cart")["commit"]["verification"]["verified"],
        true
    );

    let (mut nodes, mut after) = (Vec::new(), Value::Null);
    for more in [true, true, false] {
        let variables = json!({"owner": "acme", "name": "shop", "number": 1, "after": after});
        let body = json!({"query": graphql::SELECTION, "variables": variables});
        let answer =
            client::call(&scene.github.graphql_url(), &scene.token, "POST ", &body).expect(200);
        let page = &answer["data"]["repository"]["pullRequest"]["commits"];
        assert_eq!(page["pageInfo"]["hasNextPage"], more);
        nodes.extend_from_slice(list(&page["nodes"]));
        after = page["pageInfo"]["endCursor"].clone();
    }
    let last = &nodes[259]["commit"];
    let logins = list(&last["authors"]["nodes"])
        .iter()
        .map(|author| text(&author["user"]["login"]));
    assert_eq!(logins.collect::<Vec<_>>(), ["alice", "bob"]);
    assert_eq!(last["signature"]["signer"]["login"], "alice");
}
