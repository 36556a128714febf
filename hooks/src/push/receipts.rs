//! The server's receipts. `pre-receive` has the gate's word but may move no ref, and the push can
//! still fail after it. So it leaves each landing in a file, and `post-receive` signs those that
//! happened. A file stays until its receipt is stored, and every later push tries again.

use std::path::PathBuf;
use std::time::Duration;

use snodo_engine::git::{self, Repo};
use snodo_engine::history::Landing;
use snodo_engine::history::receipt::{Issuer, LocalLedger};
use snodo_engine::workspace::Workspace;
use snodo_engine::{IoContext, Result, files, text};

use super::Update;
use crate::error::HookError;

const JUDGED: &str = "judged";
const LANDED: &str = "landed";

/// How long a landing that has not happened is waited for.
const PATIENCE: Duration = Duration::from_secs(7 * 86_400);

fn directory(repo: &Repo) -> PathBuf {
    repo.shared_path("receipts")
}

/// Keeps `landing` for `post-receive`.
pub(super) fn hold(repo: &Repo, landing: &Landing) -> Result<()> {
    let branch = snodo_engine::gate::verdict_ref(&landing.branch);
    let branch = branch.rsplit('/').next().unwrap_or_default();
    let name = format!("{branch}-{}-{}.{JUDGED}", landing.old_tip, landing.new_tip);
    let bytes = serde_json::to_vec(landing).expect("a landing is plain JSON");
    files::replace(&directory(repo).join(name), &bytes)
}

/// The files with this extension, oldest first.
fn held(repo: &Repo, extension: &str) -> Result<Vec<(PathBuf, Landing)>> {
    let mut all = Vec::new();
    for entry in directory(repo).read_dir().into_iter().flatten().flatten() {
        let path = entry.path();
        // Another push may have finished with it since it was listed.
        if path.extension().is_some_and(|it| it == extension)
            && let Some(bytes) = files::read_if_present(&path)?
        {
            let written = entry.metadata().and_then(|it| it.modified()).ok();
            let landing = serde_json::from_slice::<Landing>(&bytes)
                .ok()
                .filter(|it| it.version == 1);
            let landing =
                landing.ok_or_else(|| HookError::UnreadableLanding { path: path.clone() })?;
            all.push((written, path, landing));
        }
    }
    all.sort_by_key(|(written, ..)| *written);
    Ok(all
        .into_iter()
        .map(|(_, path, landing)| (path, landing))
        .collect())
}

/// Marks the landings that `has_happened`, and forgets those that never will.
pub(super) fn confirm(repo: &Repo, has_happened: impl Fn(&Landing) -> bool) -> Result<()> {
    for (path, landing) in held(repo, JUDGED)? {
        let age = || path.metadata().ok()?.modified().ok()?.elapsed().ok();
        if has_happened(&landing) {
            match std::fs::rename(&path, path.with_extension(LANDED)) {
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => {}
                other => other.context("rename", &path)?,
            }
        } else if age().is_some_and(|age| age > PATIENCE) {
            files::remove_if_present(&path)?;
        }
    }
    Ok(())
}

impl Update {
    fn is_of(&self, landing: &Landing) -> bool {
        self.name.strip_prefix("refs/heads/") == Some(&landing.branch)
    }

    /// Whether this starts where `landing` ended, whose own `post-receive` may never have run.
    pub(super) fn follows(&self, landing: &Landing) -> bool {
        self.is_of(landing)
            && self
                .old
                .is_some_and(|old| old.to_string() == landing.new_tip)
    }

    fn makes(&self, landing: &Landing) -> bool {
        let before = landing.replaces.as_ref().unwrap_or(&landing.old_tip);
        self.is_of(landing)
            && self.old.is_none_or(|old| old.to_string() == *before)
            && self
                .new
                .is_some_and(|new| new.to_string() == landing.new_tip)
    }
}

/// Stores every receipt that is due, and gives notices.
pub(super) fn issue(workspace: &Workspace, updates: &[Update]) -> Result<Vec<String>> {
    let repo = &workspace.repo;
    confirm(repo, |landing| {
        updates.iter().any(|update| update.makes(landing))
    })?;
    let issuer = Issuer::of_server(repo, &workspace.settings)?;
    let mut keyless = Vec::new();
    for (path, landing) in held(repo, LANDED)? {
        // A forced push may have dropped it, and git may have forgotten it since.
        let tip = repo.oid(&landing.new_tip)?;
        if !repo.has_commit(tip) || issuer.issue(&LocalLedger(repo), &[landing])?.is_empty() {
            files::remove_if_present(&path)?;
        } else {
            keyless.push(tip);
        }
    }
    Ok(Vec::from_iter(keyless.last().map(|last| {
        format!(
            "this server has no key of a listed gate, so the receipt for {} waits ({} in all); its \
             administrator puts the key in the keys directory",
            git::short(*last),
            text::count(keyless.len(), "landing"),
        )
    })))
}
