//! One repository's part of the API.

use http::Method;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::model::{
    CheckRun, Comment, Head, Id, IssueEvent, Pull, Reference, Repository, Review, Status,
    WorkflowJob, WorkflowRun,
};
use super::{Client, Result, escape};

#[derive(Clone)]
pub struct Project {
    pub client: Client,
    /// `owner/name`.
    pub name: String,
}

impl Project {
    pub fn path(&self, rest: &str) -> String {
        format!("/repos/{}{rest}", escape(&self.name))
    }

    pub async fn repository(&self) -> Result<Repository> {
        self.client.get(&self.path("")).await
    }

    pub async fn pull(&self, number: u64) -> Result<Option<Pull>> {
        let path = self.path(&format!("/pulls/{number}"));
        self.client.find(&path).await
    }

    pub async fn open_pulls(&self) -> Result<Vec<Pull>> {
        let path = self.path("/pulls?state=open");
        self.client.list(&path, None).await
    }

    /// The open pull request from `head`, which is `owner:branch`, to `base`. It is made if there is none.
    pub async fn open_pull(&self, head: &str, base: &str, title: &str, body: &str) -> Result<Pull> {
        let query = format!(
            "/pulls?state=open&head={}&base={}",
            escape(head),
            escape(base)
        );
        if let Some(open) = self.client.list(&self.path(&query), None).await?.pop() {
            return Ok(open);
        }
        let pull = json!({"head": head, "base": base, "title": title, "body": body});
        self.client.post(&self.path("/pulls"), Some(&pull)).await
    }

    pub async fn pulls_with(&self, commit: &str) -> Result<Vec<Pull>> {
        let path = self.path(&format!("/commits/{commit}/pulls"));
        self.client.list(&path, None).await
    }

    /// The pull requests for `base` that were closed or otherwise changed last.
    pub async fn lately_closed(&self, base: &str) -> Result<Vec<Pull>> {
        let query = "state=closed&sort=updated&direction=desc&per_page=50";
        let path = self.path(&format!("/pulls?{query}&base={}", escape(base)));
        self.client.get(&path).await
    }

    pub async fn reviews(&self, number: u64) -> Result<Vec<Review>> {
        let path = self.path(&format!("/pulls/{number}/reviews"));
        self.client.list(&path, None).await
    }

    pub async fn events(&self, number: u64) -> Result<Vec<IssueEvent>> {
        let path = self.path(&format!("/issues/{number}/events"));
        self.client.list(&path, None).await
    }

    /// Oldest first.
    pub async fn comments(&self, pull: &Pull) -> Result<Vec<Comment>> {
        let path = self.path(&format!("/issues/{}/comments", pull.number));
        self.client.list(&path, None).await
    }

    pub async fn add_comment(&self, number: u64, body: &str) -> Result<()> {
        self.create_comment(number, body).await.map(drop)
    }

    /// Gives its id.
    pub async fn create_comment(&self, number: u64, body: &str) -> Result<u64> {
        let path = self.path(&format!("/issues/{number}/comments"));
        let made: Id = (self.client.post(&path, Some(&json!({"body": body})))).await?;
        Ok(made.id)
    }

    pub async fn edit_comment(&self, id: u64, body: &str) -> Result<()> {
        let path = format!("/issues/comments/{id}");
        self.write(Method::PATCH, &path, json!({"body": body}))
            .await
    }

    pub async fn delete_comment(&self, id: u64) -> Result<()> {
        let path = self.path(&format!("/issues/comments/{id}"));
        let deleted = self.client.send::<IgnoredAny>(Method::DELETE, &path, None);
        deleted.await.map(drop)
    }

    /// Every run on a commit, also those that a later one replaced or that have not ended.
    pub async fn check_runs(&self, commit: &str) -> Result<Vec<CheckRun>> {
        let path = self.path(&format!(
            "/commits/{}/check-runs?filter=all",
            escape(commit)
        ));
        self.client.list(&path, Some("check_runs")).await
    }

    /// Newest first.
    pub async fn statuses(&self, sha: &str) -> Result<Vec<Status>> {
        let path = self.path(&format!("/commits/{}/statuses", escape(sha)));
        self.client.list(&path, None).await
    }

    pub async fn workflow_runs(&self, commit: &str) -> Result<Vec<WorkflowRun>> {
        let path = self.path(&format!("/actions/runs?head_sha={}", escape(commit)));
        self.client.list(&path, Some("workflow_runs")).await
    }

    /// Of every attempt.
    pub async fn jobs(&self, run: u64) -> Result<Vec<WorkflowJob>> {
        let path = self.path(&format!("/actions/runs/{run}/jobs?filter=all"));
        self.client.list(&path, Some("jobs")).await
    }

    pub async fn add_check_run(&self, run: Value) -> Result<CheckRun> {
        (self.client.post(&self.path("/check-runs"), Some(&run))).await
    }

    /// Merges if the head is still `head`, and gives the commit that the base then has.
    pub async fn merge(&self, number: u64, head: &str, method: &str) -> Result<String> {
        let path = self.path(&format!("/pulls/{number}/merge"));
        let body = json!({"sha": head, "merge_method": method});
        let merged: Head = self.client.send(Method::PUT, &path, Some(&body)).await?;
        Ok(merged.sha)
    }

    /// The pull request's merge group and the commit that it is built on, once the queue has one.
    pub async fn queue_entry(&self, number: u64) -> Result<Option<(String, String)>> {
        const QUERY: &str = "query($owner: String!, $name: String!, $number: Int!) { \
            repository(owner: $owner, name: $name) { pullRequest(number: $number) { \
            mergeQueueEntry { headCommit { oid } baseCommit { oid } } } } }";
        let (owner, name) = self.name.split_once('/').unwrap_or_default();
        let variables = json!({"owner": owner, "name": name, "number": number});
        let data = self.client.graphql(QUERY, variables).await?;
        let entry = &data["repository"]["pullRequest"]["mergeQueueEntry"];
        let commit = |field: &str| entry[field]["oid"].as_str().map(String::from);
        Ok(commit("headCommit").zip(commit("baseCommit")))
    }

    /// Whose token this is.
    pub async fn own_login(&self) -> Result<Option<String>> {
        let data = self
            .client
            .graphql("query { viewer { login } }", json!({}))
            .await?;
        Ok(data["viewer"]["login"].as_str().map(String::from))
    }

    pub async fn branch(&self, name: &str) -> Result<Option<Value>> {
        let path = self.path(&format!("/branches/{}", escape(name)));
        self.client.find(&path).await
    }

    pub async fn branches_under(&self, prefix: &str) -> Result<Vec<Reference>> {
        self.refs_under(&format!("refs/heads/{prefix}")).await
    }

    /// `prefix` starts with `refs/`, and may end within a name.
    pub async fn refs_under(&self, prefix: &str) -> Result<Vec<Reference>> {
        let prefix = prefix.trim_start_matches("refs/");
        let path = self.path(&format!("/git/matching-refs/{}", escape(prefix)));
        self.client.get(&path).await
    }

    /// `team` is `org/slug`. Someone who was only invited is no member. None both for a stranger
    /// and for a team that cannot be read.
    pub async fn is_member(&self, team: &str, login: &str) -> Result<Option<bool>> {
        let path = format!("{}/memberships/{}", team_path(team), escape(login));
        let membership: Option<Value> = self.client.find(&path).await?;
        Ok(membership.map(|membership| membership["state"] == "active"))
    }

    pub async fn can_read_team(&self, team: &str) -> Result<bool> {
        let found = self.client.find::<IgnoredAny>(&team_path(team)).await?;
        Ok(found.is_some())
    }

    async fn write(&self, method: Method, rest: &str, body: Value) -> Result<()> {
        let path = self.path(rest);
        let written = self.client.send::<IgnoredAny>(method, &path, Some(&body));
        written.await.map(drop)
    }
}

fn team_path(team: &str) -> String {
    let (org, slug) = team.split_once('/').unwrap_or_default();
    format!("/orgs/{}/teams/{}", escape(org), escape(slug))
}
