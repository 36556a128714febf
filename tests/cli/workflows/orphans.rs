//! Branches with no protocol that share no history with the base.

use snodo_testkit::sandbox::secret;

use super::*;

fn site(protocol: &str) -> Repo {
    let (repo, remote) = project_under(protocol);
    remote.snodo(&["install", "--server"]).ok();
    repo.git(&["switch", "--orphan", "gh-pages"]).ok();
    repo.write("index.html", "one\n");
    repo
}

#[test]
fn an_orphan_branch_is_committed_amended_tagged_and_pushed_with_no_key() {
    let repo = site(&protocol());
    std::fs::remove_file(repo.key_path("alice")).unwrap();
    repo.commit("site").ok().says("needs no tokens");
    repo.write("index.html", "two\n");
    repo.commit("more").ok();
    sh(&repo, "git tag -m v1 v1; git push origin v1 gh-pages").ok();
    let amend = "git commit --amend -m other; git push -f origin gh-pages";
    sh(&repo, amend).ok().never_says("stamp");
    assert!(repo.trailers("HEAD", "Snodo-Token").is_empty());
}

#[test]
fn a_secret_is_kept_off_an_orphan_branch_by_the_hooks_and_the_server() {
    let repo = site(&protocol());
    repo.write("config.js", format!("token = '{}'\n", secret()));
    let refused = repo.commit("site").exits(1);
    refused.says("no-secrets").never_says(&secret());
    repo.commit_unchecked("site");
    sh(&repo, "git rm config.js; git commit -m gone").ok();
    for option in ["--verify", "--no-verify"] {
        let refused = repo.git(&["push", option, "origin", "gh-pages"]).exits(1);
        refused.says("no-secrets").never_says(&secret());
    }
}

#[test]
fn an_orphan_branch_is_no_way_into_the_base() {
    let repo = site(&protocol());
    repo.write("broken", "");
    repo.commit("Change the whole site").ok();
    repo.git(&["push", "origin", "gh-pages"]).ok();
    repo.verify().exits(1).says("shares no history");
    let force = ["push", "-f", "--no-verify", "origin", "gh-pages:main"];
    repo.git(&force).exits(1);
    let merge = "git switch main; git merge --no-edit --allow-unrelated-histories gh-pages";
    sh(&repo, merge).ok();
    let push = repo.git(&["push", "--no-verify"]);
    push.exits(1).says("token_missing");
}

#[test]
fn an_orphan_branch_that_is_governed_or_has_a_protocol_is_judged_in_full() {
    let repo = site(&(protocol() + "gate: {branches: [main, gh-pages]}\n"));
    repo.commit("site").exits(1).says("blocked by tests");
    repo.commit_unchecked("site");
    let push = repo.git(&["push", "origin", "gh-pages"]);
    push.exits(1).says("token_missing");
    sh(&repo, "git checkout --orphan fresh main").ok();
    repo.commit("fresh").exits(1).says("subject");
}

fn site_with_a_workflow() -> Repo {
    let repo = site(&(protocol() + "protected_paths: [ci/]\n"));
    repo.write("ci/pages.yml", "steps: []\n");
    repo
}

#[test]
fn an_agent_gets_no_protected_path_onto_an_orphan_branch() {
    let repo = site_with_a_workflow();
    let agent = repo.by("agent");
    agent.commit("site").exits(1).says("protected_path");
    agent.commit_unchecked("site");
    agent.snodo(&["stamp"]).exits(1).says("protected_path");
    for option in ["--verify", "--no-verify"] {
        let push = agent.git(&["push", option, "origin", "gh-pages"]);
        push.exits(1).says("protected_path");
    }
    let status = repo.snodo(&["status"]).ok();
    assert!(
        status.stdout.contains("refused (protected_path)"),
        "{status}"
    );

    agent.change("index.html", "two\n").ok();
    let stamped = repo.snodo(&["stamp"]).ok().says("signed 1 commit");
    stamped.says("alice vouches for the protected path ci/pages.yml");
    agent.git(&["push", "origin", "gh-pages"]).ok();
}

#[test]
fn a_humans_token_on_an_orphan_branch_covers_that_change_and_no_merge() {
    let repo = site_with_a_workflow();
    repo.write("test.sh", repo.git(&["show", "main:test.sh"]).stdout);
    repo.commit("Change the whole site")
        .ok()
        .says("signed by alice");
    repo.git(&["push", "origin", "gh-pages"]).ok();
    repo.write("ci/pages.yml", "steps: [leak]\n");
    sh(&repo, "git commit -a --amend --no-edit --no-verify").ok();
    let push = repo.git(&["push", "-f", "--no-verify", "origin", "gh-pages"]);
    push.exits(1).says("protected_path");

    let merge = "git switch work; git merge --no-edit --allow-unrelated-histories origin/gh-pages";
    sh(&repo, merge).ok();
    repo.verify().exits(1).finds(&["evidence_missing"]);
    passes_after(&repo, &repo.snodo(&["stamp"]).exits(1));
}

#[test]
fn status_says_that_an_orphan_branch_may_be_pushed() {
    let repo = site(&protocol());
    repo.commit("site").ok();
    let status = repo.snodo(&["status"]).ok();
    assert!(status.stdout.contains("may be pushed"), "{status}");
    let status = repo.snodo(&["status", "--json"]).ok().json();
    assert_eq!(status["gate"]["outcome"], "pass");
}
