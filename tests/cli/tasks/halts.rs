//! A task's budget, and what does and does not end its halt.

use snodo_testkit::sandbox::Repo;

use super::support::*;

/// The agent's task, halted by three refusals of the staged change, and the escalation's id.
fn spent() -> (Repo, String) {
    let agent = project("").by("agent");
    agent.branch("work");
    agent.snodo(&["task", "start", SPEC]).ok();
    agent.change("smell", "").exits(1).says("attempt 1 of 2");
    agent.git(&["rm", "-qf", "smell"]).ok();
    agent.change("fine", "1").ok();
    agent.change("smell", "").exits(1).says("attempt 2 of 2");
    agent.commit("Once more").exits(1).says("budget_spent");
    let id = word(&task(&agent)["escalation"]["id"]);
    (agent, id)
}

#[test]
fn nothing_an_agent_can_ask_for_ends_a_halt() {
    let (agent, id) = spent();
    agent.git(&["rm", "-qf", "smell"]).ok();
    agent.change("good", "1").exits(1).says("is halted");
    agent
        .snodo(&["task", "start", &format!("{SPEC}  \r\n")])
        .exits(3);
    agent
        .snodo(&["task", "start", "Something else entirely"])
        .exits(3);
    agent.snodo(&["task", "done"]).exits(3);
    resolve(&agent, &id, "--reject")
        .exits(1)
        .says("only a human");
    agent.commit_unchecked("Around the hooks");
    agent.snodo(&["stamp"]).exits(3).says("is halted");

    agent
        .git(&["worktree", "add", "-q", "../other", "main"])
        .ok();
    agent
        .at("../other")
        .snodo(&["task", "start", SPEC])
        .exits(3);
    run(&agent.at("../other"), "touch \"$HOME/ran\"").exits(3);
    assert!(!agent.outside("home/ran").exists());
}

#[test]
fn ending_a_task_does_not_refill_an_agents_budget() {
    let agent = project("").by("agent");
    for attempt in ["attempt 1", "attempt 2"] {
        agent.snodo(&["task", "start", SPEC]).ok();
        agent.change("smell", "").exits(1).says(attempt);
        agent.snodo(&["task", "done"]).ok();
    }
}

#[test]
fn a_rejection_gives_a_new_budget_once() {
    let (agent, id) = spent();
    resolve(&agent.by("alice"), &id, "--reject").ok();
    agent.commit("The same").exits(1).says("attempt 1 of 2");
    agent.commit("The same").exits(1);
    agent.commit("The same").exits(1).says(&id);
    assert_eq!(task(&agent)["state"], "halted");
    assert_eq!(task(&agent)["decisions"][0]["reason"], "as discussed");
}

#[test]
fn an_acceptance_given_before_the_commit_reaches_the_gate() {
    let (agent, id) = spent();
    resolve(&agent.by("alice"), &id, "--accept")
        .exits(1)
        .says("self_approval");
    resolve(&agent.by("bob"), &id, "--accept")
        .ok()
        .says("snodo-git escalate");
    agent.snodo(&["escalate", "-m", "Keep the smell"]).ok();
    agent.verify_push().ok().says("accepted by bob");
    assert_eq!(task(&agent)["state"], "started");
}

#[test]
fn a_resolution_from_another_clone_ends_the_halt_once_fetched() {
    let (agent, id) = spent();
    agent.add_remote();
    agent.snodo(&["escalate", "-m", "Keep the smell"]).ok();
    agent
        .git(&["commit", "-q", "--amend", "-m", "Keep this smell"])
        .ok();
    assert_eq!(agent.trailers("HEAD", "Snodo-Task").len(), 1);
    agent.git(&["push", "-q", "origin", "work"]).ok();
    let remote = agent.outside("remote.git");
    agent
        .git(&[
            "clone",
            "-q",
            "-b",
            "work",
            remote.to_str().unwrap(),
            "../bobs",
        ])
        .ok();
    let bob = agent.at("../bobs").by("bob");
    resolve(&bob, &id, "--accept").ok();
    bob.git(&["push", "-q"]).ok();
    assert_eq!(task(&agent)["state"], "halted");
    agent.git(&["fetch", "-q"]).ok();
    assert_eq!(task(&agent)["decisions"][0]["by"], "bob");
    assert_eq!(task(&agent)["state"], "started");
}

#[test]
fn a_resolution_that_no_listed_human_signed_ends_nothing() {
    let (agent, id) = spent();
    let add = [
        "signer", "add", "stranger", "--kind", "human", "--mode", "producer",
    ];
    let alice = agent.by("alice");
    agent
        .git(&["clone", "-q", "-b", "main", ".", "../copy"])
        .ok();
    let copy = alice.at("../copy");
    copy.snodo(&add).ok();
    copy.commit_unchecked("Enrol a stranger here only");
    copy.git(&["remote", "remove", "origin"]).ok();
    copy.feed(
        "cp",
        &["-R", "../project/.git/snodo/tasks", ".git/snodo/"],
        "",
    )
    .ok();
    resolve(&copy.by("stranger"), &id, "--reject").ok();
    agent
        .git(&["fetch", "-q", "../copy", "refs/snodo/*:refs/snodo/*"])
        .ok();
    agent
        .git(&["for-each-ref", "refs/snodo"])
        .ok()
        .says("resolutions");
    assert_eq!(task(&agent)["state"], "halted");
}

#[test]
fn a_blocker_halts_at_once_and_cannot_be_accepted() {
    let agent = project("").by("agent");
    agent.snodo(&["task", "start", SPEC]).ok();
    agent
        .change("broken", "")
        .exits(1)
        .says("--reject")
        .never_says("--accept");
    let id = word(&task(&agent)["escalation"]["id"]);
    resolve(&agent.by("bob"), &id, "--accept")
        .exits(1)
        .says("nobody can accept");
    agent
        .by("alice")
        .snodo(&["task", "done"])
        .ok()
        .says("stays halted");
    agent.snodo(&["task", "start", SPEC]).exits(3);
}
