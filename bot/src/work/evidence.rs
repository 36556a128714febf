//! Which check runs matter, and whether they have changed since an evaluation.

use std::collections::BTreeSet;

use aws_lc_rs::digest;
use snodo_engine::governance::Governance;
use snodo_engine::text;
use snodo_github::api::Result;
use snodo_github::api::model::{CheckRun, Pull};

use super::{Task, is_long_past};

/// The check runs that validators name.
pub(super) fn names(governance: Option<&Governance>) -> BTreeSet<String> {
    let validators = governance.iter().flat_map(|it| &it.protocol.validators);
    validators
        .filter_map(|validator| validator.tooling.check_run.clone())
        .collect()
}

impl Task<'_> {
    /// A digest of those of `runs` that are watched on the base of `pull`. It changes once more a
    /// minute after one ends, since GitHub may not have listed that as a workflow's job at first.
    pub(super) async fn evidence(&self, pull: &Pull, runs: &[CheckRun]) -> Result<String> {
        let store = &self.bot.store;
        let names = (store.watched_checks(self.place.id, &pull.base.branch)).await?;
        let watched = runs.iter().filter(|run| names.contains(&run.name));
        let line = |run: &CheckRun| {
            let is_old = run.completed_at.as_deref().is_some_and(is_long_past);
            let conclusion = run.conclusion.as_deref().unwrap_or("-");
            format!("{} {conclusion} {is_old}\n", run.id)
        };
        let lines = String::from_iter(watched.map(line).collect::<BTreeSet<_>>());
        let hash = digest::digest(&digest::SHA256, lines.as_bytes());
        Ok(text::hex(&hash.as_ref()[..16]))
    }
}
