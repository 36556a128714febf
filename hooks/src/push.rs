//! `pre-push` and `pre-receive`: the gate, on each ref that a push would move.

mod hints;
mod others;
mod receipts;
mod sides;

pub use sides::{post_receive, pre_push, pre_receive};
use snodo_engine::history::{Landing, receipt};
use snodo_engine::workspace::{GovernedWorkspace, subtasks, verdicts};
mod names;

use std::collections::HashSet;

use serde_json::json;
use snodo_engine::gate::{Gate, Request, RunPolicy, Stage};
use snodo_engine::git::Oid;
use snodo_engine::governance::{Files, Governance};
use snodo_engine::judge::Judge;
use snodo_engine::report::{Code, Finding, Outcome, Report};
use snodo_engine::workspace::base::{Branch, USUAL_NAMES};
use snodo_engine::workspace::{Workspace, orphan, pushed_object, split_push, verify};
use snodo_engine::{Result, text};
use snodo_protocol::BranchUpdate;

/// How the one notice starts that only a server can give.
pub const NO_RECEIPT: &str = "this landing will have no receipt";

/// The report on one ref.
pub struct Pushed {
    pub name: String,
    pub report: Report,
}

struct Update {
    name: String,
    old: Option<Oid>,
    new: Option<Oid>,
    /// The local branch that is pushed.
    source: Option<String>,
}

/// Where a push goes, as the pusher knows it.
#[derive(Clone, Copy)]
struct Remote<'a> {
    name: &'a str,
    url: &'a str,
}

/// The side that receives the push.
struct Receiver<'a> {
    workspace: &'a Workspace,
    /// None on the server.
    remote: Option<Remote<'a>>,
    /// The default branch, and any name that would take its place if it were pushed.
    default_names: Vec<String>,
    default: Branch,
    files: Files,
    governance: Governance,
    /// The commits that it already has.
    known: Vec<Oid>,
}

/// The result for one ref, once it is in the audit log.
fn recorded(workspace: &Workspace, command: &str, update: &Update, report: Report) -> Pushed {
    let (name, head) = (&update.name, update.new.map(|id| id.to_string()));
    let about = json!({"command": command, "gate": true, "ref": name, "head": head});
    Pushed {
        name: name.strip_prefix("refs/heads/").unwrap_or(name).to_owned(),
        report: verify::record_gate(workspace, report, &about),
    }
}

fn lock_out(files: &Files, on_server: bool) -> Option<Finding> {
    match on_server {
        true => files.parse().ok()?.lock_out_without_a_forge(),
        false => files.lock_out(),
    }
}

fn receive(
    workspace: &Workspace,
    remote: Option<Remote<'_>>,
    candidates: Vec<(String, Option<Branch>)>,
    known: Vec<Oid>,
    updates: &[Update],
) -> Result<Vec<Pushed>> {
    let mut default_names = Vec::new();
    for (name, branch) in candidates {
        default_names.push(name);
        let Some(default) = branch else { continue };
        let files = Files::in_commit(&workspace.repo, default.commit)?;
        if files.protocol().is_some() {
            let receiver = Receiver {
                governance: files.govern(&default.name)?,
                workspace,
                remote,
                default_names,
                default,
                files,
                known,
            };
            return Ok(receiver.judge_all(updates));
        }
    }

    // A protocol that arrives broken would refuse every later push, including its own repair.
    let mut report = Report::default();
    for update in updates {
        let branch = update.name.strip_prefix("refs/heads/").unwrap_or_default();
        let is_default = default_names
            .iter()
            .map(String::as_str)
            .chain(USUAL_NAMES)
            .any(|name| name == branch);
        if let Some(new) = update.new.filter(|_| is_default) {
            let files = Files::in_commit(&workspace.repo, new)?;
            report
                .findings
                .extend(files.protocol().iter().flat_map(|_| files.objections()));
            report.findings.extend(lock_out(&files, remote.is_none()));
        }
    }
    report.notice("the remote's default branch has no protocol yet, so this push is not judged");
    let name = "the push".into();
    Ok(vec![Pushed { name, report }])
}

impl Receiver<'_> {
    fn on_server(&self) -> bool {
        self.remote.is_none()
    }

    fn governed_branch<'u>(&self, update: &'u Update) -> Option<&'u str> {
        let branch = update.name.strip_prefix("refs/heads/")?;
        let is_default = self.default_names.iter().any(|name| name == branch);
        let keeps_rules = |new: Oid| {
            Files::in_commit(&self.workspace.repo, new).is_ok_and(|files| files == self.files)
        };
        let update = BranchUpdate {
            branch,
            is_default,
            keeps_rules: is_default && update.new.is_some_and(keeps_rules),
        };
        (self.governance.protocol.gate.governs(update)).then_some(branch)
    }

    /// A new branch that the server would take for its default would leave the present one open.
    fn displacement(&self, update: &Update) -> Option<Finding> {
        let branch = update.name.strip_prefix("refs/heads/")?;
        let is_new = update.old.is_none() && update.new.is_some();
        let displaces = self.default_names.iter().any(|name| name == branch);
        (self.on_server() && is_new && displaces).then(|| {
            let default = &self.default.name;
            Finding::new(
                Code::HistoryRewritten,
                format!("a new branch {branch} would govern in place of {default}"),
                format!(
                    "choose another name, or run this on the server first: git config snodo.base {}",
                    text::shell_word(default)
                ),
            )
        })
    }

    fn judge_all(&self, updates: &[Update]) -> Vec<Pushed> {
        let (governed, other): (Vec<_>, Vec<_>) = updates
            .iter()
            .partition(|update| self.governed_branch(update).is_some());
        let mut judged = HashSet::new();
        let (mut pushed, mut landed) = (Vec::new(), Vec::new());
        for update in governed.into_iter().chain(other) {
            let governed = || self.governed_branch(update).is_some();
            tracing::debug!(name = update.name, governed = governed(), "judging a ref");
            let report = match (self.displacement(update), self.governed_branch(update)) {
                (Some(finding), _) => Ok(Some(finding.into())),
                (None, Some(branch)) => {
                    judged.extend(update.new);
                    let report = self.to_governed(update, branch);
                    landed.extend(
                        update
                            .new
                            .filter(|_| report.as_ref().is_ok_and(Report::passes)),
                    );
                    report.map(Some)
                }
                (None, None) => match self.tag_objection(update, &landed) {
                    Ok(None) => self.to_other(update, &mut judged),
                    objection => objection.map(|finding| finding.map(Report::from)),
                },
            };
            let report = report.unwrap_or_else(|error| Some(Finding::from(error).into()));
            let command = if self.on_server() {
                "pre-receive"
            } else {
                "pre-push"
            };
            pushed.extend(report.map(|report| recorded(self.workspace, command, update, report)));
        }
        pushed
    }

    fn request(&self, base: Oid, head: Oid, running: RunPolicy) -> Request<'_> {
        Request {
            // A server runs no repository code.
            commands: if self.on_server() {
                RunPolicy::Never
            } else {
                running
            },
            models: if self.on_server() {
                RunPolicy::Always
            } else {
                running
            },
            ..Request::new(&self.workspace.repo, &self.workspace.host, base, head)
        }
    }

    fn to_other(&self, update: &Update, judged: &mut HashSet<Oid>) -> Result<Option<Report>> {
        let repo = &self.workspace.repo;
        let Some(new) = update.new else {
            return Ok(None);
        };
        let judge = Judge {
            repo,
            protocol: &self.governance.protocol,
            host: &self.workspace.host,
        };
        let (report, head) = pushed_object::check_object(judge, new)?;
        if !report.passes() {
            return Ok(Some(report));
        }
        // Notes are no work for a branch, but they are as public as one.
        if let Some(head) = head.filter(|_| update.name.starts_with("refs/notes/")) {
            let mut known = self.known.clone();
            known.extend(update.old.filter(|old| repo.has_commit(*old)));
            let request = Request {
                known: &known,
                ..self.request(self.default.commit, head, RunPolicy::Never)
            };
            let report = orphan::check_secrets(request, &self.governance)?;
            return Ok(Some(report).filter(|report| !report.passes()));
        }
        let Some(head) = head.filter(|head| judged.insert(*head)) else {
            return Ok(None);
        };
        // The hooks signed for the base that they read, which may be another remote's.
        let clone = if self.on_server() {
            None
        } else {
            self.workspace.governed()?
        };
        let own = clone
            .as_ref()
            .and_then(|clone| Some((clone.base.as_ref()?, &clone.governance)));
        let own = own.filter(|(base, _)| !base.checked_out);
        let (base, governance) = own.unwrap_or((&self.default, &self.governance));
        let request = Request {
            stage: Stage::Push,
            known: &self.known,
            ..self.request(base.commit, head, RunPolicy::OnBranch)
        };
        let mut context = self.context(update, None, governance)?;
        let branch = update.name.strip_prefix("refs/heads/");
        context.takes_unfinished = branch.is_some();
        let mut report =
            match orphan::is_orphan(repo, base.commit, &[head], repo.commit(head)?.tree)? {
                true => orphan::check_orphan(context.push.as_ref(), request, governance)?,
                false => {
                    let gate = Gate::read_in(&context, request, governance)?;
                    let mut report = gate.check()?;
                    if let Some((clone, branch)) = clone.as_ref().zip(branch) {
                        self.publish_verdicts(clone, &gate, branch, &mut report);
                    }
                    report
                }
            };

        report
            .findings
            .extend(subtasks::objection_to_push(&report.commits));
        // An escalation has to be pushed to be seen, and evidence may come from CI afterwards.
        let waits = |finding: &Finding| {
            let open = matches!(finding.code, Code::EscalationOpen | Code::EvidenceMissing);
            open || finding.outcome == Outcome::Escalated
        };
        let (waiting, refusing): (Vec<_>, Vec<_>) = report.findings.drain(..).partition(waits);
        report.findings = refusing;
        for finding in waiting.iter().filter(|f| f.code != Code::ConstraintFailed) {
            report.notice(format!("before it can merge: {}", finding.message));
        }
        Ok(Some(report))
    }

    /// Nothing is published beside a push that will be refused.
    fn publish_verdicts(
        &self,
        clone: &GovernedWorkspace<'_>,
        gate: &Gate<'_>,
        branch: &str,
        report: &mut Report,
    ) {
        if let Some(remote) = self.remote.filter(|_| report.outcome() != Outcome::Refused)
            && let Err(error) = verdicts::publish(clone, gate, report, (remote.url, branch))
        {
            report.notice(format!(
                "the verdicts of this run did not reach the remote ({error}); `snodo-git stamp \
                 --branch` puts them in a commit"
            ));
        }
    }

    fn to_governed(&self, update: &Update, branch: &str) -> Result<Report> {
        let repo = &self.workspace.repo;
        let rewritten = |what: &str| {
            let message = format!("{branch} is governed, and this push would {what}");
            let hint = "fetch, and add commits on top instead; `git revert` undoes one";
            Ok(Report::from(Finding::new(
                Code::HistoryRewritten,
                message,
                hint,
            )))
        };
        let Some(head) = update.new else {
            return rewritten("delete it");
        };
        let old = update.old.unwrap_or(self.default.commit);
        if !repo.has_commit(old) {
            return rewritten("drop commits that have not been fetched");
        }
        let files = Files::in_commit(repo, old)?;
        let files = if files.protocol().is_some() {
            &files
        } else {
            &self.files
        };
        let clone = self.workspace.under(files, branch, None)?;
        let governance = &clone.governance;

        let mut base = old;
        if update.old.is_none() {
            // A new branch is not merged into anything: it starts where it left the default one.
            base = repo
                .merge_bases(old, &[head])?
                .first()
                .copied()
                .unwrap_or(old);
        } else if !repo.is_ancestor(old, head)? {
            let dropped = repo.change(&[old], repo.commit(head)?.tree)?;
            let protected = !governance.protected_in(repo, &dropped)?.is_empty();
            let reviewed = governance.protocol.asks_for_approval();
            match repo.merge_bases(old, &[head])?.first() {
                Some(fork) if !protected && !reviewed => base = *fork,
                _ => return rewritten("drop reviewed or protected work from its history"),
            }
        }
        if let Some(objection) = self.start_objection(governance, base, (branch, old))? {
            return Ok(objection.into());
        }
        let context = self.context(update, Some(branch), governance)?;
        let request = self.request(base, head, RunPolicy::IfNeeded);
        let gate = Gate::read_in(&context, request, governance)?;
        let mut whole = gate.check()?;
        self.publish_verdicts(&clone, &gate, branch, &mut whole);
        let mut report = split_push::in_parts(&context, request, governance, &gate, whole)?;
        if self.on_server() && report.passes() && governance.lock_out_without_a_forge().is_none() {
            (report.findings).extend(lock_out(&Files::in_commit(repo, head)?, true));
        }
        let replaces = update.old.filter(|old| *old != base);
        let moves = base != head || replaces.is_some();
        if self.on_server() && moves && report.passes() && receipt::lists_a_gate(repo, base)? {
            let judged = (report.clone(), gate.attribution(&report)?);
            let mut landing =
                Landing::new(repo, (branch, branch == self.default_name()), base, head)?;
            landing.replaces = replaces.map(|old| old.to_string());
            if let Err(error) = receipts::hold(repo, &landing.judged([judged])) {
                report.notice(format!("{NO_RECEIPT}: {error}"));
            }
        }
        // Only the pusher's own machine knows who pushes.
        if !self.on_server()
            && !gate.catches_up()
            && governance.protocol.mode_holding("merge").is_some()
        {
            let signer = clone
                .likely_signer()
                .map_or_else(|| clone.identity().map(|i| i.signer), Ok)?;
            match clone.mode_for(&signer, "merge")? {
                Ok(mode) => clone.record_mode(&signer, mode)?,
                Err(mut objection) => {
                    objection.message = format!("{branch} is governed: {}", objection.message);
                    report.findings.push(objection);
                }
            }
        }
        Ok(report)
    }
}
