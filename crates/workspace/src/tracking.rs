//! Governed branches besides the default one. Work on one is meant for its own tip on the remote,
//! which is what the push will be judged against.

use snodo_core::governance::{Files, Governance};
use snodo_protocol::BranchUpdate;
use snodo_repo::Repo;
use snodo_support::Result;

use crate::base::Branch;

/// The remote's tip of the branch `head`, if `gate.branches` names it and it is not `default`.
pub(crate) fn governed_tip(
    repo: &Repo,
    governance: &Governance,
    default: &Branch,
    head: &str,
) -> Result<Option<Branch>> {
    let gate = &governance.protocol.gate;
    if gate.branches.is_empty() {
        return Ok(None);
    }
    let name = match head {
        "HEAD" => repo.current_branch()?,
        named => Some(
            named
                .strip_prefix("refs/heads/")
                .unwrap_or(named)
                .to_owned(),
        ),
    };
    let Some(name) = name.filter(|name| gate.governs(BranchUpdate::of_other(name))) else {
        return Ok(None);
    };
    let (of_default, default_name) = default.name.split_once('/').unwrap_or(("origin", ""));
    if name == default.name || name == default_name {
        return Ok(None);
    }
    let configured = [
        repo.config(&format!("branch.{name}.pushremote"))?,
        repo.config("remote.pushdefault")?,
        repo.config(&format!("branch.{name}.remote"))?,
    ];
    for remote in configured.into_iter().flatten().chain([of_default]) {
        if let Some(commit) = repo.find(&format!("refs/remotes/{remote}/{name}"))? {
            return Ok(Some(Branch {
                name: format!("{remote}/{name}"),
                commit,
                checked_out: false,
            }));
        }
    }
    Ok(None)
}

/// The files that govern a push to `tip`: its own, or the default branch's if it has no protocol.
pub(crate) fn files_of(repo: &Repo, tip: &Branch, default: &Branch) -> Result<Files> {
    let own = Files::in_commit(repo, tip.commit)?;
    match own.protocol() {
        Some(_) => Ok(own),
        None => Files::in_commit(repo, default.commit),
    }
}
