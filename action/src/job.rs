//! The part of a job that has the token.

use snodo_forge::GateContext;
use snodo_github::announced::Announced;
use snodo_github::api::Project;

use crate::backoff::Backoff;

pub(crate) struct Job<'a> {
    pub project: &'a Project,
    pub context: GateContext<'a>,
    pub backoff: Backoff,
    /// What the event said about its pull request.
    pub announced: &'a Announced,
}
