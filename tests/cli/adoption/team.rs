//! Joining a team, locking it out, and losing a key.

use snodo_testkit::app::scene::{Scene, conclusion};
use snodo_testkit::protocol::{PROTOCOL, PROTOCOL_FILE};
use snodo_testkit::sandbox::Repo;

use crate::agents::support::follow;
use crate::gate::support::{GateRepo, push};
use crate::landings::{deliver, start};

fn served(repo: Repo) -> (Repo, Repo) {
    let server = repo.add_remote();
    server.snodo(&["install", "--server"]).ok();
    (repo, server)
}

#[test]
fn a_change_after_which_nobody_can_approve_is_refused_and_doctor_says_so() {
    let (repo, _) = served(Repo::with_template("solo"));
    repo.write(PROTOCOL_FILE, PROTOCOL);
    repo.snodo(&["doctor"])
        .exits(1)
        .says("no listed human can approve");
    repo.commit("Ask for a reviewer").ok();
    repo.git(&["push"])
        .exits(1)
        .says("no listed human can approve");
    push(&repo, &["main"]).exits(1).says("protocol_invalid");
    repo.sh("sed -i 's/\"producer\"/&, reviewer/' .snodo/signers/bob.yml; git commit -qam 'Let bob review'; git push").ok();
}

#[test]
fn doctor_fails_on_a_placeholder_in_the_workflow() {
    let repo = Repo::with_template("solo");
    repo.snodo(&["install", "--workflow"]).ok();
    repo.snodo(&["doctor"]).exits(1).says("placeholder");
    repo.sh("sed -i 's/<owner>/example/; s/<commit>/v1/' .github/workflows/snodo.yml")
        .ok();
    repo.snodo(&["doctor"]).ok();
}

#[test]
fn a_newcomer_learns_from_the_refusal_and_enrols_from_a_branch_with_work() {
    let (repo, _) = served(Repo::with_protocol(PROTOCOL));
    repo.git(&[
        "clone",
        "-q",
        repo.outside("remote.git").to_str().unwrap(),
        "../dave",
    ])
    .ok();
    let dave = repo
        .at("../dave")
        .with("SNODO_GIT_HOME", repo.outside("dave-keys"));
    dave.sh("git switch -qc cart; echo 1 >cart; git add cart; git commit -qm Cart; echo 2 >cart")
        .ok();
    dave.git(&["push", "origin", "cart"])
        .exits(1)
        .says("This repository uses snodo-git")
        .says("snodo-git install");

    let installed = dave.snodo(&["install", "--name", "dave"]).ok();
    follow(&dave, &installed, "next: ").ok();
    follow(&dave, &installed, "then: ").ok();
    assert_eq!(dave.read("cart"), "2\n");
    let again = dave.snodo(&["install", "--no-passphrase"]).ok();
    again
        .says("waits on the branch enrol-dave")
        .never_says("wrote");
    repo.sh("git fetch -q; git switch -q enrol-dave").ok();
    repo.approve_as("bob").ok();
    repo.approve_as("carol").ok();
    push(&repo, &["HEAD:main"]).ok();
    dave.sh("git commit -qam 'Count two'; git fetch -q; snodo-git stamp; git push origin cart")
        .ok()
        .never_says("New here");
}

#[test]
fn a_push_that_meets_both_hooks_says_each_thing_once() {
    let (repo, _) = served(Repo::with_template("2+n"));
    repo.branch("work");
    repo.with("SNODO_WIP", "1").change("a.txt", "x\n").ok();
    repo.git(&["push", "origin", "work"])
        .ok()
        .says("snodo-git stamp")
        .never_says("remote: snodo");
    repo.change("b.txt", "x\n").ok();
    let pushed = repo.git(&["push", "origin", "work"]).ok();
    assert_eq!(pushed.stderr.matches("passes").count(), 1, "{pushed}");
}

/// The command that alice's new machine prints.
fn lose_the_key(repo: &Repo) -> String {
    let machine = repo.with("SNODO_GIT_HOME", repo.outside("new-machine"));
    let said = machine
        .snodo(&["signer", "add-key", "alice"])
        .ok()
        .says("recover")
        .stderr;
    said.split_once("run: ")
        .unwrap()
        .1
        .lines()
        .next()
        .unwrap()
        .into()
}

fn team_of_two() -> Repo {
    let repo = Repo::with_protocol(PROTOCOL);
    repo.sh("git rm -q .snodo/signers/carol.yml; snodo-git signer add door --kind gate; git add -A; git commit -qn --amend --no-edit").ok();
    repo
}

#[test]
fn the_servers_administrator_recovers_a_lost_key_on_the_record() {
    let (repo, server) = served(team_of_two());
    let command =
        lose_the_key(&repo).replace("add-key", "recover") + " --reason 'Her laptop was stolen'";
    repo.sh(&command).exits(2).says("only the administrator");
    server.with("SNODO_AGENT", "claude").sh(&command).exits(2);
    server.sh(&command).ok();
    server
        .snodo(&["audit", "show"])
        .ok()
        .says("Her laptop was stolen");

    repo.sh("git pull -q; git fetch -q origin 'refs/notes/*:refs/notes/*'")
        .ok();
    repo.snodo(&["verify", "--history"])
        .exits(1)
        .says("administrator replaced the keys of alice");
    start(&repo, "work", "main");
    repo.change("old.txt", "x\n").exits(1);
    repo.sh("git reset -q --hard").ok();
    std::fs::copy(
        repo.outside("new-machine/keys/alice"),
        repo.key_path("alice"),
    )
    .unwrap();
    deliver(&repo, ("bob", "alice"), "a.txt", "main");
}

#[test]
fn on_a_forge_her_own_review_recovers_it() {
    let mut scene = Scene::without_bot(team_of_two());
    scene.start(&[]);
    scene.branch("new-key");
    let bob = scene.work.by("bob");
    bob.sh(&lose_the_key(&scene.work)).ok();
    bob.commit("List a new key for alice").ok();
    scene.push("new-key");
    let pull = scene.shop.open_pull("bob-gh", "new-key", "main");
    scene.settle();
    assert_ne!(conclusion(&pull).as_deref(), Some("success"));
    pull.approve("alice-gh");
    scene.settle();
    assert_eq!(conclusion(&pull).as_deref(), Some("success"));
}

#[test]
fn a_login_alone_on_a_server_or_more_approvals_than_humans_is_refused_too() {
    let (repo, _) = served(Repo::with_protocol(PROTOCOL));
    for (edit, words) in [
        (
            "sed -i '/^keys:/d; /ssh-/d' .snodo/signers/*.yml",
            "no listed human can approve",
        ),
        (
            "echo 'gate: {approvals: 4}' >>.snodo/protocol.yml",
            "only 3 can approve",
        ),
    ] {
        start(&repo, "rules", "main");
        repo.sh(&format!("{edit}; git commit -qam 'Change the rules'"))
            .ok();
        repo.approve_as("bob").ok();
        push(&repo, &["HEAD:main"]).exits(1).says(words);
    }
}
