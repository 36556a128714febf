//! Learning of a missing signature, fixing it, and the commits that snodo-git writes.

use snodo_testkit::sandbox::Repo;

use super::support::*;

#[test]
fn pre_push_names_the_command_that_fixes_it_and_the_token_stays() {
    let repo = project("");
    repo.add_remote();
    repo.change("a.txt", "a").ok();
    let message = repo.message("HEAD");
    let push = ["push", "-q", "origin", "work"];
    let ran = repo.git(&push).exits(1).says("signature_invalid");
    ran.says("run `snodo-git stamp` as alice");
    repo.snodo(&["stamp"]).ok().says("signed 1 commit");
    assert_eq!(repo.message("HEAD"), message);
    assert_eq!(signed_by(&repo, "HEAD"), "alice");
    let head = repo.id("HEAD");
    repo.snodo(&["stamp"]).ok();
    assert_eq!(repo.id("HEAD"), head);
    repo.git(&push).ok();
}

#[test]
fn doctor_gives_the_commands_that_make_git_sign() {
    let repo = project("");
    repo.change("a.txt", "a").ok();
    let ran = repo.snodo(&["doctor"]).exits(1).says("is not signed");
    follow(
        &repo,
        &ran.says("commit.gpgsign is not set"),
        "your snodo key: ",
    )
    .ok();
    repo.snodo(&["stamp"]).ok();
    repo.change("b.txt", "b").ok();
    repo.snodo(&["doctor"]).ok();
    repo.verify_push().ok();
    let ran = with_key_of(&repo, "bob").snodo(&["doctor"]);
    ran.exits(1).says("--commit-key");
}

#[test]
fn stamp_takes_over_the_commits_of_others_that_it_has_to_rewrite() {
    let repo = project("");
    let bob = with_key_of(&repo.by("bob"), "bob");
    bob.change("a.txt", "a").ok();
    let first = repo.id("HEAD");
    repo.change("b.txt", "b").ok();
    with_key_of(&repo.by("carol"), "carol")
        .change("c.txt", "c")
        .ok();
    repo.snodo(&["stamp"]).ok();
    repo.verify_push().ok();
    assert_eq!(repo.id("HEAD~2"), first);
    assert_eq!(signer_of_head(&repo), "alice");
    let ran = repo.by("carol").snodo(&["approve", "--json"]);
    ran.exits(1).finds(&["self_approval"]);
}

#[test]
fn a_key_that_git_cannot_use_stops_stamp_and_one_that_is_unlisted_gives_way() {
    let repo = project("");
    repo.change("a.txt", "a").ok();
    let head = repo.id("HEAD");
    let lost = signing(&repo, "ssh", "no-such-key");
    lost.snodo(&["stamp"]).exits(2).says("no-such-key");
    assert_eq!(repo.id("HEAD"), head);
    with_key_of(&repo, "bob").snodo(&["stamp"]).ok();
    assert_eq!(signed_by(&repo, "HEAD"), "alice");
}

fn escalate_and_resolve(escalator: &Repo, resolver: &Repo) {
    escalator.change("untidy", "").exits(1);
    let ran = escalator.snodo(&["escalate", "--json", "-m", "Be untidy"]);
    let report = ran.json();
    let id = report["escalations"][0]["id"].as_str().unwrap();
    let resolve = ["resolve", id, "--accept", "--reason", "It was seen"];
    resolver.snodo(&resolve).ok();
}

const RUN: [&str; 4] = ["run", "Add a feature", "--agent-command", "echo 1 >feature"];

fn task_branch(repo: &Repo) -> String {
    let list = ["for-each-ref", "--format=%(refname)", "refs/heads/task/"];
    repo.git(&list).ok().stdout.trim().into()
}

#[test]
fn an_agent_signs_with_its_own_key_and_never_asks_for_its_operators() {
    let repo = project("");
    let agent = signing(&repo.by("agent"), "ssh", "no-such-key");
    agent.snodo(&RUN).ok();
    let branch = task_branch(&repo);
    assert_eq!(signed_by(&repo, &branch), "agent");
    repo.snodo(&["verify", "--stage=push", "--head", &branch])
        .ok();

    repo.switch("work");
    repo.by("agent").change("a.txt", "a").ok();
    let key = repo.read(repo.key_path("agent"));
    repo.with("SNODO_KEY", key).snodo(&["stamp"]).ok();
    escalate_and_resolve(&agent, &repo.by("bob"));
    let signers = ["HEAD~2", "HEAD~", "HEAD"].map(|commit| signed_by(&repo, commit));
    assert_eq!(signers, ["agent", "agent", "bob"]);
    repo.verify_push().ok();
}

#[test]
fn commit_gpgsign_is_honoured_where_the_gate_asks_for_nothing() {
    let repo = Repo::with_protocol(&PROTOCOL.replace("commits: true", "commits: false"));
    repo.branch("work");
    let signs = with_key_of(&repo, "carol");
    signs.by("agent").snodo(&RUN).ok();
    assert_eq!(signed_by(&repo, &task_branch(&repo)), "carol");

    repo.switch("work");
    repo.write("a.txt", "a");
    let zoe = repo.with("GIT_AUTHOR_NAME", "Zoë");
    let zoe = zoe.with("GIT_COMMITTER_NAME", "Zoë");
    zoe.with("GIT_AUTHOR_DATE", "@86400 +0530")
        .commit_unchecked("Add a file");
    signs.snodo(&["stamp"]).ok();
    let people = repo.git(&["log", "-1", "--date=raw", "--format=%an %ad %cn"]);
    people.says("Zoë 86400 +0530 alice");
    escalate_and_resolve(&signs, &signs.by("bob"));
    signs.by("bob").snodo(&["approve"]).ok();
    for commit in ["HEAD~3", "HEAD~2", "HEAD~", "HEAD"] {
        assert_eq!(signed_by(&repo, commit), "carol", "{commit}");
    }
    repo.by("carol").snodo(&["approve"]).ok();
    assert_eq!(signed_by(&repo, "HEAD"), "N");
    repo.verify().ok();
}
