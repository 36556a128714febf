//! Which commits need whose signature.

use snodo_testkit::sandbox::Repo;

use super::support::*;

#[test]
fn a_commit_with_a_token_needs_that_signers_signature_and_not_their_operators() {
    let repo = project("");
    let agent = repo.by("agent");
    agent.change("a.txt", "a").ok();
    let ran = repo.verify_push().exits(1).finds(INVALID);
    assert_eq!(ran.json()["findings"][0]["commit"], repo.id("HEAD"));
    let amend = ["commit", "-q", "--amend", "--no-edit"];
    with_key_of(&agent, "alice").git(&amend).ok();
    let ran = repo.verify_push().exits(1).finds(INVALID);
    ran.says("signed by alice, but its token is agent's");
    with_key_of(&agent, "agent").git(&amend).ok();
    repo.verify_push().ok();
}

#[test]
fn an_empty_commit_needs_any_listed_signers_even_alone() {
    let repo = project("");
    let empty = ["commit", "-q", "--allow-empty", "-m", "Run CI again"];
    with_key_of(&repo, "carol").git(&empty).ok();
    repo.verify_push().ok();
    repo.git(&empty).ok();
    repo.verify_push().exits(1).finds(INVALID);
}

#[test]
fn an_approval_outlasts_a_rebase_that_the_producer_signs() {
    let repo = project("");
    with_key_of(&repo, "alice").change("a.txt", "a").ok();
    repo.by("bob").snodo(&["approve"]).ok();
    assert_eq!(signed_by(&repo, "HEAD"), "bob");
    repo.verify().ok();
    repo.switch("main");
    repo.change("b.txt", "b").ok();
    repo.git(&["rebase", "-q", "main", "work"]).ok();
    repo.verify().exits(1).finds(INVALID);
    repo.snodo(&["stamp"]).ok().says("signed 2 commits");
    assert_eq!(repo.verify().ok().json()["approvers"][0], "bob");
}

#[test]
fn a_clean_merge_needs_none_and_one_with_content_does() {
    let repo = project("");
    with_key_of(&repo, "alice").change("a.txt", "a").ok();
    repo.switch("main");
    repo.change("b.txt", "b").ok();
    repo.switch("work");
    let forge = signing(&repo, "ssh", &keygen(&repo, "forge", "ed25519", ""));
    let merge = ["merge", "-q", "--no-verify", "--no-edit", "main"];
    forge.git(&merge).ok();
    repo.verify_push().ok();

    repo.git(&["reset", "-q", "--hard", "HEAD^"]).ok();
    repo.git(&["merge", "-q", "--no-commit", "main"]).ok();
    repo.change("c.txt", "c").ok();
    repo.verify_push().exits(1).finds(INVALID);
    repo.snodo(&["stamp"]).ok();
    repo.verify_push().ok();
}

#[test]
fn a_commit_that_no_hook_saw_needs_a_listed_signer_who_then_cannot_approve_it() {
    let repo = project("  missing_token: validate\n");
    let verify = || repo.snodo(&["verify", "--json", "--run-commands", "--stage", "push"]);
    repo.write("a.txt", "a");
    repo.commit_unchecked("Add a file");
    verify().exits(1).finds(INVALID);
    let amend = ["commit", "-q", "--amend", "--no-edit", "--no-verify"];
    with_key_of(&repo, "bob").git(&amend).ok();
    verify().ok();
    let ran = repo.by("bob").snodo(&["approve", "--json"]);
    ran.exits(1).finds(&["self_approval"]);
}

#[test]
fn a_signature_does_not_stand_in_for_a_token() {
    let repo = project("");
    repo.write("a.txt", "a");
    with_key_of(&repo, "alice").commit_unchecked("Add a file");
    repo.verify_push().exits(1).finds(&["token_missing"]);
}

fn enrol_dave(repo: &Repo) {
    let add = ["signer", "add", "dave", "--kind=human", "--mode=producer"];
    repo.snodo(&add).ok();
    repo.by("dave").commit("Enrol dave").ok();
}

#[test]
fn a_newcomer_signs_their_enrolment_with_the_key_that_it_adds() {
    let repo = project("");
    enrol_dave(&repo);
    repo.verify_push().exits(1).finds(INVALID);
    repo.by("dave").snodo(&["stamp"]).ok();
    repo.verify().exits(1).finds(&["approval_missing"]);
    repo.by("bob").snodo(&["approve"]).ok();
    repo.by("carol").snodo(&["approve"]).ok();
    repo.verify().ok();
}

#[test]
fn a_key_that_the_branch_adds_signs_no_other_work() {
    let repo = project("  missing_token: validate\n");
    enrol_dave(&repo);
    repo.by("dave").snodo(&["stamp"]).ok();
    repo.write("a.txt", "a");
    with_key_of(&repo, "dave").commit_unchecked("Add a file");
    repo.verify_push().exits(1).says("no signer file lists");
}

#[test]
fn only_a_named_login_that_the_forge_has_verified_needs_no_listed_key() {
    use snodo_engine::gate;
    use snodo_engine::gate::{Forge, Request, Stage};
    use snodo_engine::report::Code;

    let repo = project("  missing_token: validate\n  validate_for: ['dependabot[bot]']\n");
    let refused = |login: &str| {
        let opened = snodo_engine::git::Repo::open_bare(&repo.path.join(".git")).unwrap();
        let [base, head] = ["main", "HEAD"].map(|name| opened.oid(&repo.id(name)).unwrap());
        let host = snodo_engine::judge::ValidatorEnv::new(&Default::default());
        let forge = Forge {
            verified_authors: [(head, login.to_owned())].into(),
            ..Forge::default()
        };
        let report = gate::check(Request {
            stage: Stage::Push,
            forge: Some(&forge),
            ..Request::new(&opened, &host, base, head)
        });
        let findings = report.unwrap().findings;
        findings.iter().any(|f| f.code == Code::SignatureInvalid)
    };
    repo.write("a.txt", "a");
    repo.commit_unchecked("Add a file");
    assert!(!refused("Dependabot[bot]"));
    assert!(!refused("bob-gh"));
    assert!(refused("stranger"));
    repo.git(&["commit", "-q", "--amend", "--no-edit"]).ok();
    assert!(refused("alice-gh"), "a token calls for its signer's key");
}
