//! Each command: calls the engine, prints, and picks the exit status.

mod action;
mod agent;
mod audit;
mod bot;
mod check;
mod gate_key;
mod github;
mod guard;
mod history;
mod hook;
mod inbox;
mod inspect;
mod install;
mod key_choice;
mod reviewer;
mod signer;
mod simulate;
mod suite;
mod upgrade;
mod work;

use std::path::{Path, PathBuf};

use clap::CommandFactory;
use snodo_engine::workspace::{Workspace, stamp};
use snodo_engine::{IoContext, Result};

use crate::cli::{Cli, Command};
use crate::render::Status;
use crate::{progress, terminal};

pub(crate) fn run(command: Command) -> Result<Status> {
    match command {
        Command::Install(options) => install::install(options),
        Command::Upgrade(options) => upgrade::run(&options),
        Command::Uninstall { tracked } => install::uninstall(tracked),
        Command::Signer(command) => signer::run(command),
        Command::Guard => guard::run(),
        Command::Status(output) => inspect::status(output),
        Command::Doctor { app, output } => inspect::doctor(&app, output),
        Command::Agent(command) => agent::run(command),
        Command::Action(options) => action::run(options),
        Command::Bot(command) => bot::run(command),
        Command::Log {
            revisions,
            max_count,
            output,
        } => inspect::log(&revisions, max_count, output),
        Command::Check { file, output } => check::check(file.as_deref(), output),
        Command::Mode { mode } => work::mode(mode.as_deref()),
        Command::Validate(options) => work::validate(options),
        Command::Stamp {
            base,
            escalate,
            branch,
            rewrite,
            output,
        } => work::stamp(&base, stamp::Options { escalate, rewrite }, branch, output),
        Command::Escalate {
            message,
            amend,
            accept,
            output,
        } => match (message.join("\n\n"), accept) {
            (message, Some(reason)) => work::escalate_and_accept(&message, amend, &reason, output),
            (message, None) => work::escalate(&message, amend, output),
        },
        Command::Resolve(options) => work::resolve(&options),
        Command::Approve {
            accept,
            commands,
            base,
            output,
        } => work::approve(accept.as_deref(), commands, &base, output),
        Command::Inbox(output) => inbox::run(output),
        Command::Report(options) => history::report(&options),
        Command::Receipt(options) => history::receipt(&options),
        Command::Verify(options) if options.history => history::verify(&options),
        Command::Verify(options) => work::verify(&options),
        Command::Audit(command) => audit::run(&command),
        Command::Simulate(options) => simulate::run(&options),
        Command::Hook { name, arguments } => hook::run(name, &arguments),
        Command::Schema => {
            terminal::json(&snodo_protocol::schema());
            Ok(Status::Pass)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "snodo-git", &mut script);
            let _ = std::io::Write::write_all(&mut std::io::stdout(), &script);
            Ok(Status::Pass)
        }
    }
}

fn here() -> Result<PathBuf> {
    std::env::current_dir().context("read", Path::new("the current directory"))
}

fn workspace() -> Result<Workspace> {
    let mut workspace = Workspace::open(&here()?)?;
    if workspace.settings.agent.is_none() {
        workspace.settings.access.ask = Some(terminal::ask_secret);
    }
    // An agent pays for each line that it reads, and a refusal gives it those that matter.
    if terminal::is_interactive() || workspace.settings.agent.is_none() {
        workspace.host.progress = Some(Box::new(progress::Line::default()));
    }
    Ok(workspace)
}

fn standard_input() -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = std::io::Read::read_to_end(&mut std::io::stdin(), &mut bytes);
    read.context("read", Path::new("standard input"))?;
    Ok(bytes)
}

/// Writes a file that the user asked for, and says so.
fn write_output(path: &Path, content: &str) -> Result<()> {
    std::fs::write(path, content).context("write", path)?;
    terminal::say(terminal::one_line(&format!(
        "snodo: wrote {}",
        path.display()
    )));
    Ok(())
}
