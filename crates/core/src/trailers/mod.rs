//! Our trailers in a commit message.
//!
//! They are read from any line, indented or not: a squash leaves them in the middle of a message,
//! and git's own parser stops at `---`. What a trailer proves never depends on where it stands.

mod block;
mod folding;

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::HashSet;

use bstr::ByteSlice;
use snodo_protocol::Protocol;

use crate::token;
use crate::token::{Claims, Kind, Spec};

pub const MODE: &str = "Snodo-Mode";

/// Names the agent that signed, for readers.
pub const AGENT: &str = "Snodo-Agent";

/// Holds the spec of the commit's task, as a JSON string.
pub const TASK: &str = "Snodo-Task";

fn after_key<'a>(line: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let (key, rest) = line.trim_ascii().split_at_checked(name.len())?;
    let value = rest.strip_prefix(b":")?.trim_ascii();
    key.eq_ignore_ascii_case(name.as_bytes()).then_some(value)
}

fn value_of<'a>(line: &'a [u8], name: &str) -> Option<Cow<'a, [u8]>> {
    after_key(line, name).map(folding::unfold)
}

/// The values of the trailers of one kind, in order.
pub fn values(message: &[u8], kind: Kind) -> Vec<String> {
    let values = folding::lines(message).filter_map(|l| value_of(l, kind.trailer()));
    values
        .map(|value| snodo_support::text::lossy(&value))
        .collect()
}

fn spec_in(line: &[u8]) -> Option<String> {
    serde_json::from_slice(&value_of(line, TASK)?).ok()
}

/// The specs that a message carries, in order. A squash leaves several.
pub fn specs(message: &[u8]) -> Vec<String> {
    folding::lines(message).filter_map(spec_in).collect()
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
    let one_word = |value: Cow<'_, [u8]>| !value.iter().any(u8::is_ascii_whitespace);
    let mut tokens = kinds.iter().filter_map(|k| value_of(line, k.trailer()));
    tokens.any(one_word)
        || kinds.contains(&Kind::Commit) && spec_in(line).is_some()
        || value_of(line, MODE).is_some_and(|mode| after_ours || one_word(mode))
        || after_ours && value_of(line, AGENT).is_some_and(one_word)
}

/// The message without the trailers of these kinds, and those trailers.
fn partition(message: &[u8], kinds: &[Kind]) -> [Vec<u8>; 2] {
    let lines: Vec<&[u8]> = folding::lines(message).collect();
    let mut parts = [Vec::new(), Vec::new()];
    let mut beside_ours = false;
    for line in lines.into_iter().rev() {
        let ours = is_ours(line, kinds, beside_ours);
        // The mode is the first line of ours, so whatever stands above it is the author's.
        beside_ours = ours && value_of(line, MODE).is_none();
        parts[usize::from(ours)].push(line);
    }
    parts.map(|lines| lines.into_iter().rev().flatten().copied().collect())
}

/// The message without the trailers of these kinds, and without `Snodo-Mode` and `Snodo-Agent`.
/// A spec goes with the commit's token.
pub fn without(message: &[u8], kinds: &[Kind]) -> Vec<u8> {
    let [kept, _] = partition(message, kinds);
    kept
}

/// `message` with all the trailers of ours that `earlier` has.
pub fn with_those_of(message: &[u8], earlier: &[u8]) -> Vec<u8> {
    let [_, ours] = partition(earlier, &Kind::ALL);
    let lines = folding::lines(&ours).map(<[u8]>::trim_ascii);
    match ours.is_empty() {
        true => message.to_vec(),
        false => block::add(message, &bstr::join("\n", lines)),
    }
}

pub(crate) fn without_spec(message: &[u8], spec: &Spec) -> Vec<u8> {
    let others =
        folding::lines(message).filter(|line| spec_in(line).as_deref() != Some(spec.text()));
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
    let issuers = || -> HashSet<String> {
        let tokens = Kind::ALL.into_iter().flat_map(|kind| values(message, kind));
        let claims = tokens.filter_map(|token| token::peek(&token).ok());
        claims.map(|claims| claims.iss).collect()
    };
    let signers = OnceCell::new();
    let is_forged = |line: &&[u8]| {
        let mode = value_of(line, MODE).map(|mode| protocol.mode(&mode.to_str_lossy()).is_some());
        let mut tokens = Kind::ALL.iter().filter_map(|k| value_of(line, k.trailer()));
        let token = tokens
            .next()
            .map(|t| token::is_well_formed(&t.to_str_lossy()));
        let agent = value_of(line, AGENT).map(|name| {
            let name = name.to_str_lossy();
            signers.get_or_init(issuers).contains(&*name) && snodo_secrets::redact(&name) == name
        });
        mode.or(token).or(agent) == Some(false) || folding::is_broken_by_hand(line)
    };
    let prose = prose(message);
    let forged = folding::lines(message)
        .filter(is_forged)
        .map(|line| snodo_support::text::lossy(line.trim_ascii_end()));
    let forged: Vec<String> = forged.filter(|line| !prose.contains(line.trim())).collect();
    let mut texts = specs(message);
    texts.extend((!forged.is_empty()).then(|| forged.join("\n")));
    texts
}

/// All that a signer adds to a message.
pub struct Trailers<'a> {
    pub claims: &'a Claims,
    pub token: &'a str,
    pub spec: Option<&'a Spec>,
    pub by_agent: bool,
    pub folded: bool,
}

impl Trailers<'_> {
    /// The message with these in its block of trailers, or in a new one.
    pub fn add_to(&self, message: &[u8]) -> Vec<u8> {
        let Claims {
            mode, iss, kind, ..
        } = self.claims;
        let long = |line: String| {
            if self.folded {
                folding::fold(&line)
            } else {
                line
            }
        };
        let lines = [
            self.spec.map(spec_line).map(long),
            Some(format!("{MODE}: {mode}")),
            self.by_agent.then(|| format!("{AGENT}: {iss}")),
            Some(long(format!("{}: {}", kind.trailer(), self.token))),
        ];
        block::add(message, &bstr::join("\n", lines.into_iter().flatten()))
    }
}

fn spec_line(spec: &Spec) -> String {
    format!("{TASK}: {}", serde_json::json!(spec))
}

/// The message with a token added to its block of trailers, or in a new one.
pub fn append(message: &[u8], mode: &str, kind: Kind, token: &str) -> Vec<u8> {
    let lines = format!("{MODE}: {mode}\n{}: {token}", kind.trailer());
    block::add(message, lines.as_bytes())
}

/// The message with its task's spec, if it has a task.
pub fn with_spec(message: &[u8], spec: Option<&Spec>) -> Vec<u8> {
    match spec {
        Some(spec) => block::add(message, spec_line(spec).as_bytes()),
        None => message.to_vec(),
    }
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
    fn a_folded_spec_reads_back_wherever_its_spaces_and_escapes_fall() {
        for start in 0..80 {
            let text = "x".repeat(start) + &"a \"b\"  \\ é\n\\".repeat(20) + "  ";
            let folded = folding::fold(&spec_line(&Spec(text.clone())));
            assert!(folded.lines().all(|line| line.chars().count() <= 72));
            assert!(folded.lines().all(|line| !line.ends_with(' ')));
            let message = format!("A\n\n{folded}\n  mine\n");
            assert_eq!(specs(message.as_bytes()), [text]);
            assert_eq!(prose(message.as_bytes()), "A\n\n  mine");
        }
    }

    #[test]
    fn a_token_goes_on_only_in_indented_lines_and_until_it_is_whole() {
        let token = format!("a.{}.{}", "b".repeat(100), "c".repeat(86));
        let line = format!("Snodo-Token: {token}");
        for written in [folding::fold(&line), line] {
            let squashed = written.replace('\n', "\r\n    ");
            for message in [
                format!("{written}\n mine\n"),
                format!("    {squashed}\n    mine"),
            ] {
                assert_eq!(values(message.as_bytes(), Kind::Commit), [token.as_str()]);
                assert_eq!(prose(message.as_bytes()), "mine");
            }
        }
        assert_eq!(values(b"Snodo-Token: a.b\nmine\n", Kind::Commit), ["a.b"]);
    }

    #[test]
    fn prose_about_a_trailer_is_kept() {
        let last_line = "A\n\nSnodo-Mode: two words";
        assert_eq!(prose(signed(last_line).as_bytes()), last_line);
        let message = "A\n\nSnodo-Token: is a JWT\n\nSnodo-Mode: two words\nSnodo-Token: t\n";
        assert_eq!(prose(message.as_bytes()), "A\n\nSnodo-Token: is a JWT");
    }
}
