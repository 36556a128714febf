//! CI check runs as evidence for validators.

use std::collections::{HashMap, HashSet};

use snodo_engine::gate::CheckRun as CheckStatus;
use snodo_engine::governance::Governance;
use snodo_protocol::Validator;

use crate::api::model::CheckRun;
use crate::api::{Project, Result};
use crate::names::ACTIONS;

pub fn uses_check_runs(governance: &Governance) -> bool {
    let mut validators = governance.protocol.validators.iter();
    validators.any(|validator| validator.tooling.check_run.is_some())
}

/// By validator id. Anyone who can write may post a run of any name, so the app is checked. Every
/// workflow on every branch can post as GitHub Actions, so of its runs only jobs count.
pub(super) async fn gather(
    project: &Project,
    governance: &Governance,
    head: &str,
    runs: &[CheckRun],
    notices: &mut Vec<String>,
) -> Result<HashMap<String, CheckStatus>> {
    let validators = governance.protocol.validators.iter();
    let validators = validators.filter(|it| governance.protocol.status_creator(it).is_none());
    let claims = validators.map(|validator| (validator, claimed(validator, head, runs)));
    let claims: Vec<_> = claims.filter(|(_, runs)| !runs.is_empty()).collect();
    let all = claims.iter().flat_map(|(_, runs)| runs.iter().copied());
    let jobs = jobs(
        project,
        head,
        all.filter(|run| is_of_actions(run)).collect(),
    )
    .await?;
    let mut standings = HashMap::new();
    for (validator, runs) in claims {
        let counts = |run: &&CheckRun| !is_of_actions(run) || jobs.contains(&run.id);
        let (counted, others): (Vec<_>, Vec<_>) = runs.into_iter().partition(counts);
        let decided = others.iter().find(|run| {
            run.conclusion
                .as_deref()
                .is_some_and(|end| end != "skipped")
        });
        notices.extend(decided.map(|run| {
            let name = &run.name;
            format!("not counted: a check run `{name}` that is no job of a workflow on this commit")
        }));
        // A real job may not be listed as one yet, and nothing may pass in its place meanwhile.
        let is_due = others.iter().any(|run| run.status != "completed");
        let status = status(counted).filter(|found| !(is_due && *found == CheckStatus::Succeeded));
        let status = status.unwrap_or(CheckStatus::Undecided);
        standings.insert(validator.id.text.clone(), status);
    }
    Ok(standings)
}

/// The runs on `head` with the name and the app that `validator` expects.
fn claimed<'r>(validator: &Validator, head: &str, runs: &'r [CheckRun]) -> Vec<&'r CheckRun> {
    let tooling = &validator.tooling;
    let expected = tooling.check_app.as_deref().unwrap_or(ACTIONS);
    let fits = |run: &&CheckRun| {
        let from_expected = run.app.as_ref().is_some_and(|app| {
            app.slug.as_deref() == Some(expected) || app.id.to_string() == expected
        });
        from_expected && tooling.check_run.as_ref() == Some(&run.name) && run.head_sha == head
    };
    runs.iter().filter(fits).collect()
}

fn is_of_actions(run: &CheckRun) -> bool {
    (run.app.as_ref()).is_some_and(|app| app.slug.as_deref() == Some(ACTIONS))
}

/// Those of `runs` on `head` that are jobs of a workflow.
pub async fn jobs_among<'r>(
    project: &Project,
    head: &str,
    mut runs: Vec<&'r CheckRun>,
) -> Result<Vec<&'r CheckRun>> {
    runs.retain(|run| is_of_actions(run));
    let ids = jobs(project, head, runs.clone()).await?;
    runs.retain(|run| ids.contains(&run.id));
    Ok(runs)
}

/// The ids of the jobs in those workflow runs on `head` that could hold one of `runs`.
async fn jobs(project: &Project, head: &str, runs: Vec<&CheckRun>) -> Result<HashSet<u64>> {
    let mut ids = HashSet::new();
    if runs.is_empty() {
        return Ok(ids);
    }
    for workflow in project.workflow_runs(head).await? {
        let may_hold = |run: &&CheckRun| {
            let suites = run.check_suite.as_ref().zip(workflow.check_suite_id);
            suites.is_none_or(|(suite, id)| suite.id == id)
        };
        if runs.iter().any(may_hold) {
            let jobs = project.jobs(workflow.id).await?;
            ids.extend(
                jobs.iter()
                    .filter(|job| job.is_for_a_runner())
                    .map(|job| job.id),
            );
        }
    }
    Ok(ids)
}

/// A re-run replaces the runs of its own suite. Among suites, a failure outweighs a success, so
/// that a second workflow with a job of the same name cannot cover for the first.
fn status(mut runs: Vec<&CheckRun>) -> Option<CheckStatus> {
    runs.sort_by_key(|run| run.id);
    let suite = |run: &CheckRun| run.check_suite.as_ref().map(|suite| suite.id);
    let latest: HashMap<_, _> = runs.into_iter().map(|run| (suite(run), run)).collect();
    let ranked = latest.values().map(|run| match run.conclusion.as_deref() {
        _ if run.status != "completed" => (2, run.id, CheckStatus::Undecided),
        Some("success") => (1, run.id, CheckStatus::Succeeded),
        Some(end @ ("failure" | "timed_out" | "action_required")) => {
            (3, run.id, CheckStatus::Failed(end.to_owned()))
        }
        _ => (0, run.id, CheckStatus::Undecided),
    });
    Some(ranked.max_by_key(|(rank, id, _)| (*rank, *id))?.2)
}
