//! What a push to a governed branch brought: merged pull requests, and commits pushed directly.

use snodo_engine::git::{Oid, Repo};
use snodo_github::api::model::Pull;
use snodo_github::api::{Project, Result};
use tokio::task::block_in_place;

use crate::queue::is_merge_of;
use crate::stack;

/// How many commits of one push GitHub is asked about. Older ones count as pushed directly.
const MAX_LOOKUPS: usize = 100;

/// How many commits of a landing are compared with a pull request that GitHub has not named.
const MAX_GUESSES: usize = 10;

/// The commits `from..to` of the branch.
pub struct Landing {
    pub from: Oid,
    pub to: Oid,
    /// The pull request that these commits are the merge, squash or rebase of, and its head.
    pub pull: Option<(Pull, Oid)>,
}

/// Divides `old..new`, oldest first. GitHub's word alone attributes nothing: the commits must also
/// hold exactly the pull request's change.
pub async fn attribute(
    project: &Project,
    repo: &Repo,
    branch: &str,
    old: Oid,
    new: Oid,
) -> Result<Vec<Landing>> {
    attribute_knowing(project, repo, branch, (old, new), &[]).await
}

/// The same, where events have told of the pull requests in `announced`.
pub async fn attribute_knowing(
    project: &Project,
    repo: &Repo,
    branch: &str,
    (old, new): (Oid, Oid),
    announced: &[Pull],
) -> Result<Vec<Landing>> {
    let line = block_in_place(|| line_of(repo, old, new))?;
    let mut merges = Merges {
        project,
        branch,
        announced,
        lately_closed: None,
    };
    let mut landings: Vec<Landing> = Vec::new();
    let mut end = line.len() - 1;
    let mut lookups = 0;
    while end > 0 {
        lookups += 1;
        let merged = match lookups <= MAX_LOOKUPS {
            true => merged_at(&mut merges, repo, &line[..=end]).await?,
            false => None,
        };
        let start = merged.as_ref().map_or(end - 1, |(start, _)| *start);
        let (from, to, pull) = (line[start], line[end], merged.map(|(_, pull)| pull));
        match landings.last_mut() {
            Some(later) if later.pull.is_none() && pull.is_none() => later.from = from,
            _ => landings.push(Landing { from, to, pull }),
        }
        end = start;
    }
    landings.reverse();
    Ok(landings)
}

/// `old`, and the first parents from there to `new`.
fn line_of(repo: &Repo, old: Oid, new: Oid) -> Result<Vec<Oid>> {
    let range = format!("{old}..{new}");
    let listing = repo.git(["rev-list", "--first-parent", "--reverse", &range]);
    Ok([vec![old], repo.oids(listing)?].concat())
}

/// Finds a branch's pull requests by the commit that they were merged as.
struct Merges<'a> {
    project: &'a Project,
    branch: &'a str,
    announced: &'a [Pull],
    lately_closed: Option<Vec<Pull>>,
}

impl Merges<'_> {
    /// GitHub links a commit to its pull request only some time after it calls that merged.
    async fn merged_as(&mut self, hex: &str) -> Result<Vec<Pull>> {
        let among = |pulls: &[Pull]| -> Vec<Pull> {
            let fits = |pull: &&Pull| {
                pull.merged_at.is_some()
                    && pull.merge_commit_sha.as_deref() == Some(hex)
                    && pull.target() == self.branch
            };
            pulls.iter().filter(fits).cloned().collect()
        };
        let mut found = among(self.announced);
        if found.is_empty() {
            found = among(&self.project.pulls_with(hex).await?);
        }
        if found.is_empty() {
            if self.lately_closed.is_none() {
                self.lately_closed = Some(self.project.lately_closed(self.branch).await?);
            }
            found = among(self.lately_closed.as_deref().unwrap_or_default());
        }
        Ok(found)
    }
}

/// Whether one of the latest commits of `landing` could be the merge of `head`, by git alone.
pub fn may_hold(repo: &Repo, landing: &Landing, head: Oid) -> Result<bool> {
    if repo.is_ancestor(head, landing.from)? {
        return Ok(false);
    }
    let line = line_of(repo, landing.from, landing.to)?;
    for end in (1..line.len()).rev().take(MAX_GUESSES) {
        if start_of(repo, &line[..=end], (None, head))?.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The pull request whose merge ends `line`, and where in `line` that merge starts.
async fn merged_at(
    merges: &mut Merges<'_>,
    repo: &Repo,
    line: &[Oid],
) -> Result<Option<(usize, (Pull, Oid))>> {
    let hex = line[line.len() - 1].to_string();
    for pull in merges.merged_as(&hex).await? {
        let floor = stack::below(merges.project, repo, &pull)
            .await?
            .map(|(_, it)| it);
        let found = block_in_place(|| -> Result<_> {
            let head = merges.project.fetch_commit(repo, &pull.head.sha)?;
            // A stack lands layer by layer, or all at once in one merge commit.
            let start = match start_of(repo, line, (floor, head))? {
                None if floor.is_some() => start_of(repo, line, (None, head))?,
                start => start,
            };
            Ok(start.map(|start| (start, head)))
        })?;
        if let Some((start, head)) = found {
            return Ok(Some((start, (pull, head))));
        }
    }
    Ok(None)
}

/// Where in `line` the merge of `head` that ends it starts. A rebase lands up to as many commits as
/// the pull request has. The earliest start that fits is the right one, since merging half-applied
/// work gives the same tree.
fn start_of(repo: &Repo, line: &[Oid], (floor, head): (Option<Oid>, Oid)) -> Result<Option<usize>> {
    let end = line.len() - 1;
    let most = repo.range(head, &[floor.unwrap_or(line[0])])?.len().max(1);
    for start in end.saturating_sub(most)..end {
        if is_merge_of(repo, line[end], line[start], (floor, head))? {
            return Ok(Some(start));
        }
    }
    Ok(None)
}

/// Where the base was before `head` landed on it as `merged`, if that holds exactly its change.
pub fn base_before(repo: &Repo, merged: Oid, head: Oid) -> Result<Option<Oid>> {
    let commits = repo.range(head, &[merged])?.len().max(1);
    let (limit, tip) = (format!("--max-count={}", commits + 1), merged.to_string());
    let line = repo.oids(repo.git(["rev-list", "--first-parent", "--reverse", &limit, &tip]))?;
    Ok(start_of(repo, &line, (None, head))?.map(|start| line[start]))
}
