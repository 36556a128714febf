//! `pre-push` and `pre-receive`: the gate, on each ref that a push would move.

mod hints;
mod names;

use std::collections::HashSet;

use serde_json::json;
use snodo_engine::gate::{Gate, Request, RunPolicy, Stage};
use snodo_engine::git::{Oid, Repo};
use snodo_engine::governance::{Files, Governance};
use snodo_engine::judge::Judge;
use snodo_engine::report::{Code, Finding, Outcome, Report};
use snodo_engine::workspace::base::{Branch, USUAL_NAMES};
use snodo_engine::workspace::{Workspace, base, orphan, pushed_object, split_push, verify};
use snodo_engine::{Error, Result, text};
use snodo_protocol::BranchUpdate;

use crate::error::HookError;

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

/// The side that receives the push.
struct Receiver<'a> {
    workspace: &'a Workspace,
    on_server: bool,
    /// What the pusher calls it. Empty on the server.
    remote: &'a str,
    /// The default branch, and any name that would take its place if it were pushed.
    default_names: Vec<String>,
    default: Branch,
    files: Files,
    governance: Governance,
    /// The commits that it already has.
    known: Vec<Oid>,
}

/// `lines` are git's: `LOCAL-REF LOCAL-ID REMOTE-REF REMOTE-ID`.
pub fn pre_push(
    workspace: &Workspace,
    remote: &str,
    url: &str,
    lines: &str,
) -> Result<Vec<Pushed>> {
    let repo = &workspace.repo;
    // The local ref is written as the user typed it, and may hold spaces.
    let updates = parse(repo, lines, |line| {
        let [old, name, new, source] = line.rsplitn(4, ' ').collect::<Vec<_>>()[..] else {
            return None;
        };
        Some([name, old, new, source])
    })?;
    if updates.is_empty() {
        return Ok(Vec::new());
    }
    let mut candidates = Vec::new();
    for branch in base::remote_default_branches(repo, remote)? {
        let name = branch
            .name
            .strip_prefix(&format!("{remote}/"))
            .unwrap_or(&branch.name);
        candidates.push((name.to_owned(), Some(branch)));
    }
    let tracked = [
        "for-each-ref",
        "--format=%(objectname)",
        &format!("refs/remotes/{remote}/"),
    ];
    let mut known = repo.oids(repo.git(tracked))?;
    if candidates.is_empty() {
        candidates = ask_remote(repo, url, &mut known)?;
    }
    known.extend(
        updates
            .iter()
            .filter_map(|u| u.old)
            .filter(|old| repo.has_commit(*old)),
    );
    // What the push itself says of the remote is newer than what was last fetched.
    for (name, branch) in &mut candidates {
        let update = updates
            .iter()
            .find(|update| update.name == format!("refs/heads/{name}"));
        match (update.map(|update| update.old), branch.as_mut()) {
            (Some(Some(old)), Some(branch)) if repo.has_commit(old) => branch.commit = old,
            (Some(None), _) => *branch = None,
            _ => {}
        }
    }
    receive(workspace, Some(remote), candidates, known, &updates)
}

/// For a remote that has never been fetched, or a bare URL.
fn ask_remote(
    repo: &Repo,
    url: &str,
    known: &mut Vec<Oid>,
) -> Result<Vec<(String, Option<Branch>)>> {
    let listing = repo
        .git(["ls-remote", "--symref", "--", url, "HEAD", "refs/heads/*"])
        .text()?;
    let refs: Vec<(&str, &str)> = listing
        .lines()
        .filter_map(|line| line.split_once('\t'))
        .collect();
    let head = refs
        .iter()
        .find_map(|(value, _)| value.strip_prefix("ref: refs/heads/"));
    let ids = refs.iter().filter_map(|(id, _)| repo.oid(id).ok());
    known.extend(ids.filter(|id| repo.has_commit(*id)));
    let mut candidates = Vec::new();
    for name in head.into_iter().chain(USUAL_NAMES) {
        let tip = refs
            .iter()
            .find(|(_, full)| full.strip_prefix("refs/heads/") == Some(name));
        let branch = match tip.map(|(id, _)| repo.oid(id)).transpose()? {
            Some(id) if repo.has_commit(id) => Some(Branch::named(repo, &id.to_string())?),
            // Its tip has not been fetched, so the nearest that is here stands in.
            Some(_) => base::default_branches(repo)?.into_iter().next(),
            None => None,
        };
        candidates.push((name.to_owned(), branch));
    }
    Ok(candidates)
}

/// `lines` are git's: `OLD-ID NEW-ID REF`.
pub fn pre_receive(workspace: &Workspace, lines: &str) -> Result<Vec<Pushed>> {
    let repo = &workspace.repo;
    let updates = parse(repo, lines, |line| {
        let [old, new, name] = line.split(' ').collect::<Vec<_>>()[..] else {
            return None;
        };
        Some([name, old, new, ""])
    })?;
    let head = repo.current_branch()?;
    let names = repo
        .config("snodo.base")?
        .map(|name| name.strip_prefix("refs/heads/").unwrap_or(name))
        .into_iter()
        .chain(head.as_deref());
    let mut candidates = Vec::new();
    for name in names.chain(USUAL_NAMES) {
        let branch = repo
            .find(&format!("refs/heads/{name}"))?
            .map(|commit| Branch {
                name: name.to_owned(),
                commit,
                checked_out: false,
            });
        candidates.push((name.to_owned(), branch));
    }
    let known = repo.git([
        "for-each-ref",
        "--format=%(objectname)",
        "refs/heads/",
        "refs/tags/",
    ]);
    let defaults: Vec<&str> = candidates.iter().map(|(name, _)| name.as_str()).collect();
    let forbidden = updates.iter().filter_map(|update| {
        let report = names::objection(update, &defaults)?.into();
        Some(recorded(workspace, "pre-receive", update, report))
    });
    let forbidden: Vec<Pushed> = forbidden.collect();
    if !forbidden.is_empty() {
        return Ok(forbidden);
    }
    receive(workspace, None, candidates, repo.oids(known)?, &updates)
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

fn parse(repo: &Repo, lines: &str, fields: fn(&str) -> Option<[&str; 4]>) -> Result<Vec<Update>> {
    let id = |hex: &str| Ok::<_, Error>(Some(repo.oid(hex)?).filter(|id| !id.is_zero()));
    let update = |line: &str| {
        let [name, old, new, source] = fields(line).ok_or(HookError::UnexpectedInput)?;
        Ok(Update {
            name: name.to_owned(),
            old: id(old)?,
            new: id(new)?,
            source: source.strip_prefix("refs/heads/").map(String::from),
        })
    };
    lines
        .lines()
        .filter(|line| !line.is_empty())
        .map(update)
        .collect()
}

fn receive(
    workspace: &Workspace,
    remote: Option<&str>,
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
                on_server: remote.is_none(),
                remote: remote.unwrap_or_default(),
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
        }
    }
    report.notice("the remote's default branch has no protocol yet, so this push is not judged");
    let name = "the push".into();
    Ok(vec![Pushed { name, report }])
}

impl Receiver<'_> {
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
        (self.on_server && is_new && displaces).then(|| {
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
        let mut pushed = Vec::new();
        for update in governed.into_iter().chain(other) {
            let governed = || self.governed_branch(update).is_some();
            tracing::debug!(name = update.name, governed = governed(), "judging a ref");
            let report = match (self.displacement(update), self.governed_branch(update)) {
                (Some(finding), _) => Ok(Some(finding.into())),
                (None, Some(branch)) => {
                    judged.extend(update.new);
                    self.to_governed(update, branch).map(Some)
                }
                (None, None) => self.to_other(update, &mut judged),
            };
            let report = report.unwrap_or_else(|error| Some(Finding::from(error).into()));
            let command = if self.on_server {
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
            commands: if self.on_server {
                RunPolicy::Never
            } else {
                running
            },
            models: if self.on_server {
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
        let clone = if self.on_server {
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
        let push = self.hint_context(update)?;
        let mut report =
            match orphan::is_orphan(repo, base.commit, &[head], repo.commit(head)?.tree)? {
                true => orphan::check_orphan(Some(&push), request, governance)?,
                false => Gate::read_for(Some(&push), request, governance)?.check()?,
            };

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
            let reviewed = governance.protocol.has_separate_reviewer();
            match repo.merge_bases(old, &[head])?.first() {
                Some(fork) if !protected && !reviewed => base = *fork,
                _ => return rewritten("drop reviewed or protected work from its history"),
            }
        }
        let mut report = split_push::check(
            Some(&self.hint_context(update)?),
            self.request(base, head, RunPolicy::IfNeeded),
            governance,
        )?;
        // Only the pusher's own machine knows who pushes.
        if !self.on_server && governance.protocol.mode_holding("merge").is_some() {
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
