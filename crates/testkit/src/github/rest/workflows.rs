//! Routes about workflow runs.

use serde_json::{Value, json};

use super::{Answer, Call, Reply};
use crate::github::repository::State;

fn find<'a>(call: &Call, state: &'a mut State) -> Result<&'a mut Value, Reply> {
    let id = call.number("run_id")?;
    let found = state.workflow_runs.iter_mut().find(|run| run["id"] == id);
    found.ok_or_else(Reply::not_found)
}

pub fn get(call: &Call, state: &mut State) -> Answer {
    Ok(Reply::ok(find(call, state)?.clone()))
}

pub fn list(call: &Call, state: &mut State) -> Answer {
    let runs = state.workflow_runs.iter().rev().filter(|run| {
        call.admits("head_sha", &run["head_sha"])
            && call.admits("event", &run["event"])
            && call.admits("branch", &run["head_branch"])
            && (call.admits("status", &run["status"]) || call.admits("status", &run["conclusion"]))
    });
    Ok(call.counted_page("workflow_runs", &runs.cloned().collect::<Vec<_>>()))
}

/// The worst case: what was only posted into the run's suite is listed too, without a runner.
pub fn jobs(call: &Call, state: &mut State) -> Answer {
    let run = find(call, state)?.clone();
    let checks = state.checks.iter().map(|check| &check.json);
    let in_suite = checks.filter(|check| check["check_suite"]["id"] == run["check_suite_id"]);
    let jobs = in_suite.map(|check| {
        let is_real = state.jobs.iter().any(|id| check["id"] == *id);
        json!({
            "id": check["id"], "run_id": run["id"], "head_sha": check["head_sha"],
            "name": check["name"], "status": check["status"], "conclusion": check["conclusion"],
            "labels": Vec::from_iter(is_real.then_some("ubuntu-latest")),
        })
    });
    Ok(call.counted_page("jobs", &jobs.collect::<Vec<_>>()))
}

pub fn rerun(call: &Call, state: &mut State) -> Answer {
    let run = find(call, state)?;
    if run["status"] != "completed" {
        return Err(Reply::error(403, "This workflow is already running"));
    }
    (run["status"], run["conclusion"]) = (json!("queued"), Value::Null);
    run["run_attempt"] = json!(run["run_attempt"].as_u64().unwrap() + 1);
    state.reruns.push(call.number("run_id")?);
    Ok(Reply::new(201, json!({})))
}
