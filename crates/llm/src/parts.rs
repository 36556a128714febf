//! Splits a large diff so that every byte of it is judged, and joins the parts' verdicts.

use crate::environment::SNODO_MODEL_CONTEXT;
use crate::scrub::{Scrubber, prefix};
use crate::{Answer, CouldNotRun, FilePatch, Severity};

const MOST_PARTS: usize = 16;
/// A smaller part would show too little of a change to judge it.
const LEAST_ROOM: usize = 1000;

/// Returns at least one part, each of at most `room` bytes. A file that fits is kept whole.
pub(crate) fn split(
    patches: &[FilePatch],
    scrubber: &Scrubber<'_>,
    room: usize,
) -> Result<Vec<String>, CouldNotRun> {
    let too_large = |cause: String, step: &str| {
        CouldNotRun::new(
            cause,
            format!("{step}, or raise {SNODO_MODEL_CONTEXT} if the model's window is larger"),
        )
    };
    if room < LEAST_ROOM {
        return Err(too_large(
            "the criteria, spec and other material alone fill the model's context window".into(),
            "shorten them",
        ));
    }
    let too_many = || {
        too_large(
            format!("the change is too large to judge in {MOST_PARTS} parts of {room} bytes"),
            "split it into smaller changes",
        )
    };

    let mut parts = Vec::new();
    let mut current = String::new();
    for patch in patches {
        let path = scrubber.clean(&patch.path);
        let mut text = scrubber.clean(&patch.text);
        if !text.ends_with('\n') {
            text.push('\n');
        }
        let mut heading = format!("File {path:?}\n");
        let mut rest = text.as_str();
        loop {
            if current.len() + heading.len() + rest.len() <= room {
                current.extend([&heading, rest]);
                break;
            }
            if current.is_empty() {
                let piece = first_piece(rest, room.saturating_sub(heading.len()));
                if piece.is_empty() {
                    return Err(too_many());
                }
                current.extend([&heading, piece]);
                rest = &rest[piece.len()..];
                let place = if piece.ends_with('\n') {
                    ""
                } else {
                    " mid-line"
                };
                heading = format!("File {path:?}, continued{place}\n");
            }
            parts.push(std::mem::take(&mut current));
            if parts.len() >= MOST_PARTS {
                return Err(too_many());
            }
        }
    }
    parts.push(current);
    Ok(parts)
}

/// Cuts before a hunk, else after a line, else anywhere, but never wastes half of the room.
fn first_piece(text: &str, room: usize) -> &str {
    let most = prefix(text, room);
    [most.rfind("\n@@ "), most.rfind('\n')]
        .into_iter()
        .flatten()
        .find(|newline| *newline >= room / 2)
        .map_or(most, |newline| &most[..=newline])
}

/// `answers` are those of the first parts, in order, out of `count`.
pub(crate) fn worst(answers: &[Answer], count: usize) -> Option<Answer> {
    if count == 1 {
        return answers.first().cloned();
    }
    let severity = answers.iter().map(|answer| answer.severity).max()?;
    let mut telling: Vec<_> = answers
        .iter()
        .enumerate()
        .filter(|(_, answer)| severity == Severity::Pass || answer.severity != Severity::Pass)
        .collect();
    telling.sort_by_key(|(_, answer)| std::cmp::Reverse(answer.severity));
    let reasons: Vec<_> = telling
        .iter()
        .map(|(index, answer)| format!("[part {} of {count}] {}", index + 1, answer.justification))
        .collect();
    Some(Answer {
        severity,
        justification: reasons.join(" "),
        cached: answers.iter().all(|answer| answer.cached),
    })
}
