//! The command line. `docs/cli.md` is generated from it.

pub(crate) mod action;
pub(crate) mod agent;
pub(crate) mod bot;
pub(crate) mod help;
mod history;
mod install;
#[cfg(test)]
mod reference;
mod signer;
mod simulate;
mod work;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
pub(crate) use history::*;
pub(crate) use install::*;
pub(crate) use signer::*;
pub(crate) use simulate::*;
pub(crate) use work::*;

/// Enforces a team's development protocol in git
///
/// Hooks run the protocol's validators and sign a token into each commit. The gate refuses work
/// that skipped a step or approved itself. Start with `snodo-git install`.
#[derive(Parser)]
#[command(name = "snodo-git", version)]
#[command(after_help = "Exit status: 0 pass, 1 refused or pending, 2 could not check, 3 escalated")]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Trace what is done, on standard error, as SNODO_LOG=debug does
    #[arg(long, global = true, display_order = 900)]
    pub verbose: bool,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Add what is missing: a protocol, your key and signer file, and the hooks
    Install(Install),
    /// Move the protocol and the signers' modes to a template, and keep your own settings
    Upgrade(Upgrade),
    /// Remove the hooks and our entries in agents' configs. Keys and the protocol stay
    Uninstall {
        /// Also edit the files that git tracks, which your team shares
        #[arg(long)]
        tracked: bool,
    },
    /// Show the protocol, your signer and mode, and where this branch stands
    Status(Json),
    /// Find faults in the set-up, each with its remedy
    ///
    /// With GH_TOKEN or the App's credentials, it also asks GitHub whether the check is required.
    Doctor {
        #[command(flatten)]
        app: bot::App,
        #[command(flatten)]
        output: Json,
    },
    /// Load a protocol and verify that it is well-formed
    Check {
        /// A protocol file [default: this repository's, with its signer files]
        file: Option<PathBuf>,
        #[command(flatten)]
        output: Json,
    },
    /// Manage signers and their keys
    #[command(subcommand)]
    Signer(Signer),
    /// Show this work tree's mode, or change it as a human
    Mode { mode: Option<String> },
    /// Judge the staged change, and issue nothing
    Validate(Validate),
    /// Validate and sign this branch's commits that lack a valid token
    Stamp {
        #[command(flatten)]
        base: Base,
        /// Give a refused commit an escalation, instead of stopping
        #[arg(long)]
        escalate: bool,
        /// Also run the mode_transition validators, or those of a mode that only merges, and record
        /// their verdicts in an empty commit
        #[arg(long)]
        branch: bool,
        /// Also rewrite the commits that other remote branches have
        #[arg(long)]
        rewrite: bool,
        #[command(flatten)]
        output: Json,
    },
    /// Commit the staged, refused change with its payload, for a human to see
    ///
    /// With nothing staged, it escalates what the mode_transition validators found on the branch.
    Escalate {
        /// The commit message. Several become paragraphs
        #[arg(short, long, required = true, allow_hyphen_values = true)]
        message: Vec<String>,
        /// Replace the last commit
        #[arg(long)]
        amend: bool,
        /// Also accept its warnings, if you are a human who may resolve your own
        #[arg(long, value_name = "REASON", allow_hyphen_values = true)]
        accept: Option<String>,
        #[command(flatten)]
        output: Json,
    },
    /// Accept or reject the warnings of an escalation on this branch
    Resolve(Resolve),
    /// Judge this branch's whole change in the reviewer mode, then sign it
    Approve {
        /// Also accept the branch's open warnings
        #[arg(long, value_name = "REASON", allow_hyphen_values = true)]
        accept: Option<String>,
        #[command(flatten)]
        commands: RunCommands,
        #[command(flatten)]
        base: Base,
        #[command(flatten)]
        output: Json,
    },
    /// List the remote branches and escalations that wait for you
    Inbox(Json),
    /// Run the gate on a branch, or account for the default branch's history
    Verify(Verify),
    /// Sum up what has landed, or try a protocol on existing history
    Report(Report),
    /// Print the DSSE envelope that the gate signed for a landing
    Receipt(Receipt),
    /// Show history with its tokens decoded
    Log {
        /// Revisions or ranges [default: HEAD]
        revisions: Vec<String>,
        /// How many commits to show
        #[arg(short = 'n', long, default_value_t = 20, value_name = "N")]
        max_count: u32,
        #[command(flatten)]
        output: Json,
    },
    /// Read and check this clone's audit log
    #[command(subcommand)]
    Audit(Audit),
    /// Compute how often a policy blocks good work and passes bad work
    ///
    /// Without --validators it makes a table for this repository's protocol.
    Simulate(Simulate),
    #[command(flatten)]
    Agent(agent::Agent),
    /// Judge a coding agent's tool call on standard input; status 2 stops it
    Guard,
    /// Run the gate inside a GitHub Actions job
    Action(action::Action),
    /// Set up and run the GitHub App
    #[command(subcommand)]
    Bot(bot::Bot),
    /// Print the protocol file's JSON Schema
    Schema,
    /// Print a completion script
    Completions { shell: clap_complete::Shell },
    /// Do the work of a git hook
    #[command(hide = true)]
    Hook {
        name: Hook,
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        arguments: Vec<OsString>,
    },
}

#[derive(Args, Clone, Copy)]
pub(crate) struct Json {
    /// Print the result as JSON on standard output
    #[arg(long)]
    pub json: bool,
}

#[derive(Args, Clone, Copy)]
pub(crate) struct RunCommands {
    /// Run the branch's tests and other commands as you, with your keys hidden only where
    /// bubblewrap works
    #[arg(long)]
    pub run_commands: bool,
}

#[derive(Args)]
pub(crate) struct Base {
    /// The branch that this work is meant for [default: the default branch]
    #[arg(long, value_name = "REV")]
    pub base: Option<String>,
}

#[derive(Subcommand)]
pub(crate) enum Audit {
    /// Find entries that were edited, removed or reordered
    Verify(Json),
    /// Print the entries, oldest first
    Show {
        /// Only the last N
        #[arg(short = 'n', long, value_name = "N")]
        last: Option<usize>,
        #[command(flatten)]
        output: Json,
    },
    /// Show each validator's verdicts and time
    Stats(Json),
}

#[derive(ValueEnum, Clone, Copy)]
pub(crate) enum Hook {
    PreCommit,
    CommitMsg,
    PostRewrite,
    PrePush,
    PreReceive,
    PostReceive,
    #[value(hide = true)]
    HideTokens,
    #[value(hide = true)]
    RestoreTokens,
}

impl Command {
    /// What a hook script asks for, read without building the whole parser twice for each commit.
    pub(crate) fn of_a_hook() -> Option<Self> {
        let mut words = std::env::args_os().skip(1);
        words.next().filter(|word| word == "hook")?;
        let name = Hook::from_str(words.next()?.to_str()?, false).ok()?;
        let arguments = words.collect();
        Some(Self::Hook { name, arguments })
    }

    /// Whether an error must also be printed as a JSON report.
    pub(crate) fn prints_json(&self) -> bool {
        let output = match self {
            Self::Status(output)
            | Self::Signer(Signer::List(output))
            | Self::Doctor { output, .. }
            | Self::Bot(bot::Bot::Audit(bot::Audit::Verify { output, .. }))
            | Self::Check { output, .. }
            | Self::Validate(Validate { output, .. })
            | Self::Stamp { output, .. }
            | Self::Escalate { output, .. }
            | Self::Resolve(Resolve { output, .. })
            | Self::Approve { output, .. }
            | Self::Verify(Verify { output, .. })
            | Self::Inbox(output)
            | Self::Report(Report { output, .. })
            | Self::Log { output, .. }
            | Self::Audit(
                Audit::Verify(output) | Audit::Show { output, .. } | Audit::Stats(output),
            )
            | Self::Simulate(Simulate { output, .. }) => output,
            Self::Agent(command) => return command.prints_json(),
            _ => return false,
        };
        output.json
    }
}
