//! The approvals that a landing needs for what it touches, and for who made it.

use std::collections::BTreeSet;

use snodo_protocol::{ApprovalRule, Globs};
use snodo_repo::Entry;
use snodo_support::{Result, text};

use super::approved::{Approval, Cover};
use super::{CommitInfo, Gate, Person};
use crate::governance::{is_governance_path, is_proposed_edit};
use crate::hint::Hint;
use crate::report::{Code, Finding, Report};

/// A rule that applies.
pub(super) struct Demand<'a> {
    /// Such as "the rule for src/pay/".
    name: String,
    paths: &'a Globs,
    from: Vec<&'a str>,
    approvals: usize,
}

/// As for a protected path, another spelling counts, and so does a link in a directory's place.
fn touches(paths: &Globs, entry: &Entry) -> bool {
    paths.is_empty()
        || paths.matches_any_spelling(&entry.path)
        || entry.is_link() && paths.leads_through(&entry.path)
}

impl<'a> Gate<'a> {
    pub(super) fn demands(&self) -> Result<Vec<Demand<'a>>> {
        let (protocol, mut demands) = (&self.governance.protocol, Vec::new());
        for rule in protocol.approval_rules() {
            if self.applies(rule)? {
                demands.push(Demand {
                    name: rule.to_string(),
                    paths: &rule.paths,
                    from: rule.from.iter().map(|name| &**name).collect(),
                    approvals: rule.approvals as usize,
                });
            }
        }
        let is_bump = |info: &CommitInfo| {
            !info.credential.by_human
                && self
                    .protection
                    .paths(&info.change)
                    .any(|path| self.is_left_to_approval(info, path))
        };
        demands.extend(self.changing_commits().any(is_bump).then(|| Demand {
            name: "a bot's change of a protected path".into(),
            paths: protocol.bot_paths(),
            from: Vec::new(),
            approvals: 1,
        }));
        Ok(demands)
    }

    /// Whether a human's approval stands in for their token on this protected path.
    pub(super) fn is_left_to_approval(&self, info: &CommitInfo, path: &[u8]) -> bool {
        self.governance.protocol.bot_paths().matches(path)
            && !is_governance_path(path)
            && !is_proposed_edit(path)
            && self.has_listed_author(info)
    }

    fn applies(&self, rule: &ApprovalRule) -> Result<bool> {
        // A team must be able to enrol the reviewers that a rule asks for.
        if rule.paths.is_empty() && self.only_enrols() || rule.agent_work && !self.had_an_agent() {
            return Ok(false);
        }
        // Merging may carry an edit across a rename, to a path that no commit names.
        let touched = |entries: &[Entry]| entries.iter().any(|entry| touches(&rule.paths, entry));
        Ok(touched(&self.branch_diff().entries) || touched(&self.landing()?.entries))
    }

    /// A human who signs an agent's commit anew does not make it a human's.
    fn had_an_agent(&self) -> bool {
        let is_agent = |name: &String| self.governance.signer(name).is_none_or(|it| !it.is_human());
        let own = |info: &&CommitInfo| !info.is_credited();
        let mut units = self
            .units()
            .chain(self.changing_commits().filter(|info| info.is_held()))
            .filter(own);
        units.any(|info| !info.change.is_empty() && !self.is_by_a_human(info))
            || self
                .changing_commits()
                .filter(own)
                .any(|info| info.signers.iter().any(is_agent))
    }

    /// Says of each demand who has met it, and who else could.
    pub(super) fn report_demands(
        &self,
        demands: &[Demand<'_>],
        cover: &Cover,
        approvals: &[Approval<'_>],
        report: &mut Report,
    ) -> Result<()> {
        for demand in demands {
            let is_named = |person: &Person<'_>| {
                let is = |name: &&str| {
                    self.governance
                        .signer(name)
                        .is_some_and(|it| person.is_among(it, self.request.forge))
                };
                demand.from.is_empty() || demand.from.iter().any(is)
            };
            let groups = cover
                .groups_for(self.landing()?, |entry| touches(demand.paths, entry))?
                .into_iter();
            let groups = groups.map(|group| {
                Vec::from_iter(
                    group
                        .values()
                        .map(|at| &approvals[*at].person)
                        .filter(|it| is_named(it)),
                )
            });
            let count = |people: &Vec<&Person<'_>>| Person::count_distinct(people.iter().copied());
            let least = groups.min_by_key(count).unwrap_or_default();
            let met: BTreeSet<&str> = least.iter().map(|person| person.name.as_str()).collect();
            let (name, needed, by) = (
                &demand.name,
                demand.approvals,
                Vec::from_iter(met.iter().copied()).join(", "),
            );
            if count(&least) >= needed {
                report.notice(format!("{name} is met by {by}"));
                continue;
            }
            let could = self
                .governance
                .signers
                .values()
                .map(Person::of_signer)
                .filter(|person| {
                    let is_barred = self.is_producer(person) && !self.allows_self_approval();
                    is_named(person)
                        && self.lacks_authority(person).is_none()
                        && !is_barred
                        && !met.contains(&*person.name)
                });
            let could = Vec::from_iter(could.map(|person| person.name));
            let by = if met.is_empty() {
                String::new()
            } else {
                format!(" ({by})")
            };
            let (others, hint) = match could.is_empty() {
                true => (
                    "nobody else can give one".to_owned(),
                    "have someone else make the change, or change the rule first".to_owned(),
                ),
                false => (
                    format!("{} could give one", could.join(", ")),
                    self.hint(Hint::Approve {
                        on_forge: self.request.forge.is_some(),
                    }),
                ),
            };
            let message = format!(
                "{name} has {} of {}{by}; {others}",
                count(&least),
                text::count(needed, "approval")
            );
            report
                .findings
                .push(Finding::new(Code::ApprovalMissing, message, hint));
        }
        Ok(())
    }
}
