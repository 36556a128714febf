//! Running a repository's commands, and the `command` validator.

use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};
use snodo_protocol::{Severity, Validator};
use snodo_support::process::Ending;
use snodo_support::{Error, Result, env, process, text};

use super::checkout::Checkout;
use super::constraints::leaks::holds_secret;
use super::live::Live;
use super::printed::Printed;
use super::{DEFAULT_TIMEOUT, RawVerdict, ValidationRun, printed};
use crate::error::ValidatorError;

/// The largest diff that a command is handed. Past it, `diff` is null and the command can ask git.
const MAX_DIFF: usize = 8 << 20;

/// The only `GIT_` variables that a command keeps: a build needs them to fetch its dependencies.
/// Git hands a hook many more, and each would change what git does inside a test.
#[rustfmt::skip]
const FOR_FETCHING: [&str; 12] = [
    "GIT_ASKPASS", "GIT_CONFIG_COUNT", "GIT_CONFIG_GLOBAL", "GIT_CONFIG_KEY_", "GIT_CONFIG_NOSYSTEM",
    "GIT_CONFIG_SYSTEM", "GIT_CONFIG_VALUE_", "GIT_HTTP_", "GIT_PROXY_", "GIT_SSH", "GIT_SSL_",
    "GIT_TERMINAL_PROMPT",
];

/// A command that ran to its own end.
pub(super) struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
    /// Whether the start of standard output was dropped.
    truncated: bool,
}

impl Ran {
    /// The status, and the end of what the command printed.
    pub(super) fn failure(&self, line: &str) -> String {
        let mut text = format!("`{}` exited with status {}", brief(line), self.status);
        for output in [&self.stdout, &self.stderr] {
            text.extend(tail(output).map(|tail| format!("\n{tail}")));
        }
        text
    }
}

pub(super) fn brief(line: &str) -> String {
    let words: Vec<&str> = line.split_whitespace().collect();
    text::clip(&snodo_secrets::redact(&words.join(" ")), 80)
}

/// Secrets are taken out before the text is cut, since half of one would not be recognised.
fn tail(output: &str) -> Option<String> {
    let output = snodo_secrets::redact(output);
    let lines = output.lines().rev().filter(|line| !line.trim().is_empty());
    let mut room = 2800_usize;
    let fits = |line: &String| {
        room = room.saturating_sub(line.len() + 1);
        room > 0
    };
    let mut kept: Vec<String> = lines
        .take(30)
        .map(|l| text::clip(l, 400))
        .take_while(fits)
        .collect();
    kept.reverse();
    (!kept.is_empty()).then(|| kept.join("\n"))
}

impl Checkout {
    pub(super) fn shell(
        &self,
        line: &str,
        name: &str,
        stdin: Vec<u8>,
        timeout: Option<Duration>,
        validation: &ValidationRun<'_>,
    ) -> Result<Ran> {
        let timeout = timeout.unwrap_or(DEFAULT_TIMEOUT);
        let mut command = match &self.sandbox {
            Some(sandbox) => sandbox.shell(&self.directory),
            None => Command::new("/bin/sh"),
        };
        if !self.shares_ssh_agent {
            command.env_remove(env::SSH_AGENT);
        }
        command.args(["-c", line]).current_dir(&self.directory);
        env::isolate(&mut command);
        for (name, _) in env::all() {
            let starts = |start: &str| name.as_encoded_bytes().starts_with(start.as_bytes());
            if starts("GIT_") && !FOR_FETCHING.into_iter().any(starts) {
                command.env_remove(&name);
            }
        }
        command
            .env("PWD", &self.directory)
            .envs(self.variables.iter().cloned());
        let name = name.to_owned();
        let sandboxed = self.sandbox.is_some();
        // The command is not shown: it may hold a password that no rule knows.
        tracing::debug!(directory = ?self.directory, sandboxed, "starting a command");
        let is_private = || validation.adds_secret();
        let mut live = Live::new(validation.judge.host.progress.as_deref(), &is_private);
        let finished =
            process::run_watched(command, stdin, timeout, &mut |output| live.take(output));
        let finished = finished.map_err(|error| ValidatorError::CannotStart {
            name: name.clone(),
            error,
        })?;
        let stderr = text::without_colours(&text::lossy(&finished.stderr));
        let said = tail(&stderr).and_then(|tail| Some(format!(" ({})", tail.lines().last()?)));
        let said = || said.clone().filter(|_| !is_private()).unwrap_or_default();
        let killed = |signal: i32| {
            Err(ValidatorError::Killed {
                name: name.clone(),
                signal,
                said: said(),
            }
            .into())
        };
        match finished.ending {
            Ending::TimedOut => Err(ValidatorError::TimedOut {
                name,
                seconds: timeout.as_secs_f64(),
            }
            .into()),
            Ending::Killed(signal) => killed(signal),
            // How a shell reports a child that SIGHUP, SIGINT, SIGKILL or SIGTERM ended.
            Ending::Exited(status @ (129 | 130 | 137 | 143)) => killed(status - 128),
            Ending::Exited(126 | 127) => {
                Err(ValidatorError::CommandNotFound { name, said: said() }.into())
            }
            Ending::Exited(status) => Ok(Ran {
                status,
                stdout: text::without_colours(&text::lossy(&finished.stdout)),
                stderr,
                truncated: finished.truncated,
            }),
        }
    }
}

impl ValidationRun<'_> {
    pub(super) fn checkout(&self) -> Result<&Checkout> {
        let open = || Checkout::of(self);
        self.checkout
            .get_or_init(open)
            .as_ref()
            .map_err(Error::clone)
    }

    /// Whether the change adds a secret. A test may print its bare value, which no rule would know.
    pub(super) fn adds_secret(&self) -> bool {
        *self.adds_secret.get_or_init(|| {
            let constraints = self.judge.constraints(self.mode, self.work.change);
            constraints.iter().any(|it| it.forbids_secrets())
                && !matches!(
                    holds_secret(self.judge.repo, &constraints, self.work.change),
                    Ok(None)
                )
        })
    }

    pub(super) fn command(&self, validator: &Validator) -> Result<RawVerdict> {
        let line = validator.tooling.command.as_deref().unwrap_or_default();
        let context = format!("{}\n", self.context(validator)?).into_bytes();
        let (name, timeout) = (brief(line), validator.tooling.timeout);
        let ran = self
            .checkout()?
            .shell(line, &name, context, timeout, self)?;
        let raw_verdict = match (printed::read(&ran.stdout), ran.status) {
            (Printed::Only(raw_verdict), _) | (Printed::Among(raw_verdict), 0) => Ok(raw_verdict),
            // After other output, such as a test run's, a verdict cannot excuse a failing status.
            (Printed::Among(raw_verdict), _) if raw_verdict.severity > Severity::Pass => {
                Ok(raw_verdict)
            }
            (Printed::Unreadable(how), _) => Err(Error::from(ValidatorError::UnreadableVerdict {
                name: name.to_string(),
                how: how.into(),
            })),
            (Printed::Nothing, 0) => {
                Ok(RawVerdict::new(Severity::Pass, format!("`{name}` passed")))
            }
            _ => Ok(RawVerdict::new(Severity::Blocker, ran.failure(line))),
        }?;
        // What was dropped may have held a worse verdict.
        if ran.truncated && raw_verdict.severity < Severity::Blocker {
            return Err(ValidatorError::TooMuchOutput {
                name: name.to_string(),
            }
            .into());
        }
        Ok(raw_verdict)
    }

    fn context(&self, validator: &Validator) -> Result<Value> {
        let (repo, change) = (self.judge.repo, self.work.change);
        let mut diff = Some(String::new());
        for file in change.files() {
            if let (Some(item), None) | (None, Some(item)) = (file.old, file.new)
                && repo.is_large(item)?
                && !matches!(repo.is_large_binary(file), Ok(true))
            {
                diff = None;
            }
            if let Some(text) = &mut diff {
                // A file too large to read is no reason to stop a command that may not need it.
                diff = repo
                    .patch(file)
                    .ok()
                    .map(|patch| std::mem::take(text) + &patch);
                diff = diff.filter(|text| text.len() <= MAX_DIFF);
            }
        }
        let files = (change.entries.iter())
            .map(|entry| json!({"path": text::lossy(&entry.path), "status": entry.status()}));
        Ok(json!({
            "version": 1,
            "protocol_id": self.judge.protocol.id,
            "mode": &*self.mode.id,
            "validator_id": &*validator.id,
            "phase": validator.phase,
            "criteria": validator.criteria,
            "text": self.work.text,
            "change": change.digest.hex(),
            "parents": change.parents.iter().map(ToString::to_string).collect::<Vec<_>>(),
            "tree": change.tree.to_string(),
            "files": files.collect::<Vec<_>>(),
            "diff": diff,
        }))
    }
}
