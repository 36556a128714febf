//! The rules on how a branch takes pull requests, and merges that run in the background.

use serde_json::{Value, json};

use super::merging::Method;
use super::repository::{Repository, State};
use super::schema::{list, text};

pub(super) struct MergeRequest {
    pub uuid: String,
    pub number: u64,
    pub by: String,
    /// The answer, as it stands.
    pub result: Value,
}

impl State {
    /// Of rulesets and of classic protection.
    fn merge_rules(&self, branch: &str) -> Vec<Value> {
        let classic = self.rules.classic_merging.get(branch).into_iter().flatten();
        let mut rules = self.rules.active_on(branch);
        rules.extend(classic.cloned());
        rules
    }

    /// The method of the branch's merge queue, if it has one.
    pub fn queue_method(&self, branch: &str) -> Option<Method> {
        let mut rules = self.merge_rules(branch).into_iter();
        let queue = rules.find(|rule| rule["type"] == "merge_queue")?;
        Some(Method::named(text(&queue["parameters"]["merge_method"])))
    }

    /// Whether the branch takes a direct merge by `method`.
    pub fn check_method(&self, branch: &str, method: &str) -> Result<(), String> {
        for rule in self.merge_rules(branch) {
            let allowed = list(&rule["parameters"]["allowed_merge_methods"]);
            let refusal = match text(&rule["type"]) {
                "merge_queue" => "Changes must be made through the merge queue",
                "required_linear_history" if method == "merge" => {
                    "This branch must not contain merge commits."
                }
                "pull_request" if !allowed.is_empty() && !allowed.contains(&json!(method)) => {
                    "This merge method is not allowed on this branch."
                }
                _ => continue,
            };
            return Err(refusal.into());
        }
        match self.forbidden_methods.contains(&method) {
            true => Err("This merge method is not allowed on this repository.".into()),
            false => Ok(()),
        }
    }

    /// The background's work, which is done when its result is first asked for.
    pub fn finish_merge_request(&mut self, index: usize) {
        let request = &self.merge_requests[index];
        if request.result["status"] != "pending" {
            return;
        }
        let (number, by) = (request.number, request.by.clone());
        let asked = request.result["details"].clone();
        self.sync(&by);
        let result = self.carry_out(number, &by, &asked);
        self.merge_requests[index].result = result
            .unwrap_or_else(|reason| json!({"status": "failed", "details": {"message": reason}}));
    }

    fn carry_out(&mut self, number: u64, by: &str, asked: &Value) -> Result<Value, String> {
        if asked["expected_head_sha"] != self.pull(number).head_sha {
            return Err("Head branch was modified.".into());
        }
        self.check_layers(number)?;
        let target = self.target(number);
        let queue = self.queue_method(&target);
        if let Some(method) = queue.filter(|_| asked["merge_action"] != "direct_merge") {
            for layer in self.merged_with(number) {
                self.enqueue(layer, by, method);
            }
            return Ok(enqueued());
        }
        let method = text(&asked["merge_method"]).replace("default", "merge");
        self.check_method(&target, &method)?;
        let sha = self.merge_layers(number, Method::named(&method), by);
        Ok(merged(&sha.ok_or("Merge conflict.")?))
    }
}

pub(super) fn enqueued() -> Value {
    json!({"status": "enqueued", "details": {"message": "It is in the merge queue."}})
}

pub(super) fn merged(sha: &str) -> Value {
    json!({"status": "merged", "details": {"message": "It was merged.", "sha": sha}})
}

impl Repository {
    /// A ruleset with these rules.
    #[track_caller]
    pub fn add_rules(&self, branch: &str, rules: Value) {
        self.add_ruleset(json!({
            "name": "Merging", "enforcement": "active", "rules": rules,
            "conditions": {"ref_name": {"include": [format!("refs/heads/{branch}")], "exclude": []}},
        }));
    }

    /// The setting of classic protection that does what this rule does. Only GraphQL shows it.
    pub fn protect_with(&self, branch: &str, rule: Value) {
        let mut state = self.state();
        let rules = state.rules.classic_merging.entry(branch.into());
        rules.or_default().push(rule);
    }
}
