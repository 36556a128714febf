//! Constraints that no commit can meet together.

use std::collections::BTreeSet;

use crate::diagnostic::Log;
use crate::glob::Globs;
use crate::model::{Constraint, Predicate, Protocol};
use crate::policy::Severity;
use crate::rules;

/// Pairs are compared, so a longer list is looked at only this far.
const MAX_COMPARED: usize = 100;

pub(crate) fn note(protocol: &Protocol, log: &Log) {
    let mut noted = BTreeSet::new();
    for mode in protocol.modes.iter().take(MAX_COMPARED) {
        let mut constraints =
            protocol.constraints_of(mode, &protocol.validators_of(mode, |_| false));
        constraints.retain(|constraint| constraint.severity > Severity::Pass);
        constraints.truncate(MAX_COMPARED);
        for (index, later) in constraints.iter().enumerate() {
            for earlier in &constraints[..index] {
                if noted.insert((&earlier.id.text, &later.id.text))
                    && (excludes(earlier, later) || excludes(later, earlier))
                {
                    let message = format!(
                        "constraint `{}` contradicts `{}`: no commit can meet both",
                        later.id, earlier.id
                    );
                    log.notice(later.id.place, message);
                }
            }
        }
    }
}

/// Whether everything that meets `first` fails `second`. Where that cannot be told, it does not.
fn excludes(first: &Constraint, second: &Constraint) -> bool {
    use Predicate::{DiffMatches, FilesInScope, MessageMatches, PathsChanged};

    let (Some(one), Some(other)) = (&first.predicate, &second.predicate) else {
        return false;
    };
    let is_in = |required: &regex::bytes::Regex, forbidden: &regex::bytes::Regex| {
        let texts = literal(required.as_str()).zip(literal(forbidden.as_str()));
        texts.is_some_and(|(required, forbidden)| required.contains(&forbidden))
    };
    match ((one, first.negate), (other, second.negate)) {
        ((_, false), (_, true))
            if std::mem::discriminant(one) == std::mem::discriminant(other)
                && rules::predicate(one) == rules::predicate(other) =>
        {
            true
        }
        ((PathsChanged(needed) | FilesInScope(needed), false), (PathsChanged(barred), true)) => {
            lies_within(needed, barred)
        }
        ((PathsChanged(needed) | FilesInScope(needed), false), (FilesInScope(scope), false)) => {
            are_apart(needed, scope)
        }
        ((MessageMatches(required), false), (MessageMatches(forbidden), true)) => {
            is_in(required, forbidden)
        }
        (
            (DiffMatches { pattern, .. }, false),
            (
                DiffMatches {
                    pattern: barred,
                    paths,
                },
                true,
            ),
        ) => paths.is_empty() && (pattern.as_str() == barred.as_str() || is_in(pattern, barred)),
        _ => false,
    }
}

/// The one text that `pattern` stands for, if it has no operator.
fn literal(pattern: &str) -> Option<String> {
    let text = pattern.replace('\\', "");
    let is_plain = |c: char| c.is_alphanumeric() || " -_:#/".contains(c);
    (pattern.chars().all(is_plain) || regex::escape(&text) == pattern).then_some(text)
}

fn is_under(path: &str, directory: &str) -> bool {
    let rest = path.strip_prefix(directory);
    directory.is_empty() || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn lies_within(inner: &Globs, outer: &Globs) -> bool {
    // Only a pattern that ends at its root, or goes on with stars alone, takes in all of it.
    let whole = |(pattern, root): (&String, &str)| {
        let named = pattern.trim_start_matches("./").trim_matches(['/', '*']);
        named == root && (root.is_empty() || !pattern.starts_with('*'))
    };
    let taken_in = |(pattern, root): (&String, &str)| {
        let mut outers = outer.patterns().iter().zip(outer.roots());
        outers.any(|other| other.0 == pattern || whole(other) && is_under(root, other.1))
    };
    !inner.is_empty() && inner.patterns().iter().zip(inner.roots()).all(taken_in)
}

fn are_apart(one: &Globs, other: &Globs) -> bool {
    let overlaps = |a: &str| other.roots().any(|b| is_under(a, b) || is_under(b, a));
    !one.roots().any(overlaps)
}
