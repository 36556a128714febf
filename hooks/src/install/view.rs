//! Lets a chained hook see the hooks directory as it was.
//!
//! Hooks dispatch on their own name, load files beside themselves, follow their own link and
//! compare `$0` with `BASH_SOURCE`. Renaming breaks the first of these, and sourcing under a false
//! `$0` breaks the last two and serves only shells. So a chained hook is run through
//! `hooks.snodo/`, a directory of links at the same depth in which it has its old name.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use snodo_engine::Error;

use super::files;
use super::files::CHAINED;

pub(super) fn path(directory: &Path) -> PathBuf {
    files::with_suffix(directory, ".snodo")
}

/// `NAME` for `NAME.snodo-chained`, and any other name as it is.
pub(super) fn original_name(file: &OsStr) -> &OsStr {
    let stem = file.as_bytes().strip_suffix(CHAINED.as_bytes());
    stem.map_or(file, OsStr::from_bytes)
}

/// Brings the view of `directory` up to date. There is none while nothing is chained.
pub(super) fn refresh(directory: &Path) -> Result<(), Error> {
    let view = path(directory);
    for name in files::list(&view)? {
        // A hook wrote this beside itself, and meant the real directory.
        let (stray, home) = (view.join(&name), directory.join(&name));
        if !stray.is_symlink() && !files::present(&home) {
            files::rename(&stray, &home)?;
        }
    }

    let names = files::list(directory)?;
    let mut links = BTreeMap::new();
    if names.iter().any(|name| original_name(name) != name) {
        fs::create_dir_all(&view).map_err(files::failed("create", &view))?;
        // In sorted order `NAME.snodo-chained` comes after `NAME`, and so replaces it.
        for name in &names {
            links.insert(original_name(name), target(directory, name));
        }
    }

    for name in files::list(&view)? {
        let link = view.join(&name);
        if link.is_symlink() && link.read_link().ok().as_ref() != links.get(name.as_os_str()) {
            files::remove(&link)?;
        }
    }
    for (name, target) in links {
        let link = view.join(name);
        if !files::present(&link) {
            symlink(target, &link).map_err(files::failed("create", &link))?;
        }
    }
    files::remove_if_empty(&view)
}

fn target(directory: &Path, name: &OsStr) -> PathBuf {
    let entry = directory.join(name);
    if let Ok(target) = entry.read_link() {
        let destination = directory.join(&target);
        // A link to another hook has to reach what was there before our script.
        if let Some(parent) = destination.parent()
            && files::same_place(parent, directory)
        {
            return files::file_name(&destination).into();
        }
        // The same text gives `readlink "$0"` the same answer.
        if original_name(name) != name && !directory.is_symlink() {
            return target;
        }
    }
    Path::new("..").join(files::file_name(directory)).join(name)
}
