//! Whether a branch really requires the check, and the ruleset that makes it so.

use serde_json::{Value, json};
use snodo_engine::report::{Code, Finding, Report};
use snodo_protocol::{Protocol, Severity, Validator};

use crate::api::{Project, Result, Urls, escape};
use crate::names::{ACTIONS, check_name};

/// The id of GitHub Actions on github.com. Each Enterprise Server has its own.
const ACTIONS_ID: u64 = 15368;

/// The checks that a protocol's validators name, as a ruleset requires them.
#[derive(Default)]
pub struct CiChecks {
    required: Vec<Value>,
    /// What was left out or left open, and why.
    pub notices: Vec<String>,
}

impl CiChecks {
    pub fn of(protocol: &Protocol, urls: &Urls) -> Self {
        let mut checks = Self::default();
        for validator in &protocol.validators {
            let Some(name) = &validator.tooling.check_run else {
                continue;
            };
            if !always_counts(protocol, validator) {
                checks.notices.push(format!(
                    "`{name}` is not required for {}, which need not pass on every change",
                    validator.id
                ));
                continue;
            }
            let mut check = json!({"context": name});
            let source = source(protocol, validator, urls);
            if let Some(id) = source {
                check["integration_id"] = id.into();
            }
            if !checks.required.contains(&check) {
                checks.required.push(check);
                checks.notices.extend(source.is_none().then(|| {
                    format!("`{name}` is required from any source; the gate checks who posted it")
                }));
            }
        }
        checks
    }
}

/// A check that the gate can do without would, once required, hold up what the protocol allows.
fn always_counts(protocol: &Protocol, validator: &Validator) -> bool {
    let mut listed = protocol.modes.iter().flat_map(|mode| &mode.validators);
    listed.any(|name| **name == *validator.id)
        && protocol.watches_everything(validator)
        && !protocol.is_for_agents(validator)
        && validator
            .severity_cap
            .is_none_or(|cap| cap == Severity::Blocker)
}

/// The id of the app that must post the check, where it is known without asking GitHub.
fn source(protocol: &Protocol, validator: &Validator, urls: &Urls) -> Option<u64> {
    match validator.tooling.check_app.as_deref().unwrap_or(ACTIONS) {
        _ if protocol.status_creator(validator).is_some() => None,
        ACTIONS => (urls.web == Urls::PUBLIC).then_some(ACTIONS_ID),
        app => app.parse().ok(),
    }
}

/// The body for `POST /repos/OWNER/REPO/rulesets`, which GitHub's "Import a ruleset" also takes.
/// It requires the check from `app`, and those of `ci`.
pub fn ruleset(branch: &str, app: u64, ci: &CiChecks) -> Value {
    let gate = json!({"context": check_name(branch), "integration_id": app});
    let checks = Vec::from_iter([&gate].into_iter().chain(&ci.required));
    json!({
        "name": format!("snodo-git: {branch}"),
        "target": "branch",
        "enforcement": "active",
        "bypass_actors": [],
        "conditions": {"ref_name": {"include": [format!("refs/heads/{branch}")], "exclude": []}},
        "rules": [
            {"type": "deletion"},
            {"type": "non_fast_forward"},
            {"type": "required_status_checks", "parameters": {
                "strict_required_status_checks_policy": false,
                "required_status_checks": checks,
            }},
        ],
    })
}

/// A ruleset under which tags that match `pattern` can be neither moved nor deleted.
pub fn tag_ruleset(pattern: &str) -> Value {
    json!({
        "name": format!("snodo-git: tags {pattern}"),
        "target": "tag",
        "enforcement": "active",
        "bypass_actors": [],
        "conditions": {"ref_name": {"include": [format!("refs/tags/{pattern}")], "exclude": []}},
        "rules": [
            {"type": "deletion"},
            {"type": "non_fast_forward"},
            {"type": "update", "parameters": {"update_allows_fetch_and_merge": false}},
        ],
    })
}

/// One place that requires the check.
struct Requirement {
    origin: String,
    app: Option<u64>,
    /// Whether anyone may bypass it. None where GitHub does not say.
    bypass: Option<bool>,
}

/// Holds `branch`'s rulesets and classic protection against the check `name`, posted by `app`.
pub async fn inspect(
    project: &Project,
    branch: &str,
    name: &str,
    app: Option<u64>,
) -> Result<Report> {
    let requirements = requirements(project, branch, name).await?;
    let hint = "add the ruleset that `snodo-git bot ruleset` prints";
    let error = |message: String| Ok(Finding::new(Code::SetupFault, message, hint).into());
    let place = format!("{branch} of {}", project.name);
    if requirements.is_empty() {
        return error(format!(
            "{place} does not require `{name}`, so anything can be merged"
        ));
    }
    let is_pinned = |found: &&Requirement| found.app.is_some() && app.or(found.app) == found.app;
    let pinned: Vec<&Requirement> = requirements.iter().filter(is_pinned).collect();
    if pinned.is_empty() {
        return error(format!(
            "{place} requires `{name}`, but not from this App, so others can post a green result"
        ));
    }
    let mut report = Report::default();
    for found in pinned {
        let bypass = match found.bypass {
            Some(false) => "nobody may bypass it",
            Some(true) => "some people may bypass it",
            None => "who may bypass it is unknown, since GitHub tells only admins",
        };
        let (app, origin) = (found.app.unwrap_or_default(), &found.origin);
        report.notice(format!(
            "{place} requires `{name}` from App {app} ({origin}); {bypass}"
        ));
    }
    Ok(report)
}

async fn requirements(project: &Project, branch: &str, name: &str) -> Result<Vec<Requirement>> {
    let named = |checks: &Value| -> Vec<Value> {
        let checks = checks.as_array().into_iter().flatten();
        checks
            .filter(|check| check["context"] == name)
            .cloned()
            .collect()
    };
    let mut requirements = Vec::new();
    for rule in project.branch_rules(branch).await? {
        for check in named(&rule["parameters"]["required_status_checks"]) {
            let id = rule["ruleset_id"].as_u64().unwrap_or_default();
            let path = project.path(&format!("/rulesets/{id}"));
            let ruleset: Value = project.client.find(&path).await?.unwrap_or_default();
            requirements.push(Requirement {
                origin: format!("ruleset {id}"),
                app: check["integration_id"].as_u64(),
                bypass: (ruleset["bypass_actors"].as_array()).map(|actors| !actors.is_empty()),
            });
        }
    }
    let path = project.path(&format!("/branches/{}", escape(branch)));
    let branch: Value = project.client.get(&path).await?;
    let classic = &branch["protection"]["required_status_checks"];
    let level = classic["enforcement_level"].as_str();
    if level != Some("off") {
        requirements.extend(named(&classic["checks"]).iter().map(|check| Requirement {
            origin: "branch protection".into(),
            app: check["app_id"].as_u64(),
            bypass: level.map(|level| level != "everyone"),
        }));
    }
    Ok(requirements)
}
