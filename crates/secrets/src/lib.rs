//! Finds credentials in file contents, for the `no_secrets_in_diff` constraint.
//!
//! Nobody can override that constraint, so each rule wants evidence that a value was generated
//! before it reports one. `docs/secrets.md` says what is caught and what passes.

mod assignment;
mod attempt;
mod defaults;
mod formats;
mod jwt;
mod names;
mod place;
mod placeholder;
mod private_key;
mod randomness;
#[cfg(test)]
mod tests;
mod url;
mod utf16;

use std::collections::HashSet;
use std::ops::Range;

use bstr::ByteSlice;
use place::Place;
use regex::bytes::Regex;
use sha2::{Digest, Sha256};

const REDACTED: &str = "[redacted]";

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
        let place = Place::of(path);
        // The raw bytes are always read, so a false byte order mark hides nothing.
        let mut hits = self.scan_text(content, place);
        for text in utf16::readings(content) {
            let mut more = self.scan_text(text.as_bytes(), place);
            let known: HashSet<_> = hits.iter().map(|hit| &hit.fingerprint).collect();
            more.retain(|hit| !known.contains(&hit.fingerprint));
            hits.append(&mut more);
        }
        hits
    }

    fn scan_text(&self, text: &[u8], place: Place) -> Vec<Hit> {
        let findings = match &self.custom {
            Some(rules) => find_custom(rules, text),
            None => defaults::most_specific(defaults::find(text, place)),
        };
        let (mut line, mut counted) = (1, 0);
        let mut hits = Vec::new();
        for finding in findings {
            let secret = &text[finding.span.clone()];
            if self.allowed.iter().any(|regex| regex.is_match(secret)) {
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

/// Matches line by line, so `^`, `$` and `\s` mean what they do when a pattern is run on a diff.
fn find_custom<'rule>(rules: &'rule [(String, Regex)], text: &[u8]) -> Vec<Finding<'rule>> {
    let mut findings = Vec::new();
    let mut offset = 0;
    for line in text.lines_with_terminator() {
        let content = line.lines().next().unwrap_or_default();
        for (name, regex) in rules {
            let matches = regex.find_iter(content).filter(|found| !found.is_empty());
            findings
                .extend(matches.map(|m| Finding::new(name, offset + m.start()..offset + m.end())));
        }
        offset += line.len();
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

/// Decodes either base64 alphabet, padded or not.
fn decode_base64(text: &[u8]) -> Option<Vec<u8>> {
    use base64::Engine;
    use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};

    let text = &text[..text.rfind_not_byteset("=")? + 1];
    let standard = STANDARD_NO_PAD.decode(text);
    standard.or_else(|_| URL_SAFE_NO_PAD.decode(text)).ok()
}
