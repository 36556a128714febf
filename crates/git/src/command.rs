//! One run of the git binary. It is started nowhere else, and only here are its words read.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use snodo_support::{Result, env, text};

use crate::error::GitError;

/// What git says when a repository's files are broken, or a killed git has left a lock.
const SIGNS_OF_DAMAGE: [&str; 5] = [
    "corrupt",
    "bad object",
    "not a git repository",
    "did not send all necessary objects",
    ".lock': File exists",
];

#[must_use]
pub struct Git {
    command: Command,
    name: String,
    input: Option<Vec<u8>>,
    /// Set if git finds the repository damaged.
    pub(crate) damage: Option<Arc<AtomicBool>>,
}

impl Git {
    /// Replacements and grafts are off: what is judged is the history that others will receive.
    pub fn new<S: AsRef<OsStr>>(directory: &Path, args: impl IntoIterator<Item = S>) -> Self {
        let mut command = Command::new("git");
        env::withhold_key(&mut command);
        command.current_dir(directory).args(args);
        let name = command.get_args().next().unwrap_or_default();
        let name = name.to_string_lossy().into_owned();
        let git = Self {
            command,
            name,
            input: None,
            damage: None,
        };
        git.plain_history()
    }

    fn plain_history(self) -> Self {
        self.env("LC_ALL", "C")
            .env("GIT_NO_REPLACE_OBJECTS", "1")
            .env("GIT_GRAFT_FILE", "/dev/null/none")
    }

    /// For a repository other than the one that the environment points to.
    pub fn isolated(mut self) -> Self {
        env::isolate(&mut self.command);
        self.plain_history()
    }

    /// With these variables in place of the process's own. Secrets among them are still withheld.
    pub fn in_environment(mut self, variables: &[(OsString, OsString)]) -> Self {
        self.command.env_clear().envs(variables.iter().cloned());
        env::withhold_key(&mut self.command);
        self.plain_history()
    }

    pub fn without(mut self, name: &str) -> Self {
        self.command.env_remove(name);
        self
    }

    pub fn args<S: AsRef<OsStr>>(mut self, args: impl IntoIterator<Item = S>) -> Self {
        self.command.args(args);
        self
    }

    pub fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn input(mut self, bytes: impl Into<Vec<u8>>) -> Self {
        self.input = Some(bytes.into());
        self
    }

    /// Standard output, if git succeeds.
    pub fn bytes(self) -> Result<Vec<u8>> {
        self.finish(&[0]).map(|(_, output)| output)
    }

    /// Standard output without its last newline.
    pub fn text(self) -> Result<String> {
        Ok(text::lossy(self.bytes()?.trim_ascii_end()))
    }

    /// For a question that git answers "no" to with status 1.
    pub fn answer(self) -> Result<Option<String>> {
        let (status, output) = self.finish(&[0, 1])?;
        Ok((status == 0).then(|| text::lossy(output.trim_ascii_end())))
    }

    /// The status and standard output, if the status is one of `expected`.
    pub fn finish(self, expected: &[i32]) -> Result<(i32, Vec<u8>)> {
        Ok(self.run(expected)?)
    }

    /// As [`Self::finish`], for a caller that tells failures apart.
    pub fn run(mut self, expected: &[i32]) -> Result<(i32, Vec<u8>), GitError> {
        let started = Instant::now();
        let output = self
            .output()
            .map_err(|error| GitError::CannotRun { error })?;
        // Only the subcommand is shown: an argument can be a URL with a password in it.
        let (command, status) = (self.name, output.status.code());
        tracing::debug!(command, status, took = ?started.elapsed(), "ran git");
        if let Some(status) = status.filter(|status| expected.contains(status)) {
            return Ok((status, output.stdout));
        }
        let said = snodo_secrets::redact(text::lossy(&output.stderr).trim());
        let says = |signs: &[&str]| signs.iter().any(|sign| said.contains(sign));
        if let Some(damage) = self.damage.filter(|_| says(&SIGNS_OF_DAMAGE)) {
            damage.store(true, Ordering::Relaxed);
        }
        let cause = match said.as_str() {
            "" => output.status.to_string(),
            said => text::clip(said, 2000),
        };
        let refused = said
            .split_once("error: object ")
            .filter(|_| command == "index-pack");
        Err(
            if let Some(line) = refused.and_then(|(_, rest)| rest.lines().next()) {
                GitError::ObjectRefused {
                    object: text::clip(line, 300),
                }
            } else if says(&["not a git repository"]) {
                GitError::NotARepository
            } else if says(&["promisor remote"]) {
                GitError::NotFetched { cause }
            } else if says(&["unmerged"]) {
                GitError::Unmerged { command, cause }
            } else {
                GitError::Failed { command, cause }
            },
        )
    }

    /// For a git that must be run under a time limit.
    pub fn into_command(self) -> Command {
        self.command
    }

    fn output(&mut self) -> std::io::Result<Output> {
        let Some(input) = self.input.take() else {
            return self.command.stdin(Stdio::null()).output();
        };
        let piped = self.command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = piped.stderr(Stdio::piped()).spawn()?;
        let pipe = child.stdin.take();
        thread::scope(|scope| {
            // If git stops reading, its status says why.
            scope.spawn(|| pipe.map(|mut pipe| pipe.write_all(&input)));
            child.wait_with_output()
        })
    }
}
