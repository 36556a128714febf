//! Commit statuses as evidence for validators, for CI that posts no check runs.

use std::collections::HashMap;

use snodo_engine::gate::CheckRun as CheckStatus;
use snodo_engine::governance::Governance;

use crate::announced::Announced;
use crate::api::{Project, Result};

/// Each validator that takes a status, with that status's context and creator.
fn named(governance: &Governance) -> impl Iterator<Item = (&str, (&str, &str))> {
    let protocol = &governance.protocol;
    protocol.validators.iter().filter_map(|validator| {
        let context = validator.tooling.check_run.as_deref()?;
        let creator = protocol.status_creator(validator)?;
        Some((&*validator.id, (context, creator)))
    })
}

/// GitHub ignores case in both.
fn is_same(one: (&str, &str), other: (&str, &str)) -> bool {
    one.0.eq_ignore_ascii_case(other.0) && one.1.eq_ignore_ascii_case(other.1)
}

/// By validator id. Anyone who can write may post any context, so only the latest from the named
/// creator counts. The combined status would not do: it names no creator, and hides earlier ones.
pub async fn commit_statuses(
    project: &Project,
    governance: &Governance,
    head: &str,
) -> Result<HashMap<String, CheckStatus>> {
    let found = gather(project, governance, head, &Announced::default()).await?;
    Ok(found.0)
}

/// As [`commit_statuses`], and whether a result was announced that GitHub does not list yet.
pub(super) async fn gather(
    project: &Project,
    governance: &Governance,
    head: &str,
    announced: &Announced,
) -> Result<(HashMap<String, CheckStatus>, bool)> {
    if named(governance).next().is_none() {
        return Ok((HashMap::new(), false));
    }
    let mut newest_first = project.statuses(head).await?;
    let is_behind = announced.correct_statuses(&mut newest_first);
    let standings = named(governance).map(|(validator, wanted)| {
        let latest = newest_first.iter().find(|status| {
            (status.creator.as_ref())
                .is_some_and(|by| is_same(wanted, (&status.context, &by.login)))
        });
        let standing = match latest.map(|status| status.state.as_str()) {
            Some("success") => CheckStatus::Succeeded,
            Some(end @ ("failure" | "error")) => CheckStatus::Failed(end.to_owned()),
            _ => CheckStatus::Undecided,
        };
        (validator.to_owned(), standing)
    });
    Ok((standings.collect(), is_behind))
}
