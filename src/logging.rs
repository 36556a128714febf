//! The trace that `--verbose` and `SNODO_LOG` turn on, on standard error.
//!
//! While it is off there is no subscriber, and an event costs one comparison. Libraries stay out of
//! it: at their finer levels they print requests and queries.

use std::io;

use snodo_engine::{env, secrets, text};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt;
use tracing_subscriber::prelude::*;

use crate::terminal;

#[derive(Clone, Copy)]
pub(crate) enum Format {
    /// For a person. Off unless it is asked for.
    Lines,
    /// For a server's log, which is always on: one JSON object to a line.
    Json,
}

pub(crate) fn start(format: Format, verbose: bool) {
    let asked = verbose
        .then_some(LevelFilter::DEBUG)
        .or_else(level_in_environment);
    let ours =
        |level| tracing_subscriber::registry().with(Targets::new().with_target("snodo_", level));
    let _ = match (format, asked) {
        (Format::Lines, None) => return,
        (Format::Lines, Some(level)) => {
            let lines = fmt::layer().with_timer(fmt::time::uptime());
            ours(level).with(lines.with_writer(|| Escaped)).try_init()
        }
        (Format::Json, level) => {
            let lines = fmt::layer().json().flatten_event(true).with_target(false);
            let ours = ours(level.unwrap_or(LevelFilter::INFO));
            ours.with(lines.with_writer(io::stderr)).try_init()
        }
    };
}

fn level_in_environment() -> Option<LevelFilter> {
    let level = env::variable(env::LOG)?.parse().ok();
    if level.is_none() {
        terminal::say(
            "snodo: note: SNODO_LOG is ignored; set it to off, error, warn, info or debug",
        );
    }
    level
}

/// Takes one event at a time. Its fields may quote a commit or a file.
struct Escaped;

impl io::Write for Escaped {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        terminal::say(terminal::one_line(
            secrets::redact(&text::lossy(event)).trim_end(),
        ));
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
