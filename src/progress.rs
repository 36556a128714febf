//! What a person sees during long work: validators' output, and on a terminal a line or a bar.

use std::cell::Cell;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use snodo_engine::judge::Progress;
use snodo_engine::text;

use crate::terminal;

const CLEAR: &str = "\r\u{1b}[K";
const TICK: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(crate) struct Line {
    running: Arc<Mutex<Vec<String>>>,
}

impl Progress for Line {
    fn printed(&self, line: &str) {
        let _ticker = self.running.lock().unwrap_or_else(PoisonError::into_inner);
        let clear = if terminal::is_interactive() {
            CLEAR
        } else {
            ""
        };
        let _ = writeln!(io::stderr(), "{clear}  | {}", terminal::one_line(line));
    }

    fn started(&self, validator: &str) {
        if !terminal::is_interactive() {
            return;
        }
        let mut names = self.running.lock().unwrap_or_else(PoisonError::into_inner);
        names.push(terminal::one_line(validator));
        if names.len() > 1 {
            return;
        }
        let (running, start) = (Arc::clone(&self.running), Instant::now());
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(TICK);
                let names = running.lock().unwrap_or_else(PoisonError::into_inner);
                if names.is_empty() {
                    return;
                }
                let (names, seconds) =
                    (text::clip(&names.join(", "), 52), start.elapsed().as_secs());
                let _ = write!(io::stderr(), "{CLEAR}snodo: running {names} ({seconds} s)");
            }
        });
    }

    fn finished(&self, validator: &str) {
        let mut names = self.running.lock().unwrap_or_else(PoisonError::into_inner);
        names.retain(|name| *name != terminal::one_line(validator));
        if names.is_empty() && terminal::is_interactive() {
            let _ = write!(io::stderr(), "{CLEAR}");
        }
    }
}

/// A bar for long work, on a terminal. It is cleared when dropped.
pub(crate) struct Bar {
    label: &'static str,
    /// When it may next be drawn. None where it is never drawn.
    due: Cell<Option<Instant>>,
}

impl Bar {
    const WIDTH: usize = 30;

    pub(crate) fn new(label: &'static str) -> Self {
        let due = Cell::new(terminal::is_interactive().then(Instant::now));
        Self { label, due }
    }

    pub(crate) fn show(&self, done: usize, total: usize) {
        if self.due.get().is_some_and(|due| due <= Instant::now()) {
            self.due.set(Some(Instant::now() + TICK));
            let (label, width) = (self.label, Self::WIDTH);
            let filled = "#".repeat(done.min(total) * width / total.max(1));
            let _ = write!(
                io::stderr(),
                "{CLEAR}snodo: {label} [{filled:width$}] {done} of {total}"
            );
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        if self.due.get().is_some() {
            let _ = write!(io::stderr(), "{CLEAR}");
        }
    }
}
