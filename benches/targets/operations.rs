//! The operations that the paper times, under criterion.

use std::fs::File;
use std::hint::black_box;
use std::io::Write;
use std::time::Duration;

use criterion::Criterion;
use serde_json::{Value, json};
use snodo_engine::audit::{Event, Log};
use snodo_engine::draft::Draft;
use snodo_engine::governance::Files;
use snodo_engine::judge::{Evidence, Judge, Scope, ValidatorEnv, Work};
use snodo_engine::keys::PrivateKey;
use snodo_engine::settings::Settings;
use snodo_engine::token::{Kind, Spec};
use snodo_engine::workspace::checkpoint::Store;
use snodo_engine::{git, token};
use snodo_protocol::Tally;
use snodo_testkit::sandbox::Repo;

use crate::measure::{at_most, show};

pub fn of_the_paper() {
    let sandbox = Repo::with_template("2+n");
    sandbox.write("a.txt", "a\n");
    sandbox.git(&["add", "a.txt"]).ok();
    let repo = git::Repo::discover(&sandbox.path).unwrap();
    let files = Files::in_directory(&sandbox.path).unwrap();
    let governance = files.govern("the work tree").unwrap();
    let (protocol, host) = (
        &governance.protocol,
        &ValidatorEnv::new(&Settings::default()),
    );
    let work = Work {
        change: &repo.staged_change(false).unwrap(),
        commit: None,
        base: None,
        text: Some("Add a file to measure with"),
    };
    let judge = Judge {
        repo: &repo,
        protocol,
        host,
    };
    let mode = protocol.mode("producer").unwrap();
    let assessment = judge
        .assess(mode, work, Scope::COMMIT, &|_| Evidence::Run)
        .unwrap();
    let clearance = assessment.clearance().unwrap();
    let key = PrivateKey::load(&sandbox.key_path("agent"))
        .unwrap()
        .unwrap();
    let (log, event) = (
        Log::of(&repo),
        Event::new("validation", json!({"mode": "producer"})),
    );
    let head = log.append(vec![event.clone()]).unwrap();
    let issue = || {
        Draft::commit(&clearance, "agent")
            .unwrap()
            .sign(&head, &key)
            .unwrap()
    };
    let issued = issue();
    let (tasks, spec) = (
        Store::of(&repo),
        Spec::new("Measure a checkpoint", protocol).unwrap(),
    );
    let bare = File::create(sandbox.outside("bare")).unwrap();

    let output = sandbox.outside("criterion");
    let mut criterion = (Criterion::default().output_directory(&output))
        .warm_up_time(Duration::from_secs(1))
        .measurement_time(Duration::from_secs(3));
    let mut results = Vec::new();
    let mut measure = |name: &'static str, limit: Option<f64>, operation: &dyn Fn()| {
        criterion.bench_function(name, |bencher| bencher.iter(operation));
        let estimates = sandbox.read(output.join(name).join("new/estimates.json"));
        let estimates: Value = serde_json::from_str(&estimates).unwrap();
        let nanoseconds = estimates["median"]["point_estimate"].as_f64().unwrap();
        results.push((name, nanoseconds / 1000.0, limit));
    };
    let tally = Tally {
        pass: 2,
        warn: 1,
        blocker: 0,
    };
    measure("policy", Some(50.0), &|| {
        black_box(black_box(protocol.policy).decide(black_box(tally)));
    });
    measure("protocol verification", Some(50.0), &|| {
        snodo_protocol::verify(black_box(protocol)).unwrap();
    });
    measure("protocol parsing and verification", None, &|| {
        snodo_protocol::load(black_box(files.protocol().unwrap().1)).unwrap();
    });
    measure("token issue", Some(50.0), &|| drop(black_box(issue())));
    measure("token verification", Some(100.0), &|| {
        token::verify(black_box(&issued), Kind::Commit, &governance).unwrap();
    });
    measure("audit append", None, &|| {
        drop(log.append(vec![event.clone()]).unwrap())
    });
    measure("checkpoint", None, &|| {
        drop(tasks.update(&spec, "producer", |_| {}).unwrap())
    });
    measure("bare append and fsync", None, &|| {
        (&bare).write_all(&[b'x'; 250]).unwrap();
        bare.sync_all().unwrap();
    });
    for (name, microseconds, limit) in results {
        match limit {
            Some(limit) => at_most(name, microseconds, "µs", limit),
            None => show(name, microseconds, "µs"),
        }
    }
}
