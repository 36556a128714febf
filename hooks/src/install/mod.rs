//! Installs, removes and checks the scripts through which git calls the binary.
//!
//! Two rules shape everything here. Nothing is written outside the git directory, unless the user
//! asks for lines in husky's files. And whatever
//! hooks ran before an install still run after it, and are back in place after an uninstall.

mod chain;
mod faults;
mod files;
pub mod husky;
mod redirect;
mod repository;
mod script;
#[cfg(test)]
mod tests;
mod view;

use std::path::Path;

use repository::{Repository, Site};
use script::Script;
use snodo_engine::Error;

/// Only a server that writes receipts needs it, and earlier releases did not install it.
const RECEIPT_HOOK: &str = "post-receive";

/// Which end of a push the hooks guard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// `pre-commit`, `commit-msg`, `post-rewrite` and `pre-push`.
    Client,
    /// `pre-receive` and `post-receive`.
    Server,
}

impl Side {
    fn hooks(self) -> &'static [&'static str] {
        match self {
            Self::Client => &["pre-commit", "commit-msg", "post-rewrite", "pre-push"],
            Self::Server => &["pre-receive", RECEIPT_HOOK],
        }
    }

    fn install_command(self) -> &'static str {
        match self {
            Self::Client => "snodo-git install",
            Self::Server => "snodo-git install --server",
        }
    }
}

/// A reason why git would not run a hook, and how to fix it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HookProblem {
    pub message: String,
    pub hint: String,
}

impl From<HookProblem> for Error {
    fn from(problem: HookProblem) -> Self {
        Self::new(problem.message, problem.hint)
    }
}

/// Makes git call `binary` from the hooks of `side`, in the repository that holds `directory`.
///
/// Running it again repairs whatever [`inspect`] reports. Returns lines to show to the user.
pub fn install(directory: &Path, binary: &Path, side: Side) -> Result<Vec<String>, Error> {
    install_in(&Repository::open(Site::at(directory))?, binary, side)
}

/// Removes the hooks of both sides and puts back what they displaced. Returns lines to show.
pub fn uninstall(directory: &Path) -> Result<Vec<String>, Error> {
    uninstall_from(&Repository::open(Site::at(directory))?)
}

/// Lists what keeps git from running the hooks of `side`. Changes nothing.
pub fn inspect(directory: &Path, side: Side) -> Result<Vec<HookProblem>, Error> {
    faults::find(&Repository::open(Site::at(directory))?, side)
}

fn install_in(repository: &Repository, binary: &Path, side: Side) -> Result<Vec<String>, Error> {
    let binary = std::path::absolute(binary).map_err(files::failed("resolve", binary))?;
    if side == Side::Client
        && repository
            .work_tree()
            .is_some_and(|top| top.join(husky::SCRIPT).exists())
    {
        repository.set_local_values(husky::BINARY, &[binary.clone().into()])?;
    }
    let _lock = repository.lock();
    let active = repository.hooks_directory(side)?;
    let mut notes = Vec::new();

    let directory = if redirect::is_active(repository)? || !repository.owns(&active) {
        redirect::install(repository, &binary, side, &mut notes)?
    } else {
        files::create_directory(&active)?;
        let scripts = side.hooks().iter().map(|name| Script {
            name,
            binary: Some(binary.clone()),
            previous: None,
        });
        chain::occupy(&active, scripts, &mut notes)?;
        active
    };

    // Hooks left from before core.hooksPath changed would come back to life unnoticed.
    let default = repository.default_hooks();
    if repository.owns(&default) && !files::same_place(&default, &directory) {
        chain::vacate(&default, side.hooks(), &mut notes)?;
    }

    let count = hook_count(side.hooks().len());
    let place = repository.show(&directory);
    notes.insert(0, format!("installed {count} in {place}"));
    Ok(notes)
}

fn uninstall_from(repository: &Repository) -> Result<Vec<String>, Error> {
    let _lock = repository.lock();
    let mut notes = Vec::new();
    // The setting goes first, so that git never points at a directory that is half emptied.
    redirect::restore_setting(repository, &mut notes)?;
    repository.set_local_values(husky::BINARY, &[])?;

    let names: Vec<_> = redirect::every_hook().collect();
    let mut removed = Vec::new();
    for directory in [
        repository.private_hooks(),
        repository.default_hooks(),
        repository.hooks_directory(Side::Client)?,
        repository.hooks_directory(Side::Server)?,
    ] {
        if !repository.owns(&directory) {
            continue;
        }
        let count = chain::vacate(&directory, &names, &mut notes)?;
        if count > 0 {
            let place = repository.show(&directory);
            removed.push(format!("removed {} from {place}", hook_count(count)));
        }
    }
    redirect::discard_directory(repository, &mut notes)?;

    removed.append(&mut notes);
    if removed.is_empty() {
        removed.push("no hooks of snodo-git were installed".to_owned());
    }
    Ok(removed)
}

fn hook_count(count: usize) -> String {
    format!("{count} hook{}", if count == 1 { "" } else { "s" })
}
