//! `gate.approval_rules`: who must approve, by what a branch touches and by who made it.

use std::fmt;

use crate::diagnostic::{Name, Place};
use crate::glob::Globs;

/// It applies if all its conditions hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ApprovalRule {
    /// Empty means any.
    pub paths: Globs,
    pub agent_work: bool,
    /// Signers. Empty means anyone who may approve.
    pub from: Vec<Name>,
    pub approvals: u32,
    pub place: Place,
}

impl ApprovalRule {
    /// Whether it applies wherever `other` does, and whoever meets it has met `other`.
    pub(crate) fn implies(&self, other: &Self) -> bool {
        let is_named = |name: &Name| other.from.iter().any(|it| it.text == name.text);
        (self.paths.patterns(), self.agent_work) == (other.paths.patterns(), other.agent_work)
            && self.approvals >= other.approvals
            && (other.from.is_empty() || !self.from.is_empty() && self.from.iter().all(is_named))
    }
}

/// Its conditions: "the rule for an agent's work in src/pay/".
impl fmt::Display for ApprovalRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.agent_work, self.paths.patterns().join(", ")) {
            (false, paths) if paths.is_empty() => f.write_str("the rule for all work"),
            (false, paths) => write!(f, "the rule for {paths}"),
            (true, paths) if paths.is_empty() => f.write_str("the rule for an agent's work"),
            (true, paths) => write!(f, "the rule for an agent's work in {paths}"),
        }
    }
}
