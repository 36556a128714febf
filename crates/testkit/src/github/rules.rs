//! Rulesets and classic protection, and whether their required checks are met.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::description::{Operation, Parameters};
use super::pulls::overlay;
use super::repository::{DEFAULT_BRANCH, Repository, State};
use super::schema::{list, text};

#[derive(Default)]
pub(super) struct Rules {
    pub rulesets: Vec<Value>,
    /// The required checks of each branch with classic protection.
    pub classic: HashMap<String, Vec<Value>>,
    /// What classic protection says about merging, in the form of a ruleset's rules.
    pub classic_merging: HashMap<String, Vec<Value>>,
    pub admins: Vec<String>,
}

impl Rules {
    pub fn active_on(&self, branch: &str) -> Vec<Value> {
        let full_name = format!("refs/heads/{branch}");
        let names = |patterns: &Value| {
            list(patterns).iter().any(|pattern| match text(pattern) {
                "~ALL" => true,
                "~DEFAULT_BRANCH" => branch == DEFAULT_BRANCH,
                pattern => glob(pattern.as_bytes(), full_name.as_bytes()),
            })
        };
        let mut rules = Vec::new();
        for set in &self.rulesets {
            let refs = &set["conditions"]["ref_name"];
            let active = set["enforcement"] == "active" && set["target"] == "branch";
            if active && names(&refs["include"]) && !names(&refs["exclude"]) {
                let source = json!({
                    "ruleset_id": set["id"], "ruleset_source": set["source"],
                    "ruleset_source_type": set["source_type"],
                });
                let own = list(&set["rules"]).iter();
                rules.extend(own.map(|rule| overlay(rule.clone(), source.clone())));
            }
        }
        rules
    }
}

/// `*` stays within a segment and `**` does not.
fn glob(pattern: &[u8], name: &[u8]) -> bool {
    match pattern {
        [] => name.is_empty(),
        [b'*', b'*', rest @ ..] => (0..=name.len()).any(|at| glob(rest, &name[at..])),
        [b'*', rest @ ..] => (0..=name.len())
            .take_while(|at| !name[..*at].contains(&b'/'))
            .any(|at| glob(rest, &name[at..])),
        [first, rest @ ..] => name.first() == Some(first) && glob(rest, &name[1..]),
    }
}

impl State {
    pub fn check_requirements(&self, branch: &str, sha: &str) -> Result<(), String> {
        let rules = self.rules.active_on(branch);
        let by_rulesets = rules
            .iter()
            .flat_map(|rule| list(&rule["parameters"]["required_status_checks"]));
        for required in by_rulesets.chain(self.rules.classic.get(branch).into_iter().flatten()) {
            let app = required["integration_id"]
                .as_u64()
                .or(required["app_id"].as_u64());
            let newest = self.checks_on(sha).map(|run| &run.json).find(|run| {
                run["name"] == required["context"] && app.is_none_or(|app| run["app"]["id"] == app)
            });
            let conclusion = newest.map(|run| text(&run["conclusion"]));
            let status = self
                .statuses_on(sha)
                .find(|it| it["context"] == required["context"]);
            let conclusion = conclusion.or(status
                .filter(|_| app.is_none())
                .map(|it| text(&it["state"])));
            if !matches!(conclusion, Some("success" | "neutral" | "skipped")) {
                return Err(format!(
                    "Required status check {} is expected.",
                    required["context"]
                ));
            }
        }
        Ok(())
    }
}

impl Repository {
    /// Takes what GitHub's "create a ruleset" takes, and gives the id.
    #[track_caller]
    pub fn add_ruleset(&self, ruleset: Value) -> u64 {
        let (create, _) = Operation::find("POST", "/repos/owner/name/rulesets").unwrap();
        create.check_request(&Parameters::new(), &ruleset).unwrap();
        let id = self.site.next_id();
        let defaults = json!({
            "id": id, "source": self.name(), "source_type": "Repository",
            "target": "branch", "bypass_actors": [],
        });
        self.state().rules.rulesets.push(overlay(defaults, ruleset));
        id
    }

    /// A ruleset that requires one check, from any app unless one is given.
    pub fn require_check(&self, branch: &str, name: &str, app: Option<u64>) -> u64 {
        let mut check = json!({"context": name});
        if let Some(app) = app {
            check["integration_id"] = json!(app);
        }
        self.add_ruleset(json!({
            "name": format!("Require {name}"), "enforcement": "active",
            "conditions": {"ref_name": {"include": [format!("refs/heads/{branch}")], "exclude": []}},
            "rules": [{"type": "required_status_checks", "parameters": {
                "required_status_checks": [check], "strict_required_status_checks_policy": false,
            }}],
        }))
    }

    /// The same by classic branch protection.
    pub fn protect(&self, branch: &str, name: &str, app: Option<u64>) {
        let mut state = self.state();
        let checks = state.rules.classic.entry(branch.into()).or_default();
        checks.push(json!({"context": name, "app_id": app}));
    }

    /// This user's token sees who may bypass a ruleset.
    pub fn add_admin(&self, login: &str) {
        self.state().rules.admins.push(login.into());
    }
}
