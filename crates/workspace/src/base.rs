//! Finds the branch that work is meant for.

use snodo_repo::{Oid, Ref, Repo};
use snodo_support::{Error, Result};

use crate::error::WorkError;

/// Default branch names, the likeliest first.
pub const USUAL_NAMES: [&str; 3] = ["main", "master", "trunk"];

#[derive(Clone, Debug)]
pub struct Branch {
    /// As people write it: `origin/main`.
    pub name: String,
    pub commit: Oid,
    /// Whether it is a local branch that HEAD is on.
    pub checked_out: bool,
}

impl Branch {
    pub fn named(repo: &Repo, revision: &str) -> Result<Self> {
        Ok(Self {
            name: revision.to_owned(),
            commit: repo.resolve(revision)?,
            checked_out: false,
        })
    }
}

pub fn none_found() -> Error {
    WorkError::NoBase.into()
}

fn branch_of(found: &Ref) -> Branch {
    let shown = found.target.as_ref().unwrap_or(&found.name);
    Branch {
        name: shown.splitn(3, '/').nth(2).unwrap_or(shown).into(),
        commit: found.id,
        checked_out: found.checked_out,
    }
}

fn names(repo: &Repo) -> Result<Vec<&str>> {
    let mut names = Vec::from_iter(repo.config("snodo.defaultbranch")?);
    names.extend(
        USUAL_NAMES
            .into_iter()
            .chain(repo.config("init.defaultbranch")?),
    );
    Ok(names)
}

fn of_remote(refs: &[Ref], remote: &str, names: &[&str]) -> Vec<Branch> {
    let find = |name: &str| {
        refs.iter()
            .find(|r| r.name == format!("refs/remotes/{remote}/{name}"))
    };
    // A clone made while another branch was checked out there has HEAD on that one, so the usual
    // names follow it.
    let head = find("HEAD").filter(|head| head.target.is_some());
    let found = head
        .into_iter()
        .chain(names.iter().filter_map(|name| find(name)));
    found.map(branch_of).collect()
}

/// What may be the default branch of one remote, as last fetched, the likeliest first.
pub fn remote_default_branches(repo: &Repo, remote: &str) -> Result<Vec<Branch>> {
    let names = names(repo)?;
    let patterns = names
        .iter()
        .chain(&["HEAD"])
        .map(|name| format!("refs/remotes/{remote}/{name}"));
    Ok(of_remote(
        &repo.refs(&patterns.collect::<Vec<_>>())?,
        remote,
        &names,
    ))
}

/// `snodo.base`, then the remotes' default branches, then the local one.
pub fn default_branches(repo: &Repo) -> Result<Vec<Branch>> {
    let names = names(repo)?;
    let mut patterns = vec!["refs/remotes/*/HEAD".to_owned()];
    for name in &names {
        patterns.extend([
            format!("refs/remotes/*/{name}"),
            format!("refs/heads/{name}"),
        ]);
    }
    let configured = repo.config("snodo.base")?;
    let short = configured.map(|name| name.strip_prefix("refs/heads/").unwrap_or(name));
    patterns.extend(short.map(|name| format!("refs/heads/{name}")));
    let refs = repo.refs(&patterns)?;
    let local = |name: &str| {
        let found = refs
            .iter()
            .find(|found| found.name == format!("refs/heads/{name}"));
        found.map(branch_of)
    };

    let mut branches = Vec::new();
    if let Some((revision, short)) = configured.zip(short) {
        branches.push(
            local(short)
                .map_or_else(|| Branch::named(repo, revision), Ok)
                .map_err(|error| WorkError::BadConfiguredBase { error })?,
        );
    }
    let remote_of = |found: &Ref| {
        Some(
            found
                .name
                .strip_prefix("refs/remotes/")?
                .split_once('/')?
                .0
                .to_owned(),
        )
    };
    let mut remotes: Vec<String> = refs.iter().filter_map(remote_of).collect();
    // In a fork, the work is meant for upstream.
    remotes.sort_by_key(|remote| (remote != "upstream", remote != "origin", remote.clone()));
    remotes.dedup();
    branches.extend(
        remotes
            .iter()
            .flat_map(|remote| of_remote(&refs, remote, &names)),
    );
    branches.extend(names.iter().filter_map(|name| local(name)));
    Ok(branches)
}
