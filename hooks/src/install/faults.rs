//! Finds out whether git would really run our hooks.

use std::path::Path;
use std::process::Stdio;

use snodo_engine::Error;

use super::repository::{HOOKS_PATH, Repository};
use super::script::{FORMAT, Installed};
use super::{HookProblem, RECEIPT_HOOK, Side, chain, files, husky, redirect, view};

const OLDEST_GIT: [u32; 2] = [2, 39];

pub(super) fn find(repository: &Repository, side: Side) -> Result<Vec<HookProblem>, Error> {
    let directory = repository.hooks_directory(side)?;
    let mut faults = Vec::from_iter(old_git(repository)?);
    let mut messages = Vec::new();
    if side == Side::Client && husky::is_in_charge(repository, &directory) {
        faults.extend(
            (!files::executable(&directory.join("pre-commit"))).then(|| HookProblem {
                message: "husky has not set this work tree up, so no hook runs".into(),
                hint: "install the project's packages here, or run `npx husky`".into(),
            }),
        );
    } else if let Some(Error { message, hint }) =
        redirect::hooks_path_override(repository, &directory)?
    {
        faults.push(HookProblem { message, hint });
    } else if let Some(message) = misdirection(repository, &directory)? {
        messages.push(message);
    } else {
        let has_receipts = repository.holds_landings();
        for name in (side.hooks().iter()).filter(|name| **name != RECEIPT_HOOK || has_receipts) {
            // Four hooks that miss the same binary are one fault.
            if let Some(message) = hook_fault(repository, &directory, name)?
                && !messages.contains(&message)
            {
                messages.push(message);
            }
        }
        if messages.is_empty() {
            let hook = directory.join(side.hooks()[0]);
            faults.extend(forbidden(repository, &hook));
            messages.extend(wrong_binary(repository, &hook)?);
        }
        if messages.is_empty() && redirect::is_active(repository)? {
            messages.extend(unforwarded(repository, &directory)?);
        }
    }
    if messages.is_empty() && redirect::misleads_linked(repository)? {
        messages.push(
            "the repository was moved or copied, so no hook runs in its linked work trees".into(),
        );
    }
    let fault = |message| HookProblem {
        message,
        hint: format!("run `{}`", side.install_command()),
    };
    faults.extend(messages.into_iter().map(fault));
    Ok(faults)
}

fn old_git(repository: &Repository) -> Result<Option<HookProblem>, Error> {
    let version = repository.git_version()?;
    let numbers = version.split('.').map_while(|part| part.parse().ok());
    let numbers: Vec<u32> = numbers.take(2).collect();
    Ok((numbers[..] < OLDEST_GIT[..]).then(|| HookProblem {
        message: format!("git {version} is too old to judge merges"),
        hint: "install git 2.39 or later".to_owned(),
    }))
}

/// Git skips a hook that the system will not let this user run, whatever its mode bits say.
fn forbidden(repository: &Repository, hook: &Path) -> Option<HookProblem> {
    let mut test = repository.command(Path::new("/bin/sh"));
    let status = test.args(["-c", r#"test -x "$0""#]).arg(hook).status();
    status
        .is_ok_and(|status| !status.success())
        .then(|| HookProblem {
            message: format!(
                "the system will not run {}, so git skips it",
                repository.show(hook)
            ),
            hint: "check its owner, and that its file system is not mounted `noexec`".to_owned(),
        })
}

/// An empty file where the binary was would pass every commit, since the shell runs it as a script.
fn wrong_binary(repository: &Repository, hook: &Path) -> Result<Option<String>, Error> {
    let recorded = Installed::read(hook)?.and_then(|script| script.binary());
    let on_path = repository
        .search_path()
        .into_iter()
        .map(|dir| dir.join("snodo-git"));
    let Some(binary) = recorded
        .into_iter()
        .chain(on_path)
        .find(|path| files::executable(path))
    else {
        return Ok(None);
    };
    let mut command = repository.command(&binary);
    let output = command.arg("--version").stderr(Stdio::null()).output();
    let said = output.map(|output| output.stdout).unwrap_or_default();
    let said = String::from_utf8_lossy(&said);
    let (binary, ours) = (binary.display(), env!("CARGO_PKG_VERSION"));
    Ok(
        match said.split_whitespace().take(2).collect::<Vec<_>>()[..] {
            ["snodo-git", version] if version == ours => None,
            ["snodo-git", version] => Some(format!(
                "the hooks call snodo-git {version} at {binary}, and this is {ours}"
            )),
            _ => Some(format!(
                "the hooks call {binary}, which does not run as snodo-git"
            )),
        },
    )
}

/// Why git looks for hooks where ours cannot be.
fn misdirection(repository: &Repository, directory: &Path) -> Result<Option<String>, Error> {
    if repository.owns(directory) {
        return Ok(None);
    }
    let place = repository.show(directory);
    Ok(Some(if redirect::is_active(repository)? {
        format!("the repository was moved or copied, and {HOOKS_PATH} still points to {place}")
    } else if repository.settings()?.is_empty() {
        format!("{place} is a link out of the git directory, so snodo-git's hooks do not run")
    } else {
        format!("{HOOKS_PATH} points to {place}, so snodo-git's hooks do not run")
    }))
}

fn hook_fault(
    repository: &Repository,
    directory: &Path,
    name: &str,
) -> Result<Option<String>, Error> {
    let path = directory.join(name);
    let place = repository.show(&path);
    let script = Installed::read(&path)?;
    if script.is_none() && files::present(&path) {
        let mut message = format!("{place} belongs to another tool");
        if chain::is_called_as_legacy(&path, name)? {
            message += ", which runs snodo-git before its own hooks and not after them";
        }
        return Ok(Some(message));
    }
    let script = script.filter(|script| script.serves(name));
    let Some((binary, script)) = script.and_then(|script| Some((script.binary()?, script))) else {
        return Ok(Some(format!("the {name} hook is not installed")));
    };
    let on_path = |directory: &Path| files::executable(&directory.join("snodo-git"));
    let chained = chain::chained(&path);

    Ok(Some(if !files::executable(&path) {
        format!("{place} is not executable")
    } else if script.is_edited() {
        format!("{place} has been edited")
    } else if script.format() != Some(FORMAT) {
        format!("{place} was written by another version of snodo-git")
    } else if !files::executable(&binary) && !repository.search_path().iter().any(|p| on_path(p)) {
        let binary = binary.display();
        format!("the hooks find snodo-git neither at {binary} nor on PATH")
    } else if files::executable(&chained)
        && !(script.chains() && view::path(directory).join(name).is_symlink())
    {
        format!("{} is not chained yet", repository.show(&chained))
    } else {
        return Ok(None);
    }))
}

/// The user's own hooks that our `core.hooksPath` hides from git.
fn unforwarded(repository: &Repository, directory: &Path) -> Result<Vec<String>, Error> {
    let previous = redirect::previous_directory(repository)?;
    let mut messages = Vec::new();
    for name in redirect::every_hook() {
        let stub = directory.join(name);
        let target = Installed::read(&stub)?.and_then(|script| script.previous());
        let forwarded = files::executable(&stub) && target.as_ref() == Some(&previous);
        if !forwarded && redirect::has_hook(repository, &previous, name) {
            let hook = repository.show(&previous.join(name));
            messages.push(format!(
                "your hook {hook} is not forwarded to, so it does not run"
            ));
        }
    }
    Ok(messages)
}
