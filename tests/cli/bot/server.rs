//! The HTTP server: who is let in, what is promised by an answer, and how it starts and stops.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};
use snodo_testkit::app::replica::wait_until;
use snodo_testkit::app::scene::*;
use snodo_testkit::github::{
    APP_ID, Fault, WEBHOOK_SECRET, Webhook, private_key, webhook_examples,
};
use snodo_testkit::sandbox::Repo;

fn status_of(scene: &Scene, headers: &str, body: &[u8]) -> u16 {
    let mut stream = TcpStream::connect(&scene.bot().address).unwrap();
    let head = "POST /webhook HTTP/1.1\r\nhost: bot\r\nx-github-event: ping";
    write!(stream, "{head}\r\n{headers}\r\n\r\n").unwrap();
    // The server may answer and close before it has all of a body that it refuses.
    let _ = stream.write_all(body);
    let mut start = [0; 12];
    stream.read_exact(&mut start).unwrap();
    str::from_utf8(&start[9..]).unwrap().parse().unwrap()
}

#[test]
fn a_webhook_with_a_bad_signature_or_an_oversized_body_does_nothing() {
    let scene = Scene::new();
    let pull = scene.propose("cart");
    let url = scene.bot().webhook_url();
    for webhook in scene.github.take_webhooks() {
        assert_eq!(webhook.deliver_signed(&url, "another secret"), Some(401));
    }
    for signature in ["", "sha256=", "sha256=zz", "sha1=00", "sha256=00"] {
        let headers = format!("content-length: 2\r\nx-hub-signature-256: {signature}");
        assert_eq!(status_of(&scene, &headers, b"{}"), 401, "{signature}");
    }
    assert_eq!(status_of(&scene, "content-length: 2", b"{}"), 401);
    let size = (25 << 20) + 1;
    let announced = format!("content-length: {size}");
    assert_eq!(status_of(&scene, &announced, b""), 413);
    let chunked = "transfer-encoding: chunked\r\nx-hub-signature-256: sha256=00";
    let body = [format!("{size:x}\r\n").into_bytes(), vec![b' '; size]].concat();
    assert_eq!(status_of(&scene, chunked, &body), 413);
    scene.settle();
    assert_eq!(conclusion(&pull), None);
    let refused = scene.bot().metric("snodo_webhooks_total{status=\"413\"}");
    assert_eq!(refused, Some(2));
}

#[test]
fn the_bot_does_not_start_without_a_secret_a_key_or_a_directory_of_its_own() {
    let mut scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    let serve = |host: &Repo| host.snodo(&["bot", "serve", "--listen", "127.0.0.1:0"]);
    let bare = scene.work.with("SNODO_GITHUB_URL", scene.github.url());
    serve(&bare).exits(2).says("bot setup");
    let named = bare.with("SNODO_APP_ID", APP_ID.to_string());
    serve(&named).exits(2).says("private key is not known");
    let one_line = private_key().replace('\n', "\\n");
    let keyed = named.with("SNODO_APP_PRIVATE_KEY", one_line);
    serve(&keyed).exits(2).says("no webhook secret");
    let blank = keyed.with("SNODO_WEBHOOK_SECRET", " ");
    serve(&blank).exits(2).says("no webhook secret");
    let whole = keyed.with("SNODO_WEBHOOK_SECRET", WEBHOOK_SECRET);
    let garbled = serve(&whole.with("SNODO_APP_PRIVATE_KEY", "hunter2"));
    garbled
        .exits(2)
        .says("not an RSA key")
        .never_says("hunter2");

    // The environment alone is enough.
    scene.host = whole;
    scene.start(&[]);
    scene.approved("cart");
    serve(&scene.host).exits(2).says("its own --data-dir");
}

#[test]
fn an_acknowledged_event_survives_a_kill() {
    let mut scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    // The only worker is kept busy, so the event can only have been stored.
    let sweep = scene.github.hold("GET /app/installations");
    scene.start(&["--workers", "1"]);
    sweep.wait_until_reached();
    let pull = scene.propose("cart");
    scene.deliver();
    scene.replicas.clear();
    assert_eq!(conclusion(&pull), None);

    let no_sweep = Fault::Status(500);
    (scene.github).fail("GET /app/installations", usize::MAX, no_sweep);
    scene.start(&[]);
    wait_until("the check run", || conclusion(&pull).is_some());
}

#[test]
fn a_stop_lets_the_running_evaluation_end() {
    let mut scene = Scene::new();
    let pull = scene.propose("cart");
    let reviews = scene.github.hold("GET /reviews");
    scene.deliver();
    reviews.wait_until_reached();
    let bot = &mut scene.replicas[0];
    bot.process.signal("TERM");
    bot.process.wait_for_line("\"stopping\"");
    reviews.release();
    assert!(bot.process.wait().success());
    assert_eq!(bot.log().pop().unwrap()["message"], "stopped");
    shows(pull.check_run(CHECK), "action_required", "approval");
}

#[test]
fn health_metrics_and_the_log_tell_what_it_does() {
    let scene = Scene::new();
    let (pull, bot) = (scene.approved("cart"), scene.bot());
    assert_eq!(bot.get("/healthz"), (200, "ok\n".into()));
    assert_eq!(bot.get("/readyz"), (200, "ready\n".into()));
    assert_eq!(
        bot.metric("snodo_decisions_total{outcome=\"pass\"}"),
        Some(1)
    );
    let requests = scene.github.take_requests().len() as u64;
    assert_eq!(bot.metric("snodo_github_requests_total"), Some(requests));
    assert!(bot.metric("snodo_mirror_bytes") > Some(0));
    let every_job = bot.metric("snodo_job_seconds_bucket{le=\"+Inf\"}");
    assert!(every_job > Some(0) && every_job == bot.metric("snodo_job_seconds_count"));
    let log = bot.log();
    let decided = log.iter().find(|line| line["message"] == "decided");
    let decided = decided.unwrap();
    assert_eq!(decided["head"], pull.head());
    assert_eq!([&decided["level"], &decided["outcome"]], ["INFO", "pass"]);
}

#[test]
fn every_example_payload_of_githubs_is_handled() {
    let scene = Scene::new();
    let events: Vec<Value> =
        serde_json::from_slice(&std::fs::read(webhook_examples()).unwrap()).unwrap();
    let (url, mut queued) = (scene.bot().webhook_url(), Vec::new());
    for event in &events {
        for example in event["examples"].as_array().unwrap() {
            let mut webhook = Webhook {
                event: event["name"].as_str().unwrap().into(),
                id: "example".into(),
                payload: example.clone(),
            };
            // Many were recorded from plain webhooks, and only an App's events name an installation.
            webhook.payload["installation"] = json!({"id": 1});
            match webhook.deliver(&url) {
                Some(200) => {}
                Some(202) => queued.push(webhook.name()),
                status => panic!("{} got {status:?}", webhook.name()),
            }
        }
    }
    for name in [
        "installation.created",
        "merge_group.checks_requested",
        "pull_request.opened",
        "pull_request.synchronize",
        "pull_request_review.dismissed",
        "push",
    ] {
        assert!(queued.contains(&name.into()), "{name} in {queued:?}");
    }
    scene.approved("cart");
    let log = scene.bot().log();
    let is_trouble = |line: &&Value| line["level"] == "WARN" || line["level"] == "ERROR";
    assert_eq!(log.iter().find(is_trouble), None);
}
