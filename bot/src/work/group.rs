//! Evaluates a merge group: the pull request again, against the queue's base.

use std::time::Duration;

use snodo_engine::Error;
use snodo_engine::report::{Finding, Report};
use snodo_github::api::Result;
use snodo_github::api::model::Pull;
use snodo_github::show::Check;
use tokio::task::block_in_place;

use super::Task;
use super::lag::Read;
use super::publish::{Published, decision};
use super::pull::known;
use crate::job::Group;
use crate::store::Next;

/// A red check ejects the pull request, so passing trouble is tried this often before it shows.
const QUIET_ATTEMPTS: u32 = 4;

pub(super) async fn run(task: &Task<'_>, group: &Group) -> Result<Next> {
    let is_queued = |pull: &Pull| pull.is_open() && pull.target() == group.base;
    let pull = match task.read_pull(group.number).await? {
        // If the API stays behind, the pull request cannot be checked, and its group says so.
        Read::Current(pull) | Read::Announced(pull) if is_queued(&pull) => pull,
        _ => return Ok(Next::Done),
    };
    let Some(parent) = parent_of(task, group).await? else {
        return Ok(Next::Done);
    };
    let group = &Group {
        parent: Some(parent.clone()),
        ..group.clone()
    };
    // Before anything is read, so that a later change of the pull request's result runs this job again.
    task.bot.store.note_group(task.place.id, group).await?;
    let patient = task.job.attempts < QUIET_ATTEMPTS;
    let report = match judge(task, &group.head, &parent, &pull).await {
        Ok(None) => return Ok(Next::Done),
        Ok(Some(report)) => report,
        Err(error) if patient => return Err(error),
        Err(error) => Report::from(Finding::from(Error::from(error))),
    };
    if report.could_not_check() && patient {
        return Err(super::failure("the gate could not check the merge group"));
    }
    // Unless a pass has to be taken back, a red check can wait for what is about to show.
    let runs = task.check_runs(&group.head).await?;
    if !report.passes() && Check::ours(&runs, task.bot.app.id, &group.base).is_empty() {
        task.wait_if_behind()?;
    }
    let check = task.view(&report, &group.head, &group.base).check();
    if task.is_new(&check, &runs, &group.base) {
        if task.is_outdated().await? {
            return Ok(Next::Repeat(Duration::ZERO));
        }
        let mut data = decision(&pull, &report);
        data["merge_group"] = group.head.clone().into();
        task.bot.store.record(task.event("decision", data)).await?;
        if task.post(check, &pull, &report).await? == Published::Outdated {
            return Ok(Next::Repeat(Duration::ZERO));
        }
    }
    Ok(Next::Done)
}

/// None for a branch that only looks like a group.
async fn parent_of(task: &Task<'_>, group: &Group) -> Result<Option<String>> {
    if group.parent.is_some() {
        return Ok(group.parent.clone());
    }
    let entry = task.project.queue_entry(group.number).await?;
    Ok(entry.and_then(|(head, parent)| (head == group.head).then_some(parent)))
}

/// None where there is no protocol.
async fn judge(task: &Task<'_>, group: &str, parent: &str, pull: &Pull) -> Result<Option<Report>> {
    let revisions = [&pull.base.repo.default_branch, parent, group];
    if !task.may_have_protocol(&revisions).await? {
        return Ok(None);
    }
    let (mirror, mut check) = task.fetch(pull).await?;
    let repo = &mirror.repo;
    let fetch = |hex: &str| block_in_place(|| task.project.fetch_commit(repo, hex));
    check.narrow((&task.project, repo), pull).await?;
    check.queue(fetch(group)?, fetch(parent)?);
    if block_in_place(|| check.objection(repo))?.is_none() {
        let rules = block_in_place(|| check.rules(repo))?;
        if block_in_place(|| check.has_no_protocol(repo, &rules))? {
            return Ok(None);
        }
        let runs = task.check_runs(&pull.head.sha).await?;
        let handled = task.bot.store.commands(task.place.id, pull.number).await?;
        let (governance, known) = (rules.governance.as_ref(), known(&runs, &handled));
        (task.gather(&mut check, repo, pull, governance, known)).await?;
    }
    let context = task.context(&mirror);
    Ok(Some(block_in_place(|| {
        snodo_forge::evaluate(&check, context)
    })))
}
