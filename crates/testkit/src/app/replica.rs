//! One running `snodo-git bot serve`.

use std::fs;
use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::sandbox::{Repo, binary};

const DEADLINE: Duration = Duration::from_secs(120);

/// Polls until `found` gives something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(start.elapsed() < DEADLINE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(40));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// The status and the body.
pub fn get(url: &str) -> (u16, String) {
    let config = ureq::Agent::config_builder().http_status_as_error(false);
    let agent = ureq::Agent::from(config.proxy(None).build());
    let mut response = agent.get(url).call().unwrap();
    let body = response.body_mut().read_to_string().unwrap();
    (response.status().as_u16(), body)
}

/// A run of the binary that writes to files, and is killed when this is dropped.
pub struct Process {
    child: Child,
    output: PathBuf,
}

impl Process {
    pub fn start(host: &Repo, args: &[&str]) -> Self {
        let output = tempfile::tempdir_in(host.outside("")).unwrap().keep();
        let file = |name| File::create(output.join(name)).unwrap();
        let mut command = host.command(binary());
        command.args(args).stdin(Stdio::null());
        let child = command.stdout(file("out")).stderr(file("err")).spawn();
        Self {
            child: child.unwrap(),
            output,
        }
    }

    pub fn stdout(&self) -> String {
        fs::read_to_string(self.output.join("out")).unwrap()
    }

    /// Its finished lines.
    pub fn stderr(&self) -> String {
        let bytes = fs::read(self.output.join("err")).unwrap_or_default();
        let end = bytes.iter().rposition(|byte| *byte == b'\n');
        String::from_utf8_lossy(&bytes[..end.map_or(0, |end| end + 1)]).into()
    }

    /// The first line of standard error that has these words.
    pub fn wait_for_line(&mut self, words: &str) -> String {
        wait_for(words, || {
            let (ended, said) = (self.child.try_wait().unwrap(), self.stderr());
            let line = said.lines().find(|line| line.contains(words));
            assert!(line.is_some() || ended.is_none(), "it ended:\n{said}");
            line.map(String::from)
        })
    }

    /// `name` is like "TERM".
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        let status = Command::new("sh").args(["-c", &kill]).status();
        assert!(status.unwrap().success());
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the end", || self.child.try_wait().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        let said = self.stderr();
        match std::thread::panicking() {
            true => eprintln!("{said}"),
            false => assert!(!said.contains("panicked at"), "{said}"),
        }
    }
}

pub struct Replica {
    pub process: Process,
    pub address: String,
}

impl Replica {
    pub fn start(host: &Repo, flags: &[&str]) -> Self {
        let serve = ["bot", "serve", "--listen", "127.0.0.1:0", "--verbose"];
        let mut process = Process::start(host, &[&serve, flags].concat());
        let line: Value = serde_json::from_str(&process.wait_for_line("\"listening\"")).unwrap();
        let address = line["address"].as_str().unwrap().into();
        Self { process, address }
    }

    pub fn webhook_url(&self) -> String {
        format!("http://{}/webhook", self.address)
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        get(&format!("http://{}{path}", self.address))
    }

    /// `name` includes any labels. None if there is no such sample.
    pub fn metric(&self, name: &str) -> Option<u64> {
        sample(&self.get("/metrics").1, name)
    }

    /// How many jobs are due or running, and how many wait, over all replicas.
    pub fn backlog(&self) -> Option<(u64, u64)> {
        let page = self.get("/metrics").1;
        sample(&page, "snodo_queue_active").zip(sample(&page, "snodo_queue_waiting"))
    }

    pub fn log(&self) -> Vec<Value> {
        let parse = |line| serde_json::from_str(line).unwrap_or_else(|_| panic!("no JSON: {line}"));
        self.process.stderr().lines().map(parse).collect()
    }
}

fn sample(page: &str, name: &str) -> Option<u64> {
    let value = |line: &str| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok();
    page.lines().find_map(value)
}
