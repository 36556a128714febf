//! What a pull request's base was, for a review from before it was retargeted.

use serde_json::json;

use crate::api::model::{IssueEvent, Pull};
use crate::api::{Project, Result, escape};

const QUERY: &str = "query($owner: String!, $name: String!, $number: Int!) { \
    repository(owner: $owner, name: $name) { pullRequest(number: $number) { \
    timelineItems(first: 100, itemTypes: [BASE_REF_CHANGED_EVENT, \
    AUTOMATIC_BASE_CHANGE_SUCCEEDED_EVENT]) { nodes { \
    ... on BaseRefChangedEvent { createdAt previousRefName } \
    ... on AutomaticBaseChangeSucceededEvent { createdAt oldBase } } } } } }";

pub(super) fn is_retargeting(event: &IssueEvent) -> bool {
    ["base_ref_changed", "automatic_base_change_succeeded"].contains(&&*event.event)
}

/// The branch that was the base at `time`, and a commit that it had then or later.
///
/// Once a branch is no longer the base, it can be moved without a trace on this pull request, so
/// its tip proves nothing. A pull request that was merged from it in between has kept its head.
pub(super) async fn former_base(
    project: &Project,
    pull: &Pull,
    events: &[IssueEvent],
    time: &str,
) -> Result<Option<(String, String)>> {
    let (owner, name) = project.name.split_once('/').unwrap_or_default();
    let variables = json!({"owner": owner, "name": name, "number": pull.number});
    let data = project.client.graphql(QUERY, variables).await?;
    let nodes = data["repository"]["pullRequest"]["timelineItems"]["nodes"].as_array();
    let first = nodes.into_iter().flatten().find_map(|node| {
        let at = node["createdAt"].as_str().filter(|at| *at >= time)?;
        Some((
            at,
            node["previousRefName"]
                .as_str()
                .or(node["oldBase"].as_str()),
        ))
    });
    // Within the review's own second, the order of the two is unknown.
    let Some((left_at, Some(branch))) = first.filter(|(at, _)| *at > time) else {
        return Ok(None);
    };
    if branch == pull.base.branch {
        return Ok(None);
    }
    let head = escape(&format!("{owner}:{branch}"));
    let path = project.path(&format!("/pulls?state=closed&head={head}"));
    let closed: Vec<serde_json::Value> = project.client.list(&path, None).await?;
    let kept = closed.iter().find_map(|lower| {
        let merged_at = lower["merged_at"].as_str()?;
        // Deleting a base closes the pull request, and the branch can come back as anything.
        let was_replaced = events.iter().any(|event| {
            event.event == "reopened" && (time..=merged_at).contains(&&*event.created_at)
        });
        let is_ours = lower["head"]["repo"]["id"] == pull.base.repo.id;
        let fits = is_ours && time < merged_at && merged_at <= left_at && !was_replaced;
        lower["head"]["sha"].as_str().filter(|_| fits)
    });
    Ok(kept.map(|commit| (branch.to_owned(), commit.to_owned())))
}
