//! Judges what a run's agent left in its work tree, and makes one commit of it.

use serde_json::json;
use snodo_protocol::{Mode, Severity};

use super::authority::protected_breach;
use super::{Identity, Judged, Local};
use crate::audit::Event;
use crate::error::{Error, Result};
use crate::git::{Change, Oid};
use crate::judge::{Assessment, Breach, Scope};
use crate::report::{Code, Finding, HaltType, Report};
use crate::task::{self, Checkpoint, Run, Spec, Stage};
use crate::token::{self, Draft, Kind};
use crate::trailers;

/// The name under which an agent's crash, hang or idleness counts as a warning.
pub(super) const AGENT: &str = "agent";

pub(super) fn agent_fault(message: &str) -> Breach {
    Breach {
        constraint_id: AGENT.into(),
        severity: Severity::Warn,
        message: message.to_owned(),
        hint: "check that the agent runs, and that the spec asks for a change".into(),
        path: None,
        line: None,
        secret: false,
    }
}

impl Local<'_> {
    /// What the protocol has against the message of a run's commit. No repair could mend that.
    pub fn message_objections(
        &self,
        mode: &Mode,
        spec: &Spec,
        message: &str,
    ) -> Result<Vec<Finding>> {
        let change = self.no_change(spec)?;
        let assessment = self.assess(mode, &change, Some(message), task::MESSAGE)?;
        Ok(assessment.report().findings)
    }

    /// Moves the run on from [`Stage::Returned`]: to a commit, to a repair or to a halt. Where a
    /// validator could not run, it stays.
    pub fn deliver(&self, task: &Checkpoint, run: &Run, fault: Option<&str>) -> Result<Judged> {
        let identity = self.identity()?;
        let mode = self.mode(Some(&identity.signer))?;
        let spec = &task.spec;
        let change = self.gather(run)?;
        let fault = fault.or(change.is_empty().then_some("the agent changed nothing"));
        let assessment = match fault {
            Some(fault) => self.assess_fault(mode, spec, &change, fault)?,
            None => self.assess_work(&identity, mode, spec, &change, &run.message)?,
        };
        let mut judged = self.judged(mode, assessment.report());
        judged.report.notices.extend(identity.notice());
        let mut about = self.about_task("run", identity.name(), mode, spec);
        about["change"] = json!(change.digest.hex());
        let events = Event::of_report(&judged.report, &about);

        if let Some(clearance) = assessment.clearance() {
            let draft = Draft::commit(&clearance, identity.name())?
                .of_commit(self.repo, &change)?
                .based_on(self.target_of(&change))
                .in_task(Some(spec))
                .after(self.prior_signers(task, run)?);
            let token = self.issue(draft, &identity, events)?;
            let bare = trailers::with_spec(run.message.as_bytes(), Some(spec));
            let message = trailers::append(&bare, &mode.id, Kind::Commit, &token);
            let start = change.parents.first().copied();
            self.move_branch(run, self.write_commit(change.tree, start, &message)?)?;
        } else {
            self.log().append(events)?;
            if assessment.decision().is_none() {
                return Ok(judged);
            }
            let payload = assessment.escalation(HaltType::Requested);
            if !task.accepts(change.digest, &payload) {
                self.fold(task, run)?;
                let task = self.charge(spec, identity.name(), mode, &assessment)?;
                self.show_halt(&task, &mut judged.report);
                return Ok(judged);
            }
            if let Some(refusal) = self.commit_accepted(task, run, &change)? {
                return Ok(self.judged(mode, refusal));
            }
            judged.report.findings.clear();
            judged.report.decision = Some(snodo_protocol::Decision::ProceedWithLog);
            (judged.report).notice(format!("a human has accepted escalation {}", payload.id));
        }
        self.tasks().update(spec, &mode.id, |task| {
            task.refusals = 0;
            task.note(&format!("committed on {}", run.branch));
            task.advance(Stage::Committed);
        })?;
        Ok(judged)
    }

    /// Stages the work tree, and gives its change since the run began, whatever the agent has
    /// committed or checked out meanwhile.
    fn gather(&self, run: &Run) -> Result<Change> {
        let (repo, branch) = (self.repo, format!("refs/heads/{}", run.branch));
        let start = repo.commit(repo.oid(&run.start)?)?;
        repo.git(["add", "--all"]).bytes()?;
        repo.git(["merge", "--quit"]).bytes()?;
        repo.git(["symbolic-ref", "HEAD", &branch]).bytes()?;
        if repo.find(&branch)?.is_none() {
            self.move_branch(run, start.id)?;
        }
        if let Some(prepared) = &run.prepared {
            let staged = repo.staged_tree()?;
            let mut untouched = Vec::new();
            for entry in repo.diff(Some(start.tree), repo.oid(prepared)?)? {
                if repo.lookup(staged, &entry.path)? == entry.new {
                    untouched.extend([&b":(literal)"[..], &entry.path, b"\0"].concat());
                }
            }
            if !untouched.is_empty() {
                let reset = [
                    "reset",
                    "-q",
                    "--pathspec-from-file=-",
                    "--pathspec-file-nul",
                ];
                repo.git(reset).arg(&run.start).input(untouched).bytes()?;
            }
        }
        repo.change(&[start.id], repo.staged_tree()?)
    }

    /// Work that the agent did not finish is not judged, and so cannot pass.
    fn assess_fault(
        &self,
        mode: &Mode,
        spec: &Spec,
        change: &Change,
        fault: &str,
    ) -> Result<Assessment> {
        let subject = match change.is_empty() {
            true => &self.no_change(spec)?,
            false => change,
        };
        let nothing = Scope {
            message_constraints: false,
            ..task::MESSAGE
        };
        let mut assessment = self.assess(mode, subject, None, nothing)?;
        assessment.add_breach(agent_fault(fault));
        Ok(assessment)
    }

    fn assess_work(
        &self,
        identity: &Identity,
        mode: &Mode,
        spec: &Spec,
        change: &Change,
        message: &str,
    ) -> Result<Assessment> {
        let objections = self.authority(&identity.signer, mode, change, Some(spec))?;
        let mut assessment = self.assess_commit(mode, change, message, Some(spec), None)?;
        for objection in &objections {
            let mut breach = protected_breach(objection);
            if objection.code != Code::ProtectedPath {
                breach.constraint_id = objection.code.as_str().into();
            }
            assessment.add_breach(breach);
        }
        Ok(assessment)
    }

    /// Commits warnings that a human has accepted: the escalation, then the acceptance. Gives the
    /// report if a second judging finds otherwise.
    fn commit_accepted(
        &self,
        task: &Checkpoint,
        run: &Run,
        change: &Change,
    ) -> Result<Option<Report>> {
        let (start, head) = (self.repo.oid(&run.start)?, self.repo.resolve("HEAD")?);
        if let Some(first) = self.repo.range(head, &[start])?.first()
            && let first = self.repo.commit(*first)?
            && first.tree == change.tree
            && self.repo.commit(head)?.tree == change.tree
            && !trailers::values(&first.message, Kind::Escalation).is_empty()
        {
            return self.carry_acceptances(task, change.digest).map(|()| None);
        }
        self.fold(task, run)?;
        let report = self.escalate(&run.message, false)?;
        let halt = self.halt_of(&task.spec)?;
        Ok(halt.or((!report.passes()).then_some(report)))
    }

    fn prior_signers(&self, task: &Checkpoint, run: &Run) -> Result<Vec<String>> {
        let (start, head) = (self.repo.oid(&run.start)?, self.repo.resolve("HEAD")?);
        let mut names = run.prior.clone();
        for id in self.repo.range(head, &[start])? {
            names.extend(token::signers_of(&self.repo.commit(id)?.message));
        }
        names.sort();
        names.dedup();
        if names != run.prior {
            self.tasks().update(&task.spec, &task.mode, |task| {
                task.run
                    .iter_mut()
                    .for_each(|run| run.prior = names.clone());
            })?;
        }
        Ok(names)
    }

    /// Takes the branch's commits back into the index, so that all the work is one staged change.
    fn fold(&self, task: &Checkpoint, run: &Run) -> Result<()> {
        self.prior_signers(task, run)?;
        self.move_branch(run, self.repo.oid(&run.start)?)
    }

    fn move_branch(&self, run: &Run, to: Oid) -> Result<()> {
        let update = self.repo.git(["update-ref", "-m", "snodo-git: run"]);
        let update = update.args([format!("refs/heads/{}", run.branch), to.to_string()]);
        update.bytes().map(drop)
    }

    /// A commit that no ref points to yet.
    pub(super) fn write_commit(
        &self,
        tree: Oid,
        parent: Option<Oid>,
        message: &[u8],
    ) -> Result<Oid> {
        self.write_signed(|how| {
            self.repo
                .write_commit(tree, parent.as_slice(), message, how)
        })
    }

    /// Commits the index, which must still be `change`, with a message that is already signed.
    /// `git commit` also concludes a merge or a cherry-pick. Our hooks would judge it again.
    pub(super) fn commit_index(
        &self,
        change: &Change,
        message: Vec<u8>,
        amend: bool,
    ) -> Result<Oid> {
        if self.repo.staged_tree()? != change.tree {
            let message = "the index changed while the validators ran";
            return Err(Error::new(message, "try again"));
        }
        let commit = [
            "commit",
            "--quiet",
            "--no-verify",
            "--cleanup=verbatim",
            "--file=-",
        ];
        let commit = self.repo.git(commit).args(amend.then_some("--amend"));
        let mut made = None;
        let signed = self.write_signed(|how| {
            commit.arg(how.flag()).input(message).bytes()?;
            Ok(*made.insert(self.repo.resolve("HEAD")?))
        })?;
        if let Some(made) = made.filter(|made| *made != signed) {
            self.repo.move_head(made, signed, "snodo-git: sign")?;
        }
        Ok(signed)
    }

    /// Judges and commits the staged change, as `git commit` does through the hooks.
    pub fn commit_staged(&self, message: &str) -> Result<(Judged, Option<Oid>)> {
        let message = trailers::prose(message.as_bytes());
        if message.is_empty() {
            return Err(Error::new("the message is empty", "say what the change is"));
        }
        if crate::secrets::redact(&message) != message {
            return Err(Error::new("the message holds a secret", "take it out"));
        }
        let change = self.repo.staged_change(false)?;
        if change.is_empty() {
            return Err(Error::new("nothing is staged", "stage the change first"));
        }
        let signed = self.sign_commit(&change, message.as_bytes(), false)?;
        let commit = match signed.token {
            Some((_, message)) => Some(self.commit_index(&change, message, false)?),
            None if signed.judged.report.passes() => {
                let message = "this signer's mode cannot sign the change";
                return Err(Error::new(message, "have a human commit it"));
            }
            None => None,
        };
        Ok((signed.judged, commit))
    }
}
