//! The person at `approve` or `resolve`: what they are shown, and what may run beside their key.

use snodo_protocol::{Mode, Validator};

use super::Local;
use crate::error::Result;
use crate::gate::{Commands, Gate};
use crate::git;
use crate::judge::{Sandbox, Scope};
use crate::report::{Code, CommitSummary, Finding};
use crate::text;

pub trait Reviewer {
    /// Whether they asked for the branch's commands to be run, as `--run-commands` does.
    fn runs_commands(&self) -> bool;

    /// Asks whether these validators may run the branch's code with their keys in reach.
    fn allows(&self, validators: &[&Validator]) -> bool;

    /// Whether anyone is there to be shown a [`Preview`].
    fn is_watching(&self) -> bool;

    fn show(&self, preview: &Preview);
}

/// A reviewer who cannot be asked.
pub struct Unattended;

impl Reviewer for Unattended {
    fn runs_commands(&self) -> bool {
        false
    }

    fn allows(&self, _: &[&Validator]) -> bool {
        false
    }

    fn is_watching(&self) -> bool {
        false
    }

    fn show(&self, _: &Preview) {}
}

/// What an approval is about to sign.
#[non_exhaustive]
pub struct Preview {
    pub id: String,
    pub base: String,
    pub commits: Vec<CommitSummary>,
    pub files: Vec<PreviewedFile>,
}

#[non_exhaustive]
pub struct PreviewedFile {
    pub path: String,
    /// `added`, `modified` or `deleted`.
    pub status: &'static str,
    /// None if it is too large to count.
    pub lines: Option<usize>,
    pub is_protected: bool,
}

impl Local<'_> {
    pub(super) fn preview(&self, gate: &Gate<'_>) -> Result<Preview> {
        let protected = self.governance.protected_in(self.repo, &gate.whole)?;
        let files = gate.whole.entries.iter().map(|entry| {
            let (path, old, new) = (&entry.path[..], entry.old, entry.new);
            let file = git::FileDelta {
                old_path: path,
                path,
                old,
                new,
            };
            PreviewedFile {
                path: text::lossy(path),
                status: entry.status(),
                lines: self.repo.changed_lines(file).ok(),
                is_protected: protected.contains(&path),
            }
        });
        let changing = gate.steps.iter().filter(|step| !step.change.is_empty());
        Ok(Preview {
            id: gate.whole.digest.short(),
            base: format!("{} ({})", self.origin, git::short(gate.base())),
            commits: changing.map(|step| step.summary()).collect(),
            files: files.collect(),
        })
    }

    /// How the commands among these checks may run. An error if some must, and none may.
    pub(super) fn commands_for<'g>(
        &self,
        gate: &Gate<'g>,
        checks: &[(&'g Mode, Scope)],
        reviewer: &dyn Reviewer,
    ) -> Result<Result<Commands, Finding>> {
        let always = reviewer.runs_commands();
        if always {
            let shares_ssh_agent = self.governance.protocol.shares_ssh_agent();
            let sandbox = Sandbox::without_keys(self.settings, shares_ssh_agent);
            return Ok(Ok(Commands { always, sandbox }));
        }
        let mut validators = Vec::new();
        for (mode, scope) in checks {
            validators.extend(gate.must_run(mode, *scope)?);
        }
        let must_run = !validators.is_empty();
        let sandbox = must_run
            .then(|| Sandbox::sealed(self.repo, self.settings))
            .flatten();
        if !must_run || sandbox.is_some() || reviewer.allows(&validators) {
            return Ok(Ok(Commands { always, sandbox }));
        }
        let names: Vec<&str> = validators.iter().map(|validator| &*validator.id).collect();
        let message = format!(
            "no token gives the verdict of {} on this tree, and a run would give the branch's code \
             your keys",
            names.join(", ")
        );
        let hint = "install bubblewrap, which hides them; or read the change, and run this again \
                    with --run-commands";
        Ok(Err(Finding::new(Code::EvidenceMissing, message, hint)))
    }
}
