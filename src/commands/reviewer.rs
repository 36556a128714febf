//! What `approve` and `resolve` show and ask on a terminal.

use std::io::IsTerminal;

use snodo_engine::text;
use snodo_engine::workspace::review::{Preview, Reviewer};
use snodo_protocol::Validator;

use crate::cli::RunCommands;
use crate::terminal;
use crate::terminal::{one_line, say};

/// Protected files are listed however many there are.
const MAX_LISTED: usize = 40;

pub(super) struct AtTerminal(pub RunCommands);

impl Reviewer for AtTerminal {
    fn runs_commands(&self) -> bool {
        self.0.run_commands
    }

    fn allows(&self, validators: &[&Validator]) -> bool {
        let names: Vec<&str> = validators.iter().map(|validator| &*validator.id).collect();
        let question = format!(
            "{} must run this branch's code, which could use your keys. Run it? [y/N] ",
            one_line(&names.join(", "))
        );
        let answer = terminal::can_ask()
            .then(|| terminal::ask(&question))
            .flatten();
        answer.is_some_and(|answer| matches!(&*answer.to_lowercase(), "y" | "yes"))
    }

    fn is_watching(&self) -> bool {
        std::io::stderr().is_terminal()
    }

    fn show(&self, preview: &Preview) {
        let Preview {
            id,
            base,
            commits,
            files,
            ..
        } = preview;
        let (made, changed) = (
            text::count(commits.len(), "commit"),
            text::count(files.len(), "file"),
        );
        say(one_line(&format!(
            "snodo: about to approve change {id} for {base}: {made}, {changed}"
        )));
        let commit_rows = commits.iter().take(MAX_LISTED).map(|commit| {
            let signer = commit.signer.clone().unwrap_or("no token".into());
            vec![
                text::short(&commit.commit).into(),
                signer,
                commit.subject.clone(),
            ]
        });
        list(commit_rows.collect(), commits.len());
        let shown = files
            .iter()
            .enumerate()
            .filter(|(n, file)| *n < MAX_LISTED || file.is_protected);
        let file_rows = shown.map(|(_, file)| {
            let lines = file
                .lines
                .map_or("large".into(), |lines| text::count(lines, "line"));
            let mark = if file.is_protected {
                " (protected)"
            } else {
                ""
            };
            vec![file.status.into(), lines, format!("{}{mark}", file.path)]
        });
        list(file_rows.collect(), files.len());
        say("");
    }
}

fn list(rows: Vec<Vec<String>>, total: usize) {
    say("");
    terminal::table(&rows)
        .lines()
        .for_each(|line| say(format!("  {line}")));
    if total > rows.len() {
        say(format!("  and {} more", total - rows.len()));
    }
}
