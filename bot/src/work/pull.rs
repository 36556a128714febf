//! Evaluates one pull request.

use std::time::Duration;

use snodo_engine::Error;
use snodo_engine::gate::{Forge, ForgeResolution, Running};
use snodo_engine::git::Oid;
use snodo_engine::governance::Governance;
use snodo_engine::report::{Code, Finding, Report};
use snodo_github::api::model::{CheckRun, Pull};
use snodo_github::api::{Fault, Result};
use snodo_github::case::{Branch, Case, Rules};
use snodo_github::facts::{self, Known};
use snodo_github::show::Check;
use tokio::task::block_in_place;

use super::commands::Commands;
use super::publish::{COULD_NOT_CHECK, Published};
use super::{Task, failure};
use crate::mirrors::Mirror;
use crate::store::{Handled, Next};

/// Where the mirror keeps each pull request's head.
pub(super) const PULL_REFS: &str = "refs/snodo/pulls/";

const HOUR: Duration = Duration::from_secs(3600);

/// Trouble is tried this often before it shows on a head that has no run yet. The repository may
/// turn out to have no protocol, and an absent check blocks a merge as well as a red one.
const QUIET_ATTEMPTS: u32 = 3;

pub(super) async fn run(task: &Task<'_>, number: u64) -> Result<Next> {
    let store = &task.bot.store;
    // First, so that the sweep comes back to it if every attempt fails.
    store.unsettle(task.place.id, number).await?;
    let Some(pull) = task.project.pull(number).await? else {
        store.close_pull(task.place.id, number).await?;
        return Ok(Next::Done);
    };
    // The name may have passed to another repository since the event.
    if pull.base.repo.id != task.place.id {
        return Ok(Next::Done);
    }
    store.place_pull(task.place, &pull).await?;
    if !pull.is_open() {
        let comments = task.project.comments(&pull).await?;
        let mut commands = Commands::read(task, &pull, &comments).await?;
        commands.refuse_as_closed().await?;
        commands.answer().await?;
        return Ok(Next::Done);
    }
    let seen = store.pull(task.place.id, number).await?;
    let was_stuck = seen.is_some_and(|seen| seen.outcome == COULD_NOT_CHECK);
    let mut decided = false;
    let result = evaluate(task, &pull, &mut decided).await;
    if let Err(fault) = &result
        && !decided
        && !matches!(fault, Fault::Limited(_))
        && fault.status() != Some(401)
    {
        // A green run from before must not stand while nothing is known.
        let report = Report::from(Finding::from(Error::from(fault.clone())));
        let runs = task.project.check_runs(&pull.head.sha).await;
        let none_is_ours =
            |runs: &Vec<CheckRun>| Check::ours(runs, task.bot.app.id, &pull.base.branch).is_empty();
        if task.job.attempts < QUIET_ATTEMPTS && runs.as_ref().is_ok_and(none_is_ours) {
            return result;
        }
        let runs = runs.unwrap_or_default();
        let published = task.publish(&pull, &report, (&runs, false), None, &mut decided);
        if let Err(limited @ Fault::Limited(_)) = published.await {
            return Err(limited);
        }
    }
    match result {
        // Lasting trouble, retried for each pull request in each sweep, would spend the rate limit.
        Err(_) if was_stuck && decided && task.job.background && task.job.attempts == 1 => {
            Ok(Next::Done)
        }
        other => other,
    }
}

/// A pull request's commits in the mirror.
pub(super) struct Fetched<'a> {
    pub mirror: Mirror<'a>,
    pub base: Oid,
    pub default: Oid,
    pub head: Oid,
}

impl<'a> Task<'a> {
    pub(super) async fn fetch(&self, pull: &Pull) -> Result<Fetched<'a>> {
        let mirror = self.bot.mirrors.get(self.place.id).await?;
        // By id, since the pull request's ref can lag behind the API.
        let head = mirror.repo.oid(&pull.head.sha)?;
        let kept = [(head, format!("{PULL_REFS}{}", pull.number))];
        let branches = [pull.base.branch.as_str(), &pull.base.repo.default_branch];
        let [base, default] = mirror.fetch(&self.project, &branches, &kept).await?[..] else {
            return Err(failure("git did not name the branches"));
        };
        Ok(Fetched {
            mirror,
            base,
            default,
            head,
        })
    }

    /// GitHub's facts about `pull`, with what the store remembers of its reviews and resolutions,
    /// and notices for the report.
    pub(super) async fn facts(
        &self,
        pull: &Pull,
        case: Case<'_>,
        check_runs: &[CheckRun],
        handled: &[Handled],
        logins: Vec<String>,
    ) -> Result<(Forge, Vec<String>)> {
        let (store, id) = (&self.bot.store, self.place.id);
        let recorded = store.reviews(id, pull.number).await?;
        let mut known = Known {
            reviews: recorded.clone(),
            resolutions: handled.iter().filter_map(resolution).collect(),
            check_runs,
            logins,
            notices: Vec::new(),
        };
        let forge = facts::gather(&self.project, pull, case, &mut known).await?;
        for (review, reviewed) in &known.reviews {
            if recorded.get(review) != Some(reviewed) {
                store
                    .record_review(id, pull.number, *review, reviewed)
                    .await?;
            }
        }
        Ok((forge, known.notices))
    }

    pub(super) fn case<'c>(
        &'c self,
        mirror: &'c Mirror<'_>,
        (base, head): (Oid, Oid),
        governance: Option<&'c Governance>,
    ) -> Case<'c> {
        Case {
            repo: &mirror.repo,
            host: &self.bot.host,
            commands: Running::Never,
            models: self.bot.models(),
            base,
            head,
            governance,
        }
    }
}

impl Fetched<'_> {
    pub fn rules(&self, pull: &Pull) -> Result<Rules> {
        let base = Branch {
            name: &pull.base.branch,
            tip: self.base,
        };
        let default = Branch {
            name: &pull.base.repo.default_branch,
            tip: self.default,
        };
        Ok(block_in_place(|| {
            Rules::read(&self.mirror.repo, base, default)
        })?)
    }
}

pub(super) fn resolution(handled: &Handled) -> Option<ForgeResolution> {
    let (change, ruling) = handled.resolution.clone()?;
    Some(ForgeResolution {
        login: handled.login.clone(),
        change,
        ruling,
    })
}

/// `decided` is set once the check run shows this evaluation's result.
async fn evaluate(task: &Task<'_>, pull: &Pull, decided: &mut bool) -> Result<Next> {
    let (store, id) = (&task.bot.store, task.place.id);
    let fetched = task.fetch(pull).await?;
    let rules = fetched.rules(pull)?;
    let governance = rules.governance.as_ref();
    let case = task.case(&fetched.mirror, (fetched.base, fetched.head), governance);
    if rules.governed {
        store
            .follow_branch(id, &pull.base.branch, &fetched.base.to_string())
            .await?;
    }
    // Before the runs are read, so that one which ends afterwards nudges this job.
    let uses_check_runs = governance.is_some_and(facts::uses_check_runs);
    store
        .watch_check_runs(id, pull.number, uses_check_runs)
        .await?;
    let project = &task.project;
    let (runs, comments) =
        tokio::try_join!(project.check_runs(&pull.head.sha), project.comments(pull))?;
    let mut commands = Commands::read(task, pull, &comments).await?;
    let ours = Check::ours(&runs, task.bot.app.id, &pull.base.branch);
    let ungoverned = block_in_place(|| case.is_ungoverned())?;
    // A required check that is absent blocks the merge, so silence is safe.
    let has_no_say = ungoverned && ours.is_empty();
    // GitHub calls a pull request merged only some time after its head is pushed to the base. It
    // would pass as an empty change by then, and the audit log would miss the bypass.
    let has_landed =
        !ours.is_empty() && block_in_place(|| case.repo.is_ancestor(case.head, case.base))?;
    if (has_no_say || has_landed) && commands.logins().is_empty() {
        commands.answer().await?;
        store
            .settle(id, pull, rest(pull, &Report::default(), false))
            .await?;
        return Ok(Next::Done);
    }

    let (mut forge, notices) =
        (task.facts(pull, case, &runs, &commands.handled, commands.logins())).await?;
    let mut report = block_in_place(|| case.judge(Some(&forge)));
    let forced = commands
        .before_the_check(case, &mut forge, &mut report)
        .await?;
    report.notices.extend(notices);
    if let Some(finding) = shared_head(task, pull).await? {
        report = finding.into();
    }
    let comments = Some(comments.as_slice());
    let published = task.publish(pull, &report, (&runs, forced), comments, decided);
    if published.await? == Published::Outdated {
        return Ok(Next::Repeat(Duration::ZERO));
    }
    let merged = commands.merge(governance, &forge, &report, &ours).await?;
    commands.answer().await?;
    store
        .settle(id, pull, rest(pull, &report, uses_check_runs))
        .await?;
    let trouble = report
        .findings
        .iter()
        .find(|f| f.code == Code::CouldNotCheck);
    match trouble.filter(|_| !ungoverned) {
        Some(finding) => Err(Error::new(&finding.message, &finding.hint).into()),
        None if merged == Published::Outdated => Ok(Next::Repeat(Duration::ZERO)),
        None => Ok(Next::Done),
    }
}

/// A check belongs to a commit. Pull requests with one head and one base would lend each other
/// their results, so none of them is green, and all show the same words.
async fn shared_head(task: &Task<'_>, pull: &Pull) -> Result<Option<Finding>> {
    let mut numbers = vec![pull.number];
    for other in task
        .bot
        .store
        .pulls_on(task.place.id, &pull.head.sha)
        .await?
    {
        if other.number != pull.number && other.base == pull.base.branch {
            let twin = task.project.pull(other.number).await?;
            numbers.extend(
                twin.filter(|twin| twin.stands_as(pull))
                    .map(|twin| twin.number),
            );
        }
    }
    numbers.sort_unstable();
    let listed: Vec<String> = numbers.iter().map(u64::to_string).collect();
    let message = format!(
        "pull requests {} have the same head and base",
        listed.join(" and ")
    );
    Ok((numbers.len() > 1).then(|| Finding::new(Code::HeadShared, message, "close all but one")))
}

/// How long the sweep may take `report` as still true while the pull request shows no change.
fn rest(pull: &Pull, report: &Report, uses_check_runs: bool) -> Duration {
    let updated = pull.updated_at.parse::<jiff::Timestamp>().ok();
    // `updated_at` counts whole seconds on another clock, so a recent one may hide a second event.
    let is_old = updated.is_some_and(|at| jiff::Timestamp::now().as_second() - at.as_second() > 60);
    let outside = |f: &Finding| matches!(f.code, Code::CouldNotCheck | Code::HeadShared);
    match () {
        () if !is_old || uses_check_runs || report.findings.iter().any(outside) => Duration::ZERO,
        () if report.passes() => HOUR,
        () => 6 * HOUR,
    }
}
