//! `guard`: Claude Code's PreToolUse hook.

use snodo_agent::guard;
use snodo_engine::Result;

use super::{here, standard_input};
use crate::render;
use crate::render::Status;
use crate::terminal::{one_line, say};

/// Claude Code stops a call only on status 2, which is also the status of every error.
pub(super) fn run() -> Result<Status> {
    let Some(objection) = guard::judge(&standard_input()?, &here()?)? else {
        return Ok(Status::Pass);
    };
    say(format!("snodo: refused: {}", one_line(&objection.message)));
    render::hint(objection.hint);
    Ok(Status::CouldNotCheck)
}
