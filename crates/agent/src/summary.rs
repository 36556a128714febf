//! A task as people and agents are shown it.

use serde_json::{Value, json};
use snodo_engine::workspace::GovernedWorkspace;
use snodo_engine::workspace::checkpoint::{Checkpoint, Stage};

pub fn state(task: &Checkpoint) -> &'static str {
    match (&task.halt, &task.run) {
        (Some(_), _) => "halted",
        (None, Some(run)) if run.stage == Stage::Done => "committed",
        (None, Some(_)) => "unfinished",
        (None, None) => "started",
    }
}

/// A task as `task show --json` and the MCP server give it.
pub fn describe(governed: &GovernedWorkspace<'_>, task: &Checkpoint) -> Value {
    let protocol = &governed.governance.protocol;
    let tree = task.run.as_ref().map(|run| &run.directory);
    json!({
        "id": task.spec.id(),
        "spec": task.spec,
        "mode": task.mode,
        "state": state(task),
        "refusals": task.refusals,
        "budget": protocol.mode(&task.mode).map(|mode| protocol.recovery_budget(mode)),
        "escalation": task.halt.as_ref().map(|halt| &halt.escalation),
        "decisions": task.decisions,
        "summary": task.summary,
        "branch": task.run.as_ref().map(|run| &run.branch),
        "work_tree": tree.filter(|tree| tree.exists()),
    })
}
