//! Away from a forge, adding a signer or a key takes two listed humans.

use snodo_testkit::sandbox::Repo;

use super::support::*;

const TWIN: &str = "snodo-git signer add twin --kind human --mode reviewer; git add -A";

#[test]
fn one_reviewer_cannot_enrol_a_second_self() {
    for kind in ["human --mode reviewer", "agent --mode producer"] {
        let repo = project("");
        serve(&repo);
        repo.sh(&format!(
            "snodo-git signer add twin --kind {kind}; git add -A; git commit -qnm Enrol"
        ))
        .ok();
        repo.approve_as("bob").ok();
        repo.approve_as("bob").ok();
        push(&repo, &["work:main"])
            .exits(1)
            .says("takes two listed humans, and only bob");
        repo.approve_as("carol").ok();
        push(&repo, &["work:main"]).ok();
    }
}

#[test]
fn a_humans_token_is_one_of_the_two() {
    let repo = project("");
    repo.sh(&format!("{TWIN}; git commit -qm Enrol")).ok();
    repo.approve_as("bob").ok();
    repo.verify().ok();
}

#[test]
fn an_approval_of_other_work_in_the_same_push_is_not() {
    let repo = worked("");
    serve(&repo);
    repo.approve_as("carol").ok();
    repo.sh(&format!(
        "git switch -qc twin main; {TWIN}; git commit -qnm Enrol"
    ))
    .ok();
    repo.approve_as("bob").ok();
    repo.sh("git switch -q work; git merge -q --no-edit twin")
        .ok();
    push(&repo, &["work:main"]).exits(1);
}

/// alice holds every mode. bob, if he stays, only produces.
fn with_one_approver(removed: &str) -> Repo {
    let repo = project("");
    let edit = format!("cd .snodo/signers; sed -i 's/, \"reviewer\"//' bob.yml; rm {removed}");
    repo.advance_main(|| drop(repo.sh(&edit).ok()));
    repo.sh(&format!("git merge -q main; {TWIN}; git commit -qm Enrol"))
        .ok();
    repo.approve_as("alice").ok();
    repo
}

#[test]
fn beside_a_sole_approver_the_second_may_be_a_human_in_any_mode() {
    let repo = with_one_approver("carol.yml");
    repo.verify().exits(1).finds(&["approval_missing"]);
    repo.approve_as("agent").exits(1);
    repo.approve_as("bob").ok();
    repo.verify().ok();
}

#[test]
fn the_only_human_enrols_alone() {
    with_one_approver("bob.yml carol.yml").verify().ok();
}

#[test]
fn a_key_takes_two_even_from_a_mode_whose_work_needs_no_approval() {
    let protocol = PROTOCOL.replace("[review, approve", "[commit, approve");
    let repo = project_under(&protocol).with("SNODO_MODE", "reviewer");
    repo.change("a.txt", "a\n").ok();
    repo.verify().ok();
    repo.sh("snodo-git signer add-key bob --no-passphrase; git commit -qam Key")
        .ok();
    repo.verify()
        .exits(1)
        .finds(&["approval_missing"])
        .says("bob.yml");
    repo.approve_as("carol").ok();
    repo.verify().ok();
}
