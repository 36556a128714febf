//! Workflow runs, as records only: nothing is executed.

use serde_json::{Value, json};

use super::app::ACTIONS_APP_ID;
use super::pulls::overlay;
use super::repository::Repository;
use super::schema::text;

impl Repository {
    /// Give at least "head_sha" and "event". Other fields replace those of a failed run of
    /// workflow 1, "snodo", at .github/workflows/snodo.yml. Gives the id.
    pub fn add_workflow_run(&self, fields: Value) -> u64 {
        let (mut state, id) = (self.state(), self.site.next_id());
        let repository = self.identity.json(&self.site);
        let defaults = json!({
            "id": id, "name": "snodo", "workflow_id": 1, "path": ".github/workflows/snodo.yml",
            "run_number": state.workflow_runs.len() + 1, "run_attempt": 1,
            "status": "completed", "conclusion": "failure",
            "created_at": self.site.now(), "updated_at": self.site.now(),
            "html_url": state.web_url(&format!("actions/runs/{id}")),
            "pull_requests": state.pulls_headed_by(text(&fields["head_sha"])),
            "repository": repository, "head_repository": repository,
        });
        let run = overlay(defaults, fields);
        let id = run["id"].as_u64().unwrap();
        state.workflow_runs.push(run);
        id
    }

    /// A job of the commit's CI workflow, which is in progress if it has no conclusion. Gives the
    /// id of its check run.
    pub fn add_job(&self, sha: &str, name: &str, conclusion: Option<&str>) -> u64 {
        let id = self.add_check_run(ACTIONS_APP_ID, sha, name, conclusion);
        let mut state = self.state();
        state.jobs.push(id);
        let suite = state.checks[state.check_index(id).unwrap()].json["check_suite"]["id"].clone();
        let has_run = (state.workflow_runs.iter()).any(|run| run["check_suite_id"] == suite);
        drop(state);
        if !has_run {
            self.add_workflow_run(json!({
                "head_sha": sha, "event": "pull_request", "check_suite_id": suite,
                "name": "CI", "workflow_id": 2, "path": ".github/workflows/ci.yml",
            }));
        }
        id
    }

    /// The ids of the runs that were started again, in whole or in their failed jobs.
    pub fn reruns(&self) -> Vec<u64> {
        self.state().reruns.clone()
    }
}
