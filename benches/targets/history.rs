//! `verify --history`, beside git itself.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use serde_json::Value;
use snodo_engine::git;
use snodo_engine::history::Landing;
use snodo_engine::history::receipt::{Issuer, LocalLedger};
use snodo_engine::keys::PrivateKey;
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
    let tip = push_one_by_one(&repo, &start);
    repo.sh(&format!(
        "git switch -q -C main {tip}; git branch -D long; git gc -q"
    ))
    .ok();
    compare(&repo, &start, "tokens");
    add_receipts(&repo, &start);
    repo.git(&["gc", "-q"]).ok();
    compare(&repo, &start, "receipt");
}

/// Copies the commits after `start` as if each had been made once its parent had landed.
fn push_one_by_one(sandbox: &Repo, start: &str) -> git2::Oid {
    let repo = git2::Repository::open(&sandbox.path).unwrap();
    let key = PrivateKey::load(&sandbox.key_path("alice"))
        .unwrap()
        .unwrap();
    let range = format!("{start}..HEAD");
    let ids = sandbox.git(&["rev-list", "--reverse", &range]).ok().stdout;
    let find = |id: &str| repo.revparse_single(id).unwrap().peel_to_commit().unwrap();
    let mut parent = find(start);
    for commit in ids.lines().map(find) {
        let (text, token) = commit
            .message()
            .unwrap()
            .trim_end()
            .rsplit_once(' ')
            .unwrap();
        let parts = Vec::from_iter(token.split('.'));
        let mut claims: Value = serde_json::from_slice(&BASE64.decode(parts[1]).unwrap()).unwrap();
        claims["base"] = parent.id().to_string().into();
        let signed = format!("{}.{}", parts[0], BASE64.encode(claims.to_string()));
        let signature = BASE64.encode(key.sign_bytes(signed.as_bytes()).unwrap());
        let (who, tree) = (commit.committer(), commit.tree().unwrap());
        let message = format!("{text} {signed}.{signature}\n");
        let id = repo.commit(None, &who, &who, &message, &tree, &[&parent]);
        parent = repo.find_commit(id.unwrap()).unwrap();
    }
    parent.id()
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
