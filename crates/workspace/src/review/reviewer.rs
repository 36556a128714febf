//! The person at `approve` or `resolve`: what they are shown, and what may run beside their key.

use snodo_core::gate::{Commands, Gate};
use snodo_core::judge::{Sandbox, Scope};
use snodo_core::report::{Code, CommitSummary, Finding};
use snodo_protocol::{Mode, Validator};
use snodo_repo as git;
use snodo_support::{Result, text};

use crate::GovernedWorkspace;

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

pub(crate) fn preview(governed: &GovernedWorkspace<'_>, gate: &Gate<'_>) -> Result<Preview> {
    let protected = governed
        .governance
        .protected_in(governed.repo, gate.branch_diff())?;
    let files = gate.branch_diff().entries.iter().map(|entry| {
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
            lines: governed.repo.changed_lines(file).ok(),
            is_protected: protected.contains(&path),
        }
    });
    let changing = gate.commits().iter().filter(|info| !info.change.is_empty());
    Ok(Preview {
        id: gate.branch_diff().digest.short(),
        base: format!("{} ({})", governed.origin, git::short(gate.base())),
        commits: changing.map(|info| info.summary()).collect(),
        files: files.collect(),
    })
}

/// How the commands among these checks may run. An error if some must, and none may.
pub(crate) fn commands_for<'g>(
    governed: &GovernedWorkspace<'_>,
    gate: &Gate<'g>,
    checks: &[(&'g Mode, Scope)],
    reviewer: &dyn Reviewer,
) -> Result<Result<Commands, Finding>> {
    let always = reviewer.runs_commands();
    if always {
        let shares_ssh_agent = governed.governance.protocol.shares_ssh_agent();
        let sandbox = Sandbox::without_keys(governed.settings, shares_ssh_agent);
        return Ok(Ok(Commands { always, sandbox }));
    }
    let mut validators = Vec::new();
    for (mode, scope) in checks {
        validators.extend(gate.must_run(mode, *scope)?);
    }
    let must_run = !validators.is_empty();
    let sandbox = must_run
        .then(|| Sandbox::sealed(governed.repo, governed.settings))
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
