//! The top of `--help`, with the commands grouped by who uses them.

use std::fmt::Write;

use clap::{Command, CommandFactory};

use super::Cli;

#[rustfmt::skip]
const GROUPS: [(&str, &[&str]); 7] = [
    ("Setting up", &["install", "upgrade", "signer", "doctor", "uninstall", "completions"]),
    ("Making changes", &["status", "validate", "stamp", "escalate", "mode", "log"]),
    ("Reviewing", &["inbox", "approve", "resolve", "verify"]),
    ("Directing agents", &["run", "task", "mcp", "guard"]),
    ("Writing the protocol", &["check", "simulate", "schema"]),
    ("Auditing", &["report", "receipt", "audit"]),
    ("Running the gate on GitHub", &["action", "bot"]),
];

/// clap puts all commands under one heading.
pub(crate) fn command() -> Command {
    let command = Cli::command();
    let mut template = "{about-with-newline}\n{usage-heading} {usage}\n".to_owned();
    let heading = *command.get_styles().get_header();
    for (title, names) in GROUPS {
        let _ = writeln!(template, "\n{heading}{title}:{heading:#}");
        for name in names {
            let about = command.find_subcommand(name).and_then(Command::get_about);
            let _ = writeln!(
                template,
                "  {name:12} {}",
                about.cloned().unwrap_or_default()
            );
        }
    }
    let _ = write!(
        template,
        "\n{heading}Options:{heading:#}\n{{options}}{{after-help}}"
    );
    command.help_template(template)
}

#[test]
fn each_command_is_in_one_group() {
    let command = Cli::command();
    let shown = command.get_subcommands().filter(|it| !it.is_hide_set());
    let mut shown = Vec::from_iter(shown.map(Command::get_name));
    let mut grouped = GROUPS.map(|(_, names)| names).concat();
    shown.sort_unstable();
    grouped.sort_unstable();
    assert_eq!(shown, grouped);
}
