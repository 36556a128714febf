//! What a push to a governed branch brought: merged pull requests, and commits pushed directly.

use snodo_engine::git::{Oid, Repo};
use snodo_github::api::model::Pull;
use snodo_github::api::{Project, Result};
use tokio::task::block_in_place;

use crate::queue::is_merge_of;
use crate::stack;

/// How many commits of one push GitHub is asked about. Older ones count as pushed directly.
const MAX_LOOKUPS: usize = 100;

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
    let range = format!("{old}..{new}");
    let listing = repo.git(["rev-list", "--first-parent", "--reverse", &range]);
    let line = [vec![old], block_in_place(|| repo.oids(listing))?].concat();
    let mut landings: Vec<Landing> = Vec::new();
    let mut end = line.len() - 1;
    let mut lookups = 0;
    while end > 0 {
        lookups += 1;
        let merged = match lookups <= MAX_LOOKUPS {
            true => merged_at(project, repo, branch, &line[..=end]).await?,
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

/// The pull request whose merge ends `line`, and where in `line` that merge starts.
async fn merged_at(
    project: &Project,
    repo: &Repo,
    branch: &str,
    line: &[Oid],
) -> Result<Option<(usize, (Pull, Oid))>> {
    let hex = line[line.len() - 1].to_string();
    for pull in project.pulls_with(&hex).await? {
        let merged = pull.merged_at.is_some() && pull.merge_commit_sha.as_ref() == Some(&hex);
        if !merged || pull.target() != branch {
            continue;
        }
        let floor = stack::below(project, repo, &pull).await?.map(|(_, it)| it);
        let found = block_in_place(|| -> Result<_> {
            let head = project.fetch_commit(repo, &pull.head.sha)?;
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
