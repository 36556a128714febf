//! What people and hooks do in a work tree: validate, sign, stamp, approve, escalate and resolve.

mod authority;
mod base;
mod budget;
mod commit;
mod delivery;
mod drafting;
mod escalate;
mod halts;
mod handoff;
mod history;
mod identity;
mod judging;
mod mode;
mod orphan;
mod proposal;
mod proposed_edit;
mod pushed_object;
mod refusal;
mod review;
mod reviewer;
mod series;
pub mod setup;
mod stack;
mod stamp;
mod stretches;
mod tasks;
mod tracking;
mod validate;

use std::path::Path;

pub use base::{Branch, USUAL_NAMES, default_branches, remote_default_branches};
pub use commit::Signed;
pub use history::{LoggedCommit, LoggedToken, log};
pub use identity::Identity;
pub use judging::Judged;
pub use mode::{store_mode, stored_mode};
pub use orphan::{check_orphan, check_secrets, is_orphan};
pub use proposal::{Proposal, Proposed};
pub use pushed_object::check_object;
pub use reviewer::{Preview, PreviewedFile, Reviewer, Unattended};
use serde_json::{Value, json};
pub use series::check_series;
use snodo_protocol::Mode;
pub use stamp::Stamped;
use stretches::History;
pub use tasks::Cleared;

use crate::audit::{Event, Log};
use crate::error::{Error, Result};
use crate::gate::{self, Gate, Request, Running, Stage};
use crate::git::{Oid, Repo};
use crate::governance::{Files, Governance};
use crate::judge::{Host, Judge};
use crate::report::Report;
use crate::settings::Settings;
use crate::token::Draft;

/// A repository on this machine, and the user's settings.
pub struct Machine {
    pub repo: Repo,
    pub settings: Settings,
    pub host: Host,
}

/// A clone together with the protocol that governs it.
#[derive(Clone)]
pub struct Local<'a> {
    pub repo: &'a Repo,
    pub settings: &'a Settings,
    pub host: &'a Host,
    pub governance: Governance,
    /// Where the governance files were read: a branch, "HEAD", "the index" or "the work tree".
    pub origin: String,
    /// The branch that work here is meant for, if it is governed.
    pub base: Option<Branch>,
    /// Whether `base` was chosen for this work, and is not just the default branch.
    aimed: bool,
    pub notices: Vec<String>,
    /// Whether the protocol is only being tried out, and governs nothing.
    draft: bool,
    /// The run that audit entries belong to.
    trace: Option<String>,
}

impl Machine {
    pub fn open(directory: &Path) -> Result<Self> {
        let repo = Repo::discover(directory)?;
        let mut settings = Settings::from_environment();
        if settings.model.is_none() {
            settings.model = repo.config("snodo.model")?.map(String::from);
        }
        let host = Host::new(&settings);
        Ok(Self {
            repo,
            settings,
            host,
        })
    }

    /// Reads governance from where the gate will: the first of the configured base, the remote's
    /// default branch, the local one, HEAD, the index and the work tree that has a protocol.
    pub fn governed(&self) -> Result<Option<Local<'_>>> {
        let repo = &self.repo;
        let has_protocol = |files: Files| files.protocol().is_some().then_some(files);
        for branch in default_branches(repo)? {
            if let Some(files) = has_protocol(Files::in_commit(repo, branch.commit)?) {
                return self
                    .under(&files, &branch.name.clone(), Some(branch))
                    .map(Some);
            }
        }
        if let Some(head) = repo.find("HEAD")?
            && let Some(files) = has_protocol(Files::in_commit(repo, head)?)
        {
            return self.under(&files, "HEAD", None).map(Some);
        }
        let Some(top) = &repo.work_tree else {
            return Ok(None);
        };
        if let Ok(tree) = repo.staged_tree()
            && let Some(files) = has_protocol(Files::in_tree(repo, tree)?)
        {
            return self.under(&files, "the index", None).map(Some);
        }
        let files = has_protocol(Files::in_directory(top)?);
        files
            .map(|files| self.under(&files, "the work tree", None))
            .transpose()
    }

    pub fn require_governed(&self) -> Result<Local<'_>> {
        self.governed()?.ok_or_else(|| {
            let hint =
                "run `snodo-git install` to add one, or `snodo-git uninstall` to remove the hooks";
            Error::new("this repository has no .snodo/protocol.yml", hint)
        })
    }

    /// Governance from `revision` if one is given, as `--base` does. Otherwise from where a push
    /// of the checked-out branch is judged.
    pub fn governed_by(&self, revision: Option<&str>) -> Result<Local<'_>> {
        let Some(revision) = revision else {
            let local = self.require_governed()?;
            let (Some(tip), Some(default)) = (local.governed_tip()?, &local.base) else {
                return Ok(local);
            };
            return self.aimed_at(&tracking::files_of(&self.repo, &tip, default)?, tip);
        };
        let branch = Branch::named(&self.repo, revision)?;
        let files = Files::in_commit(&self.repo, branch.commit)?;
        if files.protocol().is_none() {
            let message = format!("{revision} has no protocol, so work for it needs no signing");
            return Err(Error::new(
                message,
                "name a base that has .snodo/protocol.yml",
            ));
        }
        self.aimed_at(&files, branch)
    }

    fn aimed_at(&self, files: &Files, base: Branch) -> Result<Local<'_>> {
        Ok(Local {
            aimed: true,
            ..self.under(files, &base.name.clone(), Some(base))?
        })
    }

    pub fn under(&self, files: &Files, origin: &str, base: Option<Branch>) -> Result<Local<'_>> {
        let mut notices = Vec::new();
        if let Some(top) = &self.repo.work_tree {
            let text = |bytes: &[u8]| snodo_protocol::decode_text(bytes).ok();
            let (path, governing) = files.protocol().unwrap_or_default();
            let here = crate::files::read_if_present(&top.join(path))
                .ok()
                .flatten();
            if here.is_some_and(|here| here != governing && text(&here) != text(governing)) {
                notices.push(format!(
                    "the work tree's protocol differs; the one in {origin} governs"
                ));
            }
        }
        Ok(Local {
            repo: &self.repo,
            settings: &self.settings,
            host: &self.host,
            governance: files.govern(origin)?,
            origin: origin.to_owned(),
            base,
            aimed: false,
            notices,
            draft: false,
            trace: None,
        })
    }

    /// Runs the gate as `verify` does. Without `base`, the default branch is the base.
    pub fn verify(
        &self,
        base: Option<&str>,
        head: &str,
        stage: Stage,
        commands: Running,
    ) -> Result<Report> {
        let report = self.predict(base, head, stage, commands, Running::Always)?;
        let about = json!({"command": "verify", "gate": true, "base": base, "head": head});
        Ok(self.record_gate(report, &about))
    }

    /// The gate's report, with nothing recorded.
    pub fn predict(
        &self,
        base: Option<&str>,
        head: &str,
        stage: Stage,
        commands: Running,
        models: Running,
    ) -> Result<Report> {
        let (name, head) = (head, self.repo.resolve(head)?);
        let request = |base| Request {
            stage,
            commands,
            models,
            ..Request::new(&self.repo, &self.host, base, head)
        };
        let (base, mut report) = match base {
            Some(revision) => {
                let base = self.repo.resolve(revision)?;
                (base, gate::check(request(base))?)
            }
            None => self.check_by_default(name, head, &request)?,
        };
        let tree = self.repo.commit(head)?.tree;
        if !report.passes() && is_orphan(&self.repo, base, &[head], tree)? {
            report.notice(
                "this branch shares no history with the base; these findings stand in the way of \
                 merging it there, not of pushing it",
            );
        }
        Ok(report)
    }

    /// The base that `head`, which the user calls `name`, is meant for, and the report against it.
    fn check_by_default<'r>(
        &self,
        name: &str,
        head: Oid,
        request: &dyn Fn(Oid) -> Request<'r>,
    ) -> Result<(Oid, Report)> {
        let repo = &self.repo;
        let branches = default_branches(repo)?;
        for branch in &branches {
            let files = Files::in_commit(repo, branch.commit)?;
            if files.protocol().is_none() {
                continue;
            }
            let governance = files.govern("the base")?;
            if branch.is_at(head) {
                let history = History::of(repo, branch)?;
                let report = history.check(request(history.start), &governance)?;
                return Ok((history.start, report));
            }
            // The next step of a governed branch is a push, which may bring several branches.
            if let Some(tip) = tracking::governed_tip(repo, &governance, branch, name)? {
                let governance = tracking::files_of(repo, &tip, branch)?.govern(&tip.name)?;
                let mut report = check_series(request(tip.commit), &governance)?;
                report.notice(format!(
                    "this branch is governed, so its base is {}",
                    tip.name
                ));
                return Ok((tip.commit, report));
            }
            let report = match branches.iter().any(|branch| branch.is_at(head)) {
                true => check_series(request(branch.commit), &governance)?,
                false => Gate::read(request(branch.commit), &governance)?.check()?,
            };
            return Ok((branch.commit, report));
        }
        let base = branches.first().ok_or_else(base::none_found)?.commit;
        Ok((base, gate::check(request(base))?))
    }

    /// The gate needs no write access, so a log that cannot be written is only a notice.
    pub fn record_gate(&self, mut report: Report, about: &Value) -> Report {
        if let Err(error) = Log::of(&self.repo).append(Event::of_report(&report, about)) {
            report.notice(format!("this run is not in the audit log: {error}"));
        }
        report
    }
}

impl<'a> Local<'a> {
    pub fn judge(&self) -> Judge<'_> {
        Judge {
            repo: self.repo,
            protocol: &self.governance.protocol,
            host: self.host,
        }
    }

    /// The same rules for another work tree or signer, as part of the run `trace`. Governance is
    /// not read again, so nothing that an agent does in that work tree can change it.
    pub fn within<'b>(&self, repo: &'b Repo, settings: &'b Settings, trace: &str) -> Local<'b>
    where
        'a: 'b,
    {
        let mut base = self.base.clone();
        if let Some(branch) = &mut base {
            branch.checked_out &= repo.git_dir == self.repo.git_dir;
        }
        Local {
            repo,
            settings,
            host: self.host,
            governance: self.governance.clone(),
            origin: self.origin.clone(),
            base,
            aimed: self.aimed,
            notices: self.notices.clone(),
            draft: self.draft,
            trace: Some(trace.to_owned()),
        }
    }

    pub fn log(&self) -> Log {
        Log::of(self.repo)
    }

    /// A request for the gate on the checked-out branch.
    fn request(&self, notices: &mut Vec<String>) -> Result<Request<'a>> {
        let head = self.repo.resolve("HEAD")?;
        let Some(branch) = &self.base else {
            if default_branches(self.repo)?.is_empty() {
                return Err(base::none_found());
            }
            let message = "the default branch has no protocol yet, so this branch needs no signing";
            return Err(Error::new(
                message,
                "merge it: a change that adds the protocol passes as it is",
            ));
        };
        let base = if branch.is_at(head) {
            let history = History::of(self.repo, branch)?;
            notices.push(history.notice);
            history.start
        } else {
            self.governed_tip()?.map_or(branch.commit, |tip| tip.commit)
        };
        Ok(Request::new(self.repo, self.host, base, head))
    }

    fn governed_tip(&self) -> Result<Option<Branch>> {
        match self.base.as_ref().filter(|_| !self.aimed) {
            Some(default) => tracking::governed_tip(self.repo, &self.governance, default, "HEAD"),
            None => Ok(None),
        }
    }

    fn about(&self, command: &str, signer: Option<&str>, mode: &Mode) -> Value {
        self.traced(json!({"command": command, "signer": signer, "mode": &*mode.id}))
    }

    fn traced(&self, mut data: Value) -> Value {
        if let Some(trace) = &self.trace {
            data["run"] = json!(trace);
        }
        data
    }

    /// Records `events` and the token in one durable write, then signs the log's head into it.
    fn issue(&self, draft: Draft, identity: &Identity, mut events: Vec<Event>) -> Result<String> {
        events.splice(
            ..0,
            self.override_of_mode(&identity.signer, &draft.claims().mode),
        );
        let Event { name, data } = Event::token(draft.claims());
        events.push(Event::new(name, self.traced(data)));
        draft.sign(&self.log().append(events)?, &identity.key)
    }

    /// Records a refusal that came before any validator ran.
    fn refuse(&self, mut report: Report, about: &Value) -> Result<Report> {
        let mut events = Event::of_report(&report, about);
        events.retain(|event| event.name == "refusal");
        self.log().append(events)?;
        report.notices.extend(self.notices.iter().cloned());
        Ok(report)
    }
}
