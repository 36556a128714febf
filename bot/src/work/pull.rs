//! Evaluates one pull request.

use std::time::Duration;

use snodo_engine::Error;
use snodo_engine::gate::RunPolicy;
use snodo_engine::git::Repo;
use snodo_engine::governance::Governance;
use snodo_engine::report::{Code, Finding, Report};
use snodo_forge::{Branch, GateContext, RangeCheck};
use snodo_github::announced::{Announcement, Change};
use snodo_github::api::model::{CheckRun, Pull};
use snodo_github::api::{ApiError, Result};
use snodo_github::facts;
use snodo_github::facts::Known;
use snodo_github::show::Check;
use tokio::task::block_in_place;

use super::commands::{Commands, resolution};
use super::lag::Read;
use super::publish::{COULD_NOT_CHECK, Existing, Published, Repost};
use super::{Task, evidence, failure, is_long_past};
use crate::error::BotError;
use crate::mirrors::Mirror;
use crate::store::{Handled, Next, Topic};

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
    let pull = match task.read_pull(number).await? {
        Read::Current(pull) => pull,
        Read::Announced(pull) => {
            store.place_pull(task.place, &pull).await?;
            if pull.is_open() {
                task.withdraw_pass(&pull).await?;
            }
            return Err(BotError::ApiBehind.into());
        }
        Read::Gone => {
            store.close_pull(task.place.id, number).await?;
            return Ok(Next::Done);
        }
    };
    // The name may have passed to another repository since the event.
    if pull.base.repo.id != task.place.id {
        return Ok(Next::Done);
    }
    if pull.merged_at.is_some() {
        // Its event may have been missed, and the branch's account looks only at open ones.
        let said = Announcement::Pull {
            pull: Box::new(pull.clone()),
            change: Change::State,
        };
        let topic = Topic::Branch(pull.target());
        store.announce(task.place.id, topic, &said).await?;
    }
    store.place_pull(task.place, &pull).await?;
    if !pull.is_open() {
        task.judge_layer_above(&pull).await?;
        let (comments, _) = task.comments(&pull).await?;
        let mut commands = Commands::read(task, &pull, &comments).await?;
        commands.refuse_as_closed().await?;
        commands.answer().await?;
        return task.wait_if_behind().map(|()| Next::Done);
    }
    let seen = store.pull(task.place.id, number).await?;
    let was_stuck = seen.is_some_and(|seen| seen.outcome == COULD_NOT_CHECK);
    let mut decided = false;
    let result = decide(task, &pull, &mut decided).await;
    if let Err(error) = &result
        && !decided
        && !matches!(error, ApiError::Limited(_))
        && error.status() != Some(401)
    {
        // A green run from before must not stand while nothing is known.
        let report = Report::from(Finding::from(Error::from(error.clone())));
        let runs = task.check_runs(&pull.head.sha).await;
        let none_is_ours =
            |runs: &Vec<CheckRun>| Check::ours(runs, task.bot.app.id, pull.target()).is_empty();
        if task.job.attempts < QUIET_ATTEMPTS && runs.as_ref().is_ok_and(none_is_ours) {
            return result;
        }
        let runs = runs.unwrap_or_default();
        let existing = Existing {
            runs: &runs,
            comments: None,
        };
        let published = task.publish(&pull, &report, existing, Repost::IfChanged, &mut decided);
        if let Err(limited @ ApiError::Limited(_)) = published.await {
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

impl<'a> Task<'a> {
    pub(super) async fn fetch(&self, pull: &Pull) -> Result<(Mirror<'a>, RangeCheck)> {
        let mirror = self.bot.mirrors.get(self.place.id).await?;
        // By id, since the pull request's ref can lag behind the API.
        let head = mirror.repo.oid(&pull.head.sha)?;
        let kept = [(head, format!("{PULL_REFS}{}", pull.number))];
        let branches = [pull.target(), &pull.base.repo.default_branch];
        let [base, default] = mirror.fetch(&self.project, &branches, &kept).await?[..] else {
            return Err(failure("git did not name the branches"));
        };
        let (base, default) = (
            Branch::new(branches[0], base),
            Branch::new(branches[1], default),
        );
        Ok((mirror, RangeCheck::new(base, default, head)))
    }

    pub(super) fn context<'c>(&'c self, mirror: &'c Mirror<'_>) -> GateContext<'c> {
        GateContext {
            repo: &mirror.repo,
            host: &self.bot.host,
            commands: RunPolicy::Never,
            models: self.bot.models(),
        }
    }

    /// Gives `check` GitHub's facts about `pull`, with the reviews that the store remembers.
    pub(super) async fn gather(
        &self,
        check: &mut RangeCheck,
        repo: &Repo,
        pull: &Pull,
        governance: Option<&Governance>,
        mut known: Known<'_>,
    ) -> Result<()> {
        let Some(governance) = governance else {
            return Ok(());
        };
        let (store, id) = (&self.bot.store, self.place.id);
        let recorded = store.reviews(id, pull.number).await?;
        known.reviews = recorded.clone();
        known.announced = self.announced(Topic::Pull(pull.number)).await?;
        if facts::uses_check_runs(governance) {
            let of_head = self.announced(Topic::Commit(&pull.head.sha)).await?;
            known.announced.0.extend(of_head.0);
        }
        known.is_current = true;
        (check.gather((&self.project, repo), pull, governance, &mut known)).await?;
        self.note_behind(known.is_behind);
        for (review, reviewed) in &known.reviews {
            if recorded.get(review) != Some(reviewed) {
                store
                    .record_review(id, pull.number, *review, reviewed)
                    .await?;
            }
        }
        Ok(())
    }
}

/// What the App has before it asks GitHub for more.
pub(super) fn known<'a>(check_runs: &'a [CheckRun], handled: &[Handled]) -> Known<'a> {
    Known {
        check_runs,
        resolutions: handled.iter().filter_map(resolution).collect(),
        ..Known::default()
    }
}

/// `decided` is set once the check run shows this evaluation's result.
async fn decide(task: &Task<'_>, pull: &Pull, decided: &mut bool) -> Result<Next> {
    let (store, id) = (&task.bot.store, task.place.id);
    let (base, head) = (&pull.base, pull.head.sha.as_str());
    let revisions = [&base.repo.default_branch, pull.target(), head];
    if !task.may_have_protocol(&revisions).await? {
        let (comments, _) = task.comments(pull).await?;
        let commands = Commands::read(task, pull, &comments).await?;
        if commands.logins().is_empty() {
            *decided = true;
            commands.answer().await?;
            return task.wait_if_behind().map(|()| Next::Done);
        }
    }
    let (mirror, mut check) = task.fetch(pull).await?;
    let (repo, context) = (&mirror.repo, task.context(&mirror));
    let rules = block_in_place(|| check.rules(repo))?;
    let governance = rules.governance.as_ref();
    if rules.governed {
        store
            .follow_branch(id, pull.target(), &check.base.tip.to_string())
            .await?;
    }
    // Before the runs are read, so that one which ends afterwards runs this job again.
    let uses_check_runs = governance.is_some_and(facts::uses_check_runs);
    store
        .watch_check_runs(id, pull.number, uses_check_runs)
        .await?;
    let names = evidence::names(governance);
    store.watch_checks(id, pull.target(), &names).await?;
    let (runs, (comments, has_all_comments)) =
        tokio::try_join!(task.check_runs(head), task.comments(pull))?;
    if uses_check_runs {
        let digest = task.evidence(pull, &runs).await?;
        store.note_evidence(id, pull.number, &digest).await?;
    }
    task.withdraw_pass_for_base(pull, repo, &check, &runs)
        .await?;
    let mut commands = Commands::read(task, pull, &comments).await?;
    let ours = Check::ours(&runs, task.bot.app.id, pull.target());
    let ungoverned = block_in_place(|| check.has_no_protocol(repo, &rules))?;
    if !ungoverned {
        store.note_protocol(id).await?;
    }
    // A required check that is absent blocks the merge, so silence is safe.
    let has_no_say = ungoverned && ours.is_empty();
    // GitHub calls a pull request merged only some time after its head is pushed to the base. It
    // would pass as an empty change by then, and the audit log would miss the bypass.
    let has_landed =
        !ours.is_empty() && block_in_place(|| repo.is_ancestor(check.head, check.base.tip))?;
    if (has_no_say || has_landed) && commands.logins().is_empty() {
        *decided = true;
        commands.answer().await?;
        task.wait_if_behind()?;
        store
            .settle(id, pull, rest(task, pull, &Report::default()))
            .await?;
        return Ok(Next::Done);
    }

    let below = check.narrow((&task.project, repo), pull).await?;
    let known = Known {
        logins: commands.logins(),
        ..known(&runs, &commands.handled)
    };
    (task.gather(&mut check, repo, pull, governance, known)).await?;
    let mut report = block_in_place(|| snodo_forge::evaluate(&check, context));
    let repost = commands
        .before_the_check(&mut check, context, governance, &mut report)
        .await?;
    // Last, so that commands still act on this pull request's own report.
    check.pulls_with_same_head = pulls_with_same_head(task, pull).await?;
    if check.objection(repo)?.is_some() {
        report = snodo_forge::evaluate(&check, context);
    }
    if let Some(below) = below.filter(|_| check.pulls_with_same_head.len() < 2) {
        report.findings.extend(task.awaited(pull, &below).await?);
    }
    let existing = Existing {
        runs: &runs,
        comments: has_all_comments.then_some(&comments),
    };
    let published = task.publish(pull, &report, existing, repost, decided);
    if published.await? == Published::Outdated {
        return Ok(Next::Repeat(Duration::ZERO));
    }
    // Before a merge is refused for want of what is about to show.
    task.wait_if_behind()?;
    let facts = check.facts.unwrap_or_default();
    let merged = commands.merge(governance, &facts, &report, &ours).await?;
    commands.answer().await?;
    store.settle(id, pull, rest(task, pull, &report)).await?;
    let trouble = report
        .findings
        .iter()
        .find(|f| f.code == Code::CouldNotCheck);
    match trouble.filter(|_| !ungoverned) {
        Some(finding) => Err(Error::from(finding.clone()).into()),
        None if merged == Published::Outdated => Ok(Next::Repeat(Duration::ZERO)),
        None => Ok(Next::Done),
    }
}

async fn pulls_with_same_head(task: &Task<'_>, pull: &Pull) -> Result<Vec<u64>> {
    let mut numbers = vec![pull.number];
    for other in task
        .bot
        .store
        .pulls_on(task.place.id, &pull.head.sha)
        .await?
    {
        if other.number != pull.number
            && other.base == pull.target()
            && let Read::Current(twin) | Read::Announced(twin) =
                task.read_pull(other.number).await?
            && twin.shares_result_with(pull)
        {
            numbers.push(twin.number);
        }
    }
    Ok(numbers)
}

/// How long the sweep may take `report` as still true while the pull request shows no change.
fn rest(task: &Task<'_>, pull: &Pull, report: &Report) -> Duration {
    let is_old = is_long_past(&pull.updated_at);
    let outside = |f: &Finding| matches!(f.code, Code::CouldNotCheck | Code::HeadShared);
    match () {
        () if !is_old || task.is_behind() || report.findings.iter().any(outside) => Duration::ZERO,
        () if report.passes() => HOUR,
        () => 6 * HOUR,
    }
}
