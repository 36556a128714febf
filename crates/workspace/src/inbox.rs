//! `inbox`: the remote's branches that wait for this signer, as last fetched.

use serde::Serialize;
use snodo_core::gate::{Gate, GovernedBranch, Person, Request};
use snodo_core::report::{Code, Finding, Outcome, Report};
use snodo_protocol::{BranchUpdate, Decision};
use snodo_repo::{Oid, Repo};
use snodo_support::{Result, text};

use crate::account::Subject;
use crate::others::{Home, context_for};
use crate::{GovernedWorkspace, Workspace, base, subtasks};

#[derive(Serialize)]
#[non_exhaustive]
pub struct Inbox {
    pub signer: String,
    /// Those that have waited longest come first.
    pub items: Vec<Item>,
    pub notices: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Wants {
    Approval,
    Resolution,
    /// An escalation holds a blocker, which nobody can accept.
    Repair,
}

#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct Item {
    pub branch: String,
    pub head: String,
    pub subject: String,
    pub producers: Vec<String>,
    pub wants: Wants,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub escalation: Option<String>,
    /// The validators and constraints that the escalation is about.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub about: Vec<String>,
    pub command: String,
}

pub fn inbox(workspace: &Workspace) -> Result<Inbox> {
    let (repo, governed) = (&workspace.repo, workspace.require_governed()?);
    let signer = governed
        .likely_signer()
        .map_or_else(|| governed.identity().map(|it| it.signer), Ok)?;
    let base = governed.base.as_ref().ok_or_else(base::none_found)?;
    let mut inbox = Inbox {
        signer: signer.name.clone(),
        items: Vec::new(),
        notices: Vec::new(),
    };
    let Some(remote) = Subject::find(repo, None)?.remote else {
        inbox
            .notices
            .push("the default branch is on no remote, so there are no branches to list".into());
        return Ok(inbox);
    };
    let prefix = format!("refs/remotes/{remote}/");
    let listing = repo.git([
        "for-each-ref",
        "--sort=committerdate",
        "--format=%(objectname) %(refname) %(symref)",
    ]);
    let listing = listing
        .args([format!("--no-merged={}", base.commit), prefix.clone()])
        .text()?;
    let targets = Home::find(repo)?.map_or(Vec::new(), |home| home.branches);
    for line in listing.lines() {
        let [hex, name] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            continue;
        };
        let branch = name.strip_prefix(&prefix).unwrap_or(name);
        if governed
            .governance
            .protocol
            .gate
            .governs(BranchUpdate::of_other(branch))
        {
            continue;
        }
        let (person, head) = (Person::of_signer(&signer), repo.oid(hex)?);
        let items = match nearest_target(repo, &targets, head)? {
            None => waiting(&governed, &person, (&remote, branch, ""), head),
            Some(target) => {
                let target = format!("{prefix}{target}");
                let base = format!(" --base {}", text::shell_word(&target));
                let aimed = workspace.governed_by(Some(&target));
                aimed.and_then(|it| waiting(&it, &person, (&remote, branch, &base), head))
            }
        };
        match items {
            Ok(items) => inbox.items.extend(items),
            Err(error) => inbox
                .notices
                .push(format!("{branch} could not be checked: {error}")),
        }
    }
    Ok(inbox)
}

/// The governed branch that `head` adds least to, unless that is the default one.
fn nearest_target<'a>(
    repo: &Repo,
    targets: &'a [GovernedBranch],
    head: Oid,
) -> Result<Option<&'a str>> {
    let mut distances = Vec::new();
    for target in targets.iter().filter(|_| targets.len() > 1) {
        let distance = repo.range(head, &[target.tip])?.len();
        distances.push((distance, !target.is_default, &*target.name));
    }
    let nearest = distances.into_iter().min();
    Ok(nearest.and_then(|(_, is_other, name)| is_other.then_some(name)))
}

/// `aim` is the `--base` that its commands need.
fn waiting(
    governed: &GovernedWorkspace<'_>,
    person: &Person<'_>,
    (remote, branch, aim): (&str, &str, &str),
    head: Oid,
) -> Result<Vec<Item>> {
    let (repo, base) = (
        governed.repo,
        governed.base.as_ref().ok_or_else(base::none_found)?,
    );
    // A branch that was squashed or rebased onto the base is done with.
    if repo.merge_bases(base.commit, &[head])?.is_empty()
        || repo.clean_merge(base.commit, head)? == Some(repo.commit(base.commit)?.tree)
    {
        return Ok(Vec::new());
    }
    let context = context_for(repo, &base.name, Some(&governed.governance.protocol))?;
    let gate = Gate::read_in(
        &context,
        Request::new(repo, governed.host, base.commit, head),
        &governed.governance,
    )?;
    let report = gate.check()?;
    let named = report.commits.iter().rfind(|commit| commit.files > 0);
    let [tip, destination, remote] = [
        format!("refs/remotes/{remote}/{branch}"),
        format!("HEAD:refs/heads/{branch}"),
        remote.into(),
    ]
    .map(|it| text::shell_word(&it));
    // Detached, since a local branch of that name may be absent, behind, or someone's own work.
    let then = |command: &str| {
        format!(
            "git switch --detach {tip} && snodo-git {command}{aim} && git push {remote} {destination}"
        )
    };
    let item = Item {
        branch: branch.into(),
        head: head.to_string(),
        subject: named
            .map(|commit| commit.subject.clone())
            .unwrap_or_default(),
        producers: (gate
            .attribution(&report)?
            .producers
            .into_iter()
            .map(|it| it.name))
        .collect(),
        wants: Wants::Approval,
        escalation: None,
        about: Vec::new(),
        command: then("approve"),
    };
    let is_rejected =
        |it: &Finding| it.code == Code::EscalationOpen && it.outcome == Outcome::Refused;
    if report.findings.iter().any(is_rejected) {
        return Ok(Vec::new());
    }
    let mut items: Vec<Item> = Vec::new();
    for open in &report.escalations {
        let (wants, command) = match open.policy_decision {
            Decision::HardStop if gate.is_producer(person) => (
                Wants::Repair,
                format!("git switch --detach {tip} && snodo-git verify{aim}"),
            ),
            Decision::HardStop => continue,
            _ if gate.resolver_objection(person).is_some() => continue,
            _ => (
                Wants::Resolution,
                then(&format!("resolve {} --accept --reason REASON", open.id)),
            ),
        };
        if items
            .iter()
            .all(|known| known.escalation.as_ref() != Some(&open.id))
        {
            let (escalation, about) = (Some(open.id.clone()), open.blocking_validators.clone());
            items.push(Item {
                wants,
                escalation,
                about,
                command,
                ..item.clone()
            });
        }
    }
    let may_approve = gate.approver_objection(person).is_none() || gate.may_second(person)?;
    if items.is_empty()
        && lacks_only_approval(&report)
        && may_approve
        && !report.approvers.contains(&person.name)
    {
        items.push(item);
    }
    Ok(items)
}

/// A reviewer's own validators have no verdict until they approve.
fn lacks_only_approval(report: &Report) -> bool {
    let of_approval = |code| {
        matches!(
            code,
            Code::ApprovalMissing | Code::ApprovalStale | Code::SelfApproval
        )
    };
    report.findings.iter().any(|it| of_approval(it.code))
        && (report.findings.iter())
            .all(|it| of_approval(it.code) || it.code == Code::EvidenceMissing)
        && subtasks::objection_to_push(&report.commits).is_none()
}
