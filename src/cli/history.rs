//! The arguments of `report` and `receipt`.

use std::path::PathBuf;

use clap::Args;

use super::Json;

#[derive(Args)]
pub(crate) struct Report {
    /// A governed branch [default: the default branch]
    #[arg(long, value_name = "NAME")]
    pub branch: Option<String>,
    /// Start after this commit, or on this date, such as 2026-01-31
    #[arg(long, value_name = "REV")]
    pub since: Option<String>,
    /// Replay history under this draft or template, with constraints and built-in validators only
    #[arg(long, value_name = "FILE")]
    pub protocol: Option<PathBuf>,
    /// Also write the report as one HTML page
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    #[command(flatten)]
    pub output: Json,
}

#[derive(Args)]
pub(crate) struct Receipt {
    /// The commit that a landing ended at [default: the default branch's tip]
    #[arg(value_name = "REV")]
    pub revision: Option<String>,
    /// Print its SLSA verification summary instead
    #[arg(long)]
    pub slsa: bool,
}
