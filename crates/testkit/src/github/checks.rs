//! Check runs, which belong to a commit and not to a pull request.

use serde_json::{Value, json};

use super::app::{self, APP_ID};
use super::pulls::{Pull, overlay};
use super::repository::{Repository, State};
use super::schema::{list, text};

#[derive(Clone)]
pub(super) struct CheckRun {
    pub json: Value,
    pub annotations: Vec<Value>,
    actions: Value,
}

impl CheckRun {
    /// With what people see on its page, and the API does not give with the run.
    fn as_seen(&self) -> Value {
        let more = json!({"annotations": self.annotations, "actions": self.actions});
        overlay(self.json.clone(), more)
    }
}

impl State {
    pub fn check_index(&self, id: u64) -> Option<usize> {
        self.checks.iter().position(|run| run.json["id"] == id)
    }

    /// Newest first.
    pub fn checks_on<'a>(&'a self, sha: &'a str) -> impl Iterator<Item = &'a CheckRun> {
        self.checks
            .iter()
            .rev()
            .filter(move |run| run.json["head_sha"] == sha)
    }

    pub fn create_check(&mut self, app: u64, request: &Value) -> Value {
        let (id, sha) = (self.site.next_id(), text(&request["head_sha"]));
        let sibling = self.checks_on(sha).find(|run| run.json["app"]["id"] == app);
        let suite = sibling.map_or(json!(id), |run| run.json["check_suite"]["id"].clone());
        let json = json!({
            "id": id, "head_sha": sha, "app": app::json(app), "external_id": "",
            "status": "queued", "started_at": self.site.now(),
            "url": self.api_url(&format!("check-runs/{id}")),
            "html_url": self.web_url(&format!("runs/{id}")),
            "check_suite": {"id": suite, "head_sha": sha},
            "pull_requests": self.pulls_headed_by(sha),
            "output": {"title": null, "summary": null, "text": null},
        });
        self.checks.push(CheckRun {
            json,
            annotations: Vec::new(),
            actions: json!([]),
        });
        self.write_check(self.checks.len() - 1, request, true)
    }

    pub fn update_check(&mut self, index: usize, request: &Value) -> Value {
        self.write_check(index, request, false)
    }

    fn write_check(&mut self, index: usize, request: &Value, is_new: bool) -> Value {
        let run = &mut self.checks[index];
        let copy = |from: &Value, to: &mut Value, fields: &[&str]| {
            for field in fields.iter().filter(|field| !from[field].is_null()) {
                to[field] = from[field].clone();
            }
        };
        let concludes = request["conclusion"].is_string();
        if concludes {
            run.json["completed_at"] = json!(self.site.now());
        }
        let fields = [
            "name",
            "status",
            "conclusion",
            "external_id",
            "details_url",
            "started_at",
            "completed_at",
        ];
        copy(request, &mut run.json, &fields);
        copy(
            &request["output"],
            &mut run.json["output"],
            &["title", "summary", "text"],
        );
        if concludes {
            run.json["status"] = json!("completed");
        } else if run.json["status"] != "completed" {
            (run.json["conclusion"], run.json["completed_at"]) = (Value::Null, Value::Null);
        }
        run.annotations
            .extend_from_slice(list(&request["output"]["annotations"]));
        run.json["output"]["annotations_count"] = json!(run.annotations.len());
        if let Some(actions) = request.get("actions") {
            run.actions = actions.clone();
        }
        let json = run.json.clone();
        self.check_history.push(json.clone());
        let sender = app::bot_login(json["app"]["id"].as_u64().unwrap());
        for (action, happened) in [("created", is_new), ("completed", concludes)] {
            if happened {
                self.announce(
                    "check_run",
                    &sender,
                    json!({"action": action, "check_run": json}),
                );
            }
        }
        json
    }

    /// GitHub leaves out pull requests from forks.
    pub fn pulls_headed_by(&self, sha: &str) -> Vec<Value> {
        let repo = json!({"id": self.identity.id, "name": self.identity.short_name()});
        let open = self
            .pulls
            .iter()
            .filter(|pull| pull.is_open() && pull.head_sha == sha);
        open.filter(|pull| pull.source.id == self.identity.id)
            .map(|pull| {
                json!({
                    "id": pull.id, "number": pull.number,
                    "head": {"ref": pull.head, "sha": sha, "repo": repo},
                    "base": {"ref": pull.base, "sha": pull.base_sha, "repo": repo},
                })
            })
            .collect()
    }
}

impl Repository {
    /// A run by some app, which is in progress if it has no conclusion. Gives its id.
    pub fn add_check_run(&self, app: u64, sha: &str, name: &str, conclusion: Option<&str>) -> u64 {
        let request = json!({"name": name, "head_sha": sha, "status": "in_progress", "conclusion": conclusion});
        self.state().create_check(app, &request)["id"]
            .as_u64()
            .unwrap()
    }

    pub fn conclude_check_run(&self, id: u64, conclusion: &str) {
        let mut state = self.state();
        let index = state.check_index(id).expect("the check run exists");
        state.update_check(index, &json!({"conclusion": conclusion}));
    }

    /// Newest first, each with its "annotations" and "actions".
    pub fn check_runs(&self, sha: &str) -> Vec<Value> {
        self.state().checks_on(sha).map(CheckRun::as_seen).collect()
    }

    /// The newest run of that name.
    pub fn check_run(&self, sha: &str, name: &str) -> Option<Value> {
        self.check_runs(sha)
            .into_iter()
            .find(|run| run["name"] == name)
    }

    /// Every state that any run was ever in, oldest first.
    pub fn check_history(&self) -> Vec<Value> {
        self.state().check_history.clone()
    }

    pub fn press_rerun(&self, by: &str, run: &Value) {
        let payload = json!({"action": "rerequested", "check_run": self.own_run(run)});
        self.state().announce("check_run", by, payload);
    }

    /// "Re-run all checks".
    pub fn press_rerun_all(&self, by: &str, run: &Value) {
        let run = self.own_run(run);
        let suite = json!({
            "id": run["check_suite"]["id"], "head_sha": run["head_sha"], "app": run["app"],
            "pull_requests": run["pull_requests"],
        });
        let payload = json!({"action": "rerequested", "check_suite": suite});
        self.state().announce("check_suite", by, payload);
    }

    /// One of the buttons of a run that `check_run` gave.
    #[track_caller]
    pub fn press_action(&self, by: &str, run: &Value, identifier: &str) {
        let offered = list(&run["actions"])
            .iter()
            .any(|action| action["identifier"] == identifier);
        assert!(
            offered && run["status"] == "completed",
            "no button `{identifier}` is shown"
        );
        let payload = json!({
            "action": "requested_action", "check_run": self.own_run(run),
            "requested_action": {"identifier": identifier},
        });
        self.state().announce("check_run", by, payload);
    }

    fn own_run(&self, run: &Value) -> Value {
        assert!(
            run["app"]["id"] == APP_ID,
            "only a run's own app hears of its buttons"
        );
        let state = self.state();
        let index = run["id"].as_u64().and_then(|id| state.check_index(id));
        state.checks[index.expect("the check run exists")]
            .json
            .clone()
    }
}

impl Pull {
    /// The newest run of that name on the present head.
    pub fn check_run(&self, name: &str) -> Option<Value> {
        self.repository.check_run(&self.head(), name)
    }
}
