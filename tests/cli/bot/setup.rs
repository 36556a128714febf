//! `bot setup`, `bot ruleset`, and GitHub's part of `doctor`.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};
use snodo_testkit::app::replica::{Process, get};
use snodo_testkit::app::scene::*;
use snodo_testkit::github::{APP_ID, Method, WEBHOOK_SECRET, browse};
use snodo_testkit::sandbox::Repo;

#[test]
fn a_browser_registers_an_app_that_serves_and_whose_ruleset_holds() {
    let mut scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    let (site, saved) = (scene.github.url(), scene.host.outside("bot/app.json"));
    let setup = ["bot", "setup", "--webhook-url", "https://bot.example.com"];
    let setup = [&setup[..], &["--org", "acme", "--github-url", &site]].concat();
    scene
        .host
        .snodo(&setup)
        .exits(2)
        .says("holds an App already");
    std::fs::remove_dir_all(saved.parent().unwrap()).unwrap();

    let mut process = Process::start(&scene.host, &setup);
    let line = process.wait_for_line("open this page");
    let url = line.rsplit(' ').next().unwrap();
    let (root, _) = url.split_once('?').unwrap();
    assert_eq!(get(root).0, 403);
    assert_eq!(get(&format!("{root}done?code=1&state=2")).0, 403);
    let link = browse(&format!(
        r#"await page.goto("{url}");
           await page.getByRole("button", {{ name: "Continue to GitHub" }}).click();
           await page.getByRole("button", {{ name: "Create GitHub App" }}).click();
           return page.getByRole("link", {{ name: "Install it" }}).getAttribute("href");"#
    ));
    assert_eq!(link, format!("{site}/github-apps/snodo/installations/new"));
    assert!(process.wait().success());
    assert_eq!(
        saved.metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    let said = process.stderr() + &process.stdout();
    assert!(!said.contains(WEBHOOK_SECRET) && !said.contains("PRIVATE KEY"));

    let registration = scene.github.registrations().pop().unwrap();
    assert_eq!(registration.organization.unwrap(), "acme");
    let manifest = registration.manifest;
    assert_eq!(
        manifest["hook_attributes"]["url"],
        "https://bot.example.com/webhook"
    );
    assert_eq!(manifest["default_permissions"]["checks"], "write");
    assert_eq!(manifest["default_permissions"]["actions"], "read");
    assert_eq!(manifest["public"], false);

    let ruleset: Value = serde_json::from_str(&process.stdout()).unwrap();
    assert_eq!(scene.host.snodo(&["bot", "ruleset"]).ok().json(), ruleset);
    scene.shop.add_ruleset(ruleset);
    scene.start(&[]);
    let pull = scene.propose("cart");
    scene.settle();
    (scene.shop).add_check_run(777, &pull.head(), CHECK, Some("success"));
    assert!(pull.merge("bob-gh", Method::Merge).is_err());
    pull.approve("bob-gh");
    scene.settle();
    pull.merge("bob-gh", Method::Merge).unwrap();
}

#[test]
fn doctor_says_whether_the_branch_really_requires_the_check() {
    let scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    let (work, shop) = (&scene.work, &scene.shop);
    work.git(&["remote", "set-url", "origin", &shop.url()]).ok();
    let user = work.with("SNODO_GITHUB_URL", scene.github.url());
    user.snodo(&["doctor"])
        .ok()
        .says("set GH_TOKEN to find out");

    let app = work.with("SNODO_APP_CREDENTIALS", work.outside("bot/app.json"));
    let doctor = |who: &Repo| who.snodo(&["doctor"]);
    doctor(&app)
        .exits(1)
        .says("does not require `snodo/gate (main)`");
    shop.require_check("main", CHECK, None);
    shop.protect("main", CHECK, Some(777));
    doctor(&app).exits(1).says("but not from this App");

    let mut ruleset = app.snodo(&["bot", "ruleset"]).ok().json();
    ruleset["enforcement"] = json!("evaluate");
    shop.add_ruleset(ruleset.clone());
    doctor(&app).exits(1).says("but not from this App");
    ruleset["enforcement"] = json!("active");
    shop.add_ruleset(ruleset);
    let pinned = doctor(&app).ok().says(&format!("from App {APP_ID}"));
    pinned.says("who may bypass it is unknown");

    shop.add_admin("alice-gh");
    let admin = user.with("GH_TOKEN", scene.github.user_token("alice-gh"));
    doctor(&admin).ok().says("nobody may bypass it");
    scene.github.uninstall("acme");
    doctor(&app).says("the App is not installed");
}
