//! Judges a commit by what stands in for its message: its task's spec, or the commit that it fixes.

mod fixup;

pub use fixup::{Unmerged, is_fixup};
use snodo_protocol::{Constraint, Mode, Predicate, Validator};
use snodo_support::Result;

use crate::judge::{Assessment, Evidence, Judge, Scope, Violation, Work};
use crate::token::Spec;

/// The constraints on a commit message, and nothing else.
pub const MESSAGE: Scope = Scope::MESSAGE;

/// Judges a commit. A `fixup!` commit is judged by the message that it will be folded into.
pub fn assess(
    judge: Judge<'_>,
    mode: &Mode,
    work: Work<'_>,
    spec: Option<&Spec>,
    scope: Scope,
    evidence: &dyn Fn(&Validator) -> Evidence,
) -> Result<Assessment> {
    let unmerged = Unmerged::before(judge.repo, work.base, work.change);
    let folded = (work.text).and_then(|text| unmerged.folded(work.change, text));
    let work = Work {
        text: folded.as_deref().or(work.text),
        ..work
    };
    assess_as_written(judge, mode, work, spec, scope, evidence)
}

/// Within a task the validators are given the spec in place of the message; constraints on the
/// message still read the message, and those that forbid a text read the spec too.
pub(crate) fn assess_as_written<'a>(
    judge: Judge<'a>,
    mode: &'a Mode,
    work: Work<'a>,
    spec: Option<&'a Spec>,
    scope: Scope,
    evidence: &dyn Fn(&Validator) -> Evidence,
) -> Result<Assessment> {
    let Some(spec) = spec else {
        return judge.assess(mode, work, scope, evidence);
    };
    let of_spec = Work {
        text: Some(spec.text()),
        ..work
    };
    let rest = Scope {
        message_constraints: false,
        ..scope
    };
    let mut assessment = judge.assess(mode, of_spec, rest, evidence)?;
    if scope.message_constraints {
        for violation in judge.assess(mode, work, MESSAGE, evidence)?.violations() {
            assessment.add_violation(violation.clone());
        }
        for violation in forbidden_in_spec(judge, mode, of_spec)? {
            assessment.add_violation(violation);
        }
    }
    Ok(assessment)
}

/// The `message_matches` constraints that bind `work`.
pub fn message_constraints<'a>(
    judge: Judge<'a>,
    mode: &'a Mode,
    work: Work<'_>,
) -> Vec<&'a Constraint> {
    let mut constraints = judge.constraints(mode, work.change);
    constraints.retain(|c| matches!(c.predicate, Some(Predicate::MessageMatches(_))));
    constraints
}

/// A spec is written into the message of each of its commits, so it may hold nothing that a
/// message may not. `work.text` is the spec.
pub fn forbidden_in_spec<'a>(
    judge: Judge<'a>,
    mode: &'a Mode,
    work: Work<'a>,
) -> Result<Vec<Violation>> {
    let mut forbidding = judge.constraints(mode, work.change);
    forbidding.retain(|constraint| constraint.forbids_text());
    let of_spec = |violation: &Violation| Violation {
        message: format!("with the task's spec in it, {}", violation.message),
        hint: "reword the spec, and start it as a new task".into(),
        ..violation.clone()
    };
    let violations = judge.message_violations(&forbidding, work)?;
    Ok(violations.iter().map(of_spec).collect())
}
