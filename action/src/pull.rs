//! What there is to judge for a pull request, by itself or in a merge group.

use snodo_engine::gate::{self, RunPolicy};
use snodo_engine::git::Oid;
use snodo_engine::governance::Governance;
use snodo_forge::{Branch, RangeCheck, landed, queue};
use snodo_github::api::Result;
use snodo_github::api::model::{CheckRun, Pull};
use snodo_github::facts;
use snodo_github::facts::Known;
use snodo_protocol::Validator;
use tokio::task::block_in_place;

use crate::error::ActionError;
use crate::job::Job;
use crate::plan::EvaluationPlan;
use crate::runner::Group;

impl Job<'_> {
    /// Also gives the pull request, if it is open and `head` is still its head.
    pub(crate) async fn pull(
        &self,
        number: u64,
        head: &str,
        base: &str,
    ) -> Result<(EvaluationPlan, Option<Pull>)> {
        let own = self.caught_up_pull(number).await?;
        // A job's result belongs to the commit and is named for the base, so it is the result of
        // every pull request that has both.
        let mut open = self.project.open_pulls().await?;
        // The list may be older than this.
        open.retain(|pull| pull.number != number);
        open.extend(own.is_open().then(|| own.clone()));
        open.retain(|pull| {
            pull.head.sha == head && [&pull.base.branch, pull.target()].contains(&base)
        });
        let number = match &open[..] {
            [only] => only.number,
            _ => number,
        };
        let mut pull = match number == own.number {
            true => own,
            false => self.read_pull(number).await?,
        };
        let mut plan = EvaluationPlan::on(head, &pull.base.branch);
        let current = (pull.is_open() && pull.head.sha == head).then(|| pull.clone());
        if open.len() > 1 {
            let mut check = self.fetch_range(head, base, &pull.base.repo.default_branch)?;
            check.pulls_with_same_head = open.iter().map(|pull| pull.number).collect();
            plan.checks.push(check);
            return Ok((plan, current));
        }
        if pull.is_upper_layer() && pull.target() == base {
            return Ok((self.layer(pull, head).await?, current));
        }
        let is_retargeted = pull.base.branch != base;
        let is_merged = pull.merged_at.is_some() && pull.head.sha == head;
        // Under a governed branch's name, only a verdict for that branch may be green.
        let is_free = (is_retargeted || is_merged) && self.is_ungoverned(base, &pull)?;
        if is_retargeted && !is_free {
            let now = &pull.base.branch;
            return Err(ActionError::Retargeted {
                base: base.into(),
                now: now.into(),
            }
            .into());
        }
        if is_merged && is_free {
            let notice = format!("pull request {number} is merged, so there is nothing to judge");
            return Ok((plan.noting(notice), None));
        }
        if is_retargeted {
            let now = &pull.base.branch;
            plan = plan.noting(format!("the base was {base}; this is the result for {now}"));
        }
        if pull.head.sha != head {
            plan = plan.noting("the pull request has moved on; this is an earlier head");
            pull.head.sha = head.into();
        }
        let mut check = self.fetch(&pull)?;
        // By now the base has the change and its tokens, so it is judged as it was merged.
        if let Some(merged) = pull.merge_commit_sha.as_ref().filter(|_| is_merged) {
            let (repo, merged) = (self.context.repo, self.commit(merged)?);
            let before = block_in_place(|| landed::base_before(repo, merged, check.head))?;
            check.base.tip = before.unwrap_or(check.base.tip);
        }
        self.add_knowing(
            &mut plan,
            check,
            &pull,
            self.known(&pull, current.is_some()),
        )
        .await?;
        Ok((plan, current))
    }

    /// Whether the default branch's rules leave `branch` out. It may have been deleted.
    pub(crate) fn is_ungoverned(&self, branch: &str, pull: &Pull) -> Result<bool> {
        let default = &pull.base.repo.default_branch;
        let mut check = self.fetch_range(&pull.head.sha, default, default)?;
        check.base.name = branch.into();
        let rules = block_in_place(|| check.rules(self.context.repo))?;
        Ok(rules.governance.is_some() && !rules.governed)
    }

    pub(crate) async fn group(&self, group: &Group) -> Result<EvaluationPlan> {
        let (base, number) =
            queue::entry_of(&group.name).ok_or_else(|| ActionError::NotAQueueBranch {
                name: group.name.clone(),
            })?;
        let pull = self.read_pull(number).await?;
        if !pull.is_open() || pull.target() != base {
            return Err(ActionError::NotQueued {
                number,
                base: base.into(),
            }
            .into());
        }
        let mut check = self.fetch_range(&pull.head.sha, base, &pull.base.repo.default_branch)?;
        check
            .narrow((self.project, self.context.repo), &pull)
            .await?;
        let parent = self.commit(&group.parent)?;
        check.queue(self.commit(&group.head)?, parent);
        let mut plan = EvaluationPlan::on(&group.head, base);
        self.add(&mut plan, check, &pull).await?;
        Ok(plan)
    }

    pub(crate) fn commit(&self, hex: &str) -> Result<Oid> {
        let fetch = || self.project.fetch_commit(self.context.repo, hex);
        Ok(block_in_place(fetch)?)
    }

    /// Brings `head` and two branches with their whole history.
    pub(crate) fn fetch_range(&self, head: &str, base: &str, default: &str) -> Result<RangeCheck> {
        let repo = self.context.repo;
        let head = repo.oid(head)?;
        let kept = [(head, "refs/snodo/head".to_owned())];
        let tips = block_in_place(|| self.project.fetch(repo, &[base, default], &kept))?;
        let [base_tip, default_tip] = tips[..] else {
            return Err(ActionError::BranchesNotNamed.into());
        };
        let (base, default) = (
            Branch::new(base, base_tip),
            Branch::new(default, default_tip),
        );
        Ok(RangeCheck::new(base, default, head))
    }

    pub(crate) fn fetch(&self, pull: &Pull) -> Result<RangeCheck> {
        let base = &pull.base;
        self.fetch_range(&pull.head.sha, &base.branch, &base.repo.default_branch)
    }

    async fn read_pull(&self, number: u64) -> Result<Pull> {
        let path = self.project.path(&format!("/pulls/{number}"));
        self.project.client.get(&path).await
    }

    /// Puts `check` in the plan with what GitHub knows about `pull`.
    pub(crate) async fn add(
        &self,
        plan: &mut EvaluationPlan,
        check: RangeCheck,
        pull: &Pull,
    ) -> Result<()> {
        self.add_knowing(plan, check, pull, Known::default()).await
    }

    async fn add_knowing(
        &self,
        plan: &mut EvaluationPlan,
        mut check: RangeCheck,
        pull: &Pull,
        known: Known<'_>,
    ) -> Result<()> {
        let repo = self.context.repo;
        if block_in_place(|| check.objection(repo))?.is_none()
            && let Some(governance) = &block_in_place(|| check.rules(repo))?.governance
        {
            let mut known = Known {
                check_runs: &self.check_runs(governance, pull).await?,
                ..known
            };
            (check.gather((self.project, repo), pull, governance, &mut known)).await?;
        }
        plan.checks.push(check);
        Ok(())
    }

    async fn await_statuses(
        &self,
        governance: &Governance,
        pull: &Pull,
        validators: &[&Validator],
    ) -> Result<()> {
        let mut backoff = self.backoff;
        if validators.is_empty() {
            return Ok(());
        }
        loop {
            let found = facts::commit_statuses(self.project, governance, &pull.head.sha).await?;
            let is_due = |it: &&Validator| found.get(&*it.id) == Some(&gate::CheckRun::Undecided);
            if !validators.iter().any(is_due) || !backoff.wait().await {
                return Ok(());
            }
        }
    }

    /// CI starts together with this job, and its end starts no workflow, so it is waited for.
    async fn check_runs(&self, governance: &Governance, pull: &Pull) -> Result<Vec<CheckRun>> {
        if !facts::uses_check_runs(governance) {
            return Ok(Vec::new());
        }
        let protocol = &governance.protocol;
        let runs_commands = self.context.commands == RunPolicy::Always;
        let awaited = (protocol.validators.iter())
            .filter(|validator| !(runs_commands && validator.kind.runs_commands()));
        let (by_status, awaited): (Vec<_>, Vec<_>) =
            awaited.partition(|validator| protocol.status_creator(validator).is_some());
        self.await_statuses(governance, pull, &by_status).await?;
        let names: Vec<_> = awaited.iter().flat_map(|v| &v.tooling.check_run).collect();
        let mut backoff = self.backoff;
        loop {
            let runs = self.project.check_runs(&pull.head.sha).await?;
            let is_due = |name: &&String| {
                let mut named = runs.iter().filter(|run| run.name == **name).peekable();
                named.peek().is_none() || named.any(|run| run.status != "completed")
            };
            if !names.iter().any(is_due) || !backoff.wait().await {
                return Ok(runs);
            }
        }
    }
}
