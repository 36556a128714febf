//! Which check runs and commit statuses matter, and whether they have changed since an evaluation.

use std::collections::BTreeSet;

use aws_lc_rs::digest;
use snodo_engine::governance::Governance;
use snodo_engine::text;
use snodo_github::api::Result;
use snodo_github::api::model::{CheckRun, Pull};
use snodo_protocol::Validator;

use super::{Task, is_long_past};

/// The check runs and commit statuses that validators name.
pub(super) fn names(governance: Option<&Governance>) -> BTreeSet<String> {
    let Some(Governance { protocol, .. }) = governance else {
        return BTreeSet::new();
    };
    let name = |validator: &Validator| {
        let name = validator.tooling.check_run.as_deref()?;
        Some(match protocol.status_creator(validator) {
            Some(creator) => status_name(name, creator),
            None => name.to_owned(),
        })
    };
    protocol.validators.iter().filter_map(name).collect()
}

/// Sets a watched status apart from a watched check run.
const STATUS: &str = "status ";

pub(crate) fn status_name(context: &str, creator: &str) -> String {
    format!("{STATUS}{creator} {context}").to_ascii_lowercase()
}

impl Task<'_> {
    /// A digest of those of `runs`, and the statuses, that are watched for `pull`. It changes once
    /// more a minute after a run ends, since GitHub may not have listed that as a workflow's job at first.
    pub(super) async fn evidence(&self, pull: &Pull, runs: &[CheckRun]) -> Result<String> {
        let store = &self.bot.store;
        let names = (store.watched_checks(self.place.id, pull.target())).await?;
        let watched = runs.iter().filter(|run| names.contains(&run.name));
        let line = |run: &CheckRun| {
            let is_old = run.completed_at.as_deref().is_some_and(is_long_past);
            let conclusion = run.conclusion.as_deref().unwrap_or("-");
            format!("{} {conclusion} {is_old}\n", run.id)
        };
        let mut lines: BTreeSet<String> = watched.map(line).collect();
        if names.iter().any(|name| name.starts_with(STATUS)) {
            let all = self.project.statuses(&pull.head.sha).await?;
            let watched = all.iter().filter(|it| {
                (it.creator.as_ref())
                    .is_some_and(|by| names.contains(&status_name(&it.context, &by.login)))
            });
            lines.extend(watched.map(|it| format!("{STATUS}{}\n", it.id)));
        }
        let lines = String::from_iter(lines);
        let hash = digest::digest(&digest::SHA256, lines.as_bytes());
        Ok(text::hex(&hash.as_ref()[..16]))
    }
}
