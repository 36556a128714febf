//! What only the forge knows. Logins are compared without regard to case.

use std::collections::HashMap;

use snodo_protocol::{Severity, Validator};
use snodo_repo::{Digest, Oid};

use crate::judge::Evidence;
use crate::report::{Source, Verdict};
use crate::token::Ruling;

#[derive(Clone, Debug, Default)]
pub struct Forge {
    /// The pull request's author, and the author and co-authors of each commit that has a change.
    /// An approval, a resolution and a clean merge have none, and make nobody a producer.
    pub producers: Vec<String>,
    /// Each reviewer's standing review.
    pub reviews: Vec<Review>,
    /// Oldest first.
    pub resolutions: Vec<ForgeResolution>,
    /// By validator id: its run on the head, from the app that is expected to post it.
    pub check_runs: HashMap<String, CheckRun>,
    /// The author of each commit whose signature the forge has verified as theirs.
    pub verified_authors: HashMap<Oid, String>,
    /// For each `org/team` that a signer file names, those of the logins above that are in it.
    pub teams: HashMap<String, Vec<String>>,
}

#[derive(Clone, Debug)]
pub enum Review {
    Approves {
        login: String,
        /// The head and the whole change when it was given. None if they cannot be told.
        given_on: Option<(Oid, Digest)>,
    },
    RequestsChanges {
        login: String,
    },
}

/// A resolution that was given on the forge, not in a commit.
#[derive(Clone, Debug)]
pub struct ForgeResolution {
    pub login: String,
    pub change: Digest,
    pub ruling: Ruling,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CheckRun {
    Succeeded,
    /// With its conclusion.
    Failed(String),
    /// Under way, or ended without judging, as when it was cancelled or skipped.
    Undecided,
}

impl Forge {
    pub(super) fn evidence(&self, validator: &Validator) -> Option<Evidence> {
        let name = validator.tooling.check_run.as_ref()?;
        let (severity, conclusion) = match self.check_runs.get(&*validator.id) {
            Some(CheckRun::Succeeded) => (Severity::Pass, "success"),
            Some(CheckRun::Failed(conclusion)) => (Severity::Blocker, conclusion.as_str()),
            // A new head has no run until CI starts, and the last one may have failed.
            Some(CheckRun::Undecided) | None => return Some(Evidence::Missing),
        };
        Some(Evidence::Given(Verdict {
            validator_id: validator.id.text.clone(),
            severity,
            justification: format!("the check run `{name}` ended in {conclusion}"),
            source: Source::CheckRun,
            phase: validator.phase,
            capped_from: None,
            no_tests: false,
            commit: None,
            milliseconds: None,
        }))
    }

    pub(super) fn is_member(&self, team: &str, login: &str) -> bool {
        let teams = self
            .teams
            .iter()
            .filter(|(name, _)| name.eq_ignore_ascii_case(team));
        (teams.flat_map(|(_, members)| members)).any(|member| member.eq_ignore_ascii_case(login))
    }
}
