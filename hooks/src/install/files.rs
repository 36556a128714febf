//! File operations that are atomic, and whose errors name the path.

use std::ffi::{OsStr, OsString};
use std::fs::{File, Permissions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use snodo_engine::Error;
use tempfile::TempPath;

use crate::error::HookError;

pub(super) const CHAINED: &str = ".snodo-chained";

/// Marks a hooks directory that did not exist before, so that uninstalling removes it.
const CREATED: &str = ".snodo-created";

pub(super) fn failed(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| {
        HookError::File {
            action: action.into(),
            path: path.into(),
            error,
        }
        .into()
    }
}

/// True for a dangling link too.
pub(super) fn present(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

pub(super) fn executable(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

pub(super) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub(super) fn file_name(path: &Path) -> &OsStr {
    path.file_name().unwrap_or(path.as_os_str())
}

/// Where `path` is or would be created, links followed. `None` behind a dangling link.
pub(super) fn real_path(path: &Path) -> Option<PathBuf> {
    if present(path) {
        return path.canonicalize().ok();
    }
    Some(real_path(path.parent()?)?.join(path.file_name()?))
}

pub(super) fn same_place(one: &Path, other: &Path) -> bool {
    real_path(one).is_some_and(|real| Some(real) == real_path(other))
}

/// The sorted names in `directory`; none if there is no such directory.
pub(super) fn list(directory: &Path) -> Result<Vec<OsString>, Error> {
    if !directory.is_dir() {
        return Ok(Vec::new());
    }
    let mut names: Vec<_> = fs::read_dir(directory)
        .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect())
        .map_err(failed("list", directory))?;
    names.sort();
    Ok(names)
}

pub(super) fn rename(from: &Path, to: &Path) -> Result<(), Error> {
    fs::rename(from, to).map_err(failed("move", from))
}

pub(super) fn remove(path: &Path) -> Result<(), Error> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(failed("remove", path)(error)),
        _ => Ok(()),
    }
}

pub(super) fn remove_if_empty(directory: &Path) -> Result<(), Error> {
    if directory.is_dir() && !directory.is_symlink() && list(directory)?.is_empty() {
        fs::remove_dir(directory).map_err(failed("remove", directory))?;
    }
    Ok(())
}

pub(super) fn create_directory(directory: &Path) -> Result<(), Error> {
    if directory.is_dir() {
        return Ok(());
    }
    fs::create_dir_all(directory)
        .and_then(|()| fs::write(directory.join(CREATED), ""))
        .map_err(failed("create", directory))
}

/// Undoes [`create_directory`], unless something else lives there by now.
pub(super) fn remove_created_directory(directory: &Path) -> Result<(), Error> {
    if list(directory)? == [CREATED] {
        remove(&directory.join(CREATED))?;
        remove_if_empty(directory)?;
    }
    Ok(())
}

/// An executable that is complete on disk and one rename away from its place.
pub(super) struct Staged {
    file: TempPath,
    destination: PathBuf,
}

impl Staged {
    pub(super) fn new(destination: &Path, text: &[u8]) -> Result<Self, Error> {
        let directory = destination.parent().unwrap_or(destination);
        Ok(Self {
            file: write_executable(directory, text).map_err(failed("write", destination))?,
            destination: destination.to_owned(),
        })
    }

    pub(super) fn publish(self) -> Result<(), Error> {
        self.file
            .persist(&self.destination)
            .map_err(|failure| failed("write", &self.destination)(failure.error))
    }
}

fn write_executable(directory: &Path, text: &[u8]) -> io::Result<TempPath> {
    let (mut file, path) = tempfile::Builder::new()
        .prefix(".snodo-new")
        .tempfile_in(directory)?
        .into_parts();
    file.write_all(text)?;
    file.set_permissions(Permissions::from_mode(0o755))?;
    file.sync_all()?;
    // A child that another thread forks meanwhile inherits the descriptor, and until it lets go,
    // running the file fails with ETXTBSY. It inherits the lock too, so waiting for that is enough.
    if file.lock().is_ok() {
        drop(file);
        File::open(&path)?.lock_shared()?;
    }
    Ok(path)
}
