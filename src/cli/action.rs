//! The arguments of `snodo-git action`. The token has no flag, since arguments are public on a
//! machine; it comes from GH_TOKEN or GITHUB_TOKEN.

use clap::Args;

#[derive(Args)]
pub(crate) struct Action {
    /// Run the validators' commands, after giving up the token; never under pull_request_target
    #[arg(long)]
    pub run_commands: bool,
    /// The longest to wait, in all, for CI check runs, earlier runs and rate limits
    #[arg(long, default_value_t = 600, value_name = "SECONDS")]
    pub wait: u32,
    /// The part of --run-commands that runs without the token
    #[arg(long, hide = true, exclusive = true)]
    pub secluded: bool,
}
