//! Branches such as `gh-pages`, which have no protocol and share no history with the base.
//!
//! They are not work for the base, and the gate judges each of their commits if they are ever
//! merged. Two things matter on any branch: secrets, and protected paths, since a forge runs the
//! workflows of whatever is pushed.

use snodo_core::audit::Event;
use snodo_core::draft::Draft;
use snodo_core::gate::{Request, malformed_finding, protected_finding_for};
use snodo_core::governance::Governance;
use snodo_core::hint::Push;
use snodo_core::judge::{Judge, Work};
use snodo_core::report::{Finding, Report};
use snodo_core::token::Kind;
use snodo_core::{token, trailers};
use snodo_protocol::BranchUpdate;
use snodo_repo::{Change, Commit, Oid, Repo};
use snodo_support::{Result, text};

use crate::{GovernedWorkspace, Identity, Judged, Signed};

pub const NOTICE: &str = "this branch has no protocol and shares no history with the base, so it \
                          needs no tokens except on protected paths, and only secrets are looked for";

/// Whether a commit with this tree, on top of `history`, is on such a branch.
pub fn is_orphan(repo: &Repo, base: Oid, history: &[Oid], tree: Oid) -> Result<bool> {
    for path in [".snodo/protocol.yml", ".snodo/protocol.yaml"] {
        if repo.lookup(tree, path.as_bytes())?.is_some() {
            return Ok(false);
        }
    }
    // Where a shallow clone cannot tell, the work is judged in full.
    let forks = repo.merge_bases(base, history);
    Ok(forks.is_ok_and(|forks| forks.is_empty()))
}

/// The report on pushing such a branch.
pub fn check_orphan(
    push: Option<&Push>,
    request: Request<'_>,
    governance: &Governance,
) -> Result<Report> {
    let mut report = scan(request, governance, |commit, change| {
        unvouched(push, request.repo, governance, commit, change)
    })?;
    report.notice(NOTICE);
    Ok(report)
}

/// The secrets in the commits that a push would bring.
pub fn check_secrets(request: Request<'_>, governance: &Governance) -> Result<Report> {
    scan(request, governance, |_, _| Ok(Vec::new()))
}

fn scan(
    request: Request<'_>,
    governance: &Governance,
    more: impl Fn(&Commit, &Change) -> Result<Vec<Finding>>,
) -> Result<Report> {
    let (repo, host, protocol) = (request.repo, request.host, &governance.protocol);
    let judge = Judge {
        repo,
        protocol,
        host,
    };
    let mut report = Report::default();
    for id in repo.range(request.head, request.known)? {
        let commit = repo.commit(id)?;
        let work = Work {
            change: &repo.change_of(&commit)?,
            commit: Some(id),
            base: None,
            text: Some(&text::lossy(&commit.message)),
        };
        judge.assess_secrets(work)?.write_to(&mut report, "");
        report.findings.extend(more(&commit, work.change)?);
        let malformed = repo.malformed(&commit)?.map(malformed_finding);
        (report.findings).extend(malformed.map(|finding| finding.in_commit(Some(id))));
    }
    Ok(report)
}

fn protected(
    push: Option<&Push>,
    repo: &Repo,
    governance: &Governance,
    change: &Change,
) -> Result<Vec<Finding>> {
    let paths = governance.protected_in(repo, change)?.into_iter();
    Ok(paths
        .take(50)
        .map(|path| protected_finding_for(push, path))
        .collect())
}

/// The protected paths that the commit changes without a human's token.
pub(crate) fn unvouched(
    push: Option<&Push>,
    repo: &Repo,
    governance: &Governance,
    commit: &Commit,
    change: &Change,
) -> Result<Vec<Finding>> {
    if let Some(token) = trailers::values(&commit.message, Kind::Commit).last()
        && let Ok((claims, signer)) = token::verify(token, Kind::Commit, governance)
        && signer.is_human()
        && token::fits(token, &claims, repo, change)?
    {
        return Ok(Vec::new());
    }
    let findings = protected(push, repo, governance, change)?.into_iter();
    Ok(findings.map(|f| f.in_commit(Some(commit.id))).collect())
}

/// Whether `change` is made on such a branch, and `gate.branches` does not name it.
pub fn is_current(governed: &GovernedWorkspace<'_>, change: &Change) -> Result<bool> {
    let Some(base) = governed.base.as_ref().filter(|base| !base.checked_out) else {
        return Ok(false);
    };
    if !is_orphan(governed.repo, base.commit, &change.parents, change.tree)? {
        return Ok(false);
    }
    let gate = &governed.governance.protocol.gate;
    let branch = governed.repo.current_branch()?;
    Ok(!branch.is_some_and(|name| gate.governs(BranchUpdate::of_other(&name))))
}

/// What pushing the checked-out branch would give, if it is such a branch.
pub fn report(governed: &GovernedWorkspace<'_>) -> Result<Option<Report>> {
    let (Some(base), Some(head)) = (&governed.base, governed.repo.find("HEAD")?) else {
        return Ok(None);
    };
    let tree = governed.repo.commit(head)?.tree;
    if !is_current(governed, &governed.repo.change(&[head], tree)?)? {
        return Ok(None);
    }
    let request = Request {
        known: &published(governed)?,
        ..Request::new(governed.repo, governed.host, base.commit, head)
    };
    check_orphan(None, request, &governed.governance).map(Some)
}

/// The tips of the remotes' branches.
pub(crate) fn published(governed: &GovernedWorkspace<'_>) -> Result<Vec<Oid>> {
    let listing = ["for-each-ref", "--format=%(objectname)", "refs/remotes/"];
    governed.repo.oids(governed.repo.git(listing))
}

/// Judges a change on such a branch. With `identity`, a change that passes gets a token, which
/// holds no verdicts.
pub(crate) fn judge(
    governed: &GovernedWorkspace<'_>,
    change: &Change,
    commit: Option<Oid>,
    message: Option<&[u8]>,
    identity: Option<&Identity>,
) -> Result<(Judged, Option<Draft>)> {
    let message = message.map(text::lossy);
    let work = Work {
        commit,
        ..governed.work(change, message.as_deref())
    };
    let assessment = governed.judge().assess_secrets(work)?;
    let mut report = assessment.report();
    if identity.is_some_and(|identity| !identity.signer.is_human()) {
        let findings = protected(None, governed.repo, &governed.governance, change)?.into_iter();
        report
            .findings
            .extend(findings.map(|f| f.in_commit(commit)));
    }
    let cleared = assessment.clearance().filter(|_| report.passes());
    let draft = (cleared.zip(identity))
        .map(|(clearance, identity)| {
            Draft::commit(&clearance, identity.name())?.of_commit(governed.repo, change)
        })
        .transpose()?;
    let judged = Judged {
        mode: assessment.subject().mode.clone(),
        report,
        hints: Vec::new(),
    };
    Ok((judged, draft))
}

/// Either half of a commit on such a branch. Only a protected path takes a key.
pub(crate) fn commit(
    governed: &GovernedWorkspace<'_>,
    change: &Change,
    message: Option<&[u8]>,
) -> Result<Signed> {
    let protects = !governed
        .governance
        .protected_in(governed.repo, change)?
        .is_empty();
    let identity = protects.then(|| governed.identity()).transpose()?;
    let (mut judged, draft) = judge(governed, change, None, message, identity.as_ref())?;
    let about = serde_json::json!({"command": "commit", "change": change.digest.hex()});
    let mut token = None;
    if !judged.report.passes() {
        judged.report = governed.refuse(judged.report, &about)?;
    } else if let (Some(draft), Some(identity), Some(message)) = (draft, identity, message) {
        let events = Event::of_report(&judged.report, &about);
        let message = governed.issue(draft.replacing(message), &identity, events, message, None)?;
        judged.report.notices.extend(identity.notice());
        token = Some((identity.signer.name, message));
    } else {
        judged.report.notice(NOTICE);
    }
    Ok(Signed { judged, token })
}
