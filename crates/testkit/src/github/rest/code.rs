//! Routes about a repository's commits and branches, and the rules on them.

use serde_json::{Value, json};

use super::{Answer, Call, Reply};
use crate::github::repository::State;

pub fn resolve(state: &State, revision: &str) -> Result<String, Reply> {
    // Most questions are about a head, and a git process would slow each of them.
    if state.pulls.iter().any(|pull| pull.head_sha == revision) {
        return Ok(revision.into());
    }
    let refusal = || Reply::error(422, &format!("No commit found for SHA: {revision}"));
    state.git().resolve(revision).ok_or_else(refusal)
}

fn commit_at(state: &State, sha: String) -> Value {
    state.commit_json(&state.git().commits(&[sha])[0])
}

pub fn repository(call: &Call, state: &mut State) -> Answer {
    // Only this route tells how pull requests may be merged.
    let mut repository = state.identity.json(call.site);
    for (field, method) in [
        ("allow_merge_commit", "merge"),
        ("allow_squash_merge", "squash"),
        ("allow_rebase_merge", "rebase"),
    ] {
        repository[field] = json!(!state.forbidden_methods.contains(&method));
    }
    if let Some(parent) = &state.identity.parent {
        repository["parent"] = call
            .site
            .repository(parent)
            .unwrap()
            .identity
            .json(call.site);
    }
    Ok(Reply::ok(repository))
}

pub fn commit(call: &Call, state: &mut State) -> Answer {
    Ok(Reply::ok(commit_at(
        state,
        resolve(state, &call.path["ref"])?,
    )))
}

/// Not recursive.
pub fn tree(call: &Call, state: &mut State) -> Answer {
    if state.git().refs("refs/heads/").is_empty() {
        return Err(Reply::error(409, "Git Repository is empty."));
    }
    let revision = call.path["tree_sha"].as_str();
    let known = state.branches.get(revision).filter(|_| state.is_past);
    let sha = known.cloned().or_else(|| state.git().resolve(revision));
    let sha = sha.ok_or_else(Reply::not_found)?;
    let listing = state.git().run(&["ls-tree", &sha]);
    let entries = listing.lines().map(|line| {
        let (about, path) = line.split_once('\t').unwrap();
        let about: Vec<&str> = about.split(' ').collect();
        json!({"path": path, "mode": about[0], "type": about[1], "sha": about[2]})
    });
    let entries: Vec<Value> = entries.collect();
    Ok(Reply::ok(
        json!({"sha": sha, "tree": entries, "truncated": false}),
    ))
}

pub fn matching_refs(call: &Call, state: &mut State) -> Answer {
    let refs = state.git().refs("refs/").into_iter();
    let matching = refs.filter(|(name, _)| name.starts_with(&call.path["ref"]));
    let refs = matching.map(|(name, sha)| {
        json!({"ref": format!("refs/{name}"), "object": {"type": "commit", "sha": sha}})
    });
    Ok(Reply::ok(refs.collect()))
}

pub fn branch(call: &Call, state: &mut State) -> Answer {
    let name = &call.path["branch"];
    let sha = match state.is_past {
        true => state.branches.get(name).cloned(),
        false => state.git().resolve(&format!("refs/heads/{name}")),
    };
    let sha = sha.ok_or_else(|| Reply::error(404, "Branch not found"))?;
    let checks = state.rules.classic.get(name).cloned().unwrap_or_default();
    let contexts: Vec<_> = checks.iter().map(|check| &check["context"]).collect();
    let classic = !checks.is_empty();
    Ok(Reply::ok(json!({
        "name": name, "commit": commit_at(state, sha),
        "protected": classic || !state.rules.active_on(name).is_empty(),
        "protection": {"enabled": classic, "required_status_checks": {
            "enforcement_level": if classic { "non_admins" } else { "off" },
            "contexts": contexts, "checks": checks,
        }},
    })))
}

pub fn branch_rules(call: &Call, state: &mut State) -> Answer {
    Ok(call.page(&state.rules.active_on(&call.path["branch"])))
}

pub fn ruleset(call: &Call, state: &mut State) -> Answer {
    let id = call.number("ruleset_id")?;
    let found = state
        .rules
        .rulesets
        .iter()
        .find(|ruleset| ruleset["id"] == id);
    let mut ruleset = found.ok_or_else(Reply::not_found)?.clone();
    if !state.rules.admins.contains(&call.caller.login()) {
        ruleset.as_object_mut().unwrap().remove("bypass_actors");
    }
    Ok(Reply::ok(ruleset))
}
