//! Hooks for a repository whose hooks directory is in the work tree or shared with others.
//!
//! `core.hooksPath` is pointed at a directory of ours, whose scripts forward to the previous one.

use std::path::{Path, PathBuf};

use snodo_engine::Error;

use super::repository::{HOOKS_PATH, Repository, Setting};
use super::script::{Installed, Script};
use super::{Side, chain, files, husky};
use crate::error::HookError;

/// The value that we gave `core.hooksPath`, by which it is known after the repository has moved.
const OUR_VALUE: &str = "snodo.hooksPath";
/// The local values that it replaced.
const PREVIOUS_VALUES: &str = "snodo.previousHooksPath";

/// Our directory from the main work tree, which holds wherever the checkout is mounted.
const RELATIVE: &str = ".git/snodo/hooks";

/// A linked work tree has no `.git` directory, so this file gives it the absolute path.
const FOR_LINKED: &str = "snodo/linked.config";
const INCLUDE_IF_LINKED: &str = "includeIf.gitdir:./worktrees/.path";

/// Always forwarded, so that a hook which a later checkout brings runs at once.
const ORDINARY: [&str; 19] = [
    "applypatch-msg",
    "commit-msg",
    "p4-changelist",
    "p4-post-changelist",
    "p4-pre-submit",
    "p4-prepare-changelist",
    "post-applypatch",
    "post-checkout",
    "post-commit",
    "post-merge",
    "post-rewrite",
    "pre-applypatch",
    "pre-auto-gc",
    "pre-commit",
    "pre-merge-commit",
    "pre-push",
    "pre-rebase",
    "prepare-commit-msg",
    "sendemail-validate",
];

/// Forwarded where pushes are expected.
const RECEIVING: [&str; 4] = ["post-receive", "post-update", "pre-receive", "update"];

/// Forwarded only if they exist: merely having one changes what git does, or slows every command.
const INTRUSIVE: [&str; 5] = [
    "fsmonitor-watchman",
    "post-index-change",
    "proc-receive",
    "push-to-checkout",
    "reference-transaction",
];

pub(super) fn every_hook() -> impl Iterator<Item = &'static str> {
    ORDINARY.into_iter().chain(RECEIVING).chain(INTRUSIVE)
}

/// Whether the setting in force is the one we made, even if it names a place that is gone.
pub(super) fn is_active(repository: &Repository) -> Result<bool, Error> {
    match repository.settings()?.last() {
        Some(setting) => is_ours(repository, &setting.path),
        None => Ok(false),
    }
}

fn is_ours(repository: &Repository, path: &Path) -> Result<bool, Error> {
    Ok(path == repository.private_hooks()
        || path == Path::new(RELATIVE)
        || repository.local_path(OUR_VALUE)?.as_deref() == Some(path))
}

fn local_setting_is_ours(repository: &Repository) -> Result<bool, Error> {
    match repository.local_path(HOOKS_PATH)? {
        Some(path) => is_ours(repository, &path),
        None => Ok(false),
    }
}

/// Where git would look without our setting. A relative path stays relative, so that each work
/// tree runs its own copy.
pub(super) fn previous_directory(repository: &Repository) -> Result<PathBuf, Error> {
    if is_active(repository)?
        && let Some(path) = repository.local_path(PREVIOUS_VALUES)?
    {
        return Ok(path);
    }
    for setting in repository.settings()?.into_iter().rev() {
        if !is_ours(repository, &setting.path)? {
            return Ok(setting.path);
        }
    }
    Ok(repository.default_hooks())
}

/// Whether the previous directory has a hook `name` that git would run.
pub(super) fn has_hook(repository: &Repository, previous: &Path, name: &str) -> bool {
    [Side::Client, Side::Server]
        .iter()
        .any(|&side| files::executable(&repository.resolve(previous, side).join(name)))
}

/// Why no setting of the repository's own can take git away from the hooks directory `active`.
pub(super) fn hooks_path_override(
    repository: &Repository,
    active: &Path,
) -> Result<Option<Error>, Error> {
    let Some(setting) = repository.settings()?.pop() else {
        return Ok(None);
    };
    let wins = !repository.owns(active)
        && !is_ours(repository, &setting.path)?
        && (matches!(setting.scope.as_str(), "worktree" | "command")
            || local_setting_is_ours(repository)?);
    Ok(wins.then(|| overridden(&setting)))
}

/// Fills our directory, points git at it and returns it.
pub(super) fn install(
    repository: &Repository,
    binary: &Path,
    side: Side,
    notes: &mut Vec<String>,
) -> Result<PathBuf, Error> {
    if let Some(error) = hooks_path_override(repository, &repository.hooks_directory(side)?)? {
        return Err(error);
    }
    let was_ours = local_setting_is_ours(repository)?;

    let directory = repository.private_hooks();
    let previous = previous_directory(repository)?;
    write_scripts(repository, &previous, binary, side, notes)?;

    // The record comes before the setting, so that no failure can lose the old value.
    if !was_ours {
        repository.set_local_values(PREVIOUS_VALUES, &repository.local_values(HOOKS_PATH)?)?;
    }
    let value = [directory.clone().into_os_string()];
    // git runs the hooks that receive a push from inside the git directory.
    let receives = RECEIVING
        .iter()
        .any(|name| files::present(&directory.join(name)));
    if !receives && repository.has_usual_place()? {
        repository.set_in_file(FOR_LINKED, HOOKS_PATH, &value[0])?;
        repository.set_local_values(HOOKS_PATH, &[RELATIVE.into()])?;
        // Added last, so that it comes after the setting that it overrides.
        repository.set_local_values(INCLUDE_IF_LINKED, &[FOR_LINKED.into()])?;
    } else {
        repository.set_local_values(HOOKS_PATH, &value)?;
        forget_linked(repository)?;
    }
    repository.set_local_values(OUR_VALUE, &value)?;

    // A file that the local configuration includes further down still wins.
    if let Some(setting) = repository.settings()?.last()
        && !is_ours(repository, &setting.path)?
    {
        let mut unsaid = Vec::new();
        restore_setting(repository, &mut unsaid)?;
        chain::vacate(&directory, &every_hook().collect::<Vec<_>>(), &mut unsaid)?;
        discard_directory(repository, &mut unsaid)?;
        return Err(overridden(setting));
    }
    notes.push(format!(
        "set {HOOKS_PATH} for this repository; your hooks in {} still run, first",
        repository.show(&previous)
    ));
    if previous.ends_with(".husky/_") && !husky::is_in_charge(repository, &previous) {
        notes.push(format!(
            "husky takes {HOOKS_PATH} back at each `npm install`; `{} --husky` makes the hooks last",
            side.install_command()
        ));
    }
    Ok(directory)
}

fn write_scripts(
    repository: &Repository,
    previous: &Path,
    binary: &Path,
    side: Side,
    notes: &mut Vec<String>,
) -> Result<(), Error> {
    let directory = repository.private_hooks();
    let mut scripts = Vec::new();
    let mut unwanted = Vec::new();
    for name in every_hook() {
        let binary = if side.hooks().contains(&name) {
            Some(binary.to_owned())
        } else {
            // The other side's hooks stay installed.
            Installed::read(&directory.join(name))?.and_then(|script| script.binary())
        };
        if binary.is_some()
            || ORDINARY.contains(&name)
            || (side == Side::Server && RECEIVING.contains(&name))
            || has_hook(repository, previous, name)
        {
            scripts.push(Script {
                name,
                binary,
                previous: Some(previous.to_owned()),
            });
        } else {
            unwanted.push(name);
        }
    }
    chain::vacate(&directory, &unwanted, notes)?;
    files::create_directory(&directory)?;
    chain::occupy(&directory, scripts, notes)
}

/// Whether linked work trees are sent to where the repository was before it moved.
pub(super) fn misleads_linked(repository: &Repository) -> Result<bool, Error> {
    Ok(repository.has_linked_work_trees()
        && repository.local_values(INCLUDE_IF_LINKED)? == [FOR_LINKED]
        && repository.local_path(OUR_VALUE)? != Some(repository.private_hooks()))
}

fn forget_linked(repository: &Repository) -> Result<(), Error> {
    if repository.local_values(INCLUDE_IF_LINKED)? == [FOR_LINKED] {
        repository.set_local_values(INCLUDE_IF_LINKED, &[])?;
    }
    repository.remove_file(FOR_LINKED)
}

fn overridden(setting: &Setting) -> Error {
    let origin = setting.origin.trim_start_matches("file:");
    Error::from(HookError::HooksPathOverridden {
        path: setting.path.clone(),
        origin: origin.trim_end_matches(':').into(),
    })
}

/// Puts `core.hooksPath` back, unless someone has changed it since we did.
pub(super) fn restore_setting(
    repository: &Repository,
    notes: &mut Vec<String>,
) -> Result<(), Error> {
    if local_setting_is_ours(repository)? {
        let previous = repository.local_values(PREVIOUS_VALUES)?;
        repository.set_local_values(HOOKS_PATH, &previous)?;
        notes.push(match previous.last() {
            Some(value) => format!("set {HOOKS_PATH} back to {}", value.display()),
            None => format!("removed this repository's {HOOKS_PATH}"),
        });
    }
    forget_linked(repository)?;
    repository.set_local_values(PREVIOUS_VALUES, &[])?;
    repository.set_local_values(OUR_VALUE, &[])
}

/// Tidies up after our directory has been vacated.
pub(super) fn discard_directory(
    repository: &Repository,
    notes: &mut Vec<String>,
) -> Result<(), Error> {
    let directory = repository.private_hooks();
    if directory.is_dir() {
        notes.push(format!(
            "{} holds files that other tools put there; git no longer runs them",
            repository.show(&directory)
        ));
    }
    directory.parent().map_or(Ok(()), files::remove_if_empty)
}
