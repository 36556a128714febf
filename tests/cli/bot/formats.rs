//! Each version of the database and of the credentials file.

use std::path::Path;

use snodo_testkit::app::scene::*;
use snodo_testkit::github::{Pull, private_key};
use snodo_testkit::sandbox::Repo;

use super::sqlite;

fn fixture(name: &str) -> String {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures");
    std::fs::read_to_string(directory.join(name)).unwrap()
}

#[test]
fn version_1_of_the_credentials_serves_and_a_later_one_is_refused() {
    let mut scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    let saved = fixture("bot-v1/app.json")
        .replace("https://github.example.com", &scene.github.url())
        .replace("a key goes here", &private_key().replace('\n', "\\n"));
    scene.host.write("bot/app.json", &saved);
    scene.start(&[]);
    scene.approved("cart");

    let ruleset = || scene.host.snodo(&["bot", "ruleset"]).exits(2);
    let later = saved.replace("\"version\": 1", "\"version\": 2");
    scene.host.write("bot/app.json", later);
    ruleset().says("upgrade snodo-git");
    scene.host.write("bot/app.json", &saved[..saved.len() / 2]);
    ruleset()
        .says("does not hold an App's")
        .never_says("PRIVATE");
}

/// A pull request that bob has approved, and a bot's database from `dump`. No bot runs yet.
fn restored(dump: &str) -> (Scene, Pull) {
    let work = Repo::new();
    let history = fixture("bot-v1/history.fast-import");
    work.feed("git", &["fast-import"], history).ok();
    let scene = Scene::without_bot(work);
    let pull = scene.open("cart");
    let review = pull.approve("bob-gh");
    // After this, only the stored review can tell what Bob approved.
    pull.retarget("agent-gh", "main");
    scene.drop_webhooks();

    let ids = [scene.shop.id(), scene.shop.installation(), review];
    let mut dump = fixture(dump);
    for (stored, id) in ["9000000001", "9000000002", "9000000003"].iter().zip(ids) {
        dump = dump.replace(stored, &id.to_string());
    }
    let database = scene.data_dir().join("bot.sqlite");
    std::fs::create_dir_all(scene.data_dir()).unwrap();
    sqlite(&scene.host, &database, &dump);
    (scene, pull)
}

#[test]
fn version_2_of_the_database_keeps_what_events_said_for_an_hour() {
    let (mut scene, pull) = restored("bot-v2/bot.sql");
    let database = scene.data_dir().join("bot.sqlite");
    let heard = |scene: &Scene, minutes_ago: u32| {
        let time = format!("(strftime('%s') - {minutes_ago} * 60) * 1000");
        let update = format!("UPDATE announcements SET heard = {time}");
        sqlite(&scene.host, &database, &update);
    };
    heard(&scene, 50);
    scene.start_without_sweep(&[]);
    let run = scene.expect(&pull, "action_required", "approval_missing");
    heard(&scene, 61);
    scene.shop.press_rerun("bob-gh", &run);
    scene.expect(&pull, "success", "accepted by bob: It is fine");
    scene.host.snodo(&["bot", "audit", "verify"]).ok();
}

#[test]
fn version_1_of_the_database_is_carried_on_and_a_later_one_is_refused() {
    let (mut scene, pull) = restored("bot-v1/bot.sql");
    let database = scene.data_dir().join("bot.sqlite");
    // With neither a sweep nor an event, only the stored job can start an evaluation.
    scene.start_without_sweep(&[]);
    scene.expect(&pull, "success", "accepted by bob: It is fine");
    pull.request_changes("carol-gh");
    scene.settle();
    assert_eq!(scene.audit("command")[0]["login"], "bob-gh");
    assert_eq!(scene.audit("decision").pop().unwrap()["outcome"], "pending");
    scene.host.snodo(&["bot", "audit", "verify"]).ok();

    scene.replicas.clear();
    let later = "UPDATE meta SET value = '999' WHERE name = 'version'";
    sqlite(&scene.host, &database, later);
    let serve = ["bot", "serve", "--listen", "127.0.0.1:0"];
    scene.host.snodo(&serve).exits(2).says("a newer snodo-git");
}
