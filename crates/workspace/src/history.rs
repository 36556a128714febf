//! `log`: history with its tokens decoded.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde::Serialize;
use snodo_core::governance::{Files, Governance};
use snodo_core::token::{Claims, Kind};
use snodo_core::{token, trailers};
use snodo_history::{Entry, Outcome, Proof, Since};
use snodo_repo::{Oid, Repo};
use snodo_support::{Result, text};

use crate::Workspace;
use crate::account::Subject;

#[derive(Serialize)]
pub struct LoggedCommit {
    pub commit: String,
    pub subject: String,
    pub author: String,
    /// Whether the commit changes anything, and so needs a token.
    pub changes: bool,
    pub tokens: Vec<LoggedToken>,
}

#[derive(Serialize)]
pub struct LoggedToken {
    pub trailer: &'static str,
    pub claims: Option<Claims>,
    /// What is wrong with its signature or its binding to the commit.
    pub problem: Option<String>,
}

/// A commit with what is known of its landing.
#[derive(Serialize)]
#[non_exhaustive]
pub struct LandedCommit {
    #[serde(flatten)]
    pub logged: LoggedCommit,
    /// None unless the default branch took it under a protocol.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub landing: Option<Arrival>,
}

#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct Arrival {
    pub new_tip: String,
    pub proof: Proof,
    pub outcome: Outcome,
    pub approvers: Vec<String>,
    /// The codes of what stood against it.
    pub objections: BTreeSet<String>,
}

/// With every token held to the keys of `governance`.
pub fn log(
    repo: &Repo,
    governance: Option<&Governance>,
    revisions: &[String],
    limit: usize,
) -> Result<Vec<LoggedCommit>> {
    let ids = listed(repo, revisions, limit)?.into_iter();
    ids.map(|id| decoded(repo, governance, id)).collect()
}

/// With what has landed held to the keys of its time, and the rest to today's.
pub fn log_with_landings(
    workspace: &Workspace,
    revisions: &[String],
    limit: usize,
) -> Result<Vec<LandedCommit>> {
    let repo = &workspace.repo;
    let (today, ids) = (workspace.governed()?, listed(repo, revisions, limit)?);
    // `verify --history` says why, where there is no account to be had.
    let arrivals = arrivals(workspace, &ids).unwrap_or_default();
    let mut then: Option<(Files, Option<Governance>)> = None;
    let mut logged = Vec::new();
    for id in ids {
        let (tip, landing) = arrivals.get(&id).cloned().unzip();
        let files = tip.map(|tip| Files::in_commit(repo, tip)).transpose()?;
        if let Some(files) =
            files.filter(|files| then.as_ref().is_none_or(|(known, _)| known != files))
        {
            then = Some((files.clone(), files.parse().ok()));
        }
        let of_its_time = then
            .as_ref()
            .and_then(|(_, it)| it.as_ref())
            .filter(|_| tip.is_some());
        let governance = of_its_time.or(today.as_ref().map(|it| &it.governance));
        logged.push(LandedCommit {
            logged: decoded(repo, governance, id)?,
            landing: landing.flatten(),
        });
    }
    Ok(logged)
}

/// For each of `ids` that the default branch has, the commit whose rules it landed under.
fn arrivals(workspace: &Workspace, ids: &[Oid]) -> Result<HashMap<Oid, (Oid, Option<Arrival>)>> {
    let repo = &workspace.repo;
    let subject = Subject::find(repo, None)?;
    let revisions = String::from_iter(ids.iter().map(|id| format!("{id}\n")));
    let unlanded = repo.git(["rev-list", "--stdin", &format!("^{}", subject.branch.tip)]);
    let unlanded: HashSet<Oid> = repo.oids(unlanded.input(revisions))?.into_iter().collect();
    let landed = Vec::from_iter(ids.iter().copied().filter(|id| !unlanded.contains(id)));
    let Some(oldest) = landed.last() else {
        return Ok(HashMap::new());
    };
    let mut request = subject.request(workspace)?;
    request.since = repo
        .commit(*oldest)?
        .parents
        .first()
        .copied()
        .map(Since::Commit);
    let history = snodo_history::account(request)?;
    let mut arrivals = HashMap::from_iter(landed.iter().map(|id| (*id, (history.start, None))));
    for Entry {
        tips: (old, new),
        proof,
        landing,
        ..
    } in history.entries
    {
        let arrival = Arrival {
            objections: landing.objections.into_iter().map(|it| it.code).collect(),
            new_tip: landing.new_tip,
            outcome: landing.outcome,
            approvers: landing.approvers,
            proof,
        };
        arrivals.extend(
            repo.range(new, &[old])?
                .into_iter()
                .map(|id| (id, (old, Some(arrival.clone())))),
        );
    }
    Ok(arrivals)
}

fn listed(repo: &Repo, revisions: &[String], limit: usize) -> Result<Vec<Oid>> {
    if revisions.is_empty() && repo.find("HEAD")?.is_none() {
        return Ok(Vec::new());
    }
    let listing = repo.git([
        "rev-list",
        &format!("--max-count={limit}"),
        "--end-of-options",
    ]);
    let listing = listing
        .args(revisions)
        .args(revisions.is_empty().then_some("HEAD"));
    repo.oids(listing.arg("--"))
}

fn decoded(repo: &Repo, governance: Option<&Governance>, id: Oid) -> Result<LoggedCommit> {
    let commit = repo.commit(id)?;
    // The oldest commit of a shallow clone has no parent to be compared with.
    let change = repo.change_of(&commit).ok();
    let mut tokens = Vec::new();
    for kind in Kind::ALL {
        for token in trailers::values(&commit.message, kind) {
            let mut claims = token::peek(&token).ok();
            let flaw = match governance {
                Some(governance) => token::verify(&token, kind, governance)
                    .err()
                    .map(|f| f.reason),
                None => Some("cannot be checked without a protocol".into()),
            };
            let misplaced = claims
                .as_ref()
                .zip(change.as_ref())
                .is_some_and(|(claims, change)| {
                    let of_commit =
                        kind == Kind::Commit || kind == Kind::Escalation && !change.is_empty();
                    of_commit && !claims.is_covering() && !claims.is_for(change.digest)
                });
            if let Some(claims) = &mut claims {
                let results = claims.halt.iter_mut().flat_map(|halt| &mut halt.results);
                let texts = results.map(|result| &mut result.justification);
                for text in texts.chain(claims.ruling.as_mut().map(|ruling| &mut ruling.reason)) {
                    *text = snodo_secrets::redact(text);
                }
            }
            tokens.push(LoggedToken {
                trailer: kind.trailer(),
                claims,
                problem: flaw.or(misplaced.then(|| "was made for another change".into())),
            });
        }
    }
    let author = text::lossy(commit.header("author").unwrap_or_default());
    Ok(LoggedCommit {
        commit: id.to_string(),
        subject: commit.subject(),
        author: author.split(" <").next().unwrap_or_default().to_owned(),
        changes: change.is_none_or(|change| !change.is_empty()),
        tokens,
    })
}
