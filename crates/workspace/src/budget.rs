//! The recovery budget: how often warnings have refused the commit that is being attempted.

use serde::{Deserialize, Serialize};
use snodo_repo::{Oid, Repo};
use snodo_support::{Result, files};

const FILE: &str = "attempts.json";

#[derive(Serialize, Deserialize)]
struct Attempts {
    v: u32,
    /// The commit that the attempts were on top of. A new one starts a new count.
    parent: Option<String>,
    refusals: u32,
}

pub(crate) fn spent(repo: &Repo, parent: Option<Oid>) -> Result<u32> {
    let bytes = files::read_if_present(&repo.state_path(FILE))?.unwrap_or_default();
    let attempts = serde_json::from_slice::<Attempts>(&bytes).ok();
    let current = attempts.filter(|found| found.parent == parent.map(|id| id.to_string()));
    Ok(current.map_or(0, |found| found.refusals))
}

/// Counts one more refusal, and gives the total.
pub(crate) fn spend(repo: &Repo, parent: Option<Oid>) -> Result<u32> {
    let attempts = Attempts {
        v: 1,
        parent: parent.map(|id| id.to_string()),
        refusals: spent(repo, parent)?.saturating_add(1),
    };
    files::replace(
        &repo.state_path(FILE),
        serde_json::json!(attempts).to_string().as_bytes(),
    )?;
    Ok(attempts.refusals)
}

pub(crate) fn reset(repo: &Repo) -> Result<()> {
    files::remove_if_present(&repo.state_path(FILE))
}
