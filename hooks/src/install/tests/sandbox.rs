//! A repository with a remote, sealed off from the user's configuration.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

use crate::install::files::{self, Staged};
use crate::install::repository::{Repository, Site};
use crate::install::{Error, Side, faults, install_in, uninstall_from};

/// Logs `snodo NAME`, and keeps its arguments, input and parent's name in files beside the log.
pub(super) const RECORDER: &str = concat!(
    r#"#!/bin/sh
[ "$1" != --version ] || { echo "snodo-git "#,
    env!("CARGO_PKG_VERSION"),
    r#""; exit; }
echo "snodo $2" >>"$LOG"
printf '%s\n' "$@" >"$LOG.$2.arguments"
cat >"$LOG.$2.input"
{ cat "/proc/$PPID/comm" || ps -o comm= -p "$PPID"; } >"$LOG.$2.parent" 2>/dev/null
exit "${RECORDER_STATUS:-0}"
"#
);

pub(super) const OURS: [&str; 2] = ["snodo pre-commit", "snodo commit-msg"];

pub(super) struct Sandbox {
    _directory: TempDir,
    pub root: PathBuf,
    /// Where commands run: at first the work tree, `root/work`.
    pub cwd: PathBuf,
    pub binary: PathBuf,
}

impl Sandbox {
    pub(super) fn new() -> Self {
        let directory = TempDir::new().unwrap();
        let root = directory.path().canonicalize().unwrap();
        let mut sandbox = Self {
            _directory: directory,
            cwd: root.clone(),
            binary: root.join("recorder"),
            root,
        };
        sandbox.executable(&sandbox.binary, RECORDER);
        // A PATH of chosen tools, so that a snodo-git on the user's own is never found.
        fs::create_dir(sandbox.root.join("bin")).unwrap();
        let tools = "basename bash cat chmod cmp cp dirname git grep ln ls mkdir mv ps readlink \
                     rm sed sh wc";
        let search: Vec<_> = snodo_engine::env::search_path();
        for tool in tools.split(' ') {
            let mut places = search.iter().map(|directory| directory.join(tool));
            if let Some(found) = places.find(|path| files::executable(path)) {
                std::os::unix::fs::symlink(found, sandbox.root.join("bin").join(tool)).unwrap();
            }
        }
        sandbox.sh("git config --global user.name Tester
            git config --global user.email tester@example.com
            git config --global init.defaultBranch main
            git config --global maintenance.auto false
            git init --template= --bare remote.git
            git init --template= work
            mkdir work/.git/hooks
            git -C work remote add origin ../remote.git
            git -C work commit --allow-empty -m first");
        sandbox.cwd.push("work");
        sandbox
    }

    pub(super) fn installed() -> Self {
        let sandbox = Self::new();
        sandbox.install();
        sandbox
    }

    fn environment(&self) -> Vec<(OsString, OsString)> {
        vec![
            ("PATH".into(), self.root.join("bin").into()),
            ("HOME".into(), self.root.clone().into()),
            ("LOG".into(), self.root.join("log").into()),
            ("GIT_CEILING_DIRECTORIES".into(), self.root.clone().into()),
            ("GIT_CONFIG_NOSYSTEM".into(), "1".into()),
        ]
    }

    pub(super) fn open(&self) -> Result<Repository, Error> {
        Repository::open(Site {
            directory: self.cwd.clone(),
            environment: self.environment(),
        })
    }

    pub(super) fn try_install(&self, side: Side) -> Result<Vec<String>, Error> {
        install_in(&self.open()?, &self.binary, side)
    }

    pub(super) fn install(&self) -> Vec<String> {
        let lines = self.try_install(Side::Client).unwrap();
        assert_eq!(self.faults(), [""; 0]);
        lines
    }

    pub(super) fn uninstall(&self) -> Vec<String> {
        uninstall_from(&self.open().unwrap()).unwrap()
    }

    pub(super) fn faults(&self) -> Vec<String> {
        let found = faults::find(&self.open().unwrap(), Side::Client).unwrap();
        found.into_iter().map(|fault| fault.message).collect()
    }

    pub(super) fn try_sh(&self, script: &str) -> Output {
        Command::new("/bin/sh")
            .args(["-ec", script])
            .current_dir(&self.cwd)
            .env_clear()
            .envs(self.environment())
            .output()
            .unwrap()
    }

    pub(super) fn sh(&self, script: &str) -> String {
        let output = self.try_sh(script);
        assert!(output.status.success(), "{script}: {output:?}");
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    /// Runs `script` and returns what was logged meanwhile.
    pub(super) fn calls(&self, script: &str) -> Vec<String> {
        fs::write(self.root.join("log"), "").unwrap();
        self.sh(script);
        self.read("log").lines().map(str::to_owned).collect()
    }

    pub(super) fn commit(&self) -> Vec<String> {
        self.calls("GIT_EDITOR=': saves' git commit --allow-empty -e -m change")
    }

    /// Asserts that a commit runs `first`, then each of our hooks once.
    #[track_caller]
    pub(super) fn assert_commit_runs(&self, first: &[&str]) {
        assert_eq!(self.commit(), [first, &OURS].concat());
    }

    pub(super) fn read(&self, path: &str) -> String {
        fs::read_to_string(self.root.join(path)).unwrap()
    }

    pub(super) fn executable(&self, path: impl AsRef<Path>, text: &str) {
        let path = self.cwd.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        Staged::new(&path, text.as_bytes())
            .and_then(Staged::publish)
            .unwrap();
    }

    /// Writes a hook that logs `line`, which the shell expands.
    pub(super) fn hook(&self, path: &str, line: &str) {
        self.executable(path, &format!("#!/bin/sh\necho \"{line}\" >>\"$LOG\"\n"));
    }

    /// Every name under `path`, with its mode and its content or target.
    pub(super) fn snapshot(&self, path: &str) -> BTreeMap<PathBuf, (u32, String)> {
        let mut entries = BTreeMap::new();
        let mut pending = vec![self.cwd.join(path)];
        while let Some(path) = pending.pop() {
            let metadata = path.symlink_metadata().unwrap();
            let content = if metadata.is_dir() {
                let names = files::list(&path).unwrap();
                pending.extend(names.iter().map(|name| path.join(name)));
                String::new()
            } else if metadata.is_symlink() {
                path.read_link().unwrap().display().to_string()
            } else {
                fs::read(&path).unwrap().escape_ascii().to_string()
            };
            entries.insert(path, (metadata.permissions().mode(), content));
        }
        entries
    }

    /// Asserts that a second install changes nothing and that an uninstall leaves no trace.
    #[track_caller]
    pub(super) fn assert_reversible(&self) {
        let before = self.snapshot(".");
        self.install();
        let installed = self.snapshot(".");
        self.install();
        assert_eq!(self.snapshot("."), installed);
        self.uninstall();
        assert_eq!(self.snapshot("."), before);
    }
}
