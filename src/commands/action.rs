//! `action`, and the workflow that calls it.

use std::io::Write;
use std::time::Duration;

use snodo_action::{Options, workflow};
use snodo_engine::Result;
use snodo_engine::workspace::Workspace;

use super::github::block_on;
use super::standard_input;
use crate::cli::action::Action;
use crate::render::Status;
use crate::{render, terminal};

pub(super) fn run(arguments: Action) -> Result<Status> {
    let options = Options {
        run_commands: arguments.run_commands,
        wait: Duration::from_secs(arguments.wait.into()),
    };
    let results = match arguments.secluded {
        true => snodo_action::run_after_reexec(&standard_input()?)?,
        false => block_on(snodo_action::run(options))?,
    };
    render::gate("the branch", &results.report, true);
    // The only output that is meant to be read as workflow commands.
    for line in results.annotations(terminal::plain) {
        let _ = writeln!(std::io::stdout(), "{line}");
    }
    results.write()?;
    Ok(Status::of(&results.report))
}

/// Writes the workflow unless it is there, and says what was done.
pub(super) fn install_workflow(workspace: &Workspace) -> Result<Vec<String>> {
    workflow::install(workspace, env!("CARGO_PKG_REPOSITORY"))
}
