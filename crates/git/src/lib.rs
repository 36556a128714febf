//! Git access: libgit2 for objects, and the git binary for refs, the index and config wherever
//! their files are not in the plainest form.

mod apply;
mod change;
mod command;
mod config;
mod error;
mod fsck;
mod history;
mod index;
mod index_file;
mod lfs;
mod lines;
mod loose;
mod merge;
mod names;
mod notes;
mod objects;
mod plain;
mod progress;
mod refs;
mod signing;
mod stream;
mod survey;
mod tree;
mod work_files;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

pub use change::{Change, Digest, Entry, FileDelta};
pub use command::Git;
pub use error::GitError;
pub use fsck::Malformed;
pub use git2::Oid;
use git2::{ObjectFormat, Odb};
pub use lfs::Pointer;
pub use lines::{LineDiff, unified_diff};
pub use merge::Automatic;
pub use objects::{Commit, Item, MAX_MESSAGE};
pub use refs::Ref;
pub use signing::Signing;
use snodo_support::{Result, env, text};
pub use survey::{Survey, file_stamp};
pub use tree::Tree;
pub use work_files::WorkFiles;

/// In a snapshot's git directory, the file that holds the path of the real one.
pub const SNAPSHOT_SOURCE: &str = "snapshot-source";

pub struct Repo {
    /// This work tree's own directory.
    pub git_dir: PathBuf,
    pub common_dir: PathBuf,
    pub work_tree: Option<PathBuf>,
    /// The object directory, then any that the environment adds, such as a push's quarantine.
    object_dirs: Vec<PathBuf>,
    format: ObjectFormat,
    /// Whether it has git's default layout, so that some questions need no git process.
    is_plain: bool,
    odb: Odb<'static>,
    trees: Mutex<tree::Cache>,
    /// The size that was last looked up, for each first byte of an id.
    sizes: Mutex<Vec<Option<(Oid, usize)>>>,
    recent: Mutex<loose::Recent>,
    ahead: survey::Ahead,
    config: config::Config,
    scratch: OnceLock<Result<tempfile::TempDir>>,
    /// Where the index's trees went, if the git directory could not take them.
    spilled: OnceLock<PathBuf>,
    damage: Arc<AtomicBool>,
}

impl Repo {
    /// The repository that git would use in `directory`.
    pub fn discover(directory: &Path) -> Result<Self> {
        let alternates = env::raw("GIT_ALTERNATE_OBJECT_DIRECTORIES");
        if let Some(layout) = plain::layout(directory).filter(|_| alternates.is_none()) {
            return Ok(Self {
                is_plain: true,
                work_tree: Some(layout.top),
                git_dir: layout.git_dir,
                ..Self::open_bare(&layout.common_dir)?
            });
        }
        let questions = [
            "rev-parse",
            "--path-format=absolute",
            "--show-object-format",
            "--is-inside-work-tree",
            "--git-dir",
            "--git-common-dir",
            "--git-path",
            "objects",
            "--show-cdup",
        ];
        let output = Git::new(directory, questions).bytes()?;
        let lines: Vec<&[u8]> = output.split(|byte| *byte == b'\n').collect();
        let [
            format,
            inside,
            git_dir,
            common_dir,
            objects,
            up,
            ref rest @ ..,
        ] = lines[..]
        else {
            return Err(GitError::UnexpectedAnswer.into());
        };
        let format = match format {
            _ if rest.len() > 1 && directory.as_os_str().as_bytes().contains(&b'\n') => {
                return Err(GitError::NewlineInPath.into());
            }
            b"sha1" if rest.len() <= 1 => ObjectFormat::Sha1,
            b"sha256" if rest.len() <= 1 => ObjectFormat::Sha256,
            _ => {
                return Err(GitError::UnexpectedAnswer.into());
            }
        };
        let path = |bytes: &[u8]| PathBuf::from(OsStr::from_bytes(bytes));
        let top = || directory.join(path(up)).canonicalize().ok();

        let mut object_dirs = vec![path(objects)];
        if let Some(list) = alternates {
            object_dirs.extend(std::env::split_paths(&list).map(|dir| directory.join(dir)));
        }
        let main = path(common_dir).join("objects");
        if !object_dirs.contains(&main) {
            object_dirs.push(main);
        }
        Ok(Self {
            git_dir: path(git_dir),
            work_tree: (inside == b"true").then(top).flatten(),
            ..Self::over(path(common_dir), format, object_dirs)?
        })
    }

    /// A bare SHA-1 repository of our own making, at an absolute path. Git is not asked.
    pub fn open_bare(path: &Path) -> Result<Self> {
        Self::over(path.into(), ObjectFormat::Sha1, vec![path.join("objects")])
    }

    fn over(common_dir: PathBuf, format: ObjectFormat, object_dirs: Vec<PathBuf>) -> Result<Self> {
        // git hashes each object as it enters the repository, and does not again on reading it.
        git2::opts::strict_hash_verification(false);
        // Its cache would keep every commit of a range, and none is read often.
        git2::opts::enable_caching(false);
        let repo = Self {
            git_dir: common_dir.clone(),
            common_dir,
            work_tree: None,
            is_plain: false,
            trees: Mutex::default(),
            recent: Mutex::default(),
            ahead: Mutex::default(),
            sizes: Mutex::new(vec![None; 256]),
            format,
            odb: Odb::new_ext(format).map_err(objects::damaged)?,
            object_dirs,
            config: config::Config::default(),
            scratch: OnceLock::new(),
            spilled: OnceLock::new(),
            damage: Arc::default(),
        };
        repo.object_dirs
            .iter()
            .for_each(|dir| repo.add_objects(dir));
        Ok(repo)
    }

    /// What libgit2 cannot reach is read through the git binary, so a failure here costs only time.
    fn add_objects(&self, directory: &Path) {
        if let Some(directory) = directory.to_str() {
            let _ = self.odb.add_disk_alternate(directory);
        }
    }

    /// Runs git on this repository, and on the index that a hook was given.
    pub fn git<S: AsRef<OsStr>>(&self, args: impl IntoIterator<Item = S>) -> Git {
        let directory = self.work_tree.as_ref().unwrap_or(&self.git_dir);
        let mut git = Git::new(directory, args).env("GIT_DIR", &self.git_dir);
        git.damage = Some(Arc::clone(&self.damage));
        if let Some(objects) = self.spilled.get() {
            git = git.env("GIT_OBJECT_DIRECTORY", objects);
        }
        match &self.work_tree {
            Some(top) => git.env("GIT_WORK_TREE", top),
            None => git,
        }
    }

    /// Whether anything that was asked of it failed in the way that broken files make it fail.
    pub fn has_shown_damage(&self) -> bool {
        self.damage.load(Ordering::Relaxed)
    }

    /// From inside `.git` there is no work tree either, though the repository has one.
    pub fn is_bare(&self) -> Result<bool> {
        Ok(self.work_tree.is_none() && self.config_flag("core.bare")?)
    }

    pub fn require_work_tree(&self) -> Result<&Path> {
        self.work_tree
            .as_deref()
            .ok_or_else(|| GitError::NoWorkTree.into())
    }

    /// Where this work tree keeps its own state.
    pub fn state_path(&self, name: &str) -> PathBuf {
        self.git_dir.join("snodo").join(name)
    }

    /// Where all work trees of the clone keep what they share.
    pub fn shared_path(&self, name: &str) -> PathBuf {
        self.common_dir.join("snodo").join(name)
    }

    /// The clone that this repository is a validator's snapshot of, if it is one.
    pub fn snapshot_source(&self) -> Result<Option<Self>> {
        let path = snodo_support::files::read_if_present(&self.common_dir.join(SNAPSHOT_SOURCE))?;
        let open = |path: Vec<u8>| Self::discover(Path::new(OsStr::from_bytes(&path)));
        path.map(open).transpose()
    }

    /// A full object id.
    pub fn oid(&self, hex: &str) -> Result<Oid> {
        let oid = Oid::from_str_ext(hex, self.format).ok();
        oid.filter(|oid| oid.as_bytes().len() * 2 == hex.len())
            .ok_or_else(|| objects::damaged(format!("`{}` is no object id", text::clip(hex, 80))))
    }

    /// Makes `git_dir` an empty repository that can read this one's objects.
    pub fn lend_objects(&self, git_dir: &Path, config: &[u8]) -> Result<()> {
        use snodo_support::IoContext;
        use snodo_support::files::{read_if_present, remove_if_present, replace};

        let refs = git_dir.join("refs");
        std::fs::create_dir_all(&refs).context("create", &refs)?;
        let dirs = self.object_dirs.iter().chain(self.spilled.get());
        let dirs = dirs.filter(|dir| dir.is_dir());
        let alternates: Vec<&[u8]> = dirs.map(|dir| dir.as_os_str().as_bytes()).collect();
        let alternates = alternates.join(&b'\n');
        replace(&git_dir.join("objects/info/alternates"), &alternates)?;
        replace(&git_dir.join("HEAD"), b"ref: refs/heads/none\n")?;
        let format = format!(
            "[core]\nrepositoryformatversion = 1\n[extensions]\nobjectformat = {}\n",
            self.format.str()
        );
        replace(
            &git_dir.join("config"),
            &[format.as_bytes(), config].concat(),
        )?;
        match read_if_present(&self.common_dir.join("shallow"))? {
            Some(shallow) => replace(&git_dir.join("shallow"), &shallow),
            None => remove_if_present(&git_dir.join("shallow")),
        }
    }
}

/// An id as people read it.
pub fn short(oid: Oid) -> String {
    text::hex(&oid.as_bytes()[..5])
}
