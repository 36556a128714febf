//! Who made a pull request, as GitHub knows them.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Value, json};
use snodo_engine::gate::Authorship;
use snodo_engine::git::{Commit, Oid};
use snodo_engine::text;
use tokio::task::block_in_place;

use super::Range;
use crate::api::model::Pull;
use crate::api::{ApiError, Project, Result};
use crate::error::GitHubError;

const QUERY: &str = "query($owner: String!, $name: String!, $number: Int!, $after: String) { \
    repository(owner: $owner, name: $name) { pullRequest(number: $number) { \
    commits(first: 100, after: $after) { pageInfo { hasNextPage endCursor } nodes { commit { oid \
    authors(first: 100) { nodes { email user { login } } } \
    signature { isValid wasSignedByGitHub signer { login } } } } } } } }";

const MAX_PAGES: usize = 1000;

/// GitHub may list no more of a pull request's commits.
const LIST_CAP: usize = 250;

/// How many commits beyond GitHub's own list are asked about, one by one.
const MAX_LOOKUPS: usize = 200;

#[derive(Default)]
pub(super) struct Authors {
    pub authorship: Authorship,
    pub verified: HashMap<Oid, String>,
}

pub(super) async fn gather(
    project: &Project,
    pull: &Pull,
    range: Range<'_>,
    is_current: bool,
) -> Result<Authors> {
    let listed = list(project, pull.number).await?;
    // A stale list would hide co-authors, who could then approve.
    let is_whole = (1..LIST_CAP).contains(&listed.len());
    if is_current
        && is_whole
        && !listed.contains_key(&pull.head.sha)
        && !block_in_place(|| range.repo.is_ancestor(range.head, range.base))?
    {
        return Err(ApiError::Behind);
    }
    let mut authors = Authors::default();
    authors.authorship.opener = pull.author().map(String::from);
    let mut asked: HashMap<Option<String>, Option<String>> = HashMap::new();
    for commit in block_in_place(|| changing_commits(range))? {
        let addresses = addresses(&commit);
        let mut logins: BTreeSet<String> = addresses.iter().filter_map(|a| of_noreply(a)).collect();
        if let Some(node) = listed.get(&commit.id.to_string()) {
            let people = node["authors"]["nodes"].as_array().into_iter().flatten();
            logins.extend(people.filter_map(|person| login(&person["user"])));
            (authors.verified).extend(verified_author(node).map(|login| (commit.id, login)));
            let signature = &node["signature"];
            if signature["isValid"] == true
                && signature["wasSignedByGitHub"] == true
                && logins.len() > 1
            {
                authors.authorship.suggestions.insert(commit.id);
            }
        } else {
            let address = addresses.first().cloned();
            if !asked.contains_key(&address) {
                if asked.len() >= MAX_LOOKUPS {
                    return Err(GitHubError::TooManyAuthors.into());
                }
                let path = project.path(&format!("/commits/{}", commit.id));
                let found: Value = project.client.get(&path).await?;
                asked.insert(address.clone(), login(&found["author"]));
            }
            logins.extend(asked[&address].clone());
        }
        authors
            .authorship
            .authors
            .insert(commit.id, Vec::from_iter(logins));
    }
    Ok(authors)
}

/// A reviewer who presses "Update branch" or signs an approval authors a commit, but no work.
fn changing_commits(range: Range<'_>) -> Result<Vec<Commit>> {
    let mut commits = Vec::new();
    for id in range.repo.range(range.head, &[range.base])? {
        let commit = range.repo.commit(id)?;
        let changes = match commit.parents[..] {
            [parent] => range.repo.commit(parent)?.tree != commit.tree,
            _ => !range.repo.change_of(&commit)?.is_empty(),
        };
        commits.extend(changes.then_some(commit));
    }
    Ok(commits)
}

async fn list(project: &Project, number: u64) -> Result<HashMap<String, Value>> {
    let (owner, name) = project.name.split_once('/').unwrap_or_default();
    let mut commits = HashMap::new();
    let mut after = Value::Null;
    for _ in 0..MAX_PAGES {
        let variables = json!({"owner": owner, "name": name, "number": number, "after": after});
        let data = project.client.graphql(QUERY, variables).await?;
        let page = &data["repository"]["pullRequest"]["commits"];
        let nodes = page["nodes"]
            .as_array()
            .ok_or(GitHubError::CommitsNotListed)?;
        for commit in nodes.iter().map(|node| &node["commit"]) {
            commits.extend(commit["oid"].as_str().map(|id| (id.into(), commit.clone())));
        }
        if page["pageInfo"]["hasNextPage"] != true {
            break;
        }
        after = page["pageInfo"]["endCursor"].clone();
    }
    Ok(commits)
}

fn login(user: &Value) -> Option<String> {
    user["login"].as_str().map(String::from)
}

/// A good signature speaks for whoever made it, who need not be the author.
fn verified_author(commit: &Value) -> Option<String> {
    let signature = &commit["signature"];
    let first = &commit["authors"]["nodes"][0];
    // An App is no `User` in GraphQL, so it may be known only by its address.
    let author = login(&first["user"]).or_else(|| of_noreply(first["email"].as_str()?))?;
    let theirs = signature["wasSignedByGitHub"] == true
        || login(&signature["signer"]).is_some_and(|signer| signer.eq_ignore_ascii_case(&author));
    (signature["isValid"] == true && theirs).then_some(author)
}

/// The author's address, then each co-author's, wherever in the message it stands.
fn addresses(commit: &Commit) -> Vec<String> {
    let author = text::lossy(commit.header("author").unwrap_or_default());
    let message = text::lossy(&commit.message).to_lowercase();
    let lines = message.lines().map(str::trim);
    let coauthors = lines.filter(|line| line.starts_with("co-authored-by:"));
    let address = |line: &str| Some(line.split_once('<')?.1.split_once('>')?.0.to_lowercase());
    let all = [author.as_str()].into_iter().chain(coauthors);
    all.filter_map(address).collect()
}

fn of_noreply(address: &str) -> Option<String> {
    let (local, domain) = address.split_once('@')?;
    let login = local.rsplit('+').next()?;
    let name = login.trim_end_matches("[bot]");
    let plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    let valid = domain.starts_with("users.noreply.") && !name.is_empty() && name.chars().all(plain);
    valid.then(|| login.to_owned())
}
