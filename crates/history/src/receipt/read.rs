//! Reads receipts, and tells the genuine from the rest.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use sha2::{Digest, Sha256};
use snodo_core::governance::Signer;
use snodo_repo::{Item, Oid, Repo};
use snodo_support::{Result, parallel, text};

use super::envelope::Envelope;
use super::statement::{self, OfReceipt, Typed};
use crate::Landing;
use crate::landing::VERSION;
use crate::rules::RulesCache;

/// A larger note is not a gate's, and is not read.
const MAX_NOTE: usize = 4 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Receipt,
    /// SLSA's verification summary.
    Summary,
}

/// The genuine envelopes of one kind on `commit`, each with its branch. `notes` is the ref's tip.
pub fn envelopes(
    repo: &Repo,
    notes: Oid,
    commit: Oid,
    kind: Kind,
) -> Result<Vec<(String, String)>> {
    let reader = Receipts::open(repo, None)?;
    let note = content(repo, repo.note(Some(notes), commit)?.1)?.unwrap_or_default();
    let (lines, mut found) = (Vec::from_iter(lines(&note)), Vec::new());
    for (at, line) in lines.iter().enumerate() {
        let receipt = reader.receipt_in(commit, line)?.ok().flatten();
        let Some(receipt) = receipt.filter(|it| it.gate.is_some()) else {
            continue;
        };
        let gates = &reader.rules.at(receipt.old_tip)?.gates;
        let is_its_summary = |line: &&&[u8]| {
            Envelope::open(line).is_some_and(|sealed| {
                let stated =
                    serde_json::from_slice::<serde_json::Value>(&sealed.1).unwrap_or_default();
                statement::is_summary_of(&stated, &receipt.landing)
                    && signer_among(&sealed, gates.values()).is_some()
            })
        };
        let wanted = match kind {
            Kind::Receipt => Some(line),
            Kind::Summary => lines[at..].iter().find(is_its_summary),
        };
        found.extend(wanted.map(|line| (receipt.landing.branch.clone(), text::lossy(line))));
    }
    Ok(found)
}

/// None if it is no file of a sensible size.
pub(super) fn content(repo: &Repo, note: Option<Item>) -> Result<Option<Vec<u8>>> {
    Ok(match note {
        None => Some(Vec::new()),
        Some(item) if !item.is_regular_file() || repo.size(item)? > MAX_NOTE => None,
        Some(item) => Some(repo.content(item, b"a note")?.to_vec()),
    })
}

fn lines(note: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = note.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii);
    lines.filter(|line| !line.is_empty())
}

pub(crate) struct Receipt {
    pub landing: Landing,
    pub old_tip: Oid,
    pub new_tip: Oid,
    /// What a later receipt's `previous` calls it.
    pub digest: String,
    /// Its signer, if the old tip is here and lists the key.
    pub gate: Option<String>,
    /// Kept while it is unverified, for a check against other keys.
    sealed: Option<(Envelope, Vec<u8>)>,
}

impl Receipt {
    pub(crate) fn is_for(&self, (branch, is_default): (&str, bool)) -> bool {
        self.landing.branch == branch || is_default && self.landing.is_default
    }

    /// Whether its old tip, or else one of `gates`, lists the key that signed it.
    pub(crate) fn is_genuine_among(&self, gates: &[Signer]) -> bool {
        self.sealed
            .as_ref()
            .is_none_or(|sealed| signer_among(sealed, gates.iter()).is_some())
    }
}

fn signer_among<'s>(
    (envelope, body): &(Envelope, Vec<u8>),
    mut gates: impl Iterator<Item = &'s Signer>,
) -> Option<String> {
    let gate = gates.find(|gate| {
        gate.keys
            .iter()
            .any(|key| envelope.is_signed_by(body, *key))
    });
    gate.map(|gate| gate.name.clone())
}

/// What is noted on one commit.
#[derive(Default)]
pub(crate) struct Note {
    pub receipts: Vec<Arc<Receipt>>,
    /// What is wrong with each line that is no well-formed receipt. Follows "a receipt ".
    pub faults: Vec<&'static str>,
}

impl Note {
    pub(crate) fn verified(&self) -> impl DoubleEndedIterator<Item = &Arc<Receipt>> {
        self.receipts.iter().filter(|it| it.gate.is_some())
    }
}

/// The receipts under one tip of the notes. Each note is read when it is first asked for.
pub(crate) struct Receipts<'a> {
    repo: &'a Repo,
    pub rules: RulesCache<'a>,
    pub tip: Option<Oid>,
    items: HashMap<Oid, Vec<Item>>,
    read: Mutex<HashMap<Oid, Arc<Note>>>,
}

impl<'a> Receipts<'a> {
    pub(crate) fn open(repo: &'a Repo, tip: Option<Oid>) -> Result<Self> {
        let mut items: HashMap<Oid, Vec<Item>> = HashMap::new();
        for (commit, item) in tip
            .map(|tip| repo.notes(tip))
            .transpose()?
            .unwrap_or_default()
        {
            items.entry(commit).or_default().push(item);
        }
        Ok(Self {
            repo,
            rules: RulesCache::new(repo),
            tip,
            items,
            read: Mutex::default(),
        })
    }

    /// The commits that have a note, in the order of their ids.
    pub(crate) fn annotated(&self) -> Vec<Oid> {
        let mut all = Vec::from_iter(self.items.keys().copied());
        all.sort();
        all
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Reads the notes on `commits` on every core. An error shows when that note is asked for.
    pub(crate) fn read_ahead(&self, commits: &[Oid]) {
        parallel::map(commits, 32, |commit| drop(self.on(*commit)));
    }

    pub(crate) fn on(&self, commit: Oid) -> Result<Arc<Note>> {
        let Some(items) = self.items.get(&commit) else {
            return Ok(Arc::default());
        };
        let read = || self.read.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(note) = read().get(&commit) {
            return Ok(Arc::clone(note));
        }
        let note = Arc::new(self.parse(commit, items)?);
        read().insert(commit, Arc::clone(&note));
        Ok(note)
    }

    pub(crate) fn parse(&self, commit: Oid, items: &[Item]) -> Result<Note> {
        let mut note = Note::default();
        for item in items {
            let Some(content) = content(self.repo, Some(*item))? else {
                note.faults.push("is too large, or is no file");
                continue;
            };
            let more = self.parse_bundle(commit, &content)?;
            note.receipts.extend(more.receipts);
            note.faults.extend(more.faults);
        }
        Ok(note)
    }

    pub(super) fn parse_bundle(&self, commit: Oid, bundle: &[u8]) -> Result<Note> {
        let mut note = Note::default();
        for line in lines(bundle) {
            match self.receipt_in(commit, line)? {
                Ok(receipt) => note.receipts.extend(receipt.map(Arc::new)),
                Err(fault) => note.faults.push(fault),
            }
        }
        Ok(note)
    }

    /// None for an attestation of another kind.
    fn receipt_in(
        &self,
        commit: Oid,
        line: &[u8],
    ) -> Result<Result<Option<Receipt>, &'static str>> {
        let Some(sealed) = Envelope::open(line) else {
            return Ok(Err("is no DSSE envelope"));
        };
        let stated = serde_json::from_slice::<OfReceipt>(&sealed.1).ok();
        let is_ours = |it: &OfReceipt| {
            it.predicate_type == statement::RECEIPT && it.predicate.version == VERSION
        };
        let Some(OfReceipt {
            subject: [subject],
            predicate: landing,
            ..
        }) = stated.filter(is_ours)
        else {
            return Ok(match serde_json::from_slice::<Typed>(&sealed.1) {
                Ok(it) if !it.predicate_type.starts_with("urn:snodo-git:") => Ok(None),
                Ok(it) if it.predicate_type != statement::RECEIPT => Err("needs a newer snodo-git"),
                _ => Err("is malformed"),
            });
        };
        let hex = commit.to_string();
        let is_placed = subject.digest.git_commit == hex && landing.new_tip == hex;
        let Some(old_tip) = self.repo.oid(&landing.old_tip).ok().filter(|_| is_placed) else {
            return Ok(Err("is about another commit"));
        };
        // Anyone can make a commit that lists their own key. An account goes on to judge that one.
        let is_here = self.repo.has_commit(old_tip) && self.repo.has_commit(commit);
        let gate = match is_here && self.repo.is_ancestor(old_tip, commit)? {
            true => signer_among(&sealed, self.rules.at(old_tip)?.gates.values()),
            false => None,
        };
        Ok(Ok(Some(Receipt {
            digest: text::hex(&Sha256::digest(line)),
            sealed: gate.is_none().then_some(sealed),
            new_tip: commit,
            landing,
            old_tip,
            gate,
        })))
    }
}
