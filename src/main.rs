//! The `snodo-git` binary: arguments and terminal output only.

mod cli;
mod commands;
mod error;
mod logging;
mod progress;
mod render;
mod snippet;
mod terminal;

use std::process::ExitCode;

use clap::FromArgMatches;
use snodo_engine::report::{Finding, Report};

use crate::cli::bot::Bot;
use crate::cli::{Cli, Command};
use crate::logging::Format;

fn main() -> ExitCode {
    let of_a_hook = Command::of_a_hook().map(|command| Cli {
        command,
        verbose: false,
    });
    let Cli { command, verbose } = of_a_hook.unwrap_or_else(|| {
        Cli::from_arg_matches(&cli::help::command().get_matches())
            .unwrap_or_else(|error| error.exit())
    });
    match &command {
        Command::Bot(Bot::Serve(options)) => {
            logging::start(Format::Json, verbose || options.verbose)
        }
        _ => logging::start(Format::Lines, verbose),
    }
    tracing::debug!(version = env!("CARGO_PKG_VERSION"), "started");
    let json = command.prints_json();
    let status = commands::run(command).unwrap_or_else(|error| {
        render::error(&error);
        if json {
            terminal::json(&Report::from(Finding::from(error)));
        }
        render::Status::CouldNotCheck
    });
    ExitCode::from(status as u8)
}
