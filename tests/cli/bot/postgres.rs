//! A real PostgreSQL on loopback, in a temporary directory that is the test's own.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, Weak};

use snodo_testkit::sandbox::Repo;

pub struct Postgres {
    programs: PathBuf,
    directory: PathBuf,
    /// The user and group to run as, since PostgreSQL refuses root.
    owner: Option<(u32, u32)>,
    /// Stops the server and removes the directory once its input ends, even if the tests are killed.
    guard: Option<Child>,
    pub port: u16,
    pub password: String,
}

/// Defaults that would lose acknowledged events and fail concurrent appends, were the bot to
/// accept them. `fsync` matters only when the machine itself goes down.
const SETTINGS: &str = "
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
shared_buffers = 16MB
max_connections = 300
fsync = off
synchronous_commit = off
default_transaction_isolation = serializable
";

impl Postgres {
    /// For a test that stops it.
    pub fn start() -> Self {
        let directory = tempfile::tempdir().unwrap().keep();
        let is_root = directory.metadata().unwrap().uid() == 0;
        let nobody = |flag| output(Command::new("id").args([flag, "nobody"])).parse();
        let mut server = Self {
            programs: programs(),
            owner: is_root.then(|| (nobody("-u").unwrap(), nobody("-g").unwrap())),
            password: format!("pw{}", directory.file_name().unwrap().display()),
            directory,
            guard: None,
            port: 0,
        };
        if let Some((user, group)) = server.owner {
            chown(&server.directory, Some(user), Some(group)).unwrap();
        }
        let script = r#"read -r _; "$0" stop -D data -m immediate; rm -rf "$1""#;
        let mut guard = server.command(Path::new("sh"));
        guard.args(["-c", script]);
        guard.args([&server.programs.join("pg_ctl"), &server.directory]);
        guard.stdout(Stdio::null()).stderr(Stdio::null());
        let guard = guard.stdin(Stdio::piped()).process_group(0).spawn();
        server.guard = Some(guard.unwrap());

        fs::write(server.directory.join("password"), &server.password).unwrap();
        let init = "-D data -U bot --pwfile password -A scram-sha-256 -E UTF8 --no-locale -N";
        output(server.program("initdb").args(init.split(' ')));
        fs::write(server.directory.join("data/postgresql.conf"), SETTINGS).unwrap();
        // Another test may take a port between the look and the start.
        let started = free_ports().take(10).any(|port| {
            server.port = port;
            server.try_start()
        });
        assert!(started, "PostgreSQL did not start:\n{}", server.log());
        server
    }

    /// One server for all the tests that are running now. Each makes its own database.
    pub fn shared() -> Arc<Self> {
        static SHARED: Mutex<Weak<Postgres>> = Mutex::new(Weak::new());
        let mut shared = SHARED.lock().unwrap_or_else(|held| held.into_inner());
        let server = shared.upgrade().unwrap_or_else(|| Arc::new(Self::start()));
        *shared = Arc::downgrade(&server);
        server
    }

    fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.directory).env_clear();
        command.env("PATH", "/usr/bin:/bin").env("LC_ALL", "C");
        if let Some((user, group)) = self.owner {
            command.uid(user).gid(group);
        }
        command
    }

    fn program(&self, name: &str) -> Command {
        self.command(&self.programs.join(name))
    }

    fn try_start(&self) -> bool {
        let mut start = self.program("pg_ctl");
        start.args(["start", "-w", "-t", "120", "-D", "data", "-l", "log"]);
        start.args(["-o", &format!("-p {}", self.port)]);
        start.output().unwrap().status.success()
    }

    /// Without a checkpoint, so that the next start has to recover.
    pub fn crash(&self) {
        output((self.program("pg_ctl")).args(["stop", "-D", "data", "-m", "immediate"]));
    }

    pub fn recover(&self) {
        assert!(self.try_start(), "no restart:\n{}", self.log());
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.directory.join("log")).unwrap_or_default()
    }

    pub fn url(&self, database: &str) -> String {
        let (password, port) = (&self.password, self.port);
        format!("postgres://bot:{password}@127.0.0.1:{port}/{database}")
    }

    /// Makes an empty database, and gives its URL.
    pub fn database(&self) -> String {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let name = format!("bot{}", MADE.fetch_add(1, Ordering::Relaxed));
        self.sql(&self.url("postgres"), &format!("CREATE DATABASE {name}"));
        self.url(&name)
    }

    /// `host` with an empty database of its own, and that database's URL.
    pub fn serve(&self, host: &mut Repo) -> String {
        let url = self.database();
        *host = host.with("SNODO_DATABASE_URL", &url);
        url
    }

    /// A client that is not the bot's.
    pub fn psql(&self, url: &str) -> Command {
        let mut psql = self.program("psql");
        let isolation = r"-c default_transaction_isolation=read\ committed";
        psql.env("PGOPTIONS", isolation).args(["-XAtq", url]);
        psql
    }

    #[track_caller]
    pub fn sql(&self, url: &str, statements: &str) -> String {
        output(self.psql(url).args(["-c", statements]))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // Waiting closes its input first.
        self.guard.take().map(|mut guard| guard.wait());
    }
}

/// Debian keeps them off PATH.
fn programs() -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten();
    let debian = versions.flatten().map(|version| version.path().join("bin"));
    let path = std::env::var_os("PATH").unwrap_or_default();
    let initdb = (debian.chain(std::env::split_paths(&path)))
        .find_map(|directory| directory.join("initdb").canonicalize().ok());
    let initdb = initdb.expect("PostgreSQL is not installed; run scripts/test, which installs it");
    initdb.parent().unwrap().into()
}

/// Below the range that the system hands out, so that no connection takes one during a restart.
fn free_ports() -> impl Iterator<Item = u16> {
    static TRIED: AtomicU32 = AtomicU32::new(0);
    let next = || std::process::id() * 50 + TRIED.fetch_add(1, Ordering::Relaxed);
    let ports = std::iter::repeat_with(move || 20_000 + (next() % 10_000) as u16);
    ports.filter(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok())
}

#[track_caller]
fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {said}");
    String::from_utf8_lossy(&output.stdout).trim().into()
}

#[test]
fn the_server_is_stopped_and_removed_after_a_failure() {
    let server = Postgres::start();
    let (directory, port) = (server.directory.clone(), server.port);
    let failed = std::thread::spawn(move || server.sql(&server.url("postgres"), "not SQL")).join();
    assert!(failed.is_err());
    assert!(!directory.exists());
    assert!(std::net::TcpStream::connect(("127.0.0.1", port)).is_err());
}
