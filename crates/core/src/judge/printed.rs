//! Finds the verdict in what a `command` validator printed.

use serde_json::{Deserializer, Value};
use snodo_protocol::Severity;

use super::RawVerdict;

/// How far into text that is not JSON a verdict's words are looked for.
const MAX_BROKEN: usize = 4096;

pub(super) enum Printed {
    /// The output is one verdict and nothing else.
    Only(RawVerdict),
    /// The worst of the verdicts among other output.
    Among(RawVerdict),
    Nothing,
    /// Something that was meant as a verdict. Taking it for plain output could pass a refusal.
    Unreadable(&'static str),
}

pub(super) fn read(stdout: &str) -> Printed {
    let stdout = stdout.trim_start_matches('\u{feff}').trim();
    let mut worst: Option<RawVerdict> = None;
    let mut rest = stdout;
    while !rest.is_empty() {
        let line = rest.find('\n').unwrap_or(rest.len());
        let mut values = Deserializer::from_str(rest).into_iter::<Value>();
        let parsed = rest.starts_with(['{', '[']).then(|| values.next());
        let mut length = line;
        match parsed.flatten() {
            Some(Ok(value)) => {
                length = values.byte_offset();
                let alone = length == stdout.len();
                match opinion_of(&value) {
                    Some(raw_verdict) if alone => return Printed::Only(raw_verdict),
                    Some(raw_verdict) => {
                        worst = worst
                            .filter(|w| w.severity > raw_verdict.severity)
                            .or(Some(raw_verdict));
                    }
                    // Structured logs have a severity too, but no justification.
                    None if value.get("severity").is_some()
                        && (alone || value.get("justification").is_some()) =>
                    {
                        return Printed::Unreadable("with an unknown severity");
                    }
                    None => {}
                }
            }
            Some(Err(_)) if is_broken_verdict(rest) => {
                return Printed::Unreadable("that is not valid JSON");
            }
            _ => {}
        }
        rest = rest[length..].trim_start();
    }
    worst.map_or(Printed::Nothing, Printed::Among)
}

fn opinion_of(verdict: &Value) -> Option<RawVerdict> {
    let word = verdict.get("severity")?.as_str()?.trim();
    let mut known = Severity::ALL.into_iter();
    let severity = known.find(|known| known.as_str().eq_ignore_ascii_case(word))?;
    let justification = verdict["justification"].as_str();
    Some(RawVerdict::new(
        severity,
        justification.unwrap_or("no reason given"),
    ))
}

fn is_broken_verdict(text: &str) -> bool {
    let start = String::from_utf8_lossy(&text.as_bytes()[..text.len().min(MAX_BROKEN)]);
    let object = start.split("}\n").next().unwrap_or_default().to_lowercase();
    let words = ["justification", "pass", "warn", "blocker"];
    text.starts_with('{')
        && object.contains("severity")
        && words.iter().any(|word| object.contains(word))
}
