//! The arguments of `validate`, `resolve` and `verify`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::{Base, Json, RunCommands};

#[derive(Args)]
pub(crate) struct Validate {
    /// Judge under this protocol, not the one that governs
    #[arg(long, value_name = "FILE")]
    pub protocol: Option<PathBuf>,
    /// Whose validators to run
    #[arg(long, default_value = "post_execute", value_name = "P")]
    pub phase: Phase,
    /// The spec or commit message [default for pre_execute: standard input]
    #[arg(short, long, allow_hyphen_values = true)]
    pub message: Option<String>,
    /// Read the spec or commit message from a file
    #[arg(short = 'F', long, conflicts_with = "message")]
    pub file: Option<PathBuf>,
    /// Judge the commit that `git commit --amend` would make
    #[arg(long)]
    pub amend: bool,
    #[command(flatten)]
    pub output: Json,
}

#[derive(ValueEnum, Clone, Copy)]
#[value(rename_all = "snake_case")]
pub(crate) enum Phase {
    PreExecute,
    PostExecute,
    ModeTransition,
}

#[derive(Args)]
pub(crate) struct Resolve {
    /// The escalation's id, or its first characters
    pub id: String,
    /// Accept the warnings, for this exact change
    #[arg(long, required_unless_present = "reject", conflicts_with = "reject")]
    pub accept: bool,
    /// Send the work back
    #[arg(long)]
    pub reject: bool,
    /// Why. It goes on record
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub reason: String,
    #[command(flatten)]
    pub commands: RunCommands,
    #[command(flatten)]
    pub base: Base,
    #[command(flatten)]
    pub output: Json,
}

#[derive(Args)]
pub(crate) struct Verify {
    #[command(flatten)]
    pub base: Base,
    /// The branch to judge
    #[arg(long, default_value = "HEAD", value_name = "REV")]
    pub head: String,
    /// push judges the commits; merge adds the reviewer's validators and approval
    #[arg(long, default_value = "merge")]
    pub stage: Stage,
    /// Run test and command validators, which is running the branch's code
    #[arg(long)]
    pub run_commands: bool,
    /// Account for every landing on the default branch, or on the governed branch that --head names
    #[arg(long, conflicts_with_all = ["base", "stage", "run_commands"])]
    pub history: bool,
    /// Start after this commit, or on this date, such as 2026-01-31
    #[arg(long, value_name = "REV", requires = "history")]
    pub since: Option<String>,
    /// Also fail for a landing that only its tokens prove, once a gate is listed
    #[arg(long, requires = "history")]
    pub require_receipts: bool,
    #[command(flatten)]
    pub output: Json,
}

#[derive(ValueEnum, Clone, Copy)]
pub(crate) enum Stage {
    Push,
    Merge,
}
