//! The GitHub Action: the gate inside a workflow's job. It keeps nothing between runs.

mod backoff;
mod checkout;
mod error;
mod job;
mod lag;
mod plan;
mod publish;
mod pull;
mod push;
mod receipts;
mod reexec;
mod results;
mod runner;
mod stack;
pub mod workflow;

use std::time::Duration;

pub use results::Results;
use snodo_engine::gate::RunPolicy;
use snodo_engine::judge::ValidatorEnv;
use snodo_engine::report::{Finding, Report};
use snodo_engine::settings::Settings;
use snodo_engine::{Error, Result, env};
use snodo_forge::GateContext;
use snodo_github::api::{Client, Project, Urls};
use tokio::task::block_in_place;

use crate::backoff::Backoff;
use crate::error::ActionError;
use crate::job::Job;
use crate::plan::EvaluationPlan;
use crate::reexec::ReexecState;
use crate::results::Places;
use crate::runner::{Event, Runner};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy)]
pub struct Options {
    pub run_commands: bool,
    /// The longest that the job waits for CI, for its earlier runs and for GitHub, in all.
    pub wait: Duration,
}

/// Judges the event that started this job. Where commands are to run it does not return: the
/// process becomes one that calls [`run_after_reexec`].
pub async fn run(options: Options) -> Result<Results> {
    let places = Places::from_environment()?;
    let judged = judge(options, &places).await;
    Ok(results(judged, places))
}

/// Finishes what [`run`] handed over in `input`.
pub fn run_after_reexec(input: &[u8]) -> Result<Results> {
    let state: ReexecState =
        serde_json::from_slice(input).map_err(|_| ActionError::NotReexecuted)?;
    let places = state.places.clone();
    let judged = state.open().map(|(plan, repo)| {
        let report = plan.judge(GateContext {
            repo: &repo,
            host: &host(&places),
            commands: RunPolicy::Always,
            models: RunPolicy::Always,
        });
        (plan, report)
    });
    Ok(results(judged, places))
}

fn results(judged: Result<(EvaluationPlan, Report)>, places: Places) -> Results {
    let failed = |error: Error| (EvaluationPlan::default(), Finding::from(error).into());
    let (EvaluationPlan { head, base, .. }, report) = judged.unwrap_or_else(failed);
    Results {
        report,
        head,
        base,
        places,
    }
}

/// A runner may serve many jobs, and must not keep one pull request's build output for the next.
fn host(places: &Places) -> ValidatorEnv {
    ValidatorEnv {
        cache: Some(places.directory.join("cache")),
        ..ValidatorEnv::new(&Settings::from_environment())
    }
}

fn project(runner: &Runner) -> Result<Project> {
    let token = env::github_token().ok_or(ActionError::NoToken)?;
    let client = Client::new(Urls::of_site(&runner.site)?, REQUEST_TIMEOUT)?;
    Ok(Project {
        client: client.with_token(&token),
        name: runner.repository.clone(),
    })
}

async fn judge(options: Options, places: &Places) -> Result<(EvaluationPlan, Report)> {
    let runner = Runner::from_environment()?;
    let project = project(&runner)?;
    let workspace = runner.workspace.as_deref();
    // That event gives a stranger's pull request the repository's secrets.
    let runs_commands = options.run_commands && runner.event_name != "pull_request_target";
    if runs_commands {
        reexec::check(workspace)?;
    }
    let repo = match checkout::of_workspace(workspace, &project) {
        Some(repo) => repo,
        None => checkout::scratch(&places.directory)?,
    };
    let without_commands = GateContext {
        repo: &repo,
        host: &host(places),
        commands: RunPolicy::Never,
        // Models are asked once, for the final verdict.
        models: running(!runs_commands),
    };
    let job = Job {
        project: &project,
        backoff: Backoff::new(options.wait),
        announced: &runner.announced,
        context: GateContext {
            commands: running(runs_commands),
            ..without_commands
        },
    };
    let gather = async || match &runner.event {
        Event::Pull { number, head, base } => job.pull(*number, head, base).await,
        Event::Group(group) => Ok((job.group(group).await?, None)),
        Event::Push(push) => Ok((job.push(push).await?, None)),
    };
    let (mut plan, pull) = job.backoff.retry(gather).await?;
    if options.run_commands && !runs_commands {
        plan = plan.noting("commands are never run under pull_request_target");
    }

    // Before any command runs, since the key is given up with the token.
    if let Some(moved) = plan.moved.take() {
        let write = async || job.write_receipts(&moved, runs_commands).await;
        match job.backoff.retry(write).await {
            Ok(notices) => plan.report.notices.extend(notices),
            Err(error) => plan.report.findings.push(
                Error::from(ActionError::NoReceipt {
                    error: error.into(),
                })
                .into(),
            ),
        }
    }

    let mut report = block_in_place(|| plan.judge(without_commands));
    if let Some(pull) = pull {
        let mut notices = job.publish(&pull, &report, runner.first_attempt).await;
        // A push to this layer reaches those above only by a push to them, which starts a run.
        if let Some(run) = runner.first_attempt
            && runner.event_name == "pull_request_review"
        {
            notices.extend(job.refresh_layers_above(&pull, &report, run).await);
        }
        for notice in notices {
            report.notice(&notice);
            plan.report.notice(notice);
        }
    }
    if runs_commands && plan.needs_the_gate(&repo)? {
        let state = ReexecState::new(plan, &repo, places.clone());
        let input = serde_json::to_vec(&state).map_err(|error| ActionError::UnwritableState {
            cause: error.to_string(),
        })?;
        match reexec::enter(&input)? {}
    }
    Ok((plan, report))
}

fn running(allowed: bool) -> RunPolicy {
    match allowed {
        true => RunPolicy::Always,
        false => RunPolicy::Never,
    }
}
