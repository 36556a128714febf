//! Each reviewer's standing review, and the change that an approval was given on.

use std::collections::{BTreeMap, HashMap};

use snodo_engine::gate::{Review as ReviewStatus, was_undone};
use snodo_engine::git::{Digest, Oid};
use tokio::task::block_in_place;

use super::Range;
use super::retarget::{former_base, is_retargeting};
use crate::announced::Announced;
use crate::api::model::{IssueEvent, Pull, Review};
use crate::api::{Project, Result};

/// What a review was given on. GitHub may later move the review to another commit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reviewed {
    pub commit: String,
    pub base_branch: String,
    pub base: String,
    /// The whole change, once it has been worked out.
    pub change: Option<Digest>,
}

/// By login.
pub async fn standing_reviews(project: &Project, pull: &Pull) -> Result<BTreeMap<String, Review>> {
    Ok(standing(project.reviews(pull.number).await?))
}

fn standing(mut reviews: Vec<Review>) -> BTreeMap<String, Review> {
    // A dismissal takes the place of the review, so an earlier one by that person stays dead.
    let mut latest = BTreeMap::new();
    reviews.sort_by_key(|review| (review.submitted_at.clone(), review.id));
    for review in reviews {
        if let Some(user) = &review.user
            && ["APPROVED", "CHANGES_REQUESTED", "DISMISSED"].contains(&&*review.state)
        {
            latest.insert(user.login.clone(), review);
        }
    }
    latest
}

pub(super) async fn gather(
    project: &Project,
    pull: &Pull,
    range: Range<'_>,
    known: &mut HashMap<u64, Reviewed>,
    (announced, is_behind): (&Announced, &mut bool),
) -> Result<Vec<ReviewStatus>> {
    let mut listed = project.reviews(pull.number).await?;
    *is_behind = announced.correct_reviews(&mut listed);
    // GitHub takes reviews after a merge too, and they must not make a bypass look approved.
    listed.retain(|review| pull.merged_at.is_none() || review.submitted_at <= pull.merged_at);
    let mut events = None;
    let mut current = Vec::new();
    for (login, review) in standing(listed) {
        if review.state == "CHANGES_REQUESTED" {
            current.push(ReviewStatus::RequestsChanges { login });
        } else if review.state == "APPROVED" {
            if !known.contains_key(&review.id) && !announced.has_moved(&review) {
                // Read after the reviews, so that whatever moved one of them is among these.
                if events.is_none() {
                    announced.correct_events(events.insert(project.events(pull.number).await?));
                }
                let events = events.as_deref().unwrap_or_default();
                let told = block_in_place(|| as_github_tells(&review, events, pull, range));
                let told = on_its_base(told, &review, events, (project, pull)).await?;
                known.extend(told.map(|reviewed| (review.id, reviewed)));
            }
            let reviewed = known.get_mut(&review.id);
            let given_on = block_in_place(|| change_of(project, pull, range, reviewed?));
            let is_spent = block_in_place(|| is_spent(&review, range))?;
            let given_on = given_on.filter(|_| !is_spent);
            current.push(ReviewStatus::Approves { login, given_on });
        }
    }
    Ok(current)
}

/// For a review whose webhook was not seen: GitHub's word holds unless something since could have
/// moved the review to other work.
fn as_github_tells(
    review: &Review,
    events: &[IssueEvent],
    pull: &Pull,
    range: Range<'_>,
) -> Option<Reviewed> {
    let (commit, submitted) = (review.commit_id.as_ref()?, review.submitted_at.as_ref()?);
    let id = range.repo.oid(commit).ok()?;
    let is_current =
        || range.repo.has_commit(id) && range.repo.is_ancestor(id, range.head).unwrap_or(true);
    let casts_doubt = |event: &IssueEvent| match event.event.as_str() {
        "base_ref_force_pushed" => true,
        "head_ref_force_pushed" => {
            event.commit_id.as_ref().is_none_or(|to| to == commit) || is_current()
        }
        _ => false,
    };
    let mut since = events.iter().filter(|event| event.created_at >= *submitted);
    (!since.any(casts_doubt)).then(|| Reviewed {
        commit: commit.clone(),
        base_branch: pull.base.branch.clone(),
        base: range.base.to_string(),
        change: None,
    })
}

/// `told` with the base that the pull request had at the time. None if that cannot be shown.
async fn on_its_base(
    told: Option<Reviewed>,
    review: &Review,
    events: &[IssueEvent],
    (project, pull): (&Project, &Pull),
) -> Result<Option<Reviewed>> {
    let Some((told, time)) = told.zip(review.submitted_at.as_ref()) else {
        return Ok(None);
    };
    if !(events.iter()).any(|event| is_retargeting(event) && event.created_at >= *time) {
        return Ok(Some(told));
    }
    let former = former_base(project, pull, events, time).await?;
    Ok(former.map(|(base_branch, base)| Reviewed {
        base_branch,
        base,
        ..told
    }))
}

/// Whether the change has landed some other way since the review, and was undone.
fn is_spent(review: &Review, range: Range<'_>) -> snodo_engine::Result<bool> {
    let Some(time) = &review.submitted_at else {
        return Ok(false);
    };
    let (repo, before) = (range.repo, format!("--before={time}"));
    let then = repo.git([
        "rev-list",
        "-1",
        "--first-parent",
        &before,
        &range.base.to_string(),
    ]);
    match repo.oids(then)?.pop().filter(|then| *then != range.base) {
        Some(then) => was_undone(
            repo,
            range.base,
            then,
            &repo.branch_change(range.base, range.head)?,
        ),
        None => Ok(false),
    }
}

/// None if the commits are no longer to be had.
fn change_of(
    project: &Project,
    pull: &Pull,
    range: Range<'_>,
    reviewed: &mut Reviewed,
) -> Option<(Oid, Digest)> {
    let repo = range.repo;
    if reviewed.change.is_none() {
        let head = project.fetch_commit(repo, &reviewed.commit).ok()?;
        // The base that GitHub names in a payload can lag behind the branch.
        let base = match reviewed.base_branch == pull.base.branch {
            true => range.base,
            false => project.fetch_commit(repo, &reviewed.base).ok()?,
        };
        reviewed.change = Some(repo.branch_change(base, head).ok()?.digest);
    }
    Some((repo.oid(&reviewed.commit).ok()?, reviewed.change?))
}
