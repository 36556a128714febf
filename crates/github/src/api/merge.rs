//! How a branch takes pull requests, and merges that GitHub carries out in the background.

use http::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::model::Pull;
use super::{ApiError, Project, Result, escape};

pub enum Route {
    /// The queue's own settings choose the method.
    Queue,
    /// With the methods that are allowed. A merge commit keeps every token and signature, so it
    /// comes first.
    Direct(Vec<&'static str>),
}

#[derive(Debug, Deserialize)]
#[serde(tag = "status", content = "details", rename_all = "snake_case")]
pub enum Progress {
    Pending { uuid: String },
    Merged { sha: String },
    Enqueued {},
    Failed { message: String },
}

impl Project {
    /// The active rules of every ruleset on `branch`.
    pub async fn branch_rules(&self, branch: &str) -> Result<Vec<Value>> {
        let path = self.path(&format!("/rules/branches/{}", escape(branch)));
        match self.client.list(&path, None).await {
            // An older Enterprise Server, or a plan without rulesets.
            Err(error) if matches!(error.status(), Some(403 | 404)) => Ok(Vec::new()),
            other => other,
        }
    }

    /// What the repository's settings, its rulesets and classic protection leave for `branch`.
    pub async fn merge_route(&self, branch: &str) -> Result<Route> {
        let (repository, rules, classic) = tokio::try_join!(
            self.repository(),
            self.branch_rules(branch),
            self.classic_protection(branch)
        )?;
        let has = |kind: &str| rules.iter().any(|rule| rule["type"] == kind);
        if has("merge_queue") || classic["mergeQueue"].is_object() {
            return Ok(Route::Queue);
        }
        let is_linear = has("required_linear_history")
            || classic["ref"]["refUpdateRule"]["requiresLinearHistory"] == true;
        let lists = rules
            .iter()
            .map(|it| &it["parameters"]["allowed_merge_methods"]);
        let lists: Vec<_> = lists.filter_map(Value::as_array).collect();
        let methods = [
            (
                "merge",
                repository.allow_merge_commit != Some(false) && !is_linear,
            ),
            ("squash", repository.allow_squash_merge != Some(false)),
            ("rebase", repository.allow_rebase_merge != Some(false)),
        ];
        let allowed = methods.into_iter().filter(|(method, is_enabled)| {
            *is_enabled && lists.iter().all(|list| list.contains(&json!(method)))
        });
        Ok(Route::Direct(allowed.map(|(method, _)| method).collect()))
    }

    /// REST shows these two settings only to admins. An older Enterprise Server refuses the
    /// question, and GitHub then has the last word when it is asked to merge.
    async fn classic_protection(&self, branch: &str) -> Result<Value> {
        const QUERY: &str = "query($owner: String!, $name: String!, $branch: String!, \
            $ref: String!) { repository(owner: $owner, name: $name) { \
            mergeQueue(branch: $branch) { id } \
            ref(qualifiedName: $ref) { refUpdateRule { requiresLinearHistory } } } }";
        let (owner, name) = self.name.split_once('/').unwrap_or_default();
        let full = format!("refs/heads/{branch}");
        let variables = json!({"owner": owner, "name": name, "branch": branch, "ref": full});
        match self.client.graphql(QUERY, variables).await {
            Ok(data) => Ok(data["repository"].clone()),
            Err(ApiError::Other(_)) => Ok(Value::Null),
            Err(error) => Err(error),
        }
    }

    /// Has `pull` merged with every layer below it, if its head stays. With no method, it joins
    /// the merge queue.
    pub async fn start_merge(&self, pull: &Pull, method: Option<&str>) -> Result<Progress> {
        let mut body = json!({"sha": pull.head.sha, "merge_action": "merge_queue"});
        if let Some(method) = method {
            body["merge_action"] = "direct_merge".into();
            body["merge_method"] = method.into();
        }
        let path = self.path(&format!("/pulls/{}/merge-async", pull.number));
        self.client.send(Method::PUT, &path, Some(&body)).await
    }

    pub async fn merge_progress(&self, number: u64, uuid: &str) -> Result<Progress> {
        let path = self.path(&format!("/pulls/{number}/merge-async/{}", escape(uuid)));
        self.client.get(&path).await
    }
}
