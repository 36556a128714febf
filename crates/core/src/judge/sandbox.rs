//! Keeps a reviewer's keys from the code that they are reviewing, with bubblewrap.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bstr::ByteSlice;
use snodo_repo::Repo;
use snodo_support::env;

use crate::settings::Settings;

/// Where programs keep the sockets through which they take orders: ssh-agent, tmux, Docker, D-Bus.
const SOCKET_DIRECTORIES: [&str; 3] = ["/tmp", "/var/tmp", "/run"];

/// The kernel's list of Unix sockets, which finds those that are kept anywhere else.
const SOCKET_TABLE: &str = "/proc/net/unix";

/// Under the home directory: other keys that sign or push, and the token that reviews on GitHub.
const CREDENTIALS: [&str; 4] = [
    ".config/snodo-git/keys",
    ".gnupg",
    ".config/gh",
    ".git-credentials",
];

#[derive(Clone)]
pub struct Sandbox {
    hidden: Vec<PathBuf>,
    /// Set if the sandbox is sealed: what must stay readable although it lies among the sockets.
    readable: Option<Vec<PathBuf>>,
}

impl Sandbox {
    /// Hides the keys. The command has no network, and writes only to its snapshot, so it can
    /// leave nothing behind for the reviewer to run. None where bubblewrap does not work.
    pub fn sealed(repo: &Repo, settings: &Settings) -> Option<Self> {
        let path = env::raw("PATH").unwrap_or_default();
        let readable = (std::env::split_paths(&path).chain(std::env::home_dir()))
            .chain(repo.work_tree.clone())
            .chain([repo.common_dir.clone()])
            .chain(settings.cache.clone());
        let among_sockets = |path: &PathBuf| {
            let mut directories = SOCKET_DIRECTORIES.iter();
            directories.any(|start| path.starts_with(start) && path != Path::new(start))
        };
        let sandbox = Self {
            hidden: secrets(settings, false),
            readable: Some(readable.filter(among_sockets).collect()),
        };
        (Path::new(SOCKET_TABLE).exists() && sandbox.works()).then_some(sandbox)
    }

    /// Hides the keys, and leaves the rest of the machine as it is.
    pub fn without_keys(settings: &Settings, shares_ssh_agent: bool) -> Option<Self> {
        let sandbox = Self {
            hidden: secrets(settings, shares_ssh_agent),
            readable: None,
        };
        sandbox.works().then_some(sandbox)
    }

    pub fn is_sealed(&self) -> bool {
        self.readable.is_some()
    }

    /// Many systems have the program and forbid the namespaces that it needs.
    fn works(&self) -> bool {
        let mut trial = self.bubblewrap(None);
        trial.args(["--chdir", "/", "/bin/sh", "-c", ":"]);
        env::isolate(&mut trial);
        trial.stdin(Stdio::null());
        trial.output().is_ok_and(|ran| ran.status.success())
    }

    /// `/bin/sh` in the sandbox, for work in `directory`.
    pub(super) fn shell(&self, directory: &Path) -> Command {
        let mut command = self.bubblewrap(Some(directory));
        command.arg("--chdir").arg(directory).arg("/bin/sh");
        command
    }

    fn bubblewrap(&self, directory: Option<&Path>) -> Command {
        let mut command = Command::new("bwrap");
        let mut mount = |how: &str, paths: &[&Path]| _ = command.arg(how).args(paths);
        let root = Path::new("/");
        if let Some(readable) = &self.readable {
            mount("--ro-bind", &[root, root]);
            mount("--dev", &[Path::new("/dev")]);
            for sockets in SOCKET_DIRECTORIES.map(Path::new) {
                if sockets.is_dir() && !sockets.is_symlink() {
                    mount("--tmpfs", &[sockets]);
                }
            }
            for path in readable {
                mount("--ro-bind-try", &[path, path]);
            }
            // A socket takes orders even where it is mounted read-only.
            let is_in = |socket: &Path, directory: &Path| socket.starts_with(directory);
            for socket in listening_sockets() {
                let is_gone = SOCKET_DIRECTORIES
                    .iter()
                    .any(|d| is_in(&socket, d.as_ref()))
                    && !readable.iter().any(|path| is_in(&socket, path));
                if !is_gone && !socket.starts_with("/dev") {
                    mount("--ro-bind", &[Path::new("/dev/null"), &socket]);
                }
            }
            if let Some(directory) = directory {
                // git reads this again for the next snapshot, outside the sandbox.
                let git_dir = directory.join(".git");
                mount("--bind", &[directory, directory]);
                mount("--ro-bind", &[&git_dir, &git_dir]);
            }
        } else {
            mount("--dev-bind", &[root, root]);
        }
        for path in &self.hidden {
            match path.is_dir() {
                true => mount("--tmpfs", &[path]),
                false => mount("--ro-bind", &[Path::new("/dev/null"), path]),
            }
        }
        // Another process's entry in /proc shows its files and environment, and a terminal takes keys.
        command.args(["--unshare-pid", "--proc", "/proc", "--new-session"]);
        command.args(["--cap-drop", "ALL", "--die-with-parent"]);
        command.env_remove("GH_TOKEN").env_remove("GITHUB_TOKEN");
        if self.is_sealed() {
            command.args(["--unshare-net", "--unshare-ipc"]);
            for (name, value) in [("TMPDIR", "/tmp"), ("XDG_CACHE_HOME", "/tmp/cache")] {
                command.args(["--setenv", name, value]);
            }
            for name in [env::SSH_AGENT, "CARGO_TARGET_DIR"] {
                command.args(["--unsetenv", name]);
            }
        }
        command
    }
}

/// The real paths of the keys, none of them inside another.
fn secrets(settings: &Settings, shares_ssh_agent: bool) -> Vec<PathBuf> {
    let home = std::env::home_dir().unwrap_or_default();
    let mut paths = Vec::from(CREDENTIALS.map(|name| home.join(name)));
    if let Some(keys) = settings.home.as_ref().map(|home| home.join("keys")) {
        // A key may be a link to a file that is kept elsewhere.
        let entries = keys.read_dir().into_iter().flatten().flatten();
        paths.extend(entries.map(|entry| entry.path()).chain([keys]));
    }
    if !shares_ssh_agent {
        paths.extend(
            settings
                .access
                .ssh_agent
                .clone()
                .into_iter()
                .chain([home.join(".ssh")]),
        );
    }
    let mut paths: Vec<PathBuf> = paths.iter().flat_map(|path| path.canonicalize()).collect();
    paths.sort();
    paths.dedup_by(|inner, outer| inner.starts_with(outer));
    paths
}

/// Each socket beside one that a program has bound. It may have been renamed since, as ssh does.
fn listening_sockets() -> Vec<PathBuf> {
    let table = std::fs::read(SOCKET_TABLE).unwrap_or_default();
    let directories = table.lines().filter_map(|line| {
        let path = Path::new(OsStr::from_bytes(&line[line.find(" /")? + 1..]));
        path.parent()?.canonicalize().ok()
    });
    let directories: BTreeSet<PathBuf> = directories.collect();
    let entries = directories.iter().flat_map(|d| d.read_dir()).flatten();
    let sockets = entries
        .flatten()
        .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_socket()));
    sockets.map(|entry| entry.path()).collect()
}
