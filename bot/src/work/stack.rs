//! The layers of a stack, each of which passes only if the one below it does.

use snodo_engine::Error;
use snodo_engine::git::Repo;
use snodo_engine::report::Finding;
use snodo_forge::stack::{judged_for, waits_for};
use snodo_forge::{Branch, RangeCheck, Rules};
use snodo_github::api::model::{CheckRun, Pull};
use snodo_github::api::{Layer, Result};
use snodo_github::show::Check;
use tokio::task::block_in_place;

use super::Task;
use super::publish::decision;
use super::pull::known;

impl Task<'_> {
    /// Whether the last decision on `pull`, as it stands, was a pass.
    pub(super) async fn has_passed(&self, pull: &Pull) -> Result<bool> {
        self.is_green(pull.number, &pull.head.sha, pull.target())
            .await
    }

    async fn is_green(&self, number: u64, head: &str, trunk: &str) -> Result<bool> {
        let seen = self.bot.store.pull(self.place.id, number).await?;
        Ok(seen.is_some_and(|it| it.head == head && it.base == trunk && it.outcome == "pass"))
    }

    /// What the layer `below` has against `pull`. Its last decision stands for all beneath it, so
    /// that an evaluation costs the same at any height.
    pub(super) async fn awaited(&self, pull: &Pull, below: &Layer) -> Result<Option<Finding>> {
        // No event follows when the stack's list catches up with a layer's closing or reopening.
        let seen = self.bot.store.pull(self.place.id, below.number).await?;
        self.note_behind(seen.is_some_and(|it| it.is_open != below.is_open()));
        let passes = self.is_green(below.number, &below.head.sha, pull.target());
        Ok((below.is_abandoned() || !passes.await?).then(|| waits_for(below.number)))
    }

    /// A pass for a governed base, from before `pull` joined its stack, is no longer kept up to
    /// date. It would count again as soon as the stack is dissolved, of which no event tells.
    pub(super) async fn withdraw_pass_for_base(
        &self,
        pull: &Pull,
        repo: &Repo,
        RangeCheck { default, .. }: &RangeCheck,
        runs: &[CheckRun],
    ) -> Result<()> {
        let base = &pull.base.branch;
        let last = Check::ours(runs, self.bot.app.id, base).pop();
        let is_its_pass = last.is_some_and(|run| {
            let id = run.external_id.as_deref().and_then(Check::read_id);
            run.conclusion.as_deref() == Some("success")
                && id.is_some_and(|(number, _)| number == pull.number)
        });
        // The default branch's rules alone say which branches are governed.
        let rules = || Rules::read(repo, &Branch::new(base, default.tip), default, None);
        if !pull.is_upper_layer() || !is_its_pass || !block_in_place(rules)?.governed {
            return Ok(());
        }
        let report = judged_for(pull.target()).into();
        let mut data = decision(pull, &report);
        data["base"] = base.clone().into();
        self.bot.store.record(self.event("decision", data)).await?;
        let check = self.view(&report, &pull.head.sha, base).check();
        self.post(check, pull, &report).await.map(drop)
    }

    /// That one does the same in turn, if its result changes.
    pub(super) async fn judge_layer_above(&self, pull: &Pull) -> Result<()> {
        if let Some(above) = self.project.layers_above(pull).await?.first() {
            let request = self.place.pull(above.number);
            self.bot.store.enqueue(&[request]).await?;
        }
        Ok(())
    }

    /// Judges every layer that would be merged with `pull` afresh, and gives the first objection.
    pub(super) async fn objection_below(&self, pull: &Pull) -> Result<Option<Finding>> {
        if !pull.is_upper_layer() {
            return Ok(None);
        }
        let (mirror, mut top) = self.fetch(pull).await?;
        let (project, repo) = (&self.project, &mirror.repo);
        let governance = block_in_place(|| top.rules(repo))?.governance;
        for (lower, mut check) in top.with_layers_below((project, repo), pull).await? {
            let handled = self.bot.store.commands(self.place.id, lower.number).await?;
            let runs = self.check_runs(&lower.head.sha).await?;
            let known = known(&runs, &handled);
            (self.gather(&mut check, repo, &lower, governance.as_ref(), known)).await?;
            let mut report =
                block_in_place(|| snodo_forge::evaluate(&check, self.context(&mirror)));
            let is_trouble = report.could_not_check();
            match report.findings.pop() {
                Some(trouble) if is_trouble => return Err(Error::from(trouble).into()),
                Some(finding) => return Ok(Some(finding)),
                None => {}
            }
        }
        Ok(None)
    }
}
