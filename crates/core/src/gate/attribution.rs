//! Who made a range, who directed them, and who accepted its warnings.

use std::collections::{BTreeSet, HashSet};

use serde::{Deserialize, Serialize};
use snodo_repo::Digest;
use snodo_support::{Result, text};

use super::{CommitInfo, Gate, Person};
use crate::report::Report;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ProducerKind {
    Human,
    Agent,
    /// No signer file of the base says.
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Producer {
    /// A signer's name, or `@login`.
    pub name: String,
    pub kind: ProducerKind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operator: Option<String>,
}

/// Warnings that a human let through.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Acceptance {
    pub by: String,
    /// The ids of validators and constraints.
    pub warnings: Vec<String>,
    pub reason: String,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Attribution {
    pub producers: BTreeSet<Producer>,
    pub accepted: Vec<Acceptance>,
    /// Whether a human who had no part in the work approved that of another whom the base lists.
    pub two_party: bool,
}

impl Gate<'_> {
    /// `report` is what [`Self::check`] gave.
    pub fn attribution(&self, report: &Report) -> Result<Attribution> {
        let made = || self.changing_commits().chain(self.units());
        let mut changes: HashSet<Digest> = made().map(|info| info.change.digest).collect();
        changes.extend(self.whole_changes()?.iter().map(|change| change.digest));
        Ok(Attribution {
            producers: made().flat_map(|info| self.producers_of(info)).collect(),
            accepted: self.rulings(&mut Report::default())?.acceptances(&changes),
            two_party: self.had_two_parties(report),
        })
    }

    fn producers_of(&self, info: &CommitInfo) -> Vec<Producer> {
        let authors = self.context.authorship.as_ref();
        let logins = authors.and_then(|it| it.authors.get(&info.commit.id));
        let of_logins = logins.into_iter().flatten().map(|login| {
            let person = |forge| Person::of_login(self.governance, forge, login);
            let person = self.request.forge.and_then(person);
            match person {
                Some(person) if person.is_human() => Producer {
                    kind: ProducerKind::Human,
                    ..self.producer(&person.name)
                },
                Some(person) => self.producer(&person.name),
                None => self.producer(&format!("@{login}")),
            }
        });
        let of_tokens = info.signers.iter().map(|name| self.producer(name));
        of_tokens.chain(of_logins).collect()
    }

    fn producer(&self, name: &str) -> Producer {
        let signer = self.governance.signer(name);
        Producer {
            name: text::clip(&snodo_secrets::redact(name), 80),
            kind: match signer {
                Some(signer) if signer.is_human() => ProducerKind::Human,
                Some(_) => ProducerKind::Agent,
                None => ProducerKind::Unknown,
            },
            operator: signer.and_then(|signer| signer.operator.clone()),
        }
    }

    fn had_two_parties(&self, report: &Report) -> bool {
        let makers = self.makers(self.commits().iter().chain(self.units()));
        let is_a_maker = |name: &String| {
            let login = |login| Person::of_login(self.governance, self.request.forge?, login);
            let listed = self.governance.signer(name).map(Person::of_signer);
            let person = listed.or_else(|| name.strip_prefix('@').and_then(login));
            person.is_none_or(|person| makers.include(&person))
        };
        // Whoever made a commit with no token, or directs an agent with no operator, may be the approver.
        let has_a_human = |info: &CommitInfo| {
            let producers = self.producers_of(info);
            info.credential.valid().or(info.cover.as_deref()).is_some()
                && (producers.iter())
                    .all(|it| it.kind == ProducerKind::Human || it.operator.is_some())
        };
        // A push can pass in parts, and a part from a mode that approves needs no approval.
        let is_reviewed = |mode| self.governance.protocol.reviewer_of(&[mode]).is_some();
        report.passes()
            && self.approvals_needed() > 0
            && self.producing_modes().into_iter().all(is_reviewed)
            && !self.allows_self_approval()
            && !report.approvers.is_empty()
            && !report.approvers.iter().any(is_a_maker)
            && self.changing_commits().all(has_a_human)
    }
}
