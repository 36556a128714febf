//! Which updates of a branch are governed, and whose work someone else must approve.

use std::collections::BTreeSet;

use crate::model::{Gate, MissingToken, Mode, Protocol, Trust, Unit};

/// A push or a merge that moves one branch.
#[derive(Clone, Copy, Debug)]
pub struct BranchUpdate<'a> {
    /// Without `refs/heads/`.
    pub branch: &'a str,
    pub is_default: bool,
    /// Whether it is known to leave the protocol and the signers as they are.
    pub keeps_rules: bool,
}

impl<'a> BranchUpdate<'a> {
    /// Any update of a branch that is not the default one.
    pub fn of_other(branch: &'a str) -> Self {
        Self {
            branch,
            is_default: false,
            keeps_rules: false,
        }
    }
}

impl Gate {
    /// The default branch says which branches are governed, so a change to its rules always is.
    pub fn governs(&self, update: BranchUpdate<'_>) -> bool {
        self.branches.matches(update.branch.as_bytes())
            || update.is_default && (self.branches.is_empty() || !update.keeps_rules)
    }

    /// Patterns for every branch that has governed updates, the default branch first.
    pub fn governed_patterns(&self, default: &str) -> Vec<String> {
        let others = self.branches.patterns().iter().filter(|p| *p != default);
        [default.to_owned()]
            .into_iter()
            .chain(others.cloned())
            .collect()
    }
}

impl Protocol {
    /// The mode that must approve work made in `producing`, if any must. With none given, the work's
    /// mode is unknown.
    pub fn reviewer_of(&self, producing: &[&Mode]) -> Option<&Mode> {
        let reviews_itself = |mode: &&Mode| mode.holds("approve");
        let is_apart = producing.is_empty() || !producing.iter().all(reviews_itself);
        self.mode_holding("approve").filter(|_| is_apart)
    }

    /// Whether that approval must come from someone who had no part in the work.
    pub fn separates_duties_of(&self, producing: &[&Mode]) -> bool {
        self.reviewer_of(producing).is_some()
            && self.gate.approvals > 0
            && !self.gate.allow_self_approval
    }

    /// Whether some mode makes work that another mode must approve.
    pub fn has_separate_reviewer(&self) -> bool {
        self.committing_modes()
            .any(|mode| self.reviewer_of(&[mode]).is_some())
    }

    /// Whether some work needs an approval: by another mode, or by a rule.
    pub fn asks_for_approval(&self) -> bool {
        self.has_separate_reviewer() || !self.approval_rules.is_empty()
    }

    /// [`Self::separates_duties_of`] for the work of some mode.
    pub fn separates_duties(&self) -> bool {
        self.committing_modes()
            .any(|mode| self.separates_duties_of(&[mode]))
    }

    /// Whether whatever passes under this protocol has met `other`'s demands on tokens, verdicts and
    /// approval. Constraints and protected paths are left out, since the gate checks them again.
    pub fn is_as_strict_as(&self, other: &Self) -> bool {
        let verdicts = |protocol: &Self| -> BTreeSet<[u8; 32]> {
            let modes = protocol.modes.iter();
            modes.map(|mode| protocol.verdicts_digest(mode)).collect()
        };
        let (ours, theirs) = (&self.gate, &other.gate);
        let loosenings = |protocol: &Self| {
            let gate = &protocol.gate;
            [
                gate.allow_self_approval,
                gate.trust == Trust::Tokens,
                gate.missing_token == MissingToken::Validate,
                !gate.require_signed_commits,
                protocol.unit() == Unit::Branch,
            ]
        };
        (loosenings(self).into_iter().zip(loosenings(other))).all(|(ours, theirs)| ours <= theirs)
            && ours.approvals >= theirs.approvals
            && (other.approval_rules.iter())
                .all(|rule| self.approval_rules.iter().any(|it| it.implies(rule)))
            && (self.bot_paths.patterns().iter()).all(|it| other.bot_paths.patterns().contains(it))
            && (ours.validate_for.iter()).all(|login| theirs.validate_for.contains(login))
            && *self.initial_mode == *other.initial_mode
            && verdicts(self) == verdicts(other)
    }

    fn committing_modes(&self) -> impl Iterator<Item = &Mode> {
        self.modes.iter().filter(|mode| mode.can_commit())
    }
}
