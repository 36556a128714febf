//! `verify --history` and `report`: the account of a governed branch, as this clone can give it.

use std::path::Path;

use snodo_core::gate::{GovernedBranch, VERDICT_REFS};
use snodo_core::governance::{Files, Governance, PROTOCOL_PATH};
use snodo_core::report::Code;
use snodo_history::{History, Request, Since, receipt, replay};
use snodo_repo::{Oid, Repo};
use snodo_support::Result;

use crate::base::{default_branches, none_found};
use crate::error::WorkError;
use crate::others::governed_under;
use crate::{Workspace, templates, verdicts};

/// Which history is asked about, in the user's words.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    /// Without it, the default branch.
    pub branch: Option<&'a str>,
    /// A revision or a date.
    pub since: Option<&'a str>,
    /// Told how much of how much is done.
    pub progress: &'a dyn Fn(usize, usize),
}

/// A branch among the governed ones that this clone knows.
pub(crate) struct Subject {
    pub branch: GovernedBranch,
    /// None for a local branch.
    pub remote: Option<String>,
    others: Vec<GovernedBranch>,
    verdicts: Vec<Oid>,
    /// Whether the protocol has verdicts that are published beside history.
    has_verdict_refs: bool,
}

impl Subject {
    pub(crate) fn find(repo: &Repo, named: Option<&str>) -> Result<Self> {
        let mut candidates = default_branches(repo)?;
        let has_protocol =
            |tip| Files::in_commit(repo, tip).is_ok_and(|it| it.protocol().is_some());
        candidates.sort_by_key(|branch| !has_protocol(branch.commit));
        let remotes = repo.git(["remote"]).text()?;
        let split = |full: &str| {
            let name = ["refs/heads/", "refs/remotes/"]
                .iter()
                .find_map(|it| full.strip_prefix(it))
                .unwrap_or(full);
            let of_remote = remotes
                .lines()
                .find_map(|remote| Some((remote, name.strip_prefix(remote)?.strip_prefix('/')?)));
            of_remote.map_or((None, name.to_owned()), |(remote, name)| {
                (Some(remote.to_owned()), name.to_owned())
            })
        };
        let current = || {
            Ok::<_, snodo_support::Error>((
                repo.current_branch()?.ok_or_else(none_found)?,
                repo.resolve("HEAD")?,
            ))
        };
        let (full, tip) = candidates
            .first()
            .map_or_else(current, |it| Ok((it.name.clone(), it.commit)))?;
        let (remote, default) = split(&full);
        let prefix = remote
            .as_ref()
            .map_or("refs/heads/".into(), |it| format!("refs/remotes/{it}/"));
        let protocol = Files::in_commit(repo, tip)?
            .parse()
            .ok()
            .map(|it| it.protocol);
        let mut others = match &protocol {
            Some(protocol) => governed_under(repo, &prefix, &default, &protocol.gate)?,
            None => Vec::new(),
        };
        let branch = match named {
            None => GovernedBranch::new(&default, tip, true),
            Some(revision) => {
                let name = split(revision).1;
                // A fresh clone has a local branch for the default one only.
                let tip = match repo.find(revision)? {
                    Some(tip) => tip,
                    None => repo
                        .find(&format!("{prefix}{name}"))?
                        .map_or_else(|| repo.resolve(revision), Ok)?,
                };
                if name != default && others.iter().all(|it| it.name != name) && protocol.is_some()
                {
                    return Err(WorkError::NotAGovernedBranch {
                        name: revision.into(),
                    }
                    .into());
                }
                GovernedBranch::new(&name, tip, name == default)
            }
        };
        others.retain(|other| other.name != branch.name);
        let has_verdict_refs = protocol.as_ref().is_some_and(verdicts::are_wanted);
        let verdicts = protocol.map(|it| verdicts::known(repo, &it)).transpose()?;
        Ok(Self {
            branch,
            remote,
            others,
            has_verdict_refs,
            verdicts: verdicts.unwrap_or_default(),
        })
    }

    pub(crate) fn request<'a>(&'a self, workspace: &'a Workspace) -> Result<Request<'a>> {
        let mut request = Request::new(&workspace.repo, &workspace.host, &self.branch);
        (request.others, request.verdicts) = (&self.others, &self.verdicts);
        request.notes = workspace.repo.find(receipt::REF)?;
        Ok(request)
    }

    fn asked<'a>(
        &'a self,
        workspace: &'a Workspace,
        question: Question<'a>,
    ) -> Result<Request<'a>> {
        let mut request = self.request(workspace)?;
        request.since = question
            .since
            .map(|it| since(&workspace.repo, it))
            .transpose()?;
        (request.progress, request.checks_receipts) = (question.progress, true);
        Ok(request)
    }

    fn fetch_command(&self) -> String {
        receipt::fetch_command(self.remote.as_deref().unwrap_or("origin"))
    }
}

fn since(repo: &Repo, text: &str) -> Result<Since> {
    match format!("{text}T00:00:00Z")
        .parse()
        .ok()
        .filter(|_| text.contains('-'))
    {
        Some(start) => Ok(Since::Time(start)),
        None => repo.resolve(text).map(Since::Commit),
    }
}

/// How each landing came about.
pub fn history(workspace: &Workspace, question: Question<'_>) -> Result<History> {
    let subject = Subject::find(&workspace.repo, question.branch)?;
    let request = subject.asked(workspace, question)?;
    let mut history = snodo_history::account(request)?;
    if !history.unreceipted.is_empty() {
        let (count, fetch) = (
            snodo_support::text::count(history.unreceipted.len(), "landing"),
            subject.fetch_command(),
        );
        history.notices.push(match request.notes {
            None => format!("a gate is listed, and this clone has no receipts; get them with `{fetch}`"),
            Some(_) => format!("there is no receipt for {count}, although a gate was listed; `{fetch}` brings the latest"),
        });
    }
    let mut findings = history.entries.iter().flat_map(|it| &it.findings);
    if subject.verdicts.is_empty()
        && findings.any(|it| it.code == Code::EvidenceMissing)
        && subject.has_verdict_refs
    {
        let remote = snodo_support::text::shell_word(subject.remote.as_deref().unwrap_or("origin"));
        history.notices.push(format!(
            "verdicts from a push are kept beside history; get them with `git fetch {remote} '+{VERDICT_REFS}*:{VERDICT_REFS}*'`"
        ));
    }
    Ok(history)
}

/// What `draft`, a protocol's file or a template's name, would have said of each landing.
pub fn replayed(workspace: &Workspace, question: Question<'_>, draft: &Path) -> Result<History> {
    let subject = Subject::find(&workspace.repo, question.branch)?;
    let template = draft
        .to_str()
        .filter(|_| !draft.exists())
        .and_then(|it| templates::find(it).ok());
    let governance: Governance = match template {
        Some(template) => {
            let text = template.render(Some("true"), None);
            Files::default()
                .with(PROTOCOL_PATH, text.into_bytes())
                .govern(template.name)?
        }
        None => workspace.under_draft(draft)?.governance,
    };
    replay::replay(subject.asked(workspace, question)?, &governance)
}

/// The envelope of the landing that ended at `revision`, by default the latest. The notice says
/// which branch it is for, where several took that commit.
pub fn envelope(
    repo: &Repo,
    revision: Option<&str>,
    kind: receipt::Kind,
) -> Result<(String, Option<String>)> {
    let subject = Subject::find(repo, None)?;
    let commit = revision.map_or(Ok(subject.branch.tip), |it| repo.resolve(it))?;
    let notes = repo.find(receipt::REF)?;
    let all = notes
        .map(|notes| receipt::envelopes(repo, notes, commit, kind))
        .transpose()?;
    let all = all.unwrap_or_default();
    let is_named = |branch: &str| {
        revision.is_some_and(|it| it == branch || it.ends_with(&format!("/{branch}")))
    };
    let best = all
        .iter()
        .max_by_key(|(branch, _)| (is_named(branch), *branch == subject.branch.name));
    let (branch, envelope) = best.cloned().ok_or_else(|| WorkError::NoReceipt {
        commit: snodo_repo::short(commit),
        fetch: subject.fetch_command(),
    })?;
    let notice = (all.len() > 1).then(|| {
        format!("this is for {branch}; `git notes --ref snodo show {commit}` has the others")
    });
    Ok((envelope, notice))
}
