//! The GitHub App, against the stand-in on loopback. The stand-in shares the machine's cores.

use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use snodo_testkit::app::scene::{Scene, conclusion};
use snodo_testkit::github::{Pull, Webhook};

use crate::measure::{at_most, quantile, show, since};
use crate::project;

const RATE: u32 = 200;
const SECONDS: u32 = 30;
const SENDERS: u32 = 40;

/// A bot that sweeps only at its start, and a pull request of `commits` commits for each name.
fn with_pulls(branches: usize, commits: usize) -> (Scene, Vec<Pull>) {
    let scene = Scene::of(project::with_files(1000));
    let open = |number: usize| {
        let branch = format!("topic-{number}");
        project::add_signed_history(&scene.work, &branch, commits, 1000);
        scene.open(&branch)
    };
    let pulls = (0..branches).map(open).collect();
    (scene, pulls)
}

/// Each webhook is a review of its own, which the bot must store, and each brings real work.
pub fn acknowledging() {
    let (scene, pulls) = with_pulls(20, 2);
    scene.settle();
    for pull in &pulls {
        pull.approve("bob-gh");
    }
    let (models, url) = (scene.github.take_webhooks(), scene.bot().webhook_url());
    let webhook = |number: u32| {
        let mut webhook: Webhook = models[number as usize % models.len()].clone();
        webhook.payload["review"]["id"] = number.into();
        webhook
    };
    let (start, answers) = (Instant::now(), Mutex::new(Vec::new()));
    let send = |sender: u32| {
        for number in (sender..RATE * SECONDS).step_by(SENDERS as usize) {
            let (webhook, due) = (
                webhook(number),
                start + Duration::from_secs(number.into()) / RATE,
            );
            thread::sleep(due.saturating_duration_since(Instant::now()));
            assert_eq!(webhook.deliver(&url), Some(202));
            // From when it was due, so that a stall also counts against those it holds up.
            answers.lock().unwrap().push(since(due));
        }
    };
    thread::scope(|scope| (0..SENDERS).for_each(|n| drop(scope.spawn(move || send(n)))));
    scene.wait_until_idle();

    let count = "import sqlite3, sys; print(sqlite3.connect(sys.argv[1]).execute(\
                 'SELECT COUNT(*) FROM reviews WHERE review < ?', [int(sys.argv[2])]).fetchone()[0])";
    let (database, sent) = (
        scene.data_dir().join("bot.sqlite"),
        (RATE * SECONDS).to_string(),
    );
    let query = ["-c", count, database.to_str().unwrap(), &sent];
    let stored: u32 = scene
        .host
        .feed("python3", &query, "")
        .ok()
        .stdout
        .trim()
        .parse()
        .unwrap();
    let mut answers = answers.into_inner().unwrap();
    show(
        "200 webhooks a second for 30 s, median answer",
        quantile(&mut answers, 0.5),
        "ms",
    );
    at_most("99th percentile", quantile(&mut answers, 0.99), "ms", 50.0);
    at_most("lost", (RATE * SECONDS).abs_diff(stored).into(), "", 0.0);
    at_most("peak memory", peak_memory(&scene), "MB", 150.0);
    let evaluations = scene
        .bot()
        .metric("snodo_jobs_total{kind=\"pull\",result=\"done\"}");
    show("evaluations meanwhile", evaluations.unwrap() as f64, "");
}

fn peak_memory(scene: &Scene) -> f64 {
    let log = scene.bot().log();
    let process = log
        .iter()
        .find_map(|line| line["process"].as_u64())
        .unwrap();
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))
        .unwrap();
    line.trim_end_matches("kB").trim().parse::<f64>().unwrap() * 1024.0 / 1e6
}

/// The mirror has the repository, and fetches each pull request's twenty commits as it would.
pub fn evaluating() {
    let (scene, pulls) = with_pulls(22, 20);
    let mut opened = scene.github.take_webhooks();
    opened.retain(|webhook| webhook.name() == "pull_request.opened");
    let url = scene.bot().webhook_url();
    let (mut times, mut calls) = (Vec::new(), 0);
    for (index, (pull, webhook)) in pulls.iter().zip(&opened).enumerate() {
        scene.github.take_charged_requests();
        let posted = scene.github.hold_response("POST /check-runs");
        let start = Instant::now();
        assert_eq!(webhook.deliver(&url), Some(202));
        posted.wait_until_reached();
        let took = since(start);
        posted.release();
        scene.wait_until_idle();
        assert_eq!(conclusion(pull).unwrap(), "success");
        if index > 0 {
            times.push(took);
            calls = calls.max(scene.github.take_charged_requests().len());
        }
    }
    at_most(
        "webhook to finished check run, median",
        quantile(&mut times, 0.5),
        "ms",
        300.0,
    );
    at_most("API calls that are charged, most", calls as f64, "", 5.0);
    for webhook in &opened {
        assert_eq!(webhook.deliver(&url), Some(202));
    }
    scene.wait_until_idle();
    at_most(
        "writes when nothing has changed",
        scene.writes().len() as f64,
        "",
        0.0,
    );
}
