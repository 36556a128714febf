//! The loop: validate the spec, dispatch, validate the change, and repair, commit or halt.
//!
//! Each turn reads the checkpoint, does one stage and writes the next, so a resumed run and an
//! unbroken one take the same path.

use std::time::Duration;

use snodo_engine::git::Repo;
use snodo_engine::token::Spec;
use snodo_engine::workspace::checkpoint::{Checkpoint, Coder, Run, Stage};
use snodo_engine::workspace::dispatch::{DEFAULT_TTL, DispatchToken};
use snodo_engine::workspace::{GovernedWorkspace, Judged, delivery, halts, tasks};
use snodo_engine::{Error, Result};

use crate::coder::Assignment;
use crate::error::AgentError;
use crate::{coder, prompt, tree};

/// What a run is doing, for whoever watches it.
pub enum Step<'a> {
    /// The user's work tree has changes that the run does not see.
    LeavesChanges,
    JudgingSpec(&'a Spec),
    Preparing(&'a Run),
    Dispatching {
        agent: &'a str,
        attempt: u32,
        of: u32,
    },
    JudgingChange,
    /// The warnings go back to the agent.
    Refused(&'a Judged),
}

pub(crate) struct Loop<'a> {
    /// Where the run was started from, with the run's signer and mode.
    pub home: GovernedWorkspace<'a>,
    pub trace: &'a str,
    pub spec: &'a Spec,
    pub coder: Option<&'a Coder>,
    pub show: &'a dyn Fn(Step<'_>),
}

impl Loop<'_> {
    pub(crate) fn drive(&self) -> Result<Ended> {
        let repo = self.home.repo;
        let mut token = None;
        // What the validators last said of the change.
        let mut last: Option<Judged> = None;
        loop {
            let task = halts::refreshed(&self.home, self.checkpoint()?)?;
            let run = task.run.as_ref().ok_or_else(no_run)?;
            if run.stage == Stage::Done || task.halt.is_some() && run.stage != Stage::Committed {
                let judged = last.unwrap_or_else(|| standing(&task));
                let task = Some(task);
                return Ok(Ended { task, judged });
            }
            let refusal = match &run.stage {
                Stage::Committed | Stage::Done => self.tidy(run).map(|()| None)?,
                Stage::Preparing => self.prepare(run, &mut token)?,
                _ if !tree::exists(repo, run) => self.lost_tree(run).map(|()| None)?,
                Stage::Ready | Stage::Dispatched => {
                    last.take()
                        .inspect(|judged| (self.show)(Step::Refused(judged)));
                    self.dispatch(&task, run, token.take())?
                }
                Stage::Returned { fault } => {
                    (self.show)(Step::JudgingChange);
                    tree::clear_locks(repo, run)?;
                    let judged = self.in_tree(run, |there| {
                        delivery::deliver(there, &task, run, fault.as_deref())
                    })?;
                    let stuck = self
                        .checkpoint()?
                        .run
                        .is_some_and(|now| now.stage == run.stage);
                    last = Some(judged);
                    last.take_if(|_| stuck)
                }
            };
            if let Some(judged) = refusal {
                let task = Some(self.checkpoint()?);
                return Ok(Ended { task, judged });
            }
        }
    }

    fn checkpoint(&self) -> Result<Checkpoint> {
        self.home.tasks().load(&self.spec.id())?.ok_or_else(no_run)
    }

    fn update(&self, change: impl FnOnce(&mut Checkpoint)) -> Result<()> {
        let mode = self.home.settings.mode.as_deref().unwrap_or_default();
        self.home.tasks().update(self.spec, mode, change).map(drop)
    }

    fn in_tree<T>(
        &self,
        run: &Run,
        work: impl FnOnce(&GovernedWorkspace<'_>) -> Result<T>,
    ) -> Result<T> {
        let repo = Repo::discover(&run.directory)?;
        work(&self.home.within(&repo, self.home.settings, self.trace))
    }

    fn clear_spec(
        &self,
        governed: &GovernedWorkspace<'_>,
    ) -> Result<Result<DispatchToken, Judged>> {
        (self.show)(Step::JudgingSpec(self.spec));
        let cleared = tasks::clear_spec(governed, self.spec, Some(DEFAULT_TTL), true)?;
        Ok(cleared.token.ok_or(cleared.judged))
    }

    /// The spec is judged first, so that one which is refused leaves no branch behind.
    fn prepare(&self, run: &Run, token: &mut Option<DispatchToken>) -> Result<Option<Judged>> {
        if self.home.repo.work_tree.as_ref() == Some(&run.directory) {
            return Err(AgentError::UnfinishedWorkTree.into());
        }
        tree::remove(self.home.repo, run)?;
        match self.clear_spec(&self.home)? {
            Ok(issued) => *token = Some(issued),
            Err(refusal) => return Ok(Some(refusal)),
        }
        (self.show)(Step::Preparing(run));
        let mode = self.home.settings.mode.as_deref().unwrap_or_default();
        let prepared = tree::create(&self.home, self.spec, mode, run)?;
        self.update(|task| {
            task.run
                .iter_mut()
                .for_each(|run| run.prepared = prepared.clone());
            task.advance(Stage::Ready);
        })?;
        Ok(None)
    }

    /// Files without git's record of them may be all that is left of the work, so they stay.
    fn lost_tree(&self, run: &Run) -> Result<()> {
        let kept = run.directory.exists();
        let directory = match kept {
            true => tree::new_directory(&self.home, self.spec)?,
            false => run.directory.clone(),
        };
        if kept {
            tree::forget(self.home.repo, run)?;
        }
        self.update(|task| {
            task.note("the work tree was lost, and with it all that was not committed");
            if let Some(run) = &mut task.run {
                (run.stage, run.directory, run.feedback) =
                    (Stage::Preparing, directory, Vec::new());
            }
        })
    }

    fn dispatch(
        &self,
        task: &Checkpoint,
        run: &Run,
        token: Option<DispatchToken>,
    ) -> Result<Option<Judged>> {
        let coder = self.coder.ok_or_else(no_coder)?;
        tree::clear_locks(self.home.repo, run)?;
        let dispatch = self.in_tree(run, |there| {
            let token = token.filter(|token| !token.has_expired());
            match token.map_or_else(|| self.clear_spec(there), |token| Ok(Ok(token)))? {
                Ok(token) => tasks::dispatch(there, token),
                Err(refusal) => Ok(Err(refusal)),
            }
        })?;
        let dispatch = match dispatch {
            Ok(dispatch) => dispatch,
            Err(refusal) => return Ok(Some(refusal)),
        };
        self.update(|task| {
            if run.stage == Stage::Dispatched {
                task.note("the agent was interrupted; what it had done is in the work tree");
            }
            task.advance(Stage::Dispatched);
        })?;

        let protocol = &self.home.governance.protocol;
        let mode = self.home.mode(None)?;
        let (agent, attempt) = (coder::name(coder), task.refusals + 1);
        let of = attempt.max(protocol.recovery_budget(mode) + 1);
        (self.show)(Step::Dispatching { agent, attempt, of });
        let assignment = Assignment {
            coder,
            directory: &run.directory,
            signer: &run.signer,
            mode: &mode.id,
            attempt,
            timeout: Duration::from_secs(run.timeout_seconds),
        };
        let prompt = prompt::of(&self.checkpoint()?, protocol, mode);
        let progress = self.home.host.progress.as_ref();
        progress.inspect(|progress| progress.started(agent));
        let returned = assignment.carry_out(dispatch, prompt);
        progress.inspect(|progress| progress.finished(agent));
        let returned = returned?;
        self.update(|task| {
            if !returned.said.is_empty() {
                task.note(&format!("the agent said: {}", returned.said));
            }
            // The agent may have escalated by itself, and then a human decides what comes next.
            task.advance(match task.halt {
                Some(_) => Stage::Ready,
                None => Stage::Returned {
                    fault: returned.fault,
                },
            });
        })?;
        Ok(None)
    }

    /// A branch cannot be checked out twice, so the work tree goes. It stays where the user
    /// stands in it, or it may hold the only copy of a later edit or of a nested repository.
    fn tidy(&self, run: &Run) -> Result<()> {
        let repo = self.home.repo;
        let start = repo.commit(repo.oid(&run.start)?)?.tree;
        let end = repo
            .commit(repo.resolve(&format!("refs/heads/{}", run.branch))?)?
            .tree;
        let entries = repo.diff(Some(start), end)?;
        let nests = entries
            .iter()
            .any(|entry| entry.new.is_some_and(|item| item.is_submodule()));
        let edited = tree::exists(repo, run) && run.prepared.is_none() && {
            let status = Repo::discover(&run.directory)?.git(["status", "--porcelain"]);
            !status.text()?.is_empty()
        };
        if !nests && !edited && repo.work_tree.as_ref() != Some(&run.directory) {
            tree::remove(repo, run)?;
        }
        self.update(|task| task.advance(Stage::Done))
    }
}

pub struct Ended {
    /// None if the run was refused before it began.
    pub task: Option<Checkpoint>,
    pub judged: Judged,
}

pub(crate) fn no_coder() -> Error {
    AgentError::NoAgentNamed.into()
}

pub(crate) fn no_run() -> Error {
    AgentError::NoRun.into()
}

/// How `task` stands, where nothing was judged.
pub(crate) fn standing(task: &Checkpoint) -> Judged {
    let mut report = Default::default();
    halts::show(task, &mut report);
    let (mode, hints) = (task.mode.clone(), Vec::new());
    Judged {
        mode,
        report,
        hints,
    }
}
