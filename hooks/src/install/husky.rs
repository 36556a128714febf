//! husky sets `core.hooksPath` anew at each install of packages, so only a line in its own tracked
//! files lasts. These are written only when the user asks.

use std::path::Path;

use snodo_engine::{Error, hint, text};

use super::repository::Repository;
use super::{Side, files};
use crate::error::HookError;

/// What each hook's line reads, from the top of the work tree.
pub const SCRIPT: &str = ".husky/snodo-git.sh";

const LINE: &str = ". .husky/snodo-git.sh";

/// Where the binary is, for a client whose `PATH` lacks it.
pub(super) const BINARY: &str = "snodo.binary";

fn read(top: &Path, hook: &str) -> Result<String, Error> {
    let path = top.join(".husky").join(hook);
    // A link in a repository may lead to any file of the user's.
    if path.is_symlink() || top.join(".husky").is_symlink() {
        return Err(HookError::HuskyLink { hook: hook.into() }.into());
    }
    let bytes = snodo_engine::files::read_if_present(&path)?.unwrap_or_default();
    Ok(text::lossy(&bytes))
}

fn has_line(text: &str) -> bool {
    text.lines().any(|line| line.trim() == LINE)
}

fn calls_us(top: &Path) -> bool {
    top.join(SCRIPT).is_file()
        && (Side::Client.hooks().iter()).all(|hook| read(top, hook).is_ok_and(|it| has_line(&it)))
}

/// Whether this work tree uses husky, which does not call snodo-git yet.
pub fn could_call_us(top: &Path) -> bool {
    top.join(".husky").is_dir() && !calls_us(top)
}

/// Whether `directory` holds husky's hooks, and those call us.
pub(super) fn is_in_charge(repository: &Repository, directory: &Path) -> bool {
    repository.work_tree().is_some_and(|top| {
        repository.resolve(directory, Side::Client) == top.join(".husky/_") && calls_us(top)
    })
}

/// Whether anything was missing.
pub fn add(top: &Path) -> Result<bool, Error> {
    if !top.join(".husky").is_dir() {
        return Err(HookError::NoHusky.into());
    }
    let mut edits = Vec::new();
    for hook in Side::Client.hooks() {
        let old = read(top, hook)?;
        if has_line(&old) {
            continue;
        }
        let mut lines = Vec::from_iter(old.lines());
        let is_preamble = |line: &&&str| line.starts_with("#!") || line.contains("/husky.sh");
        let at = lines.iter().take_while(is_preamble).count();
        lines.insert(at, LINE);
        edits.push((*hook, lines.join("\n") + "\n"));
    }
    let name = SCRIPT.trim_start_matches(".husky/");
    if read(top, name)?.is_empty() {
        let introduction = hint::introduction().replace('`', "\"");
        edits.insert(
            0,
            (
                name,
                include_str!("husky.sh").replace("INTRODUCTION", &introduction),
            ),
        );
    }
    for (name, text) in &edits {
        write(top, name, text)?;
    }
    Ok(!edits.is_empty())
}

/// In place, so that the permissions stay.
fn write(top: &Path, name: &str, text: &str) -> Result<(), Error> {
    let path = top.join(".husky").join(name);
    std::fs::write(&path, text).map_err(files::failed("write", &path))
}

pub fn remove(top: &Path) -> Result<(), Error> {
    for hook in Side::Client.hooks() {
        let old = read(top, hook)?;
        match old
            .split_inclusive('\n')
            .filter(|line| !has_line(line))
            .collect::<String>()
        {
            rest if rest == old => {}
            rest if rest.is_empty() => files::remove(&top.join(".husky").join(hook))?,
            rest => write(top, hook, &rest)?,
        }
    }
    files::remove(&top.join(SCRIPT))
}
