//! Receipts, `verify --history`, `report` and `inbox`.

mod accounts;
mod forge;
mod format;
mod inbox;
mod receipts;
mod report;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;
use snodo_testkit::protocol::PROTOCOL;
use snodo_testkit::sandbox::{Ran, Repo};

use crate::gate::support::{GateRepo, serve};
use crate::landings::{approve_and_land, change_rules, deliver, land, plant, start};

const NOTES: &str = "refs/notes/snodo";

/// Lists the gate `door` in the first commit.
fn with_gate(repo: Repo) -> Repo {
    repo.snodo(&["signer", "add", "door", "--kind", "gate"])
        .ok();
    repo.sh("git add -A; git commit -qn --amend --no-edit").ok();
    repo
}

fn served(repo: Repo) -> Repo {
    serve(&repo);
    repo.with("GIT_EDITOR", "true")
}

fn plain() -> Repo {
    served(Repo::with_protocol(PROTOCOL))
}

fn receipted() -> Repo {
    served(with_gate(Repo::with_protocol(PROTOCOL)))
}

fn server(repo: &Repo) -> Repo {
    repo.at(repo.outside("remote.git"))
}

fn work(repo: &Repo, path: &str) {
    deliver(repo, ("agent", "bob"), path, "main");
}

/// A fresh clone with the receipts, on a machine with no keys.
fn auditor(repo: &Repo) -> Repo {
    let clone = repo.at(repo.outside("auditor"));
    let script = format!(
        "url=$(git remote get-url origin); rm -rf '{0}'; git clone -q --no-local \"$url\" '{0}'
         git -C '{0}' fetch -q origin 'refs/notes/*:refs/notes/*'",
        clone.path.display()
    );
    repo.sh(&script).ok();
    clone.with("SNODO_GIT_HOME", repo.outside("no-keys"))
}

fn audit(repo: &Repo) -> Ran {
    auditor(repo).snodo(&["verify", "--history", "--json"])
}

/// How many landings a passing account proves by receipts, and how many by tokens.
#[track_caller]
fn proved(repo: &Repo) -> [u64; 2] {
    let totals = &audit(repo).ok().json()["totals"];
    ["by_receipt", "by_tokens"].map(|it| totals[it].as_u64().unwrap())
}

fn statement(envelope: &Value) -> Value {
    serde_json::from_slice(
        &STANDARD
            .decode(envelope["payload"].as_str().unwrap())
            .unwrap(),
    )
    .unwrap()
}

/// The predicate of the receipt that `receipt` prints.
#[track_caller]
fn receipt(repo: &Repo, arguments: &[&str]) -> Value {
    let printed = auditor(repo).snodo(&[&["receipt"], arguments].concat());
    statement(&printed.ok().json())["predicate"].clone()
}

/// An agent's commit that reaches `main` behind the server's hooks.
fn smuggle(repo: &Repo, path: &str) {
    start(repo, "work", "main");
    repo.by("agent").change(path, "smuggled\n").ok();
    plant(repo, "main");
}

/// Lands a warning of `lint` that bob has accepted.
fn accept_a_warning(repo: &Repo, reason: &str) {
    start(repo, "work", "main");
    repo.write("untidy", "x\n");
    repo.escalate_all();
    repo.by("bob")
        .snodo(&["approve", "--run-commands", "--accept", reason])
        .ok();
    land(repo, "main").ok();
}
