//! Bare mirrors: a cache on this machine's disk, in which the least recently used go first.

use std::collections::HashMap;
use std::fs;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use snodo_engine::git::{Git, Oid, Repo};
use snodo_engine::{IoContext, Result};
use snodo_github::api::Project;
use tokio::task::block_in_place;

use crate::error::BotError;

pub(crate) struct Mirrors {
    root: PathBuf,
    limit: u64,
    entries: Mutex<HashMap<u64, Entry>>,
    _lock: File,
}

struct Entry {
    bytes: u64,
    used: Instant,
    showed_damage: bool,
    damaged: bool,
    /// Held while refs change. Each user has a clone, so its count tells whether there are any.
    writing: Arc<tokio::sync::Mutex<()>>,
}

impl Entry {
    fn new(bytes: u64) -> Self {
        Self {
            bytes,
            used: Instant::now(),
            showed_damage: false,
            damaged: false,
            writing: Arc::default(),
        }
    }
}

/// A mirror that is in use, and so is not evicted.
pub(crate) struct Mirror<'a> {
    pub repo: Repo,
    mirrors: &'a Mirrors,
    id: u64,
    writing: Arc<tokio::sync::Mutex<()>>,
}

impl Mirrors {
    pub(crate) fn open(data_dir: &Path, limit: u64) -> Result<Self> {
        use std::os::unix::fs::DirBuilderExt;

        let root = std::path::absolute(data_dir.join("mirrors")).context("read", data_dir)?;
        let mut builder = fs::DirBuilder::new();
        (builder.recursive(true).mode(0o700).create(&root)).context("create", &root)?;
        let path = data_dir.join("mirrors.lock");
        let lock = File::create(&path).context("create", &path)?;
        lock.try_lock().map_err(|_| BotError::DataDirInUse {
            data_dir: data_dir.to_path_buf(),
        })?;
        let mut entries = HashMap::new();
        for entry in root.read_dir().context("read", &root)?.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if let Some(id) = name.strip_suffix(".git").and_then(|id| id.parse().ok()) {
                remove_leftovers(&entry.path());
                entries.insert(id, Entry::new(size(&entry.path())));
            } else if name.ends_with(".tmp") {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        Ok(Self {
            root,
            limit,
            entries: Mutex::new(entries),
            _lock: lock,
        })
    }

    fn entries(&self) -> MutexGuard<'_, HashMap<u64, Entry>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Named by the repository's id, which outlives a rename.
    fn path(&self, id: u64) -> PathBuf {
        self.root.join(format!("{id}.git"))
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.entries().values().map(|entry| entry.bytes).sum()
    }

    pub(crate) async fn get(&self, id: u64) -> Result<Mirror<'_>> {
        let writing = {
            let mut entries = self.entries();
            let entry = entries.entry(id).or_insert_with(|| Entry::new(0));
            entry.used = Instant::now();
            entry.writing.clone()
        };
        let path = self.path(id);
        if !path.is_dir() {
            let _alone = writing.lock().await;
            block_in_place(|| create(&path))?;
        }
        let repo = block_in_place(|| Repo::open_bare(&path))?;
        Ok(Mirror {
            repo,
            mirrors: self,
            id,
            writing,
        })
    }

    /// After a job has failed: has the mirror fetched anew if its last use showed damage.
    pub(crate) fn suspect(&self, id: u64) {
        if let Some(entry) = self.entries().get_mut(&id) {
            entry.damaged |= entry.showed_damage;
        }
    }

    /// Removes idle mirrors until the rest are sound and fit the limit.
    pub(crate) fn trim(&self) {
        while let Some(doomed) = self.evict() {
            let _ = fs::remove_dir_all(doomed);
        }
    }

    fn evict(&self) -> Option<PathBuf> {
        let mut entries = self.entries();
        let over = entries.values().map(|entry| entry.bytes).sum::<u64>() > self.limit;
        let idle = entries
            .iter()
            .filter(|(_, e)| Arc::strong_count(&e.writing) == 1);
        let unwanted = idle.filter(|(_, entry)| over || entry.damaged);
        let sound = |entry: &Entry| !entry.damaged && entry.bytes <= self.limit;
        let id = *unwanted
            .min_by_key(|(_, entry)| (sound(entry), entry.used))?
            .0;
        entries.remove(&id);
        // Moved while the table is held, so that nobody opens it half removed.
        let doomed = self.root.join(format!("{id}.old.tmp"));
        let _ = fs::rename(self.path(id), &doomed);
        Some(doomed)
    }
}

impl Mirror<'_> {
    /// Does `work`, which changes refs, while nothing else does.
    pub(crate) async fn alone<T>(&self, work: impl FnOnce() -> T) -> T {
        let _alone = self.writing.lock().await;
        block_in_place(work)
    }

    /// As [`Project::fetch`].
    pub(crate) async fn fetch(
        &self,
        project: &Project,
        branches: &[&str],
        commits: &[(Oid, String)],
    ) -> Result<Vec<Oid>> {
        let _alone = self.writing.lock().await;
        let (tips, bytes) = block_in_place(|| {
            let tips = project.fetch(&self.repo, branches, commits);
            (tips, size(&self.repo.git_dir))
        });
        let mut before = 0;
        if let Some(entry) = self.mirrors.entries().get_mut(&self.id) {
            before = std::mem::replace(&mut entry.bytes, bytes);
        }
        if bytes > self.mirrors.limit {
            return Err(BotError::MirrorTooLarge.into());
        }
        // Repacking under a reader could take away what it is about to open.
        if bytes > before && Arc::strong_count(&self.writing) == 2 {
            let _ = block_in_place(|| self.repo.git(["gc", "--auto", "--quiet"]).bytes());
        }
        tips
    }
}

impl Drop for Mirror<'_> {
    fn drop(&mut self) {
        if let Some(entry) = self.mirrors.entries().get_mut(&self.id) {
            entry.showed_damage = self.repo.has_shown_damage();
        }
    }
}

fn create(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    let fresh = path.with_extension("new.tmp");
    fs::create_dir_all(&fresh).context("create", &fresh)?;
    let init = ["init", "--quiet", "--bare", "--template="];
    Git::new(&fresh, init).isolated().bytes()?;
    let in_foreground = ["config", "--file", "config", "gc.autoDetach", "false"];
    Git::new(&fresh, in_foreground).isolated().bytes()?;
    fs::rename(&fresh, path).context("create", path)
}

/// A git that was killed leaves locks, which would refuse every later fetch, and half-written
/// packs, which would count against the limit.
fn remove_leftovers(directory: &Path) {
    for entry in directory.read_dir().into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            remove_leftovers(&entry.path());
        } else if name.ends_with(".lock") || name.starts_with("tmp_") || name == "gc.pid" {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn size(directory: &Path) -> u64 {
    use std::os::unix::fs::MetadataExt;

    let entries = directory.read_dir().into_iter().flatten().flatten();
    let sizes = entries.map(|entry| match entry.metadata() {
        Ok(data) if data.is_dir() => size(&entry.path()),
        Ok(data) => data.len().max(data.blocks() * 512),
        Err(_) => 0,
    });
    sizes.sum()
}
