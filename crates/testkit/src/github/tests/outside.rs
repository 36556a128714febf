//! The real browser, emulator and payloads.

use serde_json::json;

use crate::github::schema::text;
use crate::github::{GitHub, private_key, *};

#[test]
fn a_browser_registers_the_app_from_a_manifest() {
    let github = GitHub::start();
    let url = github.url();
    let manifest = json!({"name": "A gate", "url": url, "redirect_url": format!("{url}/done")});
    let landed = browse(&format!(
        r#"await page.setContent(`<form method=post action="{url}/organizations/acme/settings/apps/new?state=s1">
             <input name=manifest value='{manifest}'><button>Start</button></form>`);
           await page.getByText("Start").click();
           await page.getByRole("button", {{ name: "Create GitHub App" }}).click();
           await page.waitForURL(/done/);
           return Object.fromEntries(new URL(page.url()).searchParams);"#
    ));
    assert_eq!(landed["state"], "s1");
    let request = format!(
        "{}/app-manifests/{}/conversions",
        github.api_url(),
        text(&landed["code"])
    );
    let convert = || {
        client::send(
            ureq::http::Request::post(&request)
                .body(String::new())
                .unwrap(),
        )
        .unwrap()
    };
    let app = convert().expect(201);
    assert_eq!([&app["name"], &app["pem"]], ["A gate", &private_key()]);
    convert().expect(404);
}

#[test]
fn emulate_accepts_the_app_and_a_check_run_on_its_pull_request() {
    let emulate = Emulate::start();
    let request = format!(
        "POST /app/installations/{}/access_tokens",
        Emulate::INSTALLATION
    );
    let issued = emulate.call(&app_jwt(), &request, json!({})).expect(201);
    let post = |path: &str, body| {
        let request = format!("POST /repos/{}/{path}", Emulate::REPOSITORY);
        emulate
            .call(text(&issued["token"]), &request, body)
            .expect(201)
    };
    post(
        "check-runs",
        json!({"name": "gate", "head_sha": emulate.pull["head"]["sha"]}),
    );
    post(
        &format!("issues/{}/comments", emulate.pull["number"]),
        json!({"body": "Hello"}),
    );
}

#[test]
fn githubs_example_payloads_are_installed() {
    let examples = std::fs::read_to_string(webhook_examples()).unwrap();
    assert!(examples.contains("\"pull_request_review\""));
}
