//! `no_secrets_in_diff`: the secrets that a change adds.

use std::collections::HashMap;
use std::path::PathBuf;

use snodo_protocol::{Allow, Constraint, Predicate};
use snodo_repo::{Change, Item, Pointer, Repo};
use snodo_secrets::{Hit, Scanner};
use snodo_support::{Result, files, text};

use super::Match;
use crate::error::ValidatorError;
use crate::judge::Judge;

/// The largest file in Git LFS that is scanned. LFS is for files that are too large to handle.
const MAX_LFS: usize = 16 << 20;

pub(super) const ACCEPTABLE: &str = "if this is a secret, take it out of the change, or out of the commit that has it, \
                                     and revoke it if that was pushed; if it is none, a human can accept it";

fn scannable(repo: &Repo, pointer: &Pointer) -> Result<Option<PathBuf>> {
    Ok(repo
        .lfs_file(pointer)?
        .filter(|_| pointer.size <= MAX_LFS as u64))
}

/// The patterns and the exceptions of each constraint that forbids secrets.
fn rules<'a>(constraints: &[&'a Constraint]) -> Vec<(Option<Patterns<'a>>, &'a Allow)> {
    (constraints.iter().filter(|c| !c.negate))
        .filter_map(|constraint| match &constraint.predicate {
            Some(Predicate::NoSecretsInDiff { patterns, allow }) => {
                Some((patterns.as_deref(), allow))
            }
            _ => None,
        })
        .collect()
}

type Patterns<'a> = &'a [(String, String)];

/// A notice of the files in Git LFS of which these constraints see only the pointer.
pub(crate) fn unscanned(
    repo: &Repo,
    constraints: &[&Constraint],
    change: &Change,
) -> Result<Option<String>> {
    let rules = rules(constraints);
    let mut unread = Vec::new();
    for entry in &change.entries {
        if rules
            .iter()
            .any(|(_, allow)| !allow.paths.matches(&entry.path))
            && let Some(item) = entry.new
            && repo.size(item)? < Pointer::MAX_BYTES
            && let Some(pointer) = Pointer::parse(&repo.content(item, &entry.path)?)
            && scannable(repo, &pointer)?.is_none()
        {
            unread.push(&entry.path);
        }
    }
    let more = match unread.len() {
        0 => return Ok(None),
        1 => String::new(),
        all => format!(" and {} more", all - 1),
    };
    Ok(Some(format!(
        "not scanned for secrets, being in Git LFS and absent here or over 16 MiB: {}{more}",
        text::lossy(unread[0])
    )))
}

/// Whole files are scanned, since a key spans lines. A secret that the change's old files held
/// as often is not added: it was there before, or has only moved.
pub(crate) fn added(
    repo: &Repo,
    change: &Change,
    patterns: Option<&[(String, String)]>,
    allow: &Allow,
) -> Result<Vec<Match>> {
    let scanner = scanner(patterns, allow)?;
    let scan = |path: &[u8], item: Option<Item>| -> Result<Vec<Hit>> {
        let Some(item) = item else {
            return Ok(Vec::new());
        };
        let mut hits = match repo.is_large(item)? {
            true => repo.stream(item, path, |content| scanner.scan_stream(path, content))?,
            false => {
                let content = repo.content(item, path)?;
                let mut hits = scanner.scan(path, &content);
                if let Some(pointer) = Pointer::parse(&content)
                    && let Some(file) = scannable(repo, &pointer)?
                {
                    hits.extend(scanner.scan(path, &files::read_start(&file, MAX_LFS)?));
                }
                hits
            }
        };
        hits.retain(|hit| !allow.fingerprints.contains(&hit.fingerprint));
        Ok(hits)
    };
    let scanned = || {
        change
            .entries
            .iter()
            .filter(|e| !allow.paths.matches(&e.path))
    };
    let mut hits = Vec::new();
    for entry in scanned() {
        let found = scan(&entry.path, entry.new)?.into_iter();
        hits.extend(found.map(|hit| (entry.path.as_slice(), hit)));
    }
    if hits.is_empty() {
        return Ok(Vec::new());
    }

    let mut before: HashMap<String, Vec<&[u8]>> = HashMap::new();
    for entry in scanned() {
        for hit in scan(&entry.path, entry.old)? {
            before.entry(hit.fingerprint).or_default().push(&entry.path);
        }
    }
    // A file's own old copies are used up first, so that the finding names the new place.
    for same_file in [true, false] {
        hits.retain(|(path, hit)| {
            let places = before.entry(hit.fingerprint.clone()).or_default();
            let position = places.iter().rposition(|place| !same_file || place == path);
            position.map(|position| places.remove(position)).is_none()
        });
    }
    let match_of = |(path, hit): (&[u8], Hit)| {
        let hint = remedy("take it out of the change", &hit);
        Match {
            line: Some(hit.line),
            is_guess: patterns.is_none() && hit.is_guess(),
            ..Match::new(path, format!("{} {}", hit.rule, hit.redacted), hint)
        }
    };
    Ok(hits.into_iter().map(match_of).collect())
}

/// The secrets in the message of a commit or a tag, if `constraint` forbids secrets.
pub(crate) fn in_message(constraint: &Constraint, text: &str) -> Result<Vec<Match>> {
    let Some((patterns, allow)) = rules(&[constraint]).pop() else {
        return Ok(Vec::new());
    };
    let mut hits = scanner(patterns, allow)?.scan(b"MESSAGE", text.as_bytes());
    hits.retain(|hit| !allow.fingerprints.contains(&hit.fingerprint));
    let match_of = |hit: &Hit| {
        let Hit {
            line,
            rule,
            redacted,
            ..
        } = hit;
        let message = format!("line {line} of the message holds {rule} {redacted}");
        Match {
            is_guess: patterns.is_none() && hit.is_guess(),
            ..Match::anywhere(message, remedy("reword the message", hit))
        }
    };
    Ok(hits.iter().map(match_of).collect())
}

fn scanner(patterns: Option<Patterns<'_>>, allow: &Allow) -> Result<Scanner> {
    Scanner::new(patterns, &allow.regexes).map_err(|error| {
        ValidatorError::BadSecretPattern {
            cause: error.to_string(),
        }
        .into()
    })
}

fn remedy(step: &str, hit: &Hit) -> String {
    format!(
        "{step}, and revoke the secret if it ever left this machine. If it is no secret, a human first \
         merges `allow: {{fingerprints: [\"{}\"]}}` into the constraint's params",
        hit.fingerprint
    )
}

/// The first secret that `change` adds, as `path:line`. Where no constraint looks for secrets,
/// the built-in rules do.
pub fn holds_secret(
    repo: &Repo,
    constraints: &[&Constraint],
    change: &Change,
) -> Result<Option<String>> {
    first_secret(repo, constraints, change, &|_| false)
}

impl Judge<'_> {
    /// As [`holds_secret`], without the guesses that a human may accept.
    pub fn unacceptable_secret(
        &self,
        constraints: &[&Constraint],
        change: &Change,
    ) -> Result<Option<String>> {
        first_secret(self.repo, constraints, change, &|it| {
            self.protocol.warns_of_guesses(it)
        })
    }
}

fn first_secret(
    repo: &Repo,
    constraints: &[&Constraint],
    change: &Change,
    spares_guesses: &dyn Fn(&Constraint) -> bool,
) -> Result<Option<String>> {
    let default = Allow::default();
    let mut rules: Vec<_> = (constraints.iter())
        .filter_map(|it| Some((rules(&[*it]).pop()?, spares_guesses(it))))
        .collect();
    if rules.is_empty() {
        rules.push(((None, &default), false));
    }
    for ((patterns, allow), spares_guesses) in rules {
        let mut found = added(repo, change, patterns, allow)?.into_iter();
        if let Some(first) = found.find(|it| !(it.is_guess && spares_guesses)) {
            let path = text::lossy(&first.path.unwrap_or_default());
            return Ok(Some(format!("{path}:{}", first.line.unwrap_or(1))));
        }
    }
    Ok(None)
}
