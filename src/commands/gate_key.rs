//! The offer of a key for receipts, where a gate is set up.

use snodo_engine::history::receipt::DEFAULT_GATE;
use snodo_engine::settings::Settings;
use snodo_engine::workspace::setup;
use snodo_engine::{Result, text};

use crate::render;
use crate::terminal::{self, one_line, say};

/// Makes the key if `is_wanted`, or if someone at the terminal wants it. `otherwise` is the next
/// step for whoever wants it later.
pub(super) fn offer(is_wanted: bool, otherwise: &str) -> Result<()> {
    let question =
        "snodo: make a key here, with which the gate signs a receipt for each landing? [y/N] ";
    let agrees = || terminal::ask(question).is_some_and(|it| it.starts_with(['y', 'Y']));
    if !(is_wanted || terminal::can_ask() && agrees()) {
        render::hint(&format!(
            "to have a signed receipt for each landing, {otherwise}"
        ));
        return Ok(());
    }
    let (line, done) = setup::gate_key(&Settings::from_environment())?;
    say(one_line(&format!("snodo: {done}")));
    render::hint(&format!(
        "receipts begin once this is run in a clone, committed and merged: snodo-git signer add \
         {DEFAULT_GATE} --kind gate --public-key {}",
        text::shell_word(&line)
    ));
    Ok(())
}
