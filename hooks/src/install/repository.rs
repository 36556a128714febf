//! Asks git where a repository keeps its hooks, and reads and writes its configuration.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use snodo_engine::git::Git;
use snodo_engine::{Error, env};

use super::{Side, files};
use crate::error::HookError;

pub(super) const HOOKS_PATH: &str = "core.hooksPath";

/// Where, and in which environment, git runs.
pub(super) struct Site {
    pub directory: PathBuf,
    pub environment: Vec<(OsString, OsString)>,
}

impl Site {
    pub(super) fn at(directory: &Path) -> Self {
        Self {
            directory: directory.to_owned(),
            environment: env::all().collect(),
        }
    }

    fn git(&self, arguments: &[impl AsRef<OsStr>]) -> Git {
        let git = Git::new(&self.directory, arguments).in_environment(&self.environment);
        // It redirects `git config` alone, which would then disagree with `git commit`.
        git.without("GIT_CONFIG")
    }

    /// One question for each process, because a path may itself hold a newline.
    fn rev_parse(&self, question: &str) -> Result<OsString, Error> {
        let output = self
            .git(&["rev-parse", "--path-format=absolute", question])
            .bytes()?;
        Ok(OsStr::from_bytes(output.strip_suffix(b"\n").unwrap_or(&output)).to_owned())
    }
}

/// One definition of `core.hooksPath`.
pub(super) struct Setting {
    /// `system`, `global`, `local`, `worktree` or `command`.
    pub scope: String,
    /// The file that defines it, as git words it.
    pub origin: String,
    /// With `~` expanded, but still relative if it was written so.
    pub path: PathBuf,
}

pub(super) struct Repository {
    site: Site,
    common: PathBuf,
    work_tree: Option<PathBuf>,
}

impl Repository {
    /// Whether `pre-receive` has ever left a landing here for its receipt.
    pub(super) fn holds_landings(&self) -> bool {
        self.common.join("snodo/receipts").exists()
    }

    pub(super) fn open(site: Site) -> Result<Self, Error> {
        let common = PathBuf::from(site.rev_parse("--git-common-dir")?);
        let work_tree = if site.rev_parse("--is-inside-work-tree")? == "true" {
            Some(site.rev_parse("--show-toplevel")?.into())
        } else if site.rev_parse("--is-bare-repository")? == "true" {
            None
        } else {
            common.parent().map(Path::to_owned)
        };
        Ok(Self {
            site,
            common,
            work_tree,
        })
    }

    /// Keeps two installers from renaming the same files, for as long as the result lives.
    /// Where the file system has no locks, the install goes ahead without one.
    pub(super) fn lock(&self) -> Option<File> {
        let directory = File::open(&self.common).ok()?;
        directory.lock().ok()?;
        Some(directory)
    }

    pub(super) fn work_tree(&self) -> Option<&Path> {
        self.work_tree.as_deref()
    }

    pub(super) fn has_linked_work_trees(&self) -> bool {
        self.common.join("worktrees").is_dir()
    }

    /// Whether the git directory is the `.git` of a main work tree.
    pub(super) fn has_usual_place(&self) -> Result<bool, Error> {
        let is_main_or_linked = |top: &Path| {
            top.join(".git") == self.common
                || top.join(".git").is_file() && self.has_linked_work_trees()
        };
        Ok(self.common.ends_with(".git")
            && self.work_tree().is_some_and(is_main_or_linked)
            && self.local_values("core.bare")? == ["false"])
    }

    /// Sets `key` in a file of ours in the git directory.
    pub(super) fn set_in_file(&self, name: &str, key: &str, value: &OsStr) -> Result<(), Error> {
        let file = self.common.join(name);
        let arguments = [
            "config".as_ref(),
            "--file".as_ref(),
            file.as_os_str(),
            key.as_ref(),
            value,
        ];
        self.site.git(&arguments).bytes().map(drop)
    }

    pub(super) fn remove_file(&self, name: &str) -> Result<(), Error> {
        files::remove(&self.common.join(name))
    }

    pub(super) fn default_hooks(&self) -> PathBuf {
        self.common.join("hooks")
    }

    /// Where our hooks live when git's own choice is not ours to write to.
    pub(super) fn private_hooks(&self) -> PathBuf {
        self.common.join("snodo/hooks")
    }

    /// The directory in which git looks for the hooks of `side` right now.
    pub(super) fn hooks_directory(&self, side: Side) -> Result<PathBuf, Error> {
        Ok(match self.settings()?.pop() {
            Some(setting) => self.resolve(&setting.path, side),
            None => self.default_hooks(),
        })
    }

    /// Git resolves a relative hooks path against the directory in which it runs the hook.
    pub(super) fn resolve(&self, path: &Path, side: Side) -> PathBuf {
        let base = match (side, &self.work_tree) {
            (Side::Client, Some(work_tree)) => work_tree,
            _ => &self.common,
        };
        base.join(path).components().collect()
    }

    /// Whether writing into `directory` stays inside the git directory, links followed.
    pub(super) fn owns(&self, directory: &Path) -> bool {
        let Some(real) = files::real_path(directory) else {
            return false;
        };
        // A bare repository may hold its linked work trees inside itself.
        let in_nested_work_tree = self
            .work_tree
            .as_ref()
            .is_some_and(|tree| tree.starts_with(&self.common) && real.starts_with(tree));
        real.starts_with(&self.common) && real != self.common && !in_nested_work_tree
    }

    /// A path as short as it can be without confusing the reader.
    pub(super) fn show(&self, path: &Path) -> String {
        let base = self.work_tree.as_ref().unwrap_or(&self.common);
        let short = path.strip_prefix(base).unwrap_or(path);
        short.display().to_string()
    }

    /// A program to run in the environment that git has.
    pub(super) fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command
            .env_clear()
            .envs(self.site.environment.iter().cloned());
        env::withhold_key(&mut command);
        command.stdin(Stdio::null());
        command
    }

    /// Such as `2.39.5`.
    pub(super) fn git_version(&self) -> Result<String, Error> {
        let said = self.site.git(&["version"]).text()?;
        Ok(said.split_whitespace().nth(2).unwrap_or_default().into())
    }

    pub(super) fn search_path(&self) -> Vec<PathBuf> {
        let variables = self.site.environment.iter();
        variables
            .filter(|(name, _)| name == "PATH")
            .flat_map(|(_, value)| std::env::split_paths(value))
            .collect()
    }

    /// Every definition of `core.hooksPath`. The last one wins.
    pub(super) fn settings(&self) -> Result<Vec<Setting>, Error> {
        let options = ["--show-scope", "--show-origin", "--type=path"];
        let fields = self.read_config(&options, HOOKS_PATH)?;
        let (entries, _) = fields.as_chunks::<3>();
        let settings = entries.iter().map(|[scope, origin, path]| Setting {
            scope: scope.to_string_lossy().into_owned(),
            origin: origin.to_string_lossy().into_owned(),
            path: hooks_path(path),
        });
        Ok(settings.collect())
    }

    /// The values of `key` in the repository's own file, as they are written there.
    pub(super) fn local_values(&self, key: &str) -> Result<Vec<OsString>, Error> {
        self.read_config(&["--local"], key)
    }

    /// The last value of `key` in the repository's own file, read as a hooks path.
    pub(super) fn local_path(&self, key: &str) -> Result<Option<PathBuf>, Error> {
        let values = self.read_config(&["--local", "--type=path"], key)?;
        Ok(values.last().map(|value| hooks_path(value)))
    }

    pub(super) fn set_local_values(&self, key: &str, values: &[OsString]) -> Result<(), Error> {
        if self.local_values(key)? == values {
            return Ok(());
        }
        let Some((first, rest)) = values.split_first() else {
            return self.write_config(&["--unset-all".as_ref(), key.as_ref()]);
        };
        self.write_config(&["--replace-all".as_ref(), key.as_ref(), first])?;
        rest.iter()
            .try_for_each(|value| self.write_config(&["--add".as_ref(), key.as_ref(), value]))
    }

    fn read_config(&self, options: &[&str], key: &str) -> Result<Vec<OsString>, Error> {
        let arguments = [&["config", "-z"], options, &["--get-all", key]].concat();
        let (_, output) = self.site.git(&arguments).run(&[0, 1]).map_err(|error| {
            let key = key.to_owned();
            HookError::ConfigUnreadable { key, error }
        })?;
        let fields = output.strip_suffix(b"\0").into_iter();
        let fields = fields.flat_map(|fields| fields.split(|&byte| byte == 0));
        Ok(fields
            .map(|field| OsStr::from_bytes(field).to_owned())
            .collect())
    }

    fn write_config(&self, change: &[&OsStr]) -> Result<(), Error> {
        let arguments = [&["config".as_ref(), "--local".as_ref()], change].concat();
        self.site.git(&arguments).run(&[0]).map_err(|error| {
            let file = self.show(&self.common.join("config"));
            HookError::ConfigUnwritable { file, error }
        })?;
        Ok(())
    }
}

/// Git appends `/NAME` to the value, so an empty one means the root directory.
fn hooks_path(value: &OsStr) -> PathBuf {
    if value.is_empty() {
        PathBuf::from("/")
    } else {
        PathBuf::from(value)
    }
}
