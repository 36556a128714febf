//! Runs the default rules: one pass over the text finds keywords, and each keyword wakes one rule.

use std::cmp::Reverse;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use aho_corasick::{AhoCorasick, AhoCorasickKind};

use crate::attempt::Attempt;
use crate::formats::FORMATS;
use crate::place::Place;
use crate::{Finding, assignment, formats, jwt, names, private_key, url};

#[derive(Clone, Copy)]
enum Rule {
    /// An index into [`FORMATS`], and the keyword in its exact case.
    Format(usize, &'static str),
    Armoured,
    Encoded,
    Putty,
    Url,
    Jwt,
    Assignment,
}

static KEYWORDS: LazyLock<Vec<(&str, Rule)>> = LazyLock::new(|| {
    let mut keywords = vec![
        (private_key::ARMOUR, Rule::Armoured),
        (private_key::ENCODED_ARMOUR, Rule::Encoded),
        (private_key::PUTTY, Rule::Putty),
        ("://", Rule::Url),
        (r":\/\/", Rule::Url),
        (jwt::START, Rule::Jwt),
    ];
    keywords.extend(names::KEYWORDS.map(|word| (word, Rule::Assignment)));
    for (index, format) in FORMATS.iter().enumerate() {
        keywords.extend(
            format
                .keywords()
                .map(|word| (word, Rule::Format(index, word))),
        );
    }
    keywords
});

/// A DFA searches several times as fast, but building it would be much of a small commit's time.
/// So it is built once this many bytes have come.
const BYTES_BEFORE_DFA: usize = 64 << 10;

fn searcher(bytes: usize) -> &'static AhoCorasick {
    fn build(kind: AhoCorasickKind) -> AhoCorasick {
        let mut builder = AhoCorasick::builder();
        let builder = builder
            .ascii_case_insensitive(true)
            .kind(Some(kind))
            .dense_depth(1);
        let built = builder.build(KEYWORDS.iter().map(|(word, _)| word));
        built.expect("a few hundred short keywords are far below the automaton's limits")
    }
    static NFA: LazyLock<AhoCorasick> = LazyLock::new(|| build(AhoCorasickKind::NoncontiguousNFA));
    static DFA: LazyLock<AhoCorasick> = LazyLock::new(|| build(AhoCorasickKind::DFA));
    static SEARCHED: AtomicUsize = AtomicUsize::new(0);
    let before = SEARCHED.fetch_add(bytes, Ordering::Relaxed);
    match before.saturating_add(bytes) < BYTES_BEFORE_DFA {
        true => &NFA,
        false => &DFA,
    }
}

/// Every finding, ordered by start. Findings of different rules may overlap.
pub(super) fn find(text: &[u8], place: Place) -> Vec<Finding<'static>> {
    let (searcher, rules) = (searcher(text.len()), &*KEYWORDS);
    let mut findings = Vec::new();
    let mut searched = [false; FORMATS.len()];
    let [mut keys, mut urls, mut jwts, mut assignments] = [0; 4];
    for keyword in searcher.find_overlapping_iter(text) {
        let (resume, rule): (_, fn(_, _, _) -> _) = match rules[keyword.pattern().as_usize()].1 {
            Rule::Format(index, word) => {
                if !searched[index] && FORMATS[index].is_worth_a_search(text, keyword.start(), word)
                {
                    searched[index] = true;
                    findings.extend(formats::find(index, text, place));
                }
                continue;
            }
            Rule::Armoured => (&mut keys, private_key::armoured),
            Rule::Encoded => (&mut keys, private_key::encoded),
            Rule::Putty => (&mut keys, private_key::putty),
            Rule::Url => (&mut urls, url::password),
            Rule::Jwt => (&mut jwts, jwt::token),
            Rule::Assignment => (&mut assignments, assignment::value),
        };
        if keyword.start() >= *resume {
            let attempt: Attempt = rule(text, keyword.range(), place);
            *resume = attempt.resume;
            findings.extend(attempt.finding);
        }
    }
    findings.sort_by_key(|found| (found.span.start, is_generic(found), Reverse(found.span.end)));
    findings
}

/// Keeps one of each group of overlapping findings. A known format wins over its context, so a
/// token has one fingerprint whether it is bare, assigned or in a URL.
pub(super) fn most_specific(findings: Vec<Finding<'static>>) -> Vec<Finding<'static>> {
    let mut kept: Vec<Finding> = Vec::new();
    for finding in findings {
        match kept.last_mut() {
            Some(last) if finding.span.start < last.span.end => {
                if is_generic(last) && !is_generic(&finding) {
                    *last = finding;
                }
            }
            _ => kept.push(finding),
        }
    }
    kept
}

fn is_generic(finding: &Finding) -> bool {
    [assignment::RULE, url::RULE].contains(&finding.rule)
}
