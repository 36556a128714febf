//! The arguments of `simulate`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use snodo_protocol::Policy;

use super::Json;

#[derive(Args)]
#[command(group(ArgGroup::new("model").multiple(true)))]
pub(crate) struct Simulate {
    /// unanimous, quorum, majority, any or quorum(K) [default: each in turn]
    #[arg(long, value_name = "P")]
    pub policy: Option<Policy>,
    /// How many validators judge
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100))]
    pub validators: Option<u32>,
    /// The chance that a validator is right
    #[arg(long, value_name = "X", default_value_t = 0.9, value_parser = chance)]
    pub accuracy: f64,
    /// How many of the validators always pass
    #[arg(long, value_name = "F", default_value_t = 0, requires = "validators")]
    pub always_pass: u32,
    /// How many of the validators always block
    #[arg(long, value_name = "F", default_value_t = 0, requires = "validators")]
    pub always_block: u32,
    /// Also draw the paper's figures for these validators, as an SVG picture
    #[arg(long, value_name = "FILE", group = "model")]
    pub svg: Option<PathBuf>,
    #[command(flatten)]
    pub output: Json,
    #[command(flatten)]
    pub pipeline: Pipeline,
}

#[derive(Args)]
#[command(next_help_heading = "Failure-rate model")]
pub(crate) struct Pipeline {
    /// Compute a pipeline's rates of silent failure and of stalling instead (3 validators by default)
    #[arg(long, group = "model", conflicts_with_all = ["policy", "accuracy", "always_pass", "always_block"])]
    pub failure_model: bool,
    /// How many stages the pipeline has
    #[arg(long, value_name = "N", default_value_t = 5, requires = "model")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub stages: u32,
    /// The chance that the agent introduces a defect in a stage
    #[arg(long, value_name = "X", default_value_t = 0.1, value_parser = chance, requires = "model")]
    pub defect_rate: f64,
    /// The chance that one validator misses a defect
    #[arg(long, value_name = "X", default_value_t = 0.2, value_parser = chance, requires = "model")]
    pub miss_rate: f64,
    /// The chance that the validators miss together
    #[arg(long, value_name = "X", default_value_t = 0.3, value_parser = chance, requires = "model")]
    pub correlation: f64,
    /// The chance that a caught defect is not repaired
    #[arg(long, value_name = "X", default_value_t = 0.1, value_parser = chance, requires = "model")]
    pub recovery_failure: f64,
    /// Derive that chance from this many attempts by the same agent
    #[arg(
        long,
        value_name = "N",
        conflicts_with = "recovery_failure",
        requires = "model"
    )]
    pub recovery_rounds: Option<u32>,
    /// The chance that the agent's attempts fail together
    #[arg(long, value_name = "X", default_value_t = 0.3, value_parser = chance, requires = "model")]
    pub agent_correlation: f64,
    /// How strongly an unenforced defect causes one in the next stage
    #[arg(long, value_name = "X", default_value_t = 0.0, value_parser = chance, requires = "model")]
    pub cascade: f64,
}

fn chance(text: &str) -> Result<f64, String> {
    let number = text
        .parse()
        .ok()
        .filter(|number| (0.0..=1.0).contains(number));
    number.ok_or("give a number from 0 to 1".into())
}
