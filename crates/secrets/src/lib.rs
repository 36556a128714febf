//! Finds credentials in file contents, for the `no_secrets_in_diff` constraint.
//!
//! A hit stops a commit, so each rule wants evidence that a value was generated before it reports
//! one. `docs/secrets.md` says what is caught and what passes.

mod assignment;
mod attempt;
mod call;
mod ciphertext;
mod command;
mod connection;
mod cursor;
mod defaults;
mod encoded;
mod files;
mod formats;
mod guess;
mod jwt;
mod keywords;
mod kubernetes;
mod matching;
mod names;
mod password;
mod place;
mod placeholder;
mod private_key;
mod public;
mod randomness;
#[cfg(test)]
mod tests;
mod url;
mod utf16;
mod value;

use std::collections::HashSet;
use std::io;
use std::io::Read;
use std::ops::Range;

use bstr::ByteSlice;
use place::Place;
use regex::bytes::Regex;
use sha2::{Digest, Sha256};

const REDACTED: &str = "[redacted]";

/// How much of a stream is scanned at once, and how much of that is only context at each end.
const WINDOW: usize = 8 << 20;
const MARGIN: usize = 256 << 10;

/// One secret in a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Hit {
    pub rule: String,
    /// The line the secret starts on, counted from 1.
    pub line: u64,
    /// Safe to print: at most the public prefix of the secret's format.
    pub redacted: String,
    /// `sha256:` and 32 hex digits. It depends on the secret alone, not on where it stands.
    pub fingerprint: String,
}

impl Hit {
    /// Whether the hit rests on context and entropy rather than on a known format, or is a private
    /// key in a test. This goes by the rule's name, so ask it only of the default rules' hits.
    pub fn is_guess(&self) -> bool {
        guess::is_guess(&self.rule)
    }
}

/// The default rules or a protocol's own, with the values that the protocol allows.
#[derive(Debug)]
pub struct Scanner {
    custom: Option<Vec<(String, Regex)>>,
    allowed: Vec<Regex>,
}

impl Scanner {
    /// `custom` pairs names with regexes and replaces the default rules. A secret whose text
    /// matches a regex in `allowed` is not reported.
    pub fn new(
        custom: Option<&[(String, String)]>,
        allowed: &[String],
    ) -> Result<Scanner, regex::Error> {
        let compile = |(name, pattern): &(String, String)| Ok((name.clone(), Regex::new(pattern)?));
        Ok(Scanner {
            custom: custom
                .map(|rules| rules.iter().map(compile).collect())
                .transpose()?,
            allowed: allowed
                .iter()
                .map(|pattern| Regex::new(pattern))
                .collect::<Result<_, _>>()?,
        })
    }

    /// Every secret in a whole file. `path` is relative to the repository's root.
    pub fn scan(&self, path: &[u8], content: &[u8]) -> Vec<Hit> {
        let mut hits = Vec::new();
        self.scan_window(path, content, 0..content.len(), 1, &mut hits);
        hits
    }

    /// As [`Self::scan`], holding a few megabytes at a time. A rule sees at least 256 KiB on each
    /// side of a secret's start.
    pub fn scan_stream(&self, path: &[u8], content: &mut dyn Read) -> io::Result<Vec<Hit>> {
        let (mut hits, mut window) = (Vec::new(), Vec::with_capacity(WINDOW));
        let (mut start, mut line) = (0, 1);
        loop {
            let room = WINDOW - window.len();
            if content.take(room as u64).read_to_end(&mut window)? < room {
                self.scan_window(path, &window, start..window.len(), line, &mut hits);
                return Ok(hits);
            }
            self.scan_window(path, &window, start..WINDOW - MARGIN, line, &mut hits);
            let done = WINDOW - 2 * MARGIN;
            line += memchr::memchr_iter(b'\n', &window[..done]).count() as u64;
            window.drain(..done);
            start = MARGIN;
        }
    }

    /// Adds the secrets that start in `own`. `line` is the number of the window's first.
    fn scan_window(
        &self,
        path: &[u8],
        window: &[u8],
        own: Range<usize>,
        line: u64,
        hits: &mut Vec<Hit>,
    ) {
        // The raw bytes are always read, so a false byte order mark hides nothing.
        hits.extend(self.scan_text(path, window, own, line));
        for text in utf16::readings(window) {
            let mut more = self.scan_text(path, text.as_bytes(), 0..text.len(), line);
            let known: HashSet<_> = hits.iter().map(|hit| &hit.fingerprint).collect();
            more.retain(|hit| !known.contains(&hit.fingerprint));
            hits.append(&mut more);
        }
    }

    fn scan_text(&self, path: &[u8], text: &[u8], own: Range<usize>, mut line: u64) -> Vec<Hit> {
        let findings = match &self.custom {
            Some(rules) => find_custom(rules, text),
            None => find_default(path, text),
        };
        let mut counted = 0;
        let mut hits = Vec::new();
        for finding in findings {
            let secret = &text[finding.span.clone()];
            if !own.contains(&finding.span.start)
                || self.allowed.iter().any(|regex| regex.is_match(secret))
            {
                continue;
            }
            line += memchr::memchr_iter(b'\n', &text[counted..finding.span.start]).count() as u64;
            counted = finding.span.start;
            hits.push(Hit {
                rule: finding.rule.to_owned(),
                line,
                redacted: format!("{}{REDACTED}", finding.public_prefix),
                fingerprint: fingerprint(finding.identity.as_deref().unwrap_or(secret)),
            });
        }
        hits
    }
}

/// Replaces every secret that the default rules find in `text`.
pub fn redact(text: &str) -> String {
    let mut clean = String::with_capacity(text.len());
    let mut done = 0;
    let copy = |range: Range<usize>| String::from_utf8_lossy(&text.as_bytes()[range]);
    for finding in defaults::find(text.as_bytes(), Place::Data) {
        if finding.span.start >= done {
            clean.push_str(&copy(done..finding.span.start));
            clean.push_str(finding.public_prefix);
            clean.push_str(REDACTED);
        }
        done = done.max(finding.span.end);
    }
    clean.push_str(&copy(done..text.len()));
    clean
}

/// A secret as a rule sees it.
struct Finding<'rule> {
    rule: &'rule str,
    span: Range<usize>,
    /// Comes from the rule, never from the text, so showing it reveals nothing.
    public_prefix: &'static str,
    /// What to fingerprint, if that is not the span: a key's body without its layout.
    identity: Option<Vec<u8>>,
}

impl Finding<'_> {
    fn new(rule: &str, span: Range<usize>) -> Finding<'_> {
        Finding {
            rule,
            span,
            public_prefix: "",
            identity: None,
        }
    }
}

fn find_default(path: &[u8], text: &[u8]) -> Vec<Finding<'static>> {
    let mut findings = defaults::report(text, Place::of(path));
    if !findings.is_empty()
        && let Some(tests) = place::inline_tests(path, text)
    {
        findings.retain(|finding| !tests.contains(&finding.span.start));
        let as_test = defaults::report(text, Place::Tests).into_iter();
        findings.extend(as_test.filter(|finding| tests.contains(&finding.span.start)));
        findings.sort_by_key(|finding| finding.span.start);
    }
    findings
}

/// Matches line by line, so `^`, `$` and `\s` mean what they do when a pattern is run on a diff.
fn find_custom<'rule>(rules: &'rule [(String, Regex)], text: &[u8]) -> Vec<Finding<'rule>> {
    let mut findings = Vec::new();
    for (offset, content) in lines(text) {
        for (name, regex) in rules {
            let matches = regex.find_iter(content).filter(|found| !found.is_empty());
            findings
                .extend(matches.map(|m| Finding::new(name, offset + m.start()..offset + m.end())));
        }
    }
    findings.sort_by_key(|finding| finding.span.start);
    findings
}

fn fingerprint(secret: &[u8]) -> String {
    let digest = Sha256::digest(secret);
    let head = digest[..16]
        .iter()
        .fold(0, |head, &byte| head << 8 | u128::from(byte));
    format!("sha256:{head:032x}")
}

/// How many bytes at the start of `text` are `wanted`.
fn run_length(text: &[u8], wanted: impl Fn(u8) -> bool) -> usize {
    text.iter().take_while(|&&byte| wanted(byte)).count()
}

/// Each line without its terminator, after the offset of its start.
fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    text.lines_with_terminator().scan(0, |offset, line| {
        let start = std::mem::replace(offset, *offset + line.len());
        Some((start, line.lines().next().unwrap_or_default()))
    })
}

/// At most `limit` bytes of the line before `at`.
fn line_before(text: &[u8], at: usize, limit: usize) -> &[u8] {
    let lead = &text[at.saturating_sub(limit)..at];
    &lead[lead.rfind_byte(b'\n').map_or(0, |end| end + 1)..]
}

/// At most `limit` bytes of the line from `at`.
fn line_after(text: &[u8], at: usize, limit: usize) -> &[u8] {
    let rest = &text[at..text.len().min(at + limit)];
    rest.lines().next().unwrap_or_default()
}

/// Whether `word` is one of the words of `list`.
fn listed(list: &str, word: impl AsRef<[u8]>) -> bool {
    (list.as_bytes().split(|&byte| byte == b' ')).any(|item| item == word.as_ref())
}

/// Whether `value` starts with one of the words of `list`.
fn opens_with(list: &str, value: &[u8]) -> bool {
    list.split(' ').any(|item| value.starts_with_str(item))
}

fn is_base64(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"+/=".contains(&byte)
}

/// Decodes either base64 alphabet, padded or not.
fn decode_base64(text: &[u8]) -> Option<Vec<u8>> {
    use base64::Engine;
    use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};

    let text = &text[..text.rfind_not_byteset("=")? + 1];
    let standard = STANDARD_NO_PAD.decode(text);
    standard.or_else(|_| URL_SAFE_NO_PAD.decode(text)).ok()
}
