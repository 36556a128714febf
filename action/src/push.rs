//! What there is to judge for a push. It has happened, so a refusal here is only an alarm.

use snodo_engine::gate::Stage;
use snodo_engine::git::{self, Oid};
use snodo_engine::governance::Files;
use snodo_engine::report::{Code, Finding};
use snodo_github::api::Result;
use snodo_github::landed::{self, Landing};
use snodo_github::queue;
use tokio::task::block_in_place;

use crate::Job;
use crate::docket::{Docket, Matter};
use crate::runner::Push;

impl Job<'_> {
    pub async fn push(&self, push: &Push) -> Result<Docket> {
        let branch = push.name.strip_prefix("refs/heads/");
        let branch = branch.filter(|branch| !branch.starts_with(queue::PREFIX));
        let (Some(branch), Some(after)) = (branch, &push.after) else {
            let notice = "a tag, a deletion or a merge queue's branch is not judged on a push";
            return Ok(Docket::default().noting(notice));
        };
        let (repo, default) = (self.bench.repo, push.default_branch.as_str());
        let mut docket = Docket::on(after, branch);
        let for_default = self.fetch_matter(after, default, default)?;
        let between = |from: Oid, to: Oid| Matter {
            base: (branch.into(), from),
            default: for_default.default.clone(),
            head: to,
            stage: Stage::Merge,
            forge: None,
        };
        let (new, default_tip) = (for_default.head, for_default.default.1);

        // Asked of the default branch's rules, since the push may have changed this branch's own.
        let governs = || between(default_tip, new).rules(repo);
        if branch != default && !block_in_place(governs)?.governed {
            docket.base = default.into();
            docket.matters.push(Matter {
                stage: Stage::Push,
                ..for_default
            });
            let notice = format!("{branch} is not governed, so no approval was looked for");
            return Ok(docket.noting(notice));
        }
        let old = match &push.before {
            Some(before) if push.forced => return Ok(docket.finding(rewritten(branch, before))),
            Some(before) => self.commit(before)?,
            None if branch == default => {
                block_in_place(|| Files::in_commit(repo, new)?.govern(branch))?;
                let notice = format!("bootstrap: this push made {branch}, so nothing governed it");
                return Ok(docket.noting(notice));
            }
            None => {
                // It starts where it left the default branch.
                let forks = block_in_place(|| repo.merge_bases(default_tip, &[new]))?;
                let start = forks.first().copied().unwrap_or(default_tip);
                let has_rules = block_in_place(|| Files::in_commit(repo, start))?
                    == block_in_place(|| Files::in_commit(repo, default_tip))?;
                docket
                    .matters
                    .push(between(if has_rules { start } else { default_tip }, new));
                return Ok(docket);
            }
        };
        if !block_in_place(|| repo.is_ancestor(old, new))? {
            return Ok(docket.finding(rewritten(branch, &old.to_string())));
        }
        for Landing { from, to, pull } in self.landings(branch, old, new).await? {
            // A squash or a rebase drops the tokens, so the pull request's own commits are judged.
            let Some((pull, head)) = pull else {
                docket.matters.push(between(from, to));
                continue;
            };
            let (number, tip) = (pull.number, git::short(to));
            docket = docket.noting(format!("{tip} is judged as pull request {number}"));
            self.add(&mut docket, between(from, head), &pull).await?;
        }
        Ok(docket)
    }

    /// GitHub may announce a push before it names the pull request that was merged.
    async fn landings(&self, branch: &str, old: Oid, new: Oid) -> Result<Vec<Landing>> {
        let attribute = || landed::attribute(self.project, self.bench.repo, branch, old, new);
        let (landings, mut patience) = (attribute().await?, self.patience);
        match landings.iter().any(|landing| landing.pull.is_none()) && patience.wait().await {
            true => attribute().await,
            false => Ok(landings),
        }
    }
}

fn rewritten(branch: &str, before: &str) -> Finding {
    let message = format!("the push rewrote {branch}, which was at {before}");
    let hint = "put that commit back, and block force pushes in the branch's ruleset";
    Finding::new(Code::HistoryRewritten, message, hint)
}
