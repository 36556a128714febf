//! Finds entries that were edited, removed or reordered.

use snodo_repo as git;
use snodo_repo::Repo;
use snodo_support::Result;

use super::trace::Trace;
use super::{Entry, Head, Log, START, VERSION};
use crate::report::{Code, Finding, Report};
use crate::token::Kind;
use crate::{token, trailers};

#[derive(Clone, Debug)]
pub struct ChainError {
    pub line: u64,
    pub message: String,
}

#[derive(Debug, Default)]
pub struct Checked {
    pub entries: usize,
    /// How many tokens in history were held against the log.
    pub tokens: usize,
    pub report: Report,
}

/// Checks the chain itself, calling `visit` on each entry that can be read.
pub fn verify_chain(log: &Log, visit: impl FnMut(Entry)) -> Result<Vec<ChainError>> {
    faults_in(log.lines()?, visit)
}

fn faults_in(
    lines: impl Iterator<Item = Result<Vec<u8>>>,
    mut visit: impl FnMut(Entry),
) -> Result<Vec<ChainError>> {
    let mut faults = Vec::new();
    // Unknown after a line that cannot be read, so that one fault is reported once.
    let mut expected = Some((1, START.to_owned()));
    for (line, bytes) in (1..).zip(lines) {
        let bytes = bytes?;
        let mut fault = |message: String| faults.push(ChainError { line, message });
        let Ok(entry) = serde_json::from_slice::<Entry>(&bytes) else {
            fault("this line is not an entry: it was edited or cut short".into());
            expected = None;
            continue;
        };
        let seq = entry.seq;
        if entry.v > VERSION {
            fault(format!("entry {seq} needs a newer snodo-git to be checked"));
        } else if entry.hash != Entry::hash_of(&bytes) {
            fault(format!("entry {seq} was edited: its hash does not match"));
        } else if let Some((next, prev)) = expected {
            if seq != next {
                let cause = "entries were removed or reordered";
                fault(format!("entry {seq} stands where {next} belongs: {cause}"));
            } else if entry.prev != prev {
                fault(format!("the entry before entry {seq} was replaced"));
            }
        }
        expected = Some((seq.saturating_add(1), entry.hash.clone()));
        visit(entry);
    }
    Ok(faults)
}

/// Checks the chain, the trace of each run, and that the log holds every entry that a token in
/// this clone's history recorded.
pub fn verify(repo: &Repo) -> Result<Checked> {
    // A validator's snapshot has no log of its own, and an empty one would always pass.
    let source = repo.snapshot_source()?;
    let repo = source.as_ref().unwrap_or(repo);
    let log = Log::of(repo);
    // Tokens are read first: one signed meanwhile would point past the entries that were read.
    let ids: Vec<String> = log
        .id()?
        .into_iter()
        .chain(log.id_of_first_entry()?)
        .collect();
    let anchors = anchors(repo, &ids)?;
    let mut hashes = std::collections::HashMap::new();
    let (mut trace, mut violations) = (Trace::default(), Vec::new());
    let faults = faults_in(log.read(false)?, |entry| {
        violations.extend(
            trace
                .follow(&entry)
                .into_iter()
                .map(|fault| (entry.seq, fault)),
        );
        hashes.insert(entry.seq, entry.hash);
    })?;

    let path = log.path.as_os_str().as_encoded_bytes();
    let hint = "restore the log from a backup, or keep it as evidence and start a new one \
                by moving audit.jsonl and audit.id aside";
    let finding = |message: String| Finding::new(Code::AuditBroken, message, hint);
    let broken = faults.into_iter();
    let mut findings: Vec<Finding> = broken
        .map(|fault| finding(fault.message).at(path, Some(fault.line)))
        .collect();
    findings.extend(violations.into_iter().map(|(seq, fault)| {
        let hint = "keep the log as evidence, and review the work of that run";
        Finding::new(Code::AuditBroken, format!("entry {seq} {fault}"), hint).at(path, Some(seq))
    }));
    for (commit, head) in &anchors {
        let problem = match hashes.get(&head.seq) {
            Some(hash) if hash.starts_with(&head.hash) => continue,
            Some(_) => "the log holds another in its place: it was rewritten",
            None => "the log does not hold it: it was removed, or the tail was cut off",
        };
        let (short, seq) = (git::short(*commit), head.seq);
        let message = format!("the token in {short} recorded entry {seq}, and {problem}");
        findings.push(finding(message).at(path, None).in_commit(Some(*commit)));
    }
    let mut report = Report::from(findings);
    if log.is_torn()? {
        report.notice("a crash left half a line at the end; the next entry will record it");
    }
    Ok(Checked {
        entries: hashes.len(),
        tokens: anchors.len(),
        report,
    })
}

fn anchors(repo: &Repo, logs: &[String]) -> Result<Vec<(git::Oid, Head)>> {
    let listing = [
        "rev-list",
        "--all",
        "--reflog",
        "--fixed-strings",
        "--grep=Snodo-",
    ];
    let mut anchors = Vec::new();
    let mut seen = std::collections::HashSet::new();
    for id in repo.oids(repo.git(listing))? {
        let message = repo.commit(id)?.message;
        let tokens = Kind::ALL.map(|kind| trailers::values(&message, kind));
        let claims = tokens.iter().flatten().filter_map(|t| token::peek(t).ok());
        let fresh = claims.filter(|claims| seen.insert(claims.audit.clone()));
        let heads = fresh.filter_map(|claims| Head::parse(&claims.audit));
        anchors.extend(
            heads
                .filter(|head| logs.contains(&head.log))
                .map(|head| (id, head)),
        );
    }
    Ok(anchors)
}
