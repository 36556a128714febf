//! A plan as it passes to the process that runs commands. Both are the same binary and the
//! file has no name, so this is no stored format.

use std::collections::HashMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use snodo_engine::Result;
use snodo_engine::gate::{CheckRun, Forge, Review, Stage};
use snodo_engine::git::{Digest, Repo};
use snodo_forge::{Branch, RangeCheck};

use super::context::Beside;
use crate::checkout;
use crate::plan::EvaluationPlan;
use crate::results::Places;

#[derive(Serialize, Deserialize)]
pub(crate) struct ReexecState {
    pub places: Places,
    repository: PathBuf,
    head: String,
    base: String,
    notices: Vec<String>,
    checks: Vec<Range>,
}

#[derive(Serialize, Deserialize)]
struct Range {
    base: (String, String),
    default: (String, String),
    head: String,
    floor: Option<String>,
    lower_layer: Option<u64>,
    merges: bool,
    facts: Option<Facts>,
    context: Beside,
    notices: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct Facts {
    producers: Vec<String>,
    reviews: Vec<Reviewer>,
    check_runs: HashMap<String, CheckRunState>,
    verified_authors: HashMap<String, String>,
    teams: HashMap<String, Vec<String>>,
}

#[derive(Serialize, Deserialize)]
enum Reviewer {
    Approves(String, Option<(String, [u8; 32])>),
    RequestsChanges(String),
}

#[derive(Serialize, Deserialize)]
struct CheckRunState(#[serde(with = "CheckRunShape")] CheckRun);

#[derive(Serialize, Deserialize)]
#[serde(remote = "CheckRun")]
enum CheckRunShape {
    Succeeded,
    Failed(String),
    Undecided,
}

impl ReexecState {
    /// For a plan that [needs the gate](EvaluationPlan::needs_the_gate), so that no objection is lost.
    pub(crate) fn new(plan: EvaluationPlan, repo: &Repo, places: Places) -> Self {
        let named = |Branch { name, tip }| (name, tip.to_string());
        let ranges = plan.checks.into_iter().map(|check| Range {
            base: named(check.base),
            default: named(check.default),
            head: check.head.to_string(),
            floor: check.floor.map(|floor| floor.to_string()),
            lower_layer: check.lower_layer,
            merges: check.stage == Stage::Merge,
            facts: check.facts.map(Facts::from),
            context: Beside::from(check.context),
            notices: check.notices,
        });
        Self {
            places,
            repository: repo.work_tree.as_ref().unwrap_or(&repo.git_dir).clone(),
            head: plan.head,
            base: plan.base,
            notices: plan.report.notices,
            checks: ranges.collect(),
        }
    }

    pub(crate) fn open(self) -> Result<(EvaluationPlan, Repo)> {
        let repo = checkout::reopen(&self.repository)?;
        let mut plan = EvaluationPlan::on(&self.head, &self.base);
        plan.report.notices = self.notices;
        for range in self.checks {
            let stage = match range.merges {
                true => Stage::Merge,
                false => Stage::Push,
            };
            let branch =
                |(name, tip): (String, String)| repo.oid(&tip).map(|tip| Branch { name, tip });
            let (base, default) = (branch(range.base)?, branch(range.default)?);
            plan.checks.push(RangeCheck {
                stage,
                floor: range.floor.map(|hex| repo.oid(&hex)).transpose()?,
                lower_layer: range.lower_layer,
                facts: range.facts.map(|facts| facts.open(&repo)).transpose()?,
                context: range.context.open(&repo)?,
                notices: range.notices,
                ..RangeCheck::new(base, default, repo.oid(&range.head)?)
            });
        }
        Ok((plan, repo))
    }
}

impl From<Forge> for Facts {
    fn from(forge: Forge) -> Self {
        // Every field is named, so that a new one cannot be dropped unnoticed. Resolutions on the
        // forge are comments to the App, which the Action does not read.
        let Forge {
            producers,
            reviews,
            resolutions: _,
            check_runs,
            verified_authors,
            teams,
        } = forge;
        let reviews = reviews.into_iter().map(|review| match review {
            Review::Approves { login, given_on } => Reviewer::Approves(
                login,
                given_on.map(|(id, change)| (id.to_string(), change.0)),
            ),
            Review::RequestsChanges { login } => Reviewer::RequestsChanges(login),
        });
        let (check_runs, authors) = (check_runs.into_iter(), verified_authors.into_iter());
        Self {
            reviews: reviews.collect(),
            check_runs: check_runs
                .map(|(id, run)| (id, CheckRunState(run)))
                .collect(),
            verified_authors: authors.map(|(id, login)| (id.to_string(), login)).collect(),
            producers,
            teams,
        }
    }
}

impl Facts {
    fn open(self, repo: &Repo) -> Result<Forge> {
        let mut forge = Forge {
            producers: self.producers,
            teams: self.teams,
            ..Forge::default()
        };
        for review in self.reviews {
            forge.reviews.push(match review {
                Reviewer::RequestsChanges(login) => Review::RequestsChanges { login },
                Reviewer::Approves(login, on) => {
                    let given_on =
                        on.map(|(id, change)| repo.oid(&id).map(|id| (id, Digest(change))));
                    let given_on = given_on.transpose()?;
                    Review::Approves { login, given_on }
                }
            });
        }
        let runs = self.check_runs.into_iter();
        (forge.check_runs).extend(runs.map(|(id, CheckRunState(run))| (id, run)));
        for (id, login) in self.verified_authors {
            forge.verified_authors.insert(repo.oid(&id)?, login);
        }
        Ok(forge)
    }
}
