//! `install --workflow`. scripts/check-workflows holds what it writes to zizmor.

use serde_json::{Value, json};
use snodo_action::workflow::check_name;
use snodo_testkit::sandbox::Repo;

use super::runner::yaml;
use super::shop::PROTOCOL;

const FILE: &str = ".github/workflows/snodo.yml";
const INSTALL: [&str; 4] = ["install", "--workflow", "--test-command", "true"];

/// YAML 1.1 reads the key `on` as true.
fn written(repo: &Repo) -> (Value, Value) {
    let workflow = yaml(repo, &repo.path.join(FILE));
    assert_eq!(workflow["permissions"], json!({}));
    (workflow["true"].clone(), workflow["jobs"]["snodo"].clone())
}

fn required_check(repo: &Repo) -> Option<String> {
    check_name(
        &snodo_engine::git::Repo::discover(&repo.path).unwrap(),
        "trunk",
    )
}

#[test]
fn the_workflow_has_every_trigger_and_least_permissions_and_is_never_overwritten() {
    let repo = Repo::new().with("SNODO_ACTION", "example/gate@v1");
    repo.git(&["symbolic-ref", "HEAD", "refs/heads/trunk"]).ok();
    assert_eq!(required_check(&repo), None);
    repo.snodo(&INSTALL)
        .ok()
        .says("require the check `snodo (refs/heads/trunk)`");
    let (on, job) = written(&repo);
    let mut events: Vec<_> = on.as_object().unwrap().keys().collect();
    events.sort();
    let expected = ["merge_group", "pull_request", "pull_request_review", "push"];
    assert_eq!(events, expected);
    assert_eq!(on["push"]["branches"], json!(["trunk"]));
    assert_eq!(job["steps"], json!([{"uses": "example/gate@v1"}]));
    let least = json!({"contents": "read", "checks": "read", "statuses": "read", "pull-requests": "write", "actions": "write"});
    assert_eq!(job["permissions"], least);
    assert_eq!(required_check(&repo).unwrap(), "snodo (refs/heads/trunk)");
    let name = "${{ github.event_name == 'push' && 'snodo (push)' || format('snodo ({0})', \
                github.event.merge_group.base_ref || \
                format('refs/heads/{0}', github.event.pull_request.stack.base.ref || \
                github.event.pull_request.base.ref)) }}";
    assert_eq!(job["name"], name);
    let earlier = (repo.read(FILE)).replace("github.event.pull_request.stack.base.ref || ", "");
    repo.write(FILE, earlier);
    assert_eq!(required_check(&repo).unwrap(), "snodo (refs/heads/trunk)");

    let own = "jobs:\n  a: {name: Gate, steps: [{run: ls}, {uses: example/snodo-git@v1}]}\n";
    repo.write(FILE, own);
    repo.snodo(&["install", "--workflow"]).ok().says("was kept");
    assert_eq!(repo.read(FILE), own);
    assert_eq!(required_check(&repo).unwrap(), "Gate");
}

#[test]
fn pushes_to_every_governed_branch_start_it() {
    for (more, expected) in [
        ("", json!(["main"])),
        (
            "gate: {branches: [main, 'release/{1,2}.x']}\n",
            json!(["main", "release/**"]),
        ),
        (
            "gate: {branches: ['release/*']}\n",
            json!(["main", "release/**"]),
        ),
    ] {
        let repo = Repo::with_protocol(&format!("{PROTOCOL}{more}"));
        repo.add_remote();
        repo.branch("work");
        repo.git(&["config", "snodo.action", "example/gate@v2"])
            .ok();
        repo.snodo(&["install", "--workflow"]).ok();
        let (on, job) = written(&repo);
        assert_eq!(on["push"]["branches"], expected);
        assert_eq!(job["steps"][0]["uses"], "example/gate@v2");
    }
}

#[test]
fn no_home_is_invented_for_the_action_and_a_bad_one_is_refused() {
    let repo = Repo::new();
    let bad = repo.with("SNODO_ACTION", "a/b@v1\n      - run: ls");
    bad.snodo(&INSTALL).exits(2).says("does not name an Action");
    assert!(!repo.path.join(FILE).exists());

    let ran = repo.snodo(&["install", "--workflow"]).ok();
    let uses = written(&repo).1["steps"][0]["uses"].clone();
    let uses = uses.as_str().unwrap();
    let has_home = !env!("CARGO_PKG_REPOSITORY").is_empty();
    assert_eq!(uses.starts_with("<owner>/"), !has_home);
    assert_eq!(ran.stderr.contains(&format!("replace `{uses}`")), !has_home);
}

#[test]
fn doctor_says_whether_the_branch_requires_the_job() {
    let github = snodo_testkit::github::GitHub::start();
    let shop = github.repository("acme/shop");
    let repo = Repo::with_template("solo");
    let installer = repo.with("SNODO_ACTION", "example/snodo-git@v1");
    installer.snodo(&["install", "--workflow"]).ok();
    let path = shop.path().to_str().unwrap();
    repo.git(&["push", "--no-verify", path, "main"]).ok();
    repo.git(&["remote", "add", "origin", &shop.url()]).ok();
    let user = repo.with("SNODO_GITHUB_URL", github.url());
    let user = user.with("GH_TOKEN", github.user_token("alice-gh"));
    let missing = user.snodo(&["doctor"]).exits(1);
    missing.says("require `snodo (refs/heads/main)` in a ruleset");
    let require =
        |name| shop.require_check("main", name, Some(snodo_testkit::github::ACTIONS_APP_ID));
    require("snodo (refs/heads/main)");
    let ran = user.snodo(&["doctor"]).ok();
    ran.says("requires `snodo (refs/heads/main)` from");

    repo.write(FILE, "jobs:\n  snodo: {steps: [{uses: example/gate@v1}]}\n");
    require("snodo");
    user.snodo(&["doctor"]).exits(1).says("for every base");
}
