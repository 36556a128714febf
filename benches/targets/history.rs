//! `verify --history`, beside git itself.

use snodo_engine::git;
use snodo_engine::history::Landing;
use snodo_engine::history::receipt::{Issuer, LocalLedger};
use snodo_engine::settings::Settings;
use snodo_testkit::sandbox::Repo;

use crate::measure::{at_most, command, medians, show, time, usage};
use crate::project;

const LANDINGS: usize = 10_000;

pub fn accounting() {
    let repo = project::with_files(1000);
    repo.switch("main");
    (repo.snodo(&["signer", "add", "gate", "--kind", "gate"])).ok();
    repo.commit_unchecked("Add the gate");
    let start = repo.id("HEAD");
    project::add_signed_history(&repo, "long", LANDINGS, 1000);
    repo.sh("git switch -q -C main; git gc -q").ok();
    compare(&repo, &start, "tokens");
    add_receipts(&repo, &start);
    repo.git(&["gc", "-q"]).ok();
    compare(&repo, &start, "receipt");
}

/// Each commit after `start` becomes a landing.
fn add_receipts(sandbox: &Repo, start: &str) {
    let repo = git::Repo::discover(&sandbox.path).unwrap();
    let [start, tip] = [start, &sandbox.id("main")].map(|id| repo.oid(id).unwrap());
    let tips = [vec![start], repo.first_parents(tip, &[start]).unwrap()].concat();
    let landing = |pair: &[_]| Landing::new(&repo, ("main", true), pair[0], pair[1]).unwrap();
    let settings = Settings {
        key: Some(sandbox.read(sandbox.key_path("gate"))),
        ..Settings::default()
    };
    let issuer = Issuer {
        repo: &repo,
        settings: &settings,
        resource: "git+https://example.com/shop".into(),
    };
    let landings = Vec::from_iter(tips.windows(2).map(landing));
    issuer.issue(&LocalLedger(&repo), &landings).unwrap();
}

fn compare(repo: &Repo, start: &str, proof: &str) {
    let range = format!("{start}..main");
    let verify = ["snodo-git", "verify", "--history", "--since", start];
    let totals = &repo
        .snodo(&[&verify[1..], &["--json"]].concat())
        .ok()
        .json()["totals"];
    assert_eq!(totals[format!("by_{proof}")], LANDINGS);
    let lines: [&[&str]; 2] = [&["git", "log", "-p", &range], &verify];
    let times = medians(&lines, 3, |line, _| time(command(repo, line)));
    show("git log -p, 10,000 commits", times[0], "ms");
    show(&format!("verify --history, by {proof}"), times[1], "ms");
    at_most("against git log -p", times[1] / times[0], "x", 2.0);
    at_most("peak memory", usage(repo, &verify).1, "MB", 200.0);
}
