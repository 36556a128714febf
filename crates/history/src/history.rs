//! The account of a branch.

use snodo_core::gate::GovernedBranch;
use snodo_core::report::{Code, Finding, Report};
use snodo_repo::{self as git, Oid, Repo};
use snodo_support::{Result, text};

use crate::Entry;
use crate::entry::time_of;

#[non_exhaustive]
pub struct History {
    pub branch: String,
    /// The commit that is taken as it is.
    pub start: Oid,
    pub tip: Oid,
    /// Oldest first.
    pub entries: Vec<Entry>,
    /// What is wrong with the receipts themselves.
    pub faults: Vec<Finding>,
    pub notices: Vec<String>,
    /// The new tips of the landings that have no receipt, although a gate was listed.
    pub unreceipted: Vec<Oid>,
}

impl History {
    pub(crate) fn new(branch: &GovernedBranch, start: Oid, entries: Vec<Entry>) -> Self {
        Self {
            branch: branch.name.clone(),
            tip: branch.tip,
            start,
            entries,
            faults: Vec::new(),
            notices: Vec::new(),
            unreceipted: Vec::new(),
        }
    }

    /// When the commit that it starts at was made.
    pub fn started(&self, repo: &Repo) -> Result<jiff::Timestamp> {
        Ok(time_of(&repo.commit(self.start)?)
            .parse()
            .unwrap_or_default())
    }

    /// Makes a fault of each landing that a listed gate has not signed for.
    pub fn require_receipts(&mut self) {
        let message = "this landing has no receipt, although a gate was listed";
        let hint = "fetch the receipts; if it is not among them, find out why the gate wrote none";
        let fault =
            |tip: &Oid| Finding::new(Code::ReceiptMissing, message, hint).in_commit(Some(*tip));
        self.faults.extend(self.unreceipted.iter().map(fault));
    }

    pub fn passes(&self) -> bool {
        self.faults.is_empty() && self.entries.iter().all(|it| it.findings.is_empty())
    }

    /// Every finding, each at the new tip of its landing unless it names a commit.
    pub fn report(&self) -> Report {
        let failed = self.entries.iter().filter(|it| !it.findings.is_empty());
        let hint = failed.clone().next_back().map(|last| {
            format!(
                "review what landed, and revert what should not have; `--since {}` then starts after it",
                git::short(last.tips.1)
            )
        });
        let placed = |entry: &Entry, finding: &Finding| match finding.code {
            Code::CouldNotCheck => finding.clone().in_commit(Some(entry.tips.1)),
            _ => Finding {
                commit: finding
                    .commit
                    .clone()
                    .or(Some(entry.landing.new_tip.clone())),
                hint: hint.clone().unwrap_or_default(),
                ..finding.clone().refusing()
            },
        };
        let findings =
            failed.flat_map(|entry| entry.findings.iter().map(move |it| placed(entry, it)));
        Report {
            findings: findings.chain(self.faults.iter().cloned()).collect(),
            notices: self.notices.clone(),
            ..Report::default()
        }
    }
}

impl std::fmt::Display for History {
    /// "12 landings on main since 1a2b3c4d5e".
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let landings = text::count(self.entries.len(), "landing");
        write!(
            f,
            "{landings} on {} since {}",
            self.branch,
            git::short(self.start)
        )
    }
}
