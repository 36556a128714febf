//! Keeps secrets out of what is sent, and terminal controls out of what is shown.

use crate::Environment;
use crate::environment::SECRETS;

/// Shorter values are stand-ins such as `EMPTY`, and replacing them would mangle ordinary words.
const SHORTEST_KEY: usize = 8;
const LONGEST_MESSAGE: usize = 2000;

pub(crate) struct Scrubber<'a> {
    keys: Vec<&'a str>,
    redact: &'a dyn Fn(&str) -> String,
}

impl<'a> Scrubber<'a> {
    pub(crate) fn new(environment: &'a Environment, redact: &'a dyn Fn(&str) -> String) -> Self {
        let keys = SECRETS
            .iter()
            .filter_map(|name| environment.get(name))
            .filter(|key| key.len() >= SHORTEST_KEY)
            .collect();
        Self { keys, redact }
    }

    /// Call this before cutting a text: half of a secret is no longer recognised.
    pub(crate) fn clean(&self, text: &str) -> String {
        let without_keys = self
            .keys
            .iter()
            .fold(text.to_owned(), |text, key| text.replace(key, "[redacted]"));
        (self.redact)(&without_keys)
    }

    /// One bounded line that is safe to print.
    pub(crate) fn for_people(&self, text: &str) -> String {
        let cleaned = self.clean(text);
        let words: Vec<_> = cleaned
            .split(is_blank)
            .filter(|word| !word.is_empty())
            .collect();
        let line = words.join(" ");
        match prefix(&line, LONGEST_MESSAGE) {
            start if start.len() < line.len() => format!("{start} [...]"),
            _ => line,
        }
    }
}

/// Spaces, terminal controls, and the marks that reorder displayed text.
pub(crate) fn is_blank(character: char) -> bool {
    character.is_whitespace()
        || character.is_control()
        || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The longest start of `text` that fits in `bytes`.
pub(crate) fn prefix(text: &str, bytes: usize) -> &str {
    let mut end = bytes.min(text.len());
    while !text.is_char_boundary(end) {
        end -= 1;
    }
    &text[..end]
}
