//! Who is in the teams that signer files name.

use std::collections::BTreeSet;

use snodo_engine::gate::{Forge, Person, Review};
use snodo_engine::governance::Governance;

use crate::api::{Project, Result};
use crate::error::GitHubError;

const REMEDY: &str = "check its name in the signer file, and that the token can read the \
                      organisation's members, which a job's own token cannot";

/// Fills in `forge.teams` for the logins in `forge` and the `further` ones. Gives notices.
pub(super) async fn gather(
    project: &Project,
    governance: &Governance,
    forge: &mut Forge,
    further: &[String],
) -> Result<Vec<String>> {
    let mut logins: BTreeSet<String> = forge.producers.iter().chain(further).cloned().collect();
    for review in &forge.reviews {
        let (Review::Approves { login, .. } | Review::RequestsChanges { login }) = review;
        logins.insert(login.clone());
    }
    logins.extend(forge.resolutions.iter().map(|found| found.login.clone()));
    logins.retain(|login| can_be_member(login));
    let named = governance.signers.values().flat_map(|s| &s.github);
    let teams: BTreeSet<&String> = named.filter(|name| name.contains('/')).collect();

    let mut unread = Vec::new();
    for team in teams {
        let mut in_doubt = !logins.is_empty();
        for login in &logins {
            let is_member = project.is_member(team, login).await?;
            in_doubt &= is_member.is_none();
            if is_member == Some(true) {
                let members = forge.teams.entry(team.clone()).or_default();
                members.push(login.clone());
            }
        }
        if in_doubt && !project.can_read_team(team).await? {
            unread.push(team);
        }
    }
    if let Some((team, login)) = unread.first().zip(unheard_objector(governance, forge)) {
        return Err(GitHubError::UnreadTeam {
            login: login.into(),
            team: team.to_string(),
            remedy: REMEDY,
        }
        .into());
    }
    let notice = |team| format!("the team {team} could not be read, so nobody counts as in it");
    let notices = unread.iter().map(|team| notice(team) + "; " + REMEDY);
    Ok(notices.collect())
}

/// An App cannot be in a team.
fn can_be_member(login: &str) -> bool {
    !login.ends_with("[bot]")
}

/// Someone whose request for changes the gate would pass over, unless a team made them a reviewer.
fn unheard_objector<'f>(governance: &Governance, forge: &'f Forge) -> Option<&'f String> {
    let mode = governance.protocol.mode_holding("approve");
    let may_gain = |person: Person<'_>| person.is_human() && mode.is_some_and(|m| !person.holds(m));
    let objectors = forge.reviews.iter().filter_map(|review| match review {
        Review::RequestsChanges { login } => Some(login),
        Review::Approves { .. } => None,
    });
    let mut people = objectors.filter(|login| can_be_member(login));
    people.find(|login| Person::of_login(governance, forge, login).is_none_or(may_gain))
}
