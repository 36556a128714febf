//! Constraints on the commit messages that no commit's own assessment reads.

use snodo_protocol::{Constraint, Mode, Severity};

use super::{Gate, Step};
use crate::error::Result;
use crate::git::{self, Change};
use crate::judge::{Breach, Work};
use crate::trailers;

impl<'a> Gate<'a> {
    /// The constraints of any of `modes` on `change`, each once. With no mode, the initial one's.
    pub(super) fn constraints_on(
        &self,
        modes: &[&'a Mode],
        change: &Change,
    ) -> Vec<&'a Constraint> {
        let protocol = &self.governance.protocol;
        let initial = protocol
            .mode(&protocol.initial_mode)
            .filter(|_| modes.is_empty());
        let mut all: Vec<&Constraint> = Vec::new();
        for mode in modes.iter().copied().chain(initial) {
            for constraint in protocol.constraints_of(mode, &self.judge().validators(mode, change))
            {
                if all.iter().all(|known| known.id.text != constraint.id.text) {
                    all.push(constraint);
                }
            }
        }
        all
    }

    fn message_work<'w>(&self, step: &'w Step, text: Option<&'w str>) -> Work<'w> {
        Work {
            change: &step.change,
            commit: Some(step.commit.id),
            base: Some(self.base()),
            text,
        }
    }

    /// What `modes` forbid among the commit's trailers, and in `prose`. Every message lands,
    /// whether or not its commit changes anything.
    pub(super) fn forbidden_text(
        &self,
        modes: &[&'a Mode],
        step: &Step,
        prose: Option<&str>,
    ) -> Result<Vec<Breach>> {
        let constraints = self.constraints_on(modes, &step.change);
        // The spec that a token vouches for is judged with its commit.
        let message = match &step.task {
            Some(spec) if prose.is_none() => trailers::without_spec(&step.commit.message, spec),
            _ => step.commit.message.clone(),
        };
        let work = self.message_work(step, None);
        let mut breaches = (self.judge()).forbidden_text(&constraints, work, &message, prose)?;
        breaches.retain(|breach| breach.severity > Severity::Pass);
        Ok(breaches)
    }

    /// The failures of each commit's message under `constraints`, which no producing mode has.
    pub(super) fn message_breaches(&self, constraints: &[&Constraint]) -> Result<Vec<Breach>> {
        let mut all = Vec::new();
        for step in self.steps.iter().filter(|_| !constraints.is_empty()) {
            let (judge, message) = (self.judge(), &step.commit.message);
            let prose = trailers::prose(message);
            let work = self.message_work(step, Some(&prose));
            let only_forbidden = Some(prose.as_str()).filter(|_| step.change.is_empty());
            let mut breaches = judge.forbidden_text(constraints, work, message, only_forbidden)?;
            if only_forbidden.is_none() {
                breaches.extend(judge.message_breaches(constraints, work)?);
            }
            all.extend(breaches.into_iter().map(|breach| Breach {
                message: format!("in {}, {}", git::short(step.commit.id), breach.message),
                ..breach
            }));
        }
        Ok(all)
    }
}
