//! The arguments of `install`.

use clap::builder::PossibleValuesParser;
use clap::{Args, ValueEnum};
use snodo_engine::env::AGENTS;

use super::Key;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum TestsOn {
    Commit,
    Push,
}

#[derive(Args)]
pub(crate) struct Install {
    /// solo, 2+n, team, bugfix-surgeon or feature-warden [default: solo]
    #[arg(long, value_name = "T")]
    pub template: Option<String>,
    /// Your name as a signer [default: from git's user.name]
    #[arg(long, value_name = "N")]
    pub name: Option<String>,
    /// Your GitHub login
    #[arg(long, value_name = "LOGIN")]
    pub github: Option<String>,
    /// The shell command that runs the tests [default: detected]
    #[arg(long, value_name = "C")]
    pub test_command: Option<String>,
    /// When the tests run [default: commit; if they are slow, you are asked]
    #[arg(long, value_name = "WHEN")]
    pub tests_on: Option<TestsOn>,
    /// Add the template's model validators, judged by this model, such as anthropic/NAME
    #[arg(long, value_name = "M")]
    pub model: Option<String>,
    /// Make a signer for your coding agent, and register the MCP server with it. Repeat it for more
    #[arg(long, value_name = "A", value_parser = PossibleValuesParser::new(AGENTS.iter().map(|(agent, _)| *agent)))]
    pub agent: Vec<String>,
    #[command(flatten)]
    pub key: Key,
    /// Also write a GitHub Actions workflow that runs the gate
    #[arg(long)]
    pub workflow: bool,
    /// Leave the hooks to a hook manager that calls snodo-git
    #[arg(long)]
    pub no_hooks: bool,
    /// Call snodo-git from the files in .husky, so that the hooks survive an install of packages [default: you are asked]
    #[arg(long, conflicts_with = "no_hooks")]
    pub husky: bool,
    /// Install the server's hooks in a bare repository
    #[arg(long, conflicts_with_all = ["template", "name", "github", "test_command", "tests_on", "model", "agent", "own_key", "workflow", "no_hooks", "husky"])]
    pub server: bool,
    /// Also make the key with which the server signs receipts [default: you are asked]
    #[arg(long, requires = "server")]
    pub receipts: bool,
}

#[derive(Args)]
pub(crate) struct Upgrade {
    /// solo, 2+n, team, bugfix-surgeon or feature-warden [default: today's version of yours]
    #[arg(long, value_name = "T")]
    pub template: Option<String>,
    /// Show the diff, and write nothing
    #[arg(long)]
    pub dry_run: bool,
}
