//! Where an account begins. The first protocol is taken on trust, so a history may have only one:
//! anyone can merge in a root commit that holds rules and keys of their own.

use snodo_core::governance::PROTOCOL_PATHS;
use snodo_core::report::{Code, Finding};
use snodo_repo::{self as git, Oid, Repo};
use snodo_support::Result;

use crate::receipt::Receipts;
use crate::walk::Step;
use crate::{Request, Since};

/// The commits among `revisions`, as `git rev-list` takes them, that change the protocol.
fn protocol_changes(repo: &Repo, revisions: &[&str]) -> Result<Vec<Oid>> {
    let paths = PROTOCOL_PATHS.map(|path| format!(":(top,literal){path}"));
    let listing = repo.git(["rev-list", "--full-history"]).args(revisions);
    repo.oids(listing.arg("--").args(paths))
}

pub(crate) fn ever_had_a_protocol(repo: &Repo, commit: Oid) -> Result<bool> {
    Ok(!protocol_changes(repo, &["--max-count=1", &commit.to_string()])?.is_empty())
}

/// The signs that the branch began elsewhere than `steps` do. `is_its_own` is false for steps that
/// stop where the default branch's account takes over.
pub(crate) fn rivals(
    request: Request<'_>,
    receipts: &Receipts<'_>,
    steps: &[Step],
    is_its_own: bool,
) -> Result<Vec<Finding>> {
    let Request { repo, branch, .. } = request;
    let start = steps.first().map_or(branch.tip, |step| step.from);
    let has_protocol = |id| receipts.rules.has_protocol(id);
    let mut rivals = Vec::new();
    if let Some(Since::Commit(since)) = request.since
        && is_its_own
        && has_protocol(since)?
        && !repo.is_ancestor(start, since)?
    {
        rivals.push((since, branch.tip));
    }
    let range = format!("{start}..{}", branch.tip);
    let merges = repo.git(["rev-list", "--merges", "--max-count=1", &range, "--"]);
    if rivals.is_empty() && !repo.oids(merges)?.is_empty() {
        for id in protocol_changes(repo, &[&range])? {
            let mut is_first = has_protocol(id)?;
            for parent in repo.commit(id)?.parents {
                is_first =
                    is_first && !has_protocol(parent)? && !ever_had_a_protocol(repo, parent)?;
            }
            if !is_first {
                continue;
            }
            let at = steps.partition_point(|it| !repo.is_ancestor(id, it.to).unwrap_or(true));
            let Some(step) = steps.get(at) else { continue };
            // An old branch may have been given a copy of the rules.
            let files = &receipts.rules.at(id)?.files;
            if receipts.rules.at(step.from)?.files != *files
                && receipts.rules.at(start)?.files != *files
            {
                rivals.push((id, step.to));
            }
        }
    }
    let finding = |(rival, merge): (Oid, Oid)| {
        let message = format!(
            "{} has two beginnings: this account trusts the rules of {}, and {} has others that do not descend from them",
            branch.name,
            git::short(start),
            git::short(rival)
        );
        let hint = format!(
            "find out which the team adopted; if all is well, `--since {}` starts after they met",
            git::short(merge)
        );
        Finding::new(Code::HistoryRewritten, message, hint)
    };
    Ok(rivals.into_iter().map(finding).collect())
}
