//! It is held to GitHub's limits and published description.

use serde_json::{Value, json};

use super::{Scene, annotations};
use crate::github::description::Operation;
use crate::github::{GitHub, *};

#[test]
fn limits_are_enforced() {
    let scene = Scene::new();
    let summary = |text: String| json!({"output": {"title": "t", "summary": text}});
    let buttons = |count, label: &str| json!({"actions": vec![json!({"label": label, "description": "d", "identifier": "i"}); count]});
    scene.check(summary("a".repeat(65535))).expect(201);
    let excessive = [
        summary("é".repeat(32768)),
        json!({"output": {"title": "t".repeat(256), "summary": "s"}}),
        annotations(51),
        buttons(4, "Go"),
        buttons(1, &"x".repeat(21)),
        json!({"status": "completed"}),
    ];
    for fields in excessive {
        scene.check(fields).expect(422);
    }
    let comment = |length| {
        scene.send(
            "POST",
            "/issues/1/comments",
            json!({"body": "a".repeat(length)}),
        )
    };
    comment(65536).expect(201);
    comment(65537).expect(422);
    assert_eq!(scene.github.take_violations().len(), 7);
}

#[test]
fn requests_and_answers_are_held_to_the_description() {
    let scene = Scene::new();
    scene.send("GET", "/pull/1", Value::Null).expect(404);
    scene
        .send("GET", "/pulls?status=open", Value::Null)
        .expect(422);
    scene
        .send("GET", "/pulls?state=merged", Value::Null)
        .expect(422);
    scene.check(json!({"conclusion": "green"})).expect(422);
    scene.check(json!({"externalId": "1"})).expect(422);
    scene.send("GET", "/labels", Value::Null).expect(501);
    assert_eq!(scene.github.take_violations().len(), 6);

    let (get_pull, _) = Operation::find("GET", "/repos/acme/shop/pulls/1").unwrap();
    let problem = get_pull.complete_response(200, &mut json!({"head": {"sha": 1}}));
    assert!(problem.unwrap_err().starts_with("response.head.sha"));
}

#[test]
#[should_panic(expected = "GitHub has no such route")]
fn a_violation_fails_the_test() {
    GitHub::start().call(&app_jwt(), "GET /application", Value::Null);
}
