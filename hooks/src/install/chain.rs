//! Takes a hook's place in a directory and gives it back.
//!
//! `FILE.snodo-chained` is always what would be at `FILE` without us. That holds for `NAME`, and
//! for the names to which hook managers move the hook they replace, such as `NAME.legacy`. Every
//! step is one rename, and either operation finishes what an interrupted one began.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use snodo_engine::Error;

use super::files::{CHAINED, Staged, present};
use super::script::{Installed, Script};
use super::{files, script, view};

const SAVED: &str = ".snodo-saved";

/// Text found in every script of pre-commit and of prek, which both call `NAME.legacy`.
const CALLS_LEGACY: &str = "hook-impl";
const LEFTHOOK: &str = "call_lefthook";
const LEFTHOOK_NOTE: &str = "lefthook takes its hooks back when its configuration changes, \
                             unless that sets `no_auto_install: true`";

pub(super) fn chained(path: &Path) -> PathBuf {
    files::with_suffix(path, CHAINED)
}

/// Whether pre-commit or prek has taken `hook`, and calls our script from it.
pub(super) fn is_called_as_legacy(hook: &Path, name: &str) -> Result<bool, Error> {
    let legacy = Installed::read(&files::with_suffix(hook, ".legacy"))?;
    Ok(mentions(hook, CALLS_LEGACY) && legacy.is_some_and(|script| script.serves(name)))
}

/// Writes `scripts` into `directory`, chaining whatever is in their way.
pub(super) fn occupy(
    directory: &Path,
    scripts: impl IntoIterator<Item = Script>,
    notes: &mut Vec<String>,
) -> Result<(), Error> {
    let outcome = scripts
        .into_iter()
        .try_for_each(|script| occupy_one(directory, &script, notes));
    // The hooks chained before a failure need their view too.
    outcome.and(view::refresh(directory))
}

fn occupy_one(directory: &Path, script: &Script, notes: &mut Vec<String>) -> Result<(), Error> {
    let name = script.name;
    let hook = directory.join(name);
    for copy in follow_takeover(directory, name, notes)? {
        take(&copy, &script::relay(), notes)?;
    }
    let chains = is_foreign(&hook)? || present(&chained(&hook));
    take(&hook, &script.render(chains), notes)?;

    // The manager's next install moves our script over `NAME.legacy`, whatever is there.
    let legacy = files::with_suffix(&hook, ".legacy");
    if mentions(&chained(&hook), CALLS_LEGACY) && present(&legacy) {
        take(&legacy, &script::relay(), notes)?;
    }

    if files::executable(&chained(&hook)) {
        notes.push(format!("your {name} hook still runs, first"));
    } else if chains {
        notes.push(format!(
            "your {name} hook cannot be executed, so it still does not run; kept as {name}{CHAINED}"
        ));
    }
    if mentions(&chained(&hook), LEFTHOOK) && !notes.iter().any(|note| note == LEFTHOOK_NOTE) {
        notes.push(LEFTHOOK_NOTE.to_owned());
    }
    Ok(())
}

/// Removes our scripts for `names` and restores what they displaced. Returns how many of them
/// called the binary.
pub(super) fn vacate(
    directory: &Path,
    names: &[&str],
    notes: &mut Vec<String>,
) -> Result<usize, Error> {
    let mut removed = 0;
    for name in names {
        let mut places = follow_takeover(directory, name, notes)?;
        places.push(directory.join(name));
        for sibling in siblings(directory, name)? {
            if Installed::read(&sibling)?.is_some() || present(&chained(&sibling)) {
                places.push(sibling);
            }
        }
        for place in places {
            let installed = Installed::read(&place)?;
            removed += usize::from(installed.is_some_and(|script| script.binary().is_some()));
            give_back(&place, notes)?;
        }
    }
    view::refresh(directory)?;
    files::remove_created_directory(directory)?;
    Ok(removed)
}

fn take(path: &Path, text: &[u8], notes: &mut Vec<String>) -> Result<(), Error> {
    let installed = Installed::read(path)?;
    if installed.as_ref().is_some_and(|old| old.text == text) && files::executable(path) {
        return Ok(());
    }
    let staged = Staged::new(path, text)?;
    if installed.is_some() || !present(path) {
        save_edits(path, notes)?;
        return staged.publish();
    }
    retire_chained(path, notes)?;
    files::rename(path, &chained(path))?;
    staged
        .publish()
        .or_else(|error| files::rename(&chained(path), path).and(Err(error)))
}

fn give_back(path: &Path, notes: &mut Vec<String>) -> Result<(), Error> {
    if is_foreign(path)? {
        return retire_chained(path, notes);
    }
    save_edits(path, notes)?;
    if !present(&chained(path)) {
        return files::remove(path);
    }
    // A rename cannot put a directory over a file.
    if chained(path).is_dir() {
        files::remove(path)?;
    }
    files::rename(&chained(path), path)?;
    let name = files::file_name(path).display();
    notes.push(format!("restored your {name} hook"));
    Ok(())
}

/// Finds where a manager that took over `name` has moved our script. The hook that we had chained
/// is what it would have moved there without us, so that hook follows.
fn follow_takeover(
    directory: &Path,
    name: &str,
    notes: &mut Vec<String>,
) -> Result<Vec<PathBuf>, Error> {
    let hook = directory.join(name);
    let earlier = chained(&hook);
    let mut copies = Vec::new();
    for sibling in siblings(directory, name)? {
        if !Installed::read(&sibling)?.is_some_and(|script| script.serves(name)) {
            continue;
        }
        if is_foreign(&hook)?
            && present(&earlier)
            && !present(&chained(&sibling))
            && !same_manager(&hook, &earlier)
        {
            files::rename(&earlier, &chained(&sibling))?;
            let place = files::file_name(&sibling).display();
            notes.push(format!(
                "another tool took over {name}; your earlier hook runs if that tool calls {place}"
            ));
        }
        copies.push(sibling);
    }
    Ok(copies)
}

/// The places `NAME.legacy`, `NAME.old` and the like that hold a file or have one chained.
fn siblings(directory: &Path, name: &str) -> Result<Vec<PathBuf>, Error> {
    let prefix = format!("{name}.");
    let mut places: Vec<_> = files::list(directory)?
        .iter()
        .filter(|file| script::after(file.as_bytes(), SAVED).is_none())
        .map(|file| view::original_name(file))
        .filter(|file| file.as_bytes().starts_with(prefix.as_bytes()))
        .map(|file| directory.join(file))
        .collect();
    places.sort();
    places.dedup();
    Ok(places)
}

/// Clears the chained hook of a place that another tool has overwritten. It stopped running then,
/// and may well be an older version of its successor, so it is kept but not revived.
fn retire_chained(path: &Path, notes: &mut Vec<String>) -> Result<(), Error> {
    let earlier = chained(path);
    if !present(&earlier) {
        return Ok(());
    }
    if identical(path, &earlier) {
        return files::remove(&earlier);
    }
    let saved = save(&earlier, path)?;
    let name = files::file_name(path).display();
    notes.push(format!(
        "another tool replaced {name}; the hook before it no longer runs and is kept as {saved}"
    ));
    Ok(())
}

fn save_edits(path: &Path, notes: &mut Vec<String>) -> Result<(), Error> {
    if Installed::read(path)?.is_some_and(|script| script.is_edited()) {
        let saved = save(path, path)?;
        let name = files::file_name(path).display();
        notes.push(format!(
            "{name} had been edited; that version no longer runs and is kept as {saved}"
        ));
    }
    Ok(())
}

/// Moves `file` to an unused name beside `place`, and returns that name.
fn save(file: &Path, place: &Path) -> Result<String, Error> {
    let mut saved = files::with_suffix(place, SAVED);
    let mut number = 1;
    while present(&saved) {
        number += 1;
        saved = files::with_suffix(place, &format!("{SAVED}-{number}"));
    }
    files::rename(file, &saved)?;
    Ok(files::file_name(&saved).display().to_string())
}

fn is_foreign(path: &Path) -> Result<bool, Error> {
    Ok(present(path) && Installed::read(path)?.is_none())
}

fn same_manager(one: &Path, other: &Path) -> bool {
    let both_mention = |text| mentions(one, text) && mentions(other, text);
    identical(one, other) || both_mention(CALLS_LEGACY) || both_mention(LEFTHOOK)
}

fn identical(one: &Path, other: &Path) -> bool {
    if one.is_symlink() || other.is_symlink() {
        return one.read_link().ok() == other.read_link().ok();
    }
    matches!((fs::read(one), fs::read(other)), (Ok(one), Ok(other)) if one == other)
}

fn mentions(path: &Path, needle: &str) -> bool {
    path.is_file() && fs::read(path).is_ok_and(|text| script::after(&text, needle).is_some())
}
