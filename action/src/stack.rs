//! What there is to judge for an upper layer of a stack. The Action remembers no result, so it
//! judges the layers below as well.

use snodo_engine::git::Oid;
use snodo_forge::{RangeCheck, landed, stack};
use snodo_github::api::Result;
use snodo_github::api::model::Pull;
use tokio::task::block_in_place;

use crate::job::Job;
use crate::plan::EvaluationPlan;

impl Job<'_> {
    /// For the trunk, with `head` as the head of `pull`.
    pub(crate) async fn layer(&self, mut pull: Pull, head: &str) -> Result<EvaluationPlan> {
        let mut plan = EvaluationPlan::on(head, pull.target());
        let is_merged = pull.merged_at.is_some() && pull.head.sha == head;
        pull.head.sha = head.into();
        let mut check = self.fetch_range(head, pull.target(), &pull.base.repo.default_branch)?;
        if let Some(merged) = pull.merge_commit_sha.as_ref().filter(|_| is_merged) {
            let (repo, merged) = (self.context.repo, self.commit(merged)?);
            let before = block_in_place(|| landed::base_before(repo, merged, check.head))?;
            check.base.tip = before.unwrap_or(check.base.tip);
        }
        self.add_with_layers_below(&mut plan, check, &pull).await?;
        // A workflow from before stacks names this job for the base, whose rules then count too.
        if !is_merged && !self.is_ungoverned(&pull.base.branch, &pull)? {
            self.add(&mut plan, self.fetch(&pull)?, &pull).await?;
        }
        Ok(plan)
    }

    /// For `pull`, whose merge moved the base of `check` to `to`, alone or with the layers below.
    pub(crate) async fn add_landed(
        &self,
        plan: &mut EvaluationPlan,
        mut check: RangeCheck,
        pull: &Pull,
        to: Oid,
    ) -> Result<()> {
        let source = (self.project, self.context.repo);
        let below = check.with_layers_landed(source, pull, to).await?;
        self.add_layers(plan, (check, pull), below).await
    }

    async fn add_with_layers_below(
        &self,
        plan: &mut EvaluationPlan,
        mut check: RangeCheck,
        pull: &Pull,
    ) -> Result<()> {
        let source = (self.project, self.context.repo);
        let below = check.with_layers_below(source, pull).await?;
        self.add_layers(plan, (check, pull), below).await
    }

    async fn add_layers(
        &self,
        plan: &mut EvaluationPlan,
        (check, pull): (RangeCheck, &Pull),
        below: Vec<(Pull, RangeCheck)>,
    ) -> Result<()> {
        self.add(plan, check, pull).await?;
        for (lower, check) in below {
            // It is either given up, or merged and about to be taken from under this one.
            if pull.is_open() && !lower.is_open() {
                plan.report.findings.push(stack::waits_for(lower.number));
                break;
            }
            self.add(plan, check, &lower).await?;
        }
        Ok(())
    }
}
