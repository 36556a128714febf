//! What there is to judge for a pull request, by itself or in a merge group.

use snodo_engine::Error;
use snodo_engine::gate::{Running, Stage};
use snodo_engine::git::Oid;
use snodo_engine::governance::Governance;
use snodo_engine::report::{Code, Finding};
use snodo_github::api::Result;
use snodo_github::api::model::{CheckRun, Pull};
use snodo_github::facts::{self, Known};
use snodo_github::{landed, queue};
use tokio::task::block_in_place;

use crate::Job;
use crate::docket::{Docket, Matter};
use crate::runner::Group;

impl Job<'_> {
    /// Also gives the pull request, if it is open and `head` is still its head.
    pub async fn pull(
        &self,
        number: u64,
        head: &str,
        base: &str,
    ) -> Result<(Docket, Option<Pull>)> {
        // A job's result belongs to the commit and is named for the base, so it is the result of
        // every pull request that has both.
        let mut open = self.project.open_pulls().await?;
        open.retain(|pull| pull.head.sha == head && pull.base.branch == base);
        let number = match &open[..] {
            [only] => only.number,
            _ => number,
        };
        let mut pull = self.read_pull(number).await?;
        let mut docket = Docket::on(head, &pull.base.branch);
        let current = (pull.is_open() && pull.head.sha == head).then(|| pull.clone());
        if open.len() > 1 {
            return Ok((docket.finding(shared_head(&open)), current));
        }
        let is_retargeted = pull.base.branch != base;
        let is_merged = pull.merged_at.is_some() && pull.head.sha == head;
        // Under a governed branch's name, only a verdict for that branch may be green.
        let is_free = (is_retargeted || is_merged) && self.is_ungoverned(base, &pull)?;
        if is_retargeted && !is_free {
            let now = &pull.base.branch;
            let message = format!("this run is for {base}, but the pull request is now for {now}");
            let hint = format!("go by the run for {now}; if there is none, push or review again");
            return Err(Error::new(message, hint).into());
        }
        if is_merged && is_free {
            let notice = format!("pull request {number} is merged, so there is nothing to judge");
            return Ok((docket.noting(notice), None));
        }
        if is_retargeted {
            let now = &pull.base.branch;
            docket = docket.noting(format!("the base was {base}; this is the result for {now}"));
        }
        if pull.head.sha != head {
            docket = docket.noting("the pull request has moved on; this is an earlier head");
            pull.head.sha = head.into();
        }
        let mut matter = self.fetch(&pull)?;
        // By now the base has the change and its tokens, so it is judged as it was merged.
        if let Some(merged) = pull.merge_commit_sha.as_ref().filter(|_| is_merged) {
            let (repo, merged) = (self.bench.repo, self.commit(merged)?);
            let before = block_in_place(|| landed::base_before(repo, merged, matter.head))?;
            matter.base.1 = before.unwrap_or(matter.base.1);
        }
        self.add(&mut docket, matter, &pull).await?;
        Ok((docket, current))
    }

    /// Whether the default branch's rules leave `branch` out. It may have been deleted.
    fn is_ungoverned(&self, branch: &str, pull: &Pull) -> Result<bool> {
        let default = &pull.base.repo.default_branch;
        let mut matter = self.fetch_matter(&pull.head.sha, default, default)?;
        matter.base.0 = branch.into();
        let rules = block_in_place(|| matter.rules(self.bench.repo))?;
        Ok(rules.governance.is_some() && !rules.governed)
    }

    pub async fn group(&self, group: &Group) -> Result<Docket> {
        let unknown = |cause: String| Error::new(cause, "add the pull request to the queue again");
        let (base, number) = queue::entry_of(&group.name)
            .ok_or_else(|| unknown(format!("`{}` names no pull request", group.name)))?;
        let pull = self.read_pull(number).await?;
        if !pull.is_open() || pull.base.branch != base {
            return Err(unknown(format!("pull request {number} is not open for {base}")).into());
        }
        let mut matter = self.fetch(&pull)?;
        // The rules are those that will govern when the entries ahead of this one have landed.
        matter.base.1 = self.commit(&group.parent)?;
        let (repo, commit) = (self.bench.repo, self.commit(&group.head)?);
        let mut docket = Docket::on(&group.head, base);
        match block_in_place(|| queue::objection(repo, commit, matter.base.1, matter.head))? {
            Some(objection) => docket = docket.finding(objection),
            None => self.add(&mut docket, matter, &pull).await?,
        }
        Ok(docket)
    }

    pub fn commit(&self, hex: &str) -> Result<Oid> {
        let fetch = || self.project.fetch_commit(self.bench.repo, hex);
        Ok(block_in_place(fetch)?)
    }

    /// Brings `head` and two branches with their whole history.
    pub fn fetch_matter(&self, head: &str, base: &str, default: &str) -> Result<Matter> {
        let repo = self.bench.repo;
        let head = repo.oid(head)?;
        let kept = [(head, "refs/snodo/head".to_owned())];
        let tips = block_in_place(|| self.project.fetch(repo, &[base, default], &kept))?;
        let [base_tip, default_tip] = tips[..] else {
            return Err(Error::new("git did not name the branches", "run the job again").into());
        };
        Ok(Matter {
            base: (base.into(), base_tip),
            default: (default.into(), default_tip),
            stage: Stage::Merge,
            forge: None,
            head,
        })
    }

    fn fetch(&self, pull: &Pull) -> Result<Matter> {
        let base = &pull.base;
        self.fetch_matter(&pull.head.sha, &base.branch, &base.repo.default_branch)
    }

    async fn read_pull(&self, number: u64) -> Result<Pull> {
        let path = self.project.path(&format!("/pulls/{number}"));
        self.project.client.get(&path).await
    }

    /// Puts `matter` on the docket with what GitHub knows about `pull`.
    pub async fn add(&self, docket: &mut Docket, mut matter: Matter, pull: &Pull) -> Result<()> {
        let rules = block_in_place(|| matter.rules(self.bench.repo))?;
        if let Some(governance) = &rules.governance {
            let mut known = Known {
                check_runs: &self.check_runs(governance, pull).await?,
                ..Known::default()
            };
            let case = matter.case(self.bench, Some(governance));
            let forge = facts::gather(self.project, pull, case, &mut known).await?;
            for notice in known.notices {
                docket.report.notice(notice);
            }
            matter.forge = Some(forge);
        }
        docket.matters.push(matter);
        Ok(())
    }

    /// CI starts together with this job, and its end starts no workflow, so it is waited for.
    async fn check_runs(&self, governance: &Governance, pull: &Pull) -> Result<Vec<CheckRun>> {
        if !facts::uses_check_runs(governance) {
            return Ok(Vec::new());
        }
        let protocol = &governance.protocol;
        let runs_commands = self.bench.commands == Running::Always;
        let awaited = (protocol.validators.iter())
            .filter(|validator| !(runs_commands && validator.kind.runs_commands()));
        let names: Vec<_> = awaited.flat_map(|v| &v.tooling.check_run).collect();
        let mut patience = self.patience;
        loop {
            let runs = self.project.check_runs(&pull.head.sha).await?;
            let is_due = |name: &&String| {
                let mut named = runs.iter().filter(|run| run.name == **name).peekable();
                named.peek().is_none() || named.any(|run| run.status != "completed")
            };
            if !names.iter().any(is_due) || !patience.wait().await {
                return Ok(runs);
            }
        }
    }
}

fn shared_head(pulls: &[Pull]) -> Finding {
    let mut numbers: Vec<u64> = pulls.iter().map(|pull| pull.number).collect();
    numbers.sort_unstable();
    let numbers: Vec<String> = numbers.iter().map(u64::to_string).collect();
    let message = format!(
        "pull requests {} have the same head and base, and would share this result",
        numbers.join(" and ")
    );
    let hint = "close all but one, or give each a branch and an empty commit of its own";
    Finding::new(Code::HeadShared, message, hint)
}
