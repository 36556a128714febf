//! `mode`, and what a mode allows at a commit.

use snodo_testkit::sandbox::Repo;

use super::{events, only_token, project, runs};

fn mode(repo: &Repo) -> String {
    repo.snodo(&["mode"]).ok().stdout.trim().into()
}

#[test]
fn a_mode_without_edit_cannot_commit_until_the_mode_is_changed() {
    let repo = project();
    repo.snodo(&["mode", "reviewer"]).ok();
    let refused = repo.change("a.txt", "new\n").exits(1);
    refused
        .says("mode_forbidden")
        .says("snodo-git mode producer");
    assert_eq!(runs(&repo), [""; 0]);
    repo.snodo(&["mode", "producer"]).ok();
    repo.commit("Change it").ok();
    assert_eq!(only_token(&repo)["mode"], "producer");
}

#[test]
fn the_variable_wins_over_the_work_tree_and_each_work_tree_has_its_own() {
    let repo = project();
    repo.git(&["worktree", "add", "-q", "../linked"]).ok();
    repo.snodo(&["mode", "reviewer"]).ok();
    assert_eq!(mode(&repo), "reviewer");
    assert_eq!(mode(&repo.at("../linked")), "producer");
    assert_eq!(mode(&repo.with("SNODO_MODE", "producer")), "producer");
}

#[test]
fn a_signer_without_the_initial_mode_starts_in_their_first() {
    let repo = project();
    repo.snodo(&[
        "signer", "add", "dave", "--kind", "human", "--mode", "reviewer",
    ])
    .ok();
    assert_eq!(mode(&repo.by("dave")), "reviewer");
}

#[test]
fn a_mode_that_is_unknown_or_not_the_signers_is_not_entered() {
    let repo = project();
    repo.snodo(&["mode", "nope"])
        .exits(2)
        .says("producer, reviewer");
    let agent = repo.by("agent");
    agent
        .snodo(&["mode", "reviewer"])
        .exits(1)
        .says("agent may not hold mode reviewer");
    assert_eq!(mode(&repo), "producer");
    assert_eq!(events(&repo, "refusal")[0]["command"], "mode");
}

#[test]
fn a_damaged_mode_file_stops_commits_until_the_mode_is_set_again() {
    let repo = project();
    repo.write(".git/snodo/mode.json", "{");
    repo.change("a.txt", "new\n")
        .exits(1)
        .says("snodo-git mode MODE");
    repo.snodo(&["mode", "producer"]).ok();
    repo.commit("Change it").ok();
}

/// A human has put the work tree in mode `planner`, and the agent also holds `producer`.
fn planning() -> Repo {
    let repo = Repo::with_template("team");
    repo.sh("sed -i 's/\"producer\"/&, planner/' .snodo/signers/agent.yml")
        .ok();
    repo.commit_unchecked("Let the agent plan");
    repo.branch("work");
    repo.snodo(&["mode", "planner"]).ok();
    repo.by("agent")
}

#[test]
fn an_agent_does_not_leave_the_mode_that_a_human_set() {
    let agent = planning();
    agent
        .snodo(&["mode", "producer"])
        .exits(1)
        .says("only a human changes the mode");
    agent.snodo(&["mode", "planner"]).ok();
    agent
        .change("a.txt", "a\n")
        .exits(1)
        .says("ask a human to change the mode");
    let overriding = agent.with("SNODO_MODE", "producer");
    overriding
        .commit("Add it")
        .exits(1)
        .says("a human set this work tree's mode to planner");
    overriding
        .snodo(&[
            "run",
            "--agent-command",
            "true",
            "Add a file to the project",
        ])
        .exits(2)
        .says("a human set");
    agent
        .snodo(&["mcp", "--mode", "producer"])
        .exits(2)
        .says("a human set");
    agent.git(&["worktree", "add", "-q", "../linked"]).ok();
    assert_eq!(mode(&agent.at("../linked")), "planner");
    assert_eq!(events(&agent, "mode_change").len(), 1);

    agent.by("alice").snodo(&["mode", "producer"]).ok();
    agent.commit("Add it").ok();
}

#[test]
fn nor_by_stamping_a_commit_that_carries_an_old_token_of_another_mode() {
    let agent = planning();
    agent.by("alice").snodo(&["mode", "producer"]).ok();
    agent.change("a.txt", "a\n").ok();
    agent.by("alice").snodo(&["mode", "planner"]).ok();
    agent
        .sh("echo b >a.txt; git commit -qna --amend --no-edit")
        .ok();
    agent.snodo(&["stamp"]).exits(1).says("mode_forbidden");
}

#[test]
fn signing_in_the_variables_mode_is_in_the_audit_log() {
    let alice = planning().by("alice");
    alice
        .with("SNODO_MODE", "planner")
        .change("docs/plan.md", "a\n")
        .ok();
    alice
        .with("SNODO_MODE", "producer")
        .change("a.txt", "a\n")
        .ok();
    let change = serde_json::json!({"signer": "alice", "from": "planner", "to": "producer", "by": "SNODO_MODE"});
    assert_eq!(events(&alice, "mode_change")[1..], [change]);
}
