//! One line on the terminal that names the validators still running.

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
    fn started(&self, validator: &str) {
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
        if names.is_empty() {
            let _ = write!(io::stderr(), "{CLEAR}");
        }
    }
}
