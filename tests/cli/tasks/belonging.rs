//! Which task a commit belongs to, and what its spec brings into the message.

use snodo_testkit::sandbox::Repo;

use super::support::*;

const REQUIRED: &str = "execution: {require_task: true}\n";
const NO_SKIPPING: &str = "  - constraint_id: runs-ci
    predicate: message_matches
    negate: true
    params: {pattern: '\\[skip ci\\]'}
";

/// The agent, on a branch with one commit of a task that it has ended.
fn after_a_task(more: &str) -> Repo {
    let agent = project(more).by("agent");
    agent.branch("work");
    agent.snodo(&["task", "start", SPEC]).ok();
    agent.write("feature", "one\n");
    agent.commit("wip").ok();
    agent.snodo(&["task", "done"]).ok();
    agent
}

#[test]
fn a_squash_of_a_tasks_commits_belongs_to_that_task() {
    let agent = after_a_task(REQUIRED);
    for (branch, option) in [("kept", "--no-edit"), ("reworded", "-mRound")] {
        agent.git(&["switch", "-c", branch, "main"]).ok();
        agent.git(&["merge", "--squash", "work"]).ok();
        agent.git(&["commit", option]).ok();
        assert_eq!(
            claims(&agent, "HEAD")["task"],
            claims(&agent, "work")["task"]
        );
        gate(&agent, branch).ok();
    }
}

#[test]
fn a_fixup_belongs_to_the_task_of_the_commit_that_it_fixes() {
    for more in ["", REQUIRED] {
        let agent = after_a_task(more);
        let task = claims(&agent, "HEAD")["task"].take();
        agent.write("feature", "two\n");
        agent.git(&["commit", "-a", "--fixup", "HEAD"]).ok();
        assert_eq!(claims(&agent, "HEAD")["task"], task);
        agent.write("feature", "three\n");
        agent.commit_unchecked("fixup! wip");
        agent.snodo(&["stamp"]).ok();
        assert_eq!(claims(&agent, "HEAD")["task"], task);
        gate(&agent, "work").ok();
    }
}

#[test]
fn any_other_commit_after_a_task_still_needs_one() {
    let agent = after_a_task(REQUIRED);
    agent.change("other", "new\n").exits(1).says("task_missing");
}

#[test]
fn a_spec_may_not_hold_what_a_message_may_not() {
    let agent = after_a_task(NO_SKIPPING);
    let start = ["task", "start", "Round totals half up [skip ci]"];
    agent.snodo(&start).exits(3).says("runs-ci");

    let message = "Round the totals\n\nSnodo-Task: \"Round every total [skip ci]\"";
    let original = agent.message("HEAD");
    let smuggled = format!("{}\nSnodo-Task: \"[skip ci]\"", original.trim());
    agent
        .git(&["commit", "--amend", "--no-verify", "-m", &smuggled])
        .ok();
    gate(&agent, "work").exits(1).finds(&["constraint_failed"]);
    agent.write("feature", "two\n");
    agent.commit(message).exits(1).says("runs-ci");
}

#[test]
fn an_agent_cannot_stamp_past_its_work_trees_halt_by_naming_another_task() {
    let agent = after_a_task("");
    agent
        .snodo(&["task", "start", "Make the totals add up"])
        .ok();
    agent.change("broken", "").exits(1).says("halted");
    agent.git(&["rm", "-qf", "broken"]).ok();
    agent.write("feature", "two\n");
    agent.commit_unchecked("Go on\n\nSnodo-Task: \"Something else entirely\"");
    agent.snodo(&["stamp"]).exits(3).says("is halted");
    agent.by("alice").snodo(&["stamp"]).ok();
}
