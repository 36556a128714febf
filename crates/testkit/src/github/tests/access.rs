//! Who may reach what.

use serde_json::{Value, json};

use super::{CI, Scene, push};
use crate::github::accounts::Access;
use crate::github::schema::{list, text};
use crate::github::{APP_ID, GitHub, *};
use crate::sandbox::Repo;

#[test]
fn only_a_sound_jwt_speaks_for_the_app() {
    let github = GitHub::start();
    let status = |jwt: &str| github.call(jwt, "GET /app", Value::Null).status;
    let now = jiff::Timestamp::now().as_second();
    let jwt =
        |app: u64, life: i64| app::sign(&json!({"iss": app, "iat": now - 60, "exp": now + life}));
    let (sound, other) = (jwt(APP_ID, 500), jwt(APP_ID, 501));
    assert_eq!(status(&sound), 200);
    let (claims, signature) = (
        sound.rsplit_once('.').unwrap().0,
        other.rsplit_once('.').unwrap().1,
    );
    for bad in [
        format!("{claims}.{signature}"),
        jwt(1, 500),
        jwt(APP_ID, -1),
        jwt(APP_ID, 3600),
    ] {
        assert_eq!(status(&bad), 401);
    }
}

#[test]
fn a_token_reaches_only_what_it_was_issued_for() {
    let Scene { github, shop, .. } = Scene::new();
    github.repository("acme/blog");
    github.repository("rival/shop");
    let get = |token: &str, path: &str| github.call(token, &format!("GET {path}"), Value::Null);
    assert_eq!(
        list(&get(&app_jwt(), "/app/installations").expect(200)).len(),
        2
    );
    let id = &get(&app_jwt(), "/repos/acme/shop/installation").expect(200)["id"];
    let request = format!("POST /app/installations/{id}/access_tokens");
    let issued = github
        .call(&app_jwt(), &request, json!({"repositories": ["shop"]}))
        .expect(201);
    let token = text(&issued["token"]);
    assert_eq!(
        get(token, "/installation/repositories").expect(200)["total_count"],
        1
    );
    get(token, "/repos/acme/shop").expect(200);
    get(token, "/repos/acme/blog").expect(404);
    get(&shop.installation_token(), "/repos/rival/shop").expect(404);
    github.team("acme/core", &["bob"]);
    get(token, "/orgs/acme/teams/core/memberships/bob").expect(200);
    get(token, "/orgs/acme/teams/core/memberships/eve").expect(404);
    github.expire_tokens();
    get(token, "/repos/acme/shop").expect(401);

    let comment = |access| {
        let request = "POST /repos/acme/shop/issues/1/comments";
        github.call(
            &shop.actions_token(access),
            request,
            json!({"body": "Hello"}),
        )
    };
    comment(Access::Read).expect(403);
    assert_eq!(
        comment(Access::Write).expect(201)["performed_via_github_app"]["id"],
        ACTIONS_APP_ID
    );
}

#[test]
fn git_needs_a_token_and_serves_pull_requests_from_forks() {
    let Scene {
        github,
        shop,
        work,
        token,
        ..
    } = Scene::new();
    let fork = shop.fork("eve");
    work.change("gift", "1\n").ok();
    push(&work, &fork, &["HEAD:refs/heads/gift"]);
    let pull = shop.open_pull("eve", "eve:gift", "main");
    work.change("gift", "2\n").ok();
    push(&work, &fork, &["HEAD:gift"]);
    assert_eq!(
        github.last_payload("pull_request")["after"],
        work.id("HEAD")
    );

    let clone = Repo::new().with("GIT_TERMINAL_PROMPT", "0");
    for url in [shop.url(), shop.url_with("wrong"), fork.url_with(&token)] {
        clone.git(&["fetch", &url, "main"]).exits(128);
    }
    // Git compresses a request that wants this many commits.
    let wanted: Vec<_> = (0..30)
        .map(|n| {
            work.git(&["commit", "--allow-empty", "-m", &n.to_string()])
                .ok();
            work.id("HEAD")
        })
        .collect();
    let url = shop.url_with(&token);
    work.git(&["push", &url, "HEAD:refs/heads/long"]).ok();
    let mut fetch = vec!["fetch", &url, "refs/pull/2/merge"];
    fetch.extend(wanted.iter().map(String::as_str));
    clone
        .with("GIT_TRACE_CURL", "1")
        .git(&fetch)
        .ok()
        .says("Content-Encoding: gzip")
        .says("version 2");
    assert_eq!(clone.id("FETCH_HEAD^2"), pull.head());
    let read_only = shop.url_with(&shop.actions_token(Access::Read));
    work.git(&["push", &read_only, "HEAD:main"])
        .exits(128)
        .says("403");
}

#[test]
fn rules_are_readable_but_only_an_admin_sees_who_bypasses_them() {
    let scene = Scene::new();
    let id = scene.shop.require_check("*", "gate", Some(APP_ID));
    scene.shop.protect("main", "tests", Some(CI));
    scene.shop.add_admin("root");
    assert_eq!(scene.get("/rules/branches/main")[0]["ruleset_id"], id);
    assert_eq!(scene.get("/rules/branches/release/1"), json!([]));
    assert_eq!(
        scene.get("/branches/main")["protection"]["required_status_checks"]["checks"][0]["app_id"],
        CI
    );
    assert!(scene.get(&format!("/rulesets/{id}"))["bypass_actors"].is_null());
    let (admin, request) = (
        scene.github.user_token("root"),
        format!("GET /repos/acme/shop/rulesets/{id}"),
    );
    assert!(scene.github.call(&admin, &request, Value::Null).body["bypass_actors"].is_array());
}
