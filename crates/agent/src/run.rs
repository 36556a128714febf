//! Begins or resumes a run: everything up to the loop.

use std::fs::File;
use std::time::Duration;

use snodo_engine::settings::Settings;
use snodo_engine::token::Spec;
use snodo_engine::workspace::checkpoint::{Checkpoint, Coder, Run, Stage};
use snodo_engine::workspace::{GovernedWorkspace, Workspace, delivery, halts, tasks};
use snodo_engine::{Error, Result, secrets, trailers};

use crate::error::AgentError;
use crate::recovery::{Ended, Loop, Step, no_coder, no_run, standing};
use crate::{coder, tree};

/// On a run that has begun, each of these replaces what it was given before.
#[derive(Default)]
pub struct Options {
    pub coder: Option<Coder>,
    pub timeout: Option<Duration>,
    pub message: Option<String>,
}

/// Runs `spec`, or goes on with its unfinished run.
pub fn start(
    workspace: &Workspace,
    spec: &str,
    options: Options,
    show: &dyn Fn(Step<'_>),
) -> Result<Ended> {
    let governed = workspace.require_governed()?;
    let spec = governed.spec(spec)?;
    let _claim = claim(&governed, &spec)?;
    let known = governed.tasks().load(&spec.id())?;
    match known
        .map(|task| halts::refreshed(&governed, task))
        .transpose()?
    {
        Some(task) if task.open_run().is_some() => return go_on(&governed, task, options, show),
        Some(task) if task.halt.is_some() => {
            let judged = standing(&task);
            return Ok(Ended { task: None, judged });
        }
        _ => {}
    }

    let coder = options.coder.as_ref().ok_or_else(no_coder)?;
    coder::command(coder)?;
    let signer = governed.agent_identity(coder::name(coder))?.signer;
    let mode = governed.mode(Some(&signer))?;
    let tool = if mode.holds("dispatch") && !mode.can_commit() {
        "edit"
    } else {
        "dispatch"
    };
    if let Some(objection) = tasks::tool_objection(&governed, &signer, mode, tool) {
        let judged = tasks::refuse_use(&governed, "run", mode, objection)?;
        return Ok(Ended { task: None, judged });
    }
    if governed.base.is_none() && governed.origin != "HEAD" {
        return Err(AgentError::ProtocolNotCommitted.into());
    }
    // Found out now, and not after the agent has worked.
    governed.repo.git(["var", "GIT_COMMITTER_IDENT"]).bytes()?;
    let message = options.message.clone().unwrap_or_else(|| message_of(&spec));
    let run = Run {
        stage: Stage::Preparing,
        signer: signer.name,
        coder: storable(coder),
        timeout_seconds: options.timeout.unwrap_or(coder::DEFAULT_TIMEOUT).as_secs(),
        message: checked_message(&governed, &mode.id, &spec, &message)?,
        branch: tree::new_branch(&governed, &spec)?,
        directory: tree::new_directory(&governed, &spec)?,
        start: governed.repo.resolve("HEAD")?.to_string(),
        prepared: None,
        feedback: Vec::new(),
        prior: Vec::new(),
    };
    let task = governed.tasks().update(&spec, &mode.id, |task| {
        // What a finished run's agent said is about work that this one does not have.
        if task.run.is_some() {
            task.summary.clear();
        }
        task.mode = mode.id.text.clone();
        task.run = Some(run);
    })?;
    let status = [
        "--no-optional-locks",
        "status",
        "--porcelain",
        "--untracked-files=no",
    ];
    if governed.repo.work_tree.is_some() && !governed.repo.git(status).text()?.is_empty() {
        show(Step::LeavesChanges);
    }
    go_on(&governed, task, options, show)
}

/// Goes on with the run of the task `id`. Without one, with the only run that can go on.
pub fn resume(
    workspace: &Workspace,
    id: Option<&str>,
    options: Options,
    show: &dyn Fn(Step<'_>),
) -> Result<Ended> {
    let governed = workspace.require_governed()?;
    let store = governed.tasks();
    let spec = match id {
        Some(id) => match store.load(&governed.spec(id)?.id())? {
            Some(by_spec) => by_spec.spec,
            None => store.named(id)?.spec,
        },
        None => likely_run(&governed)?.spec,
    };
    let _claim = claim(&governed, &spec)?;
    let task = store.load(&spec.id())?.ok_or_else(no_run)?;
    go_on(&governed, task, options, show)
}

fn likely_run(governed: &GovernedWorkspace<'_>) -> Result<Checkpoint> {
    let store = governed.tasks();
    if let Some(task) = store
        .current()?
        .filter(|task| task.run_in(governed.repo).is_some())
    {
        return Ok(task);
    }
    let mut runs = Vec::new();
    for task in store.all()?.into_iter().filter(|task| task.run.is_some()) {
        runs.push(halts::refreshed(governed, task)?);
    }
    let can_go_on = |task: &&Checkpoint| task.open_run().is_some() && task.halt.is_none();
    match runs.iter().filter(can_go_on).collect::<Vec<_>>()[..] {
        [task] => Ok(task.clone()),
        // A halt, or else the last run's end, is reported again.
        [] => (runs
            .into_iter()
            .min_by_key(|task| task.open_run().is_none()))
        .ok_or_else(no_run),
        ref several => {
            let named = |task: &&Checkpoint| format!("{} ({})", task.spec.id(), task.spec.title());
            let names: Vec<String> = several.iter().map(named).collect();
            Err(AgentError::SeveralRuns {
                names: names.join(", "),
            }
            .into())
        }
    }
}

fn go_on(
    governed: &GovernedWorkspace<'_>,
    task: Checkpoint,
    options: Options,
    show: &dyn Fn(Step<'_>),
) -> Result<Ended> {
    let run = task.run.as_ref().ok_or_else(no_run)?;
    let message = (options.message.as_ref())
        .map(|message| checked_message(governed, &task.mode, &task.spec, message))
        .transpose()?;
    let coder = options.coder.or(run.coder.clone());
    let settings = settings_of(governed.settings, &task, run);
    governed.tasks().update(&task.spec, &task.mode, |task| {
        if let Some(run) = &mut task.run {
            run.coder = coder.as_ref().and_then(storable);
            run.timeout_seconds = options.timeout.map_or(run.timeout_seconds, |t| t.as_secs());
            run.message = message.unwrap_or(run.message.clone());
        }
    })?;
    let trace = crate::trace::new_trace()?;
    let recovery = Loop {
        home: governed.within(governed.repo, &settings, &trace),
        trace: &trace,
        spec: &task.spec,
        coder: coder.as_ref(),
        show,
    };
    recovery.drive().map_err(|error| {
        Error::from(AgentError::Interrupted {
            id: task.spec.id(),
            error,
        })
    })
}

/// The run's own signer and mode, whoever is at the keyboard.
fn settings_of(settings: &Settings, task: &Checkpoint, run: &Run) -> Settings {
    Settings {
        agent: Some(run.coder.as_ref().map_or("agent", coder::name).to_owned()),
        signer: Some(run.signer.clone()),
        mode: Some(task.mode.clone()),
        ..settings.clone()
    }
}

/// The work tree of `task`'s run, as the run itself signs in it.
pub fn workspace_of(settings: &Settings, task: &Checkpoint) -> Result<Workspace> {
    let run = task.open_run().ok_or_else(no_run)?;
    let mut workspace = Workspace::open(&run.directory)?;
    workspace.settings = settings_of(settings, task, run);
    Ok(workspace)
}

fn claim(governed: &GovernedWorkspace<'_>, spec: &Spec) -> Result<File> {
    governed
        .tasks()
        .claim(spec)?
        .ok_or_else(|| AgentError::RunInProgress { id: spec.id() }.into())
}

fn storable(coder: &Coder) -> Option<Coder> {
    let holds_secret = matches!(coder, Coder::Command(line) if secrets::redact(line) != *line);
    (!holds_secret).then(|| coder.clone())
}

fn message_of(spec: &Spec) -> String {
    let (title, text) = (spec.title(), spec.text());
    let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
    let body = if first.ends_with(&title) {
        rest.trim_start_matches('\n')
    } else {
        text
    };
    format!("{title}\n\n{body}")
}

fn checked_message(
    governed: &GovernedWorkspace<'_>,
    mode: &str,
    spec: &Spec,
    message: &str,
) -> Result<String> {
    let message = trailers::prose(message.as_bytes());
    if message.is_empty() || secrets::redact(&message) != message {
        return Err(AgentError::UnusableMessage.into());
    }
    if let Some(mode) = governed.governance.protocol.mode(mode)
        && let Some(objection) =
            delivery::message_objections(governed, mode, spec, &message)?.first()
    {
        return Err(AgentError::ForbiddenMessage {
            objection: objection.message.clone(),
        }
        .into());
    }
    Ok(message)
}
