//! Routes about the App, its installations, and the organizations that they are in.

use serde_json::json;

use super::{Answer, Call, Reply};
use crate::github::accounts::{Access, Caller, installation};
use crate::github::manifest::registered_app;
use crate::github::repository::Identity;
use crate::github::schema::list;
use crate::github::site::lock;

fn need_jwt(call: &Call) -> Result<(), Reply> {
    let refusal = || Reply::error(401, "A JSON web token could not be decoded");
    (call.caller == Caller::App)
        .then_some(())
        .ok_or_else(refusal)
}

fn visible_to(caller: &Caller, call: &Call) -> Vec<Identity> {
    let all = call
        .site
        .all_repositories()
        .into_iter()
        .map(|one| one.identity);
    all.filter(|one| caller.may(Access::Read, one, call.site).is_ok())
        .collect()
}

pub fn get(call: &Call) -> Answer {
    need_jwt(call)?;
    Ok(Reply::ok(registered_app(call.site)))
}

pub fn installations(call: &Call) -> Answer {
    need_jwt(call)?;
    let accounts = lock(&call.site.accounts);
    let all = accounts
        .installations
        .iter()
        .map(|(owner, id)| installation(*id, owner));
    Ok(call.page(&all.collect::<Vec<_>>()))
}

pub fn repository_installation(call: &Call) -> Answer {
    need_jwt(call)?;
    let name = format!("{}/{}", call.path["owner"], call.path["repo"]);
    let repository = call.site.repository(&name).ok_or_else(Reply::not_found)?;
    let owner = repository.identity.owner();
    let id = call.site.installation(owner).ok_or_else(Reply::not_found)?;
    Ok(Reply::ok(installation(id, owner)))
}

pub fn create_token(call: &Call) -> Answer {
    need_jwt(call)?;
    let id = call.number("installation_id")?;
    let reachable = visible_to(
        &Caller::Installation {
            id,
            only: Vec::new(),
        },
        call,
    );
    if reachable.is_empty() {
        return Err(Reply::not_found());
    }
    let wanted = list(&call.body["repositories"])
        .iter()
        .chain(list(&call.body["repository_ids"]));
    let only = wanted.map(|wanted| {
        let found = reachable
            .iter()
            .find(|one| *wanted == one.id || *wanted == one.short_name());
        let refusal = || Reply::error(422, "A repository is not accessible to the installation");
        found.map(|one| one.id).ok_or_else(refusal)
    });
    let only = only.collect::<Result<_, _>>()?;
    let token = call.site.issue_token(Caller::Installation { id, only });
    let expiry = call.site.time_in(3600).to_string();
    Ok(Reply::new(
        201,
        json!({"token": token, "expires_at": expiry, "permissions": {}}),
    ))
}

pub fn repositories(call: &Call) -> Answer {
    if !matches!(
        call.caller,
        Caller::Installation { .. } | Caller::Actions { .. }
    ) {
        return Err(Reply::error(
            403,
            "You must authenticate with an installation access token",
        ));
    }
    let visible = visible_to(&call.caller, call);
    let mut all: Vec<_> = visible.iter().map(|one| one.json(call.site)).collect();
    for (json, one) in all.iter_mut().zip(&visible) {
        json["pushed_at"] = json!(call.site.repository(&one.name).unwrap().state().pushed_at);
    }
    Ok(call.counted_page("repositories", &all))
}

/// The "org/team" that is asked about, if it exists and the caller can see it.
fn visible_team(call: &Call) -> Result<String, Reply> {
    let organization = &call.path["org"];
    match &call.caller {
        Caller::User(_) => {}
        Caller::Installation { id, .. } if call.site.installation(organization) == Some(*id) => {}
        // A workflow's token cannot be given the right to read teams.
        _ => return Err(Reply::not_found()),
    }
    let team = format!("{organization}/{}", call.path["team_slug"]).to_lowercase();
    let exists = lock(&call.site.accounts).teams.contains(&team);
    exists.then_some(team).ok_or_else(Reply::not_found)
}

pub fn team(call: &Call) -> Answer {
    visible_team(call)?;
    Ok(Reply::ok(json!({"slug": call.path["team_slug"]})))
}

pub fn membership(call: &Call) -> Answer {
    let key = format!("{}/{}", visible_team(call)?, call.path["username"]);
    let state = lock(&call.site.accounts)
        .memberships
        .get(&key.to_lowercase())
        .copied();
    Ok(Reply::ok(
        json!({"role": "member", "state": state.ok_or_else(Reply::not_found)?}),
    ))
}
