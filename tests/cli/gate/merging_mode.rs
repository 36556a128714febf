//! The checks of a mode that only merges run at the merge stage.

use snodo_testkit::sandbox::Repo;

use super::support::*;

/// Only alice holds `release`, for which a file named `frozen` is a blocker.
fn approved(path: &str, constraints: &str) -> Repo {
    let release = format!(
        "  - {{mode_id: release, tools: [merge], validators: [freeze], constraints: [{constraints}]}}
validators:
  - {{validator_id: freeze, validator_type: command, tooling: {{command: test ! -e frozen}}}}\n"
    );
    let protocol = PROTOCOL
        .replace(", merge]", "]")
        .replace("\nvalidators:\n", &format!("\n{release}"));
    let repo = project_under(&protocol);
    repo.by("agent").change(path, "a\n").ok();
    repo.approve_as("bob").ok();
    repo.verify_push().ok();
    repo
}

#[test]
fn its_validator_stops_the_merge() {
    let repo = approved("frozen", "");
    serve(&repo);
    repo.git(&["push", "origin", "work:main"])
        .exits(1)
        .says("blocked by freeze");
    push(&repo, &["work:main"])
        .exits(1)
        .says("a signer in mode release");
}

#[test]
fn only_a_signer_in_that_mode_records_its_verdict() {
    let repo = approved("a.txt", "");
    serve(&repo);
    repo.with("SNODO_MODE", "release")
        .snodo(&["stamp", "--branch"])
        .ok();
    let genuine = repo.trailers("HEAD", "Snodo-Branch").remove(0);
    let (mut claims, own) = (
        claims_of(&genuine),
        claims_of(&repo.trailers("HEAD~2", TOKEN)[0]),
    );
    for claim in ["iss", "mode", "rules"] {
        claims[claim] = own[claim].clone();
    }
    repo.amend_with_trailer("Snodo-Branch", &repo.sign_claims("agent", &claims));
    push(&repo, &["work:main"])
        .exits(1)
        .says("freeze has no verdict");
    repo.amend_with_trailer("Snodo-Branch", &genuine);
    push(&repo, &["work:main"]).ok();
}

#[test]
fn so_do_its_constraints_on_files_and_on_messages() {
    for constraint in [
        "{constraint_id: notes, predicate: paths_changed, params: {paths: [CHANGES]}}",
        "{constraint_id: ticket, predicate: message_matches, params: {pattern: 'SHOP-[0-9]+'}}",
    ] {
        let repo = approved("a.txt", constraint);
        let verify = || repo.snodo(&["verify", "--json", "--run-commands"]);
        verify().exits(1).says("constraint_failed");
        repo.sh("git reset -q --soft main; echo a >CHANGES").ok();
        repo.by("agent").commit("Finish SHOP-4").ok();
        repo.approve_as("bob").ok();
        verify().ok();
    }
}

#[test]
fn an_agent_merges_only_in_the_mode_that_a_human_set() {
    let repo = approved("a.txt", "");
    let grant = "sed -i 's/^modes: .*/modes: [producer, release]/' .snodo/signers/agent.yml";
    repo.advance_main(|| drop(repo.sh(grant).ok()));
    repo.add_remote();
    repo.sh("git merge -q --no-edit main; snodo-git mode producer")
        .ok();
    let agent = repo.by("agent").with("SNODO_MODE", "release");
    let push = ["push", "origin", "work:main"];
    agent.git(&push).exits(1).says("an agent cannot take mode");

    repo.with("SNODO_MODE", "release").git(&push).ok();
    let log = repo.read(".git/snodo/audit.jsonl");
    assert!(log.contains(r#""by":"SNODO_MODE""#), "{log}");
}
