//! Our trailers in a commit message.
//!
//! They are read from any line, indented or not: a squash leaves them in the middle of a message,
//! and git's own parser stops at `---`. What a trailer proves never depends on where it stands.

use bstr::ByteSlice;
use snodo_protocol::Protocol;

use crate::token;
use crate::token::{Claims, Kind, Spec};

pub const MODE: &str = "Snodo-Mode";

/// Holds the spec of the commit's task, as a JSON string.
pub const TASK: &str = "Snodo-Task";

fn value_of<'a>(line: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let (key, rest) = line.trim_ascii().split_at_checked(name.len())?;
    let value = rest.strip_prefix(b":")?.trim_ascii();
    key.eq_ignore_ascii_case(name.as_bytes()).then_some(value)
}

/// The values of the trailers of one kind, in order.
pub fn values(message: &[u8], kind: Kind) -> Vec<String> {
    let values = message.lines().filter_map(|l| value_of(l, kind.trailer()));
    values.map(snodo_support::text::lossy).collect()
}

fn spec_in(line: &[u8]) -> Option<String> {
    serde_json::from_slice(value_of(line, TASK)?).ok()
}

/// The specs that a message carries, in order. A squash leaves several.
pub fn specs(message: &[u8]) -> Vec<String> {
    message.lines().filter_map(spec_in).collect()
}

impl Spec {
    /// The spec in `message` that the token's `task` claim vouches for.
    pub fn claimed(claims: &Claims, message: &[u8]) -> Option<Self> {
        let claim = claims.task.as_ref()?;
        let mut carried = specs(message).into_iter().map(Self);
        carried.find(|spec| spec.claim() == *claim)
    }
}

/// Everyone whom the tokens on a commit name as its producers, unverified.
pub fn signers_of(message: &[u8]) -> Vec<String> {
    let tokens = Kind::OF_A_COMMIT.map(|kind| values(message, kind));
    let claims = tokens
        .iter()
        .flatten()
        .filter_map(|token| token::peek(token).ok());
    claims
        .flat_map(|old| old.prior.into_iter().chain([old.iss]))
        .collect()
}

/// A line such as "Snodo-Token: is what we call it" is someone's prose, and stays.
fn is_ours(line: &[u8], kinds: &[Kind], after_ours: bool) -> bool {
    let one_word = |value: &[u8]| !value.iter().any(u8::is_ascii_whitespace);
    let mut tokens = kinds.iter().filter_map(|k| value_of(line, k.trailer()));
    tokens.any(one_word)
        || kinds.contains(&Kind::Commit) && spec_in(line).is_some()
        || value_of(line, MODE).is_some_and(|mode| after_ours || one_word(mode))
}

/// The message without the trailers of these kinds, and without `Snodo-Mode`. A spec goes with
/// the commit's token.
pub fn without(message: &[u8], kinds: &[Kind]) -> Vec<u8> {
    let lines: Vec<&[u8]> = message.lines_with_terminator().collect();
    let mut kept = Vec::new();
    let mut beside_ours = false;
    for line in lines.into_iter().rev() {
        let ours = is_ours(line, kinds, beside_ours);
        // The mode is the first line of ours, so whatever stands above it is the author's.
        beside_ours = ours && value_of(line, MODE).is_none();
        if !ours {
            kept.push(line);
        }
    }
    kept.reverse();
    kept.concat()
}

pub(crate) fn without_spec(message: &[u8], spec: &Spec) -> Vec<u8> {
    let lines = message.lines_with_terminator();
    let others = lines.filter(|line| spec_in(line).as_deref() != Some(spec.text()));
    others.flatten().copied().collect()
}

/// What the author wrote: the text that `pre_execute` validators and constraints judge.
pub fn prose(message: &[u8]) -> String {
    let text = snodo_support::text::lossy(&without(message, &Kind::ALL));
    let lines: Vec<&str> = text.trim().lines().map(str::trim_end).collect();
    lines.join("\n")
}

/// The texts that the message publishes besides its [`prose`]: each spec, and the lines that only
/// look like our trailers.
pub(crate) fn beside_prose(message: &[u8], protocol: &Protocol) -> Vec<String> {
    let is_forged = |line: &&[u8]| {
        let mode = value_of(line, MODE).map(|mode| protocol.mode(&mode.to_str_lossy()).is_some());
        let mut tokens = Kind::ALL.iter().filter_map(|k| value_of(line, k.trailer()));
        let token = tokens
            .next()
            .map(|t| token::is_well_formed(&t.to_str_lossy()));
        mode.or(token) == Some(false)
    };
    let prose = prose(message);
    let forged = message
        .lines()
        .filter(is_forged)
        .map(snodo_support::text::lossy);
    let forged: Vec<String> = forged.filter(|line| !prose.contains(line.trim())).collect();
    let mut texts = specs(message);
    texts.extend((!forged.is_empty()).then(|| forged.join("\n")));
    texts
}

fn is_trailer(line: &[u8]) -> bool {
    let key = line.split_once_str(":").map(|(key, _)| key);
    let word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'-';
    key.is_some_and(|key| !key.is_empty() && key.iter().all(word))
        || line.starts_with(b"(cherry picked from commit ")
}

/// The message with a token added to its last block of trailers, or in a new one.
pub fn append(message: &[u8], mode: &str, kind: Kind, token: &str) -> Vec<u8> {
    add(
        message,
        &format!("{MODE}: {mode}\n{}: {token}", kind.trailer()),
    )
}

/// The message with its task's spec, if it has a task.
pub fn with_spec(message: &[u8], spec: Option<&Spec>) -> Vec<u8> {
    match spec {
        Some(spec) => add(message, &format!("{TASK}: {}", serde_json::json!(spec))),
        None => message.to_vec(),
    }
}

fn add(message: &[u8], trailers: &str) -> Vec<u8> {
    let message = message.trim_ascii_end();
    let lines: Vec<&[u8]> = message.trim_ascii_start().lines().collect();
    let blank = lines.iter().rposition(|line| line.trim_ascii().is_empty());
    let last = blank.map_or(&[][..], |blank| &lines[blank + 1..]);
    let in_block = last.first().is_some_and(|line| is_trailer(line))
        && last.iter().all(|l| is_trailer(l) || l.starts_with(b" "));
    let gap = if in_block { "\n" } else { "\n\n" };
    [message, format!("{gap}{trailers}\n").as_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signed(message: &str) -> String {
        snodo_support::text::lossy(&append(message.as_bytes(), "m", Kind::Commit, "t"))
    }

    #[test]
    fn a_token_joins_other_trailers_but_never_a_subject_or_prose() {
        let ours = "Snodo-Mode: m\nSnodo-Token: t\n";
        assert_eq!(signed("fix: it\n"), format!("fix: it\n\n{ours}"));
        assert_eq!(
            signed("A\n\nSome text.\n\n"),
            format!("A\n\nSome text.\n\n{ours}")
        );
        let block = "A\n\nFixes: 1\n  and 2\nCo-authored-by: B <b@example.com>\n";
        assert_eq!(signed(block), format!("{block}{ours}"));
    }

    #[test]
    fn trailers_are_found_after_a_divider_indented_and_with_crlf() {
        let message = b"A\n\n---\n    Snodo-Token: one\r\nB\n\nsnodo-token:two\nSnodo-Tokens: no\n";
        assert_eq!(values(message, Kind::Commit), ["one", "two"]);
    }

    #[test]
    fn prose_about_a_trailer_is_kept() {
        let last_line = "A\n\nSnodo-Mode: two words";
        assert_eq!(prose(signed(last_line).as_bytes()), last_line);
        let message = "A\n\nSnodo-Token: is a JWT\n\nSnodo-Mode: two words\nSnodo-Token: t\n";
        assert_eq!(prose(message.as_bytes()), "A\n\nSnodo-Token: is a JWT");
    }
}
