//! One landing in the account of a branch.

use serde::Serialize;
use snodo_core::report::Finding;
use snodo_repo::{Commit, Oid};
use snodo_support::text;

use crate::Landing;

/// What an entry rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Proof {
    Receipt,
    /// Its commits were judged again, under the rules of their time.
    Tokens,
    /// The rules of its time did not govern it.
    Ungoverned,
    /// It was judged under a draft, without tokens.
    Replay,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Entry {
    pub subject: String,
    pub proof: Proof,
    /// The signer of its receipt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gate: Option<String>,
    #[serde(flatten)]
    pub landing: Landing,
    /// The old tip and the new.
    #[serde(skip)]
    pub tips: (Oid, Oid),
    #[serde(skip)]
    pub findings: Vec<Finding>,
}

/// When it was committed, by its committer's word.
pub(crate) fn time_of(commit: &Commit) -> String {
    let committer = text::lossy(commit.header("committer").unwrap_or_default());
    let seconds = committer.rsplit(' ').nth(1).and_then(|it| it.parse().ok());
    let time = seconds.and_then(|seconds| jiff::Timestamp::from_second(seconds).ok());
    time.unwrap_or_default().to_string()
}
