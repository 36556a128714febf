//! Where pieces of work end. The commits below an approval or a covering token are in history too,
//! but nobody vouched for their trees.

use snodo_repo::{Commit, Oid, Repo};
use snodo_support::Result;

use crate::governance::Governance;
use crate::token::{Claims, Kind};
use crate::{token, trailers};

/// Whether `commit`, which `tip` has, is not in the middle of a branch that tokens vouched for.
pub fn is_finished(repo: &Repo, governance: &Governance, commit: Oid, tip: Oid) -> Result<bool> {
    let path = ["rev-list", "--topo-order", "--reverse", "--ancestry-path"];
    let later = repo.oids(repo.git(path).arg(format!("{commit}..{tip}")))?;
    let tree = repo.commit(commit)?.tree;
    let (mut awaited, mut merged) = (vec![Kind::Commit, Kind::Approval], Vec::new());
    for id in [commit].iter().chain(&later) {
        let carrier = repo.commit(*id)?;
        let is_beside = |id: &&Oid| **id != commit && !later.contains(id);
        merged.extend(carrier.parents.iter().filter(is_beside));
        for kind in awaited.clone() {
            for token in trailers::values(&carrier.message, kind) {
                let claims = token::verify(&token, kind, governance)
                    .ok()
                    .map(|(claims, _)| claims);
                let Some(claims) = claims.filter(|it| kind == Kind::Approval || it.is_covering())
                else {
                    continue;
                };
                let base = claims.base.as_ref().and_then(|hex| repo.oid(hex).ok());
                let base = base.filter(|base| repo.has_commit(*base));
                if base
                    .map(|base| repo.is_ancestor(commit, base))
                    .transpose()?
                    != Some(true)
                {
                    let mut starts = merged.clone();
                    for id in repo.first_parents(commit, base.as_slice())? {
                        starts.extend(repo.commit(id)?.parents);
                    }
                    if !starts_among(repo, &claims, &carrier, &starts)? {
                        continue;
                    }
                    if carrier.tree != tree {
                        return Ok(false);
                    }
                }
                awaited.retain(|it| *it != kind);
            }
        }
        if awaited.is_empty() {
            break;
        }
    }
    Ok(true)
}

/// A rebase or a squash keeps a token and changes what is below it, so only its digest tells.
fn starts_among(repo: &Repo, claims: &Claims, carrier: &Commit, starts: &[Oid]) -> Result<bool> {
    for start in starts.iter().rev() {
        if Some(repo.change(&[*start], carrier.tree)?.digest) == claims.digest() {
            return Ok(true);
        }
    }
    Ok(false)
}
