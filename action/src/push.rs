//! What there is to judge for a push. It has happened, so a refusal here is only an alarm.

use snodo_engine::gate::{RunPolicy, Stage};
use snodo_engine::git;
use snodo_engine::git::Oid;
use snodo_engine::governance::Files;
use snodo_engine::report::{Code, Finding};
use snodo_forge::landed::Landing;
use snodo_forge::{
    Branch, GateContext, RangeCheck, Rules, follows_parent, landed, queue, start_objection,
    tag_objection,
};
use snodo_github::api::Result;
use tokio::task::block_in_place;

use crate::error::ActionError;
use crate::job::Job;
use crate::plan::EvaluationPlan;
use crate::runner::Push;

impl Job<'_> {
    pub(crate) async fn push(&self, push: &Push) -> Result<EvaluationPlan> {
        if let Some(tag) = push.name.strip_prefix("refs/tags/") {
            return self.tag(tag, push).await;
        }
        let branch = push.name.strip_prefix("refs/heads/");
        let branch = branch.filter(|branch| !branch.starts_with(queue::PREFIX));
        let (Some(branch), Some(after)) = (branch, &push.after) else {
            let notice = "a deletion or a merge queue's branch is not judged on a push";
            return Ok(EvaluationPlan::default().noting(notice));
        };
        let (repo, default) = (self.context.repo, push.default_branch.as_str());
        let mut plan = EvaluationPlan::on(after, branch);
        let for_default = self.fetch_range(after, default, default)?;
        let (new, default_tip) = (for_default.head, for_default.default.tip);

        // Asked of the default branch's rules before the push, since it may have changed any others.
        let before = match &push.before {
            Some(before) if branch == default && !push.forced => Some(self.commit(before)?),
            _ => None,
        };
        let base = Branch::new(branch, before.unwrap_or(default_tip));
        let rules = || Rules::read(repo, &base, &for_default.default, Some(new));
        let is_free = (branch != default || before.is_some()) && {
            let rules = block_in_place(rules)?;
            !rules.governed && (branch != default || rules.governance.is_some())
        };
        let stage = if is_free { Stage::Push } else { Stage::Merge };
        if is_free {
            plan = plan.noting(format!(
                "{branch} is not governed, so no approval was looked for"
            ));
        }
        let between = |from: Oid, to: Oid| RangeCheck {
            stage,
            ..RangeCheck::new(Branch::new(branch, from), for_default.default.clone(), to)
        };
        if is_free && branch != default {
            plan.base = default.into();
            let mut check = RangeCheck {
                stage,
                ..for_default
            };
            check.context.takes_unfinished = true;
            self.add_direct(&mut plan, check, branch).await?;
            return Ok(plan);
        }
        let old = match &push.before {
            Some(before) if push.forced => return Ok(plan.finding(rewritten(branch, before))),
            Some(before) => self.commit(before)?,
            None if branch == default => {
                block_in_place(|| Files::in_commit(repo, new)?.govern(branch))?;
                let notice = format!("bootstrap: this push made {branch}, so nothing governed it");
                return Ok(plan.noting(notice));
            }
            None => {
                let (source, created) = ((self.project, repo), Branch::new(branch, new));
                let start = match start_objection(source, &for_default.default, &created).await? {
                    Ok(start) => start,
                    Err(finding) => return Ok(plan.finding(finding)),
                };
                let has_rules = block_in_place(|| Files::in_commit(repo, start))?
                    == block_in_place(|| Files::in_commit(repo, default_tip))?;
                let check = between(if has_rules { start } else { default_tip }, new);
                plan.moved = has_rules.then(|| between(start, new));
                self.add_direct(&mut plan, check, branch).await?;
                return Ok(plan);
            }
        };
        if !block_in_place(|| repo.is_ancestor(old, new))? {
            return Ok(plan.finding(rewritten(branch, &old.to_string())));
        }
        if let Some(parent) = follows_parent(self.project, repo, branch, new).await? {
            return Ok(plan.noting(format!("this only catches up with {parent}")));
        }
        plan.moved = (!is_free).then(|| between(old, new));
        for Landing { from, to, pull } in self.landings(branch, (old, new), between).await? {
            // A squash or a rebase drops the tokens, so the pull request's own commits are judged.
            let Some((pull, head)) = pull else {
                self.add_direct(&mut plan, between(from, to), branch)
                    .await?;
                continue;
            };
            let (number, tip) = (pull.number, git::short(to));
            plan = plan.noting(format!("{tip} is judged as pull request {number}"));
            self.add_landed(&mut plan, between(from, head), &pull, to)
                .await?;
        }
        Ok(plan)
    }

    pub(crate) async fn add_direct(
        &self,
        plan: &mut EvaluationPlan,
        mut check: RangeCheck,
        branch: &str,
    ) -> Result<()> {
        check
            .survey(self.project, self.context.repo, branch)
            .await?;
        plan.checks.push(check);
        Ok(())
    }

    async fn tag(&self, name: &str, push: &Push) -> Result<EvaluationPlan> {
        let (repo, default) = (self.context.repo, push.default_branch.as_str());
        let tip = block_in_place(|| self.project.fetch(repo, &[default], &[]))?.pop();
        let default = Branch::new(default, tip.ok_or(ActionError::BranchesNotNamed)?);
        let (tag, after) = ((name, push.before.is_some()), push.after.as_deref());
        let plan = EvaluationPlan::on(after.unwrap_or_default(), name);
        Ok(
            match tag_objection((self.project, repo), &default, tag, after).await? {
                Some(finding) => plan.finding(finding),
                None => plan.noting(
                    "a tag is not judged, except by gate.tags, which has nothing against this one",
                ),
            },
        )
    }

    /// GitHub may announce a push before it names the pull request that was merged. So commits
    /// that would not pass by themselves raise the alarm only after a wait.
    async fn landings(
        &self,
        branch: &str,
        (old, new): (Oid, Oid),
        between: impl Fn(Oid, Oid) -> RangeCheck,
    ) -> Result<Vec<Landing>> {
        let attribute = || landed::attribute(self.project, self.context.repo, branch, old, new);
        let (mut landings, mut backoff) = (attribute().await?, self.backoff.for_lag());
        let mut direct = EvaluationPlan::default();
        for landing in landings.iter().filter(|landing| landing.pull.is_none()) {
            let check = between(landing.from, landing.to);
            self.add_direct(&mut direct, check, branch).await?;
        }
        let running_nothing = GateContext {
            commands: RunPolicy::Never,
            models: RunPolicy::Never,
            ..self.context
        };
        if !block_in_place(|| direct.judge(running_nothing)).passes() {
            while landings.iter().any(|landing| landing.pull.is_none()) && backoff.wait().await {
                landings = attribute().await?;
            }
        }
        Ok(landings)
    }
}

fn rewritten(branch: &str, before: &str) -> Finding {
    let message = format!("the push rewrote {branch}, which was at {before}");
    let hint = "put that commit back, and block force pushes in the branch's ruleset";
    Finding::new(Code::HistoryRewritten, message, hint)
}
