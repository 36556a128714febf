//! Receipts for what a push has landed. The Action remembers nothing, so a run also writes those
//! that earlier runs left out.

use snodo_engine::git::{self, Oid};
use snodo_engine::history::{Landing, Outcome};
use snodo_engine::keyring::Keyring;
use snodo_engine::settings::Settings;
use snodo_forge::receipts::{self, Notes};
use snodo_forge::{Branch, RangeCheck, Rules, landed};
use snodo_github::api::Result;
use snodo_github::api::model::Pull;
use tokio::task::block_in_place;

use crate::error::ActionError;
use crate::job::Job;
use crate::plan::EvaluationPlan;
use crate::workflow;

/// How many commits before the push are searched for landings with no receipt.
const MAX_EARLIER: usize = 50;

impl Job<'_> {
    /// `moved` is from the old tip to the new. Gives a notice for each receipt.
    pub(crate) async fn write_receipts(
        &self,
        moved: &RangeCheck,
        runs_commands: bool,
    ) -> Result<Vec<String>> {
        let (repo, settings) = (self.context.repo, Settings::from_environment());
        let (issuer, notes) = (
            receipts::issuer((self.project, repo), &settings),
            Notes(self.project, repo),
        );
        let (old, new) = (moved.base.tip, moved.head);
        if !block_in_place(|| {
            Ok::<_, snodo_engine::Error>(issuer.can_sign_after(old)? || issuer.can_sign_after(new)?)
        })? {
            return Ok(Vec::new());
        }
        if runs_commands && Keyring::new(&settings).key_from_env()?.is_none() {
            return Err(ActionError::GateKeyOnDisk.into());
        }
        let branch = (&*moved.base.name, moved.base.name == moved.default.name);
        let last = block_in_place(|| issuer.last_receipted(&notes, branch, old, MAX_EARLIER))?;
        let mut landings = self.landings_between(moved, (last, old)).await?;
        // Their own run may still be waiting for GitHub to name the pull request.
        landings.retain(|it| it.pull_request.is_some() || it.outcome == Outcome::Pass);
        landings.extend(self.landings_between(moved, (old, new)).await?);
        let keyless = block_in_place(|| issuer.issue(&notes, &landings))?;
        let signed = landings.iter().filter(|landing| !keyless.contains(landing));
        let tips = signed.map(|landing| repo.oid(&landing.new_tip).map(git::short));
        let notices = tips.map(|tip| Ok(format!("{} has its receipt", tip?)));
        notices.collect()
    }

    async fn landings_between(
        &self,
        moved: &RangeCheck,
        (old, new): (Oid, Oid),
    ) -> Result<Vec<Landing>> {
        let (repo, name) = (self.context.repo, &moved.base.name);
        let mut landings = Vec::new();
        for landed::Landing { from, to, pull } in
            landed::attribute(self.project, repo, name, old, new).await?
        {
            let base = Branch::new(name, from);
            if !block_in_place(|| Rules::read(repo, &base, &moved.default, Some(to)))?.governed {
                continue;
            }
            let up_to = |head| RangeCheck::new(base.clone(), moved.default.clone(), head);
            let mut plan = EvaluationPlan::default();
            if let Some((pull, head)) = pull {
                self.add_landed(&mut plan, up_to(head), &pull, to).await?;
                let passed = self.own_job_passed(&pull).await?;
                landings.push(block_in_place(|| {
                    receipts::of_merge(self.context, (&pull, to), &plan.checks, passed)
                })?);
            } else {
                self.add_direct(&mut plan, up_to(to), name).await?;
                landings.extend(block_in_place(|| {
                    receipts::of_push(self.context, &plan.checks[0])
                })?);
            }
        }
        Ok(landings)
    }

    /// Whether the latest run of the gate's job on the head of `pull` had succeeded when it was merged.
    /// None if no run had ended.
    async fn own_job_passed(&self, pull: &Pull) -> Result<Option<bool>> {
        let (runs, name) = (
            self.project.check_runs(&pull.head.sha).await?,
            workflow::job_name(pull.target()),
        );
        let ended = runs.iter().filter(|run| {
            run.name == name && run.completed_at.is_some() && run.completed_at <= pull.merged_at
        });
        let jobs =
            snodo_github::facts::jobs_among(self.project, &pull.head.sha, ended.collect()).await?;
        let last = jobs.into_iter().max_by_key(|run| run.id);
        Ok(last.map(|run| run.conclusion.as_deref() == Some("success")))
    }
}
