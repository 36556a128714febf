//! Gathers what only GitHub knows about a pull request.

mod authors;
mod checks;
mod retarget;
mod reviews;
mod statuses;
mod teams;

use std::collections::{BTreeSet, HashMap};

pub use checks::{jobs_among, uses_check_runs};
pub use reviews::{Reviewed, standing_reviews};
use snodo_engine::gate::{Authorship, Forge, ForgeResolution};
use snodo_engine::git::{Oid, Repo};
use snodo_engine::governance::Governance;
pub use statuses::commit_statuses;

use crate::announced::Announced;
use crate::api::model::{CheckRun, Pull};
use crate::api::{Project, Result};

/// A pull request's commits, fetched.
#[derive(Clone, Copy)]
pub struct Range<'a> {
    pub repo: &'a Repo,
    pub base: Oid,
    pub head: Oid,
}

/// What the caller already has.
#[derive(Default)]
pub struct Known<'a> {
    /// Every check run on the head.
    pub check_runs: &'a [CheckRun],
    /// By review id. What is learnt is added.
    pub reviews: HashMap<u64, Reviewed>,
    pub resolutions: Vec<ForgeResolution>,
    /// Further logins whose teams matter.
    pub logins: Vec<String>,
    /// What the report should say about these facts is added.
    pub notices: Vec<String>,
    /// What events said about the pull request and its head.
    pub announced: Announced,
    /// Whether the head is the pull request's present one, so that GitHub has to list it.
    pub is_current: bool,
    /// Set if an approval or a status was announced that GitHub does not list yet.
    pub is_behind: bool,
}

pub async fn gather(
    project: &Project,
    pull: &Pull,
    range: Range<'_>,
    governance: &Governance,
    known: &mut Known<'_>,
) -> Result<(Forge, Authorship)> {
    let (authors, reviews, check_runs) = tokio::try_join!(
        authors::gather(project, pull, range, known.is_current),
        reviews::gather(
            project,
            pull,
            range,
            &mut known.reviews,
            (&known.announced, &mut known.is_behind)
        ),
        checks::gather(
            project,
            governance,
            &pull.head.sha,
            known.check_runs,
            &mut known.notices
        ),
    )?;
    let authorship = authors.authorship;
    let logins = authorship
        .authors
        .values()
        .flatten()
        .chain(&authorship.opener);
    let mut forge = Forge {
        producers: BTreeSet::from_iter(logins.cloned()).into_iter().collect(),
        verified_authors: authors.verified,
        reviews,
        resolutions: known.resolutions.clone(),
        check_runs,
        ..Forge::default()
    };
    let (statuses, is_behind) =
        statuses::gather(project, governance, &pull.head.sha, &known.announced).await?;
    known.is_behind |= is_behind;
    forge.check_runs.extend(statuses);
    let notices = teams::gather(project, governance, &mut forge, &known.logins).await?;
    known.notices.extend(notices);
    Ok((forge, authorship))
}
