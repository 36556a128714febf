//! `task start`, and how a commit carries its task.

use snodo_testkit::sandbox::{Repo, secret};

use super::support::*;

const REQUIRED: &str = "execution: {require_task: true}\n";

fn on_task(more: &str) -> Repo {
    let agent = project(more).by("agent");
    agent.branch("work");
    agent.snodo(&["task", "start", SPEC]).ok();
    agent
}

#[test]
fn within_a_task_the_spec_is_judged_in_place_of_the_message() {
    let agent = on_task("");
    agent.write("a", "1");
    agent.commit("Short").ok();
    assert!(word(&claims(&agent, "HEAD")["task"]).starts_with(&word(&task(&agent)["id"])));
    assert_eq!(
        agent.trailers("HEAD", "Snodo-Task"),
        [serde_json::json!(SPEC).to_string()]
    );
    agent.verify_push().ok();

    agent.snodo(&["task", "done"]).ok();
    agent.write("a", "2");
    agent.commit("Short").exits(1).says("at least 15");
}

#[test]
fn constraints_on_the_message_still_read_the_message() {
    let agent = on_task(
        "  - {constraint_id: form, predicate: message_matches, params: {pattern: '^fix:'}}\n",
    );
    agent.write("a", "1");
    run(&agent.by("alice"), "true").exits(2).says("--message");
    agent.commit("Round it").exits(1).says("does not match");
    resolve(
        &agent.by("alice"),
        &word(&task(&agent)["escalation"]["id"]),
        "--reject",
    )
    .ok();
    agent.commit("fix: round it").ok();
    agent.verify_push().ok();
}

#[test]
fn a_spec_that_is_refused_starts_nothing() {
    let repo = project("");
    repo.snodo(&["task", "start", "Fix", "--json"])
        .exits(1)
        .finds(&["policy_unmet"]);
    repo.snodo(&["task", "start", " \n"]).exits(2).says("empty");
    repo.with("SNODO_MODE", "reviewer")
        .snodo(&["task", "start", SPEC])
        .exits(1)
        .says("mode_forbidden");
    assert!(task(&repo).is_null());
}

#[test]
fn a_spec_with_a_secret_is_never_stored() {
    let repo = project(
        "  - {constraint_id: own, predicate: no_secrets_in_diff, params: {patterns: {badge: 'BADGE-[0-9]{6}'}}}\n",
    );
    for secret in [secret(), format!("BADGE-{}", 123_456)] {
        let spec = format!("Log in to the service with {secret}");
        repo.snodo(&["task", "start", &spec])
            .exits(2)
            .says("holds a secret")
            .never_says(&secret);
        repo.snodo(&["run", &spec, "--agent-command", "true"])
            .exits(2)
            .never_says(&secret);
        repo.feed("grep", &["-r", &secret, ".git"], "").exits(1);
    }
}

#[test]
fn require_task_binds_agents_in_the_hooks_and_at_the_gate() {
    let repo = project(REQUIRED);
    let agent = repo.by("agent");
    repo.branch("work");
    repo.change("by-a-human", "1").ok();
    agent
        .change("a", "1")
        .exits(1)
        .says("task_missing")
        .says("task start");
    agent.commit_unchecked("Change the file a");
    agent.snodo(&["stamp"]).exits(1).says("task_missing");
    agent.snodo(&["task", "start", SPEC]).ok();
    agent.snodo(&["stamp"]).ok();
    repo.verify_push().ok();
}

#[test]
fn a_task_claim_counts_only_with_the_spec_that_it_names() {
    let agent = on_task(REQUIRED);
    agent.write("a", "1");
    agent.commit("Short").ok();
    let message = agent.message("HEAD");
    for edited in [
        message.replace("half up", "half down"),
        message.replace("Snodo-Task", "Task"),
    ] {
        agent
            .git(&["commit", "-q", "--amend", "--no-verify", "-m", &edited])
            .ok();
        agent.verify_push().exits(1).says("task_missing");
    }
}

#[test]
fn the_gate_judges_the_spec_itself() {
    let agent = on_task("");
    agent.change("a", "1").ok();
    agent.switch("main");
    agent.write(
        ".snodo/protocol.yml",
        PROTOCOL.replace("min_length: 15", "min_length: 500"),
    );
    agent.commit_unchecked("Ask for longer specs");
    let length = SPEC.chars().count();
    gate(&agent, "work")
        .exits(1)
        .says(&format!("{length} characters; at least 500"));
}

#[test]
fn amend_rebase_and_stamp_keep_the_task_of_a_commit() {
    let agent = on_task(REQUIRED);
    agent.change("test.sh", "true\n").ok();
    let claim = claims(&agent, "HEAD")["task"].take();
    agent
        .snodo(&["task", "start", "Another task altogether"])
        .ok();
    let keeps = || {
        assert_eq!(claims(&agent, "HEAD")["task"], claim);
        assert_eq!(agent.trailers("HEAD", "Snodo-Task").len(), 1);
        agent.verify_push().ok();
    };
    agent.git(&["commit", "-q", "--amend", "-m", "New"]).ok();
    keeps();
    agent.snodo(&["task", "done"]).ok();
    agent.write("test.sh", "true # more\n");
    agent
        .git(&["commit", "-q", "-a", "--amend", "--no-edit"])
        .ok();
    keeps();

    for (content, by_hand) in [("exit 0\n", true), ("exit 0 # again\n", false)] {
        agent.switch("main");
        agent.write("test.sh", content);
        agent.commit_unchecked("Move the base");
        agent.switch("work");
        if by_hand {
            agent.git(&["rebase", "main"]).exits(1);
            agent.write("test.sh", "true # merged\n");
            agent.git(&["commit", "-q", "-a", "--no-edit"]).ok();
            agent.git(&["rebase", "--continue"]).ok();
        } else {
            agent.git(&["rebase", "-X", "theirs", "main"]).ok();
            agent.snodo(&["stamp"]).ok().says("signed 1 commit");
        }
        keeps();
    }
}

#[test]
fn a_token_with_a_task_stays_under_900_bytes() {
    let agent = Repo::with_template("2+n").by("agent");
    agent.snodo(&["task", "start", SPEC]).ok();
    agent.change("notes.md", "1").ok();
    assert!(agent.trailers("HEAD", "Snodo-Token")[0].len() < 900);
}
