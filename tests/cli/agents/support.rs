//! Terminals, OpenSSH's own programs, and second machines.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use snodo_testkit::sandbox::{Ran, Repo};

/// The `2+n` template on `main`, with the branch `work` checked out.
pub fn project() -> Repo {
    let repo = Repo::with_template("2+n");
    repo.branch("work");
    repo
}

/// Who signed HEAD's token.
#[track_caller]
pub fn signer_of_head(repo: &Repo) -> String {
    let log = repo.snodo(&["log", "-n1", "--json"]).ok().json();
    let issuer = log["commits"][0]["tokens"][0]["claims"]["iss"].as_str();
    issuer.unwrap_or_else(|| panic!("{log:#}")).into()
}

pub fn shell(repo: &Repo, command: &str) -> Ran {
    repo.feed("sh", &["-c", command], "")
}

/// Runs the command that follows `marker` in what was said.
#[track_caller]
pub fn follow(repo: &Repo, ran: &Ran, marker: &str) -> Ran {
    let (_, rest) = ran
        .stderr
        .split_once(marker)
        .unwrap_or_else(|| panic!("{ran}"));
    shell(repo, rest.lines().next().unwrap())
}

/// `dialogue` is questions, each followed by its answer. All must be asked.
pub fn on_terminal(repo: &Repo, command: &str, dialogue: &[&str]) -> Ran {
    let start = ["-c", include_str!("terminal.py"), command];
    repo.feed("python3", &[&start, dialogue].concat(), "")
}

/// Cut off from the terminal that the tests may have been started on.
pub fn without_terminal(repo: &Repo, command: &str) -> Ran {
    let detach = "import os, sys; os.setsid(); os.execvp('sh', ['sh', '-c', sys.argv[1]])";
    repo.feed("python3", &["-c", detach, command], "")
}

/// Makes a key pair outside the repository, and gives the private key's path.
pub fn keygen(repo: &Repo, name: &str, kind: &str, passphrase: &str) -> String {
    let path = repo.outside(name).display().to_string();
    let arguments = [
        "-q", "-a1", "-t", kind, "-C", name, "-N", passphrase, "-f", &path,
    ];
    repo.feed("ssh-keygen", &arguments, "").ok();
    path
}

/// A clone on a machine of its own, which has no keys.
pub fn second_machine(first: &Repo) -> Repo {
    let other = Repo::new();
    let origin = first.path.to_str().unwrap();
    other
        .git(&["clone", "-q", "-b", "main", origin, "../clone"])
        .ok();
    other.at("../clone")
}

/// Makes the checked-out branch's commits part of `main`.
pub fn land(repo: &Repo) {
    repo.git(&["branch", "-f", "main", "HEAD"]).ok();
}

pub struct SshAgent(Child);

impl SshAgent {
    /// The agent, and the same person with its socket in their environment.
    pub fn start(repo: &Repo) -> (Self, Repo) {
        let socket = repo.outside("agent.sock");
        let mut command = repo.command("ssh-agent");
        command
            .args(["-D", "-s", "-a"])
            .arg(&socket)
            .stdout(Stdio::piped());
        let mut agent = Self(command.spawn().unwrap());
        // It prints its address once it listens.
        let mut said = BufReader::new(agent.0.stdout.as_mut().unwrap());
        said.read_line(&mut String::new()).unwrap();
        (agent, repo.with("SSH_AUTH_SOCK", socket))
    }
}

impl Drop for SshAgent {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
