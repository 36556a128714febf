//! Which key a signer gets: from the flags, or from a question on the terminal.

use snodo_engine::Result;
use snodo_engine::keys::Access;
use snodo_engine::workspace::setup::KeySource;

use crate::error::CliError;
use crate::terminal::{one_line, say};
use crate::{cli, terminal};

pub(super) fn of_flags(flags: cli::Key) -> Option<KeySource> {
    let made = [
        (flags.passphrase, KeySource::Passphrase),
        (flags.no_passphrase, KeySource::Plain),
    ];
    let made = made
        .into_iter()
        .find_map(|(given, source)| given.then_some(source));
    made.or(flags.ssh_agent.map(KeySource::SshAgent))
        .or(flags.key.map(KeySource::File))
}

pub(super) fn of_any_flags(flags: cli::AnyKey) -> Option<KeySource> {
    flags
        .public_key
        .map(KeySource::Public)
        .or(of_flags(flags.own))
}

/// Asks a human how their new key is to be kept. With nobody to ask, it is a plain file.
pub(super) fn ask(access: &Access) -> Result<KeySource> {
    if access.ask.is_none() || !terminal::can_ask() {
        return Ok(KeySource::Plain);
    }
    let mut choices = vec![
        (
            KeySource::Plain,
            "a new key in a plain file, which an agent that runs as you can read".to_owned(),
        ),
        (
            KeySource::Passphrase,
            "a new key behind a passphrase".to_owned(),
        ),
    ];
    for (key, comment) in access.agent_keys().unwrap_or_default() {
        let words = format!(
            "{} in ssh-agent ({})",
            key.fingerprint(),
            one_line(&comment)
        );
        choices.push((KeySource::SshAgent(Some(key.fingerprint())), words));
    }
    say("snodo: which key will you sign with?");
    for (index, (_, words)) in choices.iter().enumerate() {
        say(format!("  {}  {words}", index + 1));
    }
    loop {
        let answer = terminal::ask("Number [1]: ").ok_or(CliError::NoKeyChosen)?;
        let number = if answer.is_empty() {
            Some(1)
        } else {
            answer.parse::<usize>().ok()
        };
        if let Some((source, _)) = number.and_then(|number| choices.get(number.checked_sub(1)?)) {
            return Ok(source.clone());
        }
    }
}
