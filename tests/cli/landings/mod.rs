//! The branch as the unit: covering tokens, and work that moves between governed branches.

mod copies;
mod covering;
mod github;
mod laundering;
mod mutual;
mod on_push;
mod promotion;
mod stamping;
mod tags;
mod week;

use snodo_testkit::protocol::{PROTOCOL, edited};
use snodo_testkit::sandbox::{Ran, Repo};

use crate::gate::support::{GateRepo, push, serve};

const BRANCHES: &str = "branches: [main, develop, 'release/*']";

/// The sample with these settings of `gate`. Each run of the tests leaves a line in `~/runs`.
fn protocol(gate: &str) -> String {
    let counted = edited(
        PROTOCOL,
        "{command: sh test.sh}",
        "{command: 'echo >>~/runs; sh test.sh'}",
    );
    format!("{counted}gate: {{{gate}}}\n")
}

/// `main` is on a server with the hook, and the branch `work` is checked out.
fn served(gate: &str) -> Repo {
    served_under(Repo::with_protocol(&protocol(gate)))
}

fn served_under(repo: Repo) -> Repo {
    serve(&repo);
    repo.branch("work");
    repo.with("GIT_EDITOR", "true")
}

/// How often the tests ran since this was last asked.
fn runs(repo: &Repo) -> usize {
    let ran = repo.sh("touch ~/runs; cat ~/runs; rm ~/runs").ok();
    ran.stdout.lines().count()
}

fn wip(repo: &Repo, path: &str) {
    repo.with("SNODO_WIP", "1").change(path, "draft\n").ok();
}

pub fn start(repo: &Repo, name: &str, at: &str) {
    repo.sh(&format!("git switch -q --no-track -C {name} origin/{at}"))
        .ok();
}

fn approve_for(repo: &Repo, signer: &str, target: &str) -> Ran {
    let base = format!("origin/{target}");
    repo.by(signer)
        .snodo(&["approve", "--run-commands", "--base", &base])
}

/// Past the local hooks, so that the server decides.
pub fn land(repo: &Repo, target: &str) -> Ran {
    push(repo, &[&format!("HEAD:refs/heads/{target}")])
}

pub fn approve_and_land(repo: &Repo, signer: &str, target: &str) {
    approve_for(repo, signer, target).ok();
    land(repo, target).ok();
}

/// One commit by `maker`, approved by `reviewer` and landed on `target`.
pub fn deliver(repo: &Repo, (maker, reviewer): (&str, &str), path: &str, target: &str) {
    start(repo, "work", target);
    repo.by(maker).change(path, "new\n").ok();
    approve_and_land(repo, reviewer, target);
}

/// alice changes the protocol or the signers on `main`.
pub fn change_rules(repo: &Repo, edit: impl FnOnce()) {
    start(repo, "rules", "main");
    edit();
    repo.commit("Change the rules").ok();
    approve_and_land(repo, "bob", "main");
}

/// What a forge's squash leaves on `target`: a commit with no token, that no hook has seen.
fn squash_on_forge(repo: &Repo, path: &str, target: &str) {
    start(repo, "squash", target);
    repo.change_unchecked(path, "squashed\n");
    plant(repo, target);
}

pub fn plant(repo: &Repo, target: &str) {
    let (server, here) = (repo.at(repo.outside("remote.git")), repo.path.display());
    server
        .sh(&format!("git fetch -q '{here}' +HEAD:refs/heads/{target}"))
        .ok();
    repo.git(&["fetch", "-q", "origin"]).ok();
}

/// Only alice and bob can approve.
fn pair(gate: &str) -> Repo {
    let repo = Repo::with_protocol(&protocol(gate));
    repo.sh("git rm -q .snodo/signers/carol.yml; git commit -qn --amend --no-edit")
        .ok();
    repo
}
