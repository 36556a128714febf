//! A history in figures, in the shape that `report --json` prints.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use snodo_engine::history::{Entry, History, Outcome, Proof};
use snodo_engine::report::Finding;
use snodo_protocol::Severity;

use crate::local::{LocalRecord, LocalValidator};

/// Fewer passes than this say nothing about a validator.
const TELLING_VERDICTS: usize = 20;

#[derive(Serialize)]
pub struct Summary {
    version: u32,
    pub branch: String,
    pub start: String,
    pub tip: String,
    /// The protocol that history was replayed under, if it was.
    pub draft: Option<String>,
    pub totals: Totals,
    pub validators: Vec<ValidatorRow>,
    /// None for a replay.
    pub this_clone: Option<LocalRecord>,
    /// What is wrong with the receipts themselves.
    pub faults: Vec<Finding>,
    pub notices: Vec<String>,
    /// Oldest first.
    pub landings: Vec<Entry>,
}

#[derive(Serialize)]
pub struct Totals {
    pub landings: usize,
    pub by_receipt: usize,
    pub by_tokens: usize,
    pub ungoverned: usize,
    /// In a replay, those that would have been refused.
    pub bypassed: usize,
    pub with_agents_work: usize,
    pub accepted_warnings: usize,
}

/// One validator or constraint.
#[derive(Default, Serialize)]
pub struct ValidatorRow {
    pub id: String,
    /// Its verdicts on what landed.
    pub pass: usize,
    pub warn: usize,
    pub blocker: usize,
    /// The landings on which a human accepted its warning.
    pub overruled: usize,
    pub this_clone: LocalValidator,
    pub never_objects: bool,
}

impl ValidatorRow {
    /// In the order of a table's columns. A narrower table takes the first few.
    pub fn counts(&self) -> [usize; 8] {
        let here = self.this_clone;
        [
            self.pass,
            self.warn,
            self.blocker,
            self.overruled,
            here.runs,
            here.objections,
            here.halts,
            here.overruled,
        ]
    }
}

/// What a reader is told of one landing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Passed,
    Accepted,
    Ungoverned,
    /// Its receipt says so.
    Bypassed,
    /// It has no receipt, and its tokens do not pass.
    Unaccounted,
    WouldBeRefused,
}

impl Standing {
    pub fn of(entry: &Entry) -> Self {
        match (entry.landing.outcome, entry.proof) {
            (Outcome::Bypass, Proof::Receipt) => Self::Bypassed,
            (Outcome::Bypass, Proof::Replay) => Self::WouldBeRefused,
            (Outcome::Bypass, _) => Self::Unaccounted,
            (_, Proof::Ungoverned) => Self::Ungoverned,
            _ if !entry.landing.accepted.is_empty() => Self::Accepted,
            _ => Self::Passed,
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Accepted => "warning accepted",
            Self::Ungoverned => "not governed",
            Self::Bypassed => "bypass",
            Self::Unaccounted => "unaccounted for",
            Self::WouldBeRefused => "would be refused",
        }
    }
}

impl Totals {
    pub fn of(entries: &[Entry]) -> Self {
        let count = |test: &dyn Fn(&Entry) -> bool| entries.iter().filter(|it| test(it)).count();
        let passed = |proof| count(&|it| it.proof == proof && it.landing.outcome == Outcome::Pass);
        Self {
            landings: entries.len(),
            by_receipt: passed(Proof::Receipt),
            by_tokens: passed(Proof::Tokens),
            ungoverned: passed(Proof::Ungoverned),
            bypassed: count(&|it| it.landing.outcome == Outcome::Bypass),
            with_agents_work: count(&|it| it.landing.has_agents_work()),
            accepted_warnings: entries.iter().map(|it| it.landing.accepted.len()).sum(),
        }
    }

    /// The share of landings with an agent's work, in whole percent.
    pub fn agents_share(&self) -> usize {
        (self.with_agents_work * 100 + self.landings / 2) / self.landings.max(1)
    }
}

impl Summary {
    pub fn new(history: History, draft: Option<String>, this_clone: Option<LocalRecord>) -> Self {
        Self {
            version: 1,
            totals: Totals::of(&history.entries),
            validators: rows(&history.entries, this_clone.as_ref()),
            branch: history.branch,
            start: history.start.to_string(),
            tip: history.tip.to_string(),
            faults: history.faults,
            notices: history.notices,
            landings: history.entries,
            draft,
            this_clone,
        }
    }

    /// Those that did not pass, newest first.
    pub fn failed(&self) -> impl Iterator<Item = &Entry> {
        self.landings
            .iter()
            .rev()
            .filter(|it| it.landing.outcome == Outcome::Bypass)
    }
}

fn rows(entries: &[Entry], this_clone: Option<&LocalRecord>) -> Vec<ValidatorRow> {
    let mut rows: BTreeMap<&str, ValidatorRow> = BTreeMap::new();
    for landing in entries.iter().map(|entry| &entry.landing) {
        for verdict in &landing.verdicts {
            let row = rows.entry(&verdict.validator_id).or_default();
            let count = match verdict.severity {
                Severity::Pass => &mut row.pass,
                Severity::Warn => &mut row.warn,
                Severity::Blocker => &mut row.blocker,
            };
            *count = count.saturating_add(verdict.count);
        }
        for id in BTreeSet::from_iter(landing.accepted.iter().flat_map(|it| &it.warnings)) {
            rows.entry(id).or_default().overruled += 1;
        }
    }
    for (id, local) in this_clone.iter().flat_map(|it| &it.validators) {
        rows.entry(id).or_default().this_clone = *local;
    }
    let finish = |(id, row): (&str, ValidatorRow)| {
        let objections = [
            row.warn,
            row.blocker,
            row.overruled,
            row.this_clone.objections,
        ];
        // What it stopped never landed, so only a log of attempts can show that it stops nothing.
        let passes = if this_clone.is_some() {
            row.this_clone.runs
        } else {
            row.pass
        };
        ValidatorRow {
            id: id.into(),
            never_objects: objections == [0; 4] && passes >= TELLING_VERDICTS,
            ..row
        }
    };
    rows.into_iter().map(finish).collect()
}
