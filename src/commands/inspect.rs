//! `status`, `doctor` and `log`: commands that only look.

use serde_json::json;
use snodo_engine::gate::{RunPolicy, Stage};
use snodo_engine::governance::Files;
use snodo_engine::history::{Outcome, Proof};
use snodo_engine::report::{Code, Finding, Report};
use snodo_engine::workspace::history::{Arrival, LandedCommit, LoggedToken};
use snodo_engine::workspace::{
    Workspace, doctor, history, orphan, proposal, renamed, tasks, verify,
};
use snodo_engine::{Error, Result, audit, text};
use snodo_hooks::install as hooks;
use snodo_hooks::install::Side;
use snodo_protocol::ValidatorKind;

use super::{here, workspace};
use crate::cli::Json;
use crate::cli::bot::App;
use crate::error::CliError;
use crate::render::Status;
use crate::terminal::{one_line, print, say};
use crate::{render, terminal};

fn hook_faults(workspace: &Workspace) -> Result<Vec<hooks::HookProblem>> {
    let side = if workspace.repo.is_bare()? {
        Side::Server
    } else {
        Side::Client
    };
    hooks::inspect(&here()?, side)
}

pub(super) fn status(output: Json) -> Result<Status> {
    let workspace = workspace()?;
    let governed = workspace.require_governed()?;
    let protocol = &governed.governance.protocol;
    let identity = governed.identity();
    let signer = governed.likely_signer();
    let mode = governed.mode(signer.as_ref())?;
    let faults = hook_faults(&workspace)?;
    let orphan = orphan::report(&governed).transpose();
    let is_orphan = orphan.is_some();
    let gate = orphan.unwrap_or_else(|| {
        verify::predict(
            &workspace,
            None,
            "HEAD",
            Stage::Merge,
            RunPolicy::Never,
            RunPolicy::Never,
        )
    });
    let gate = gate.unwrap_or_else(|error| Finding::from(error).into());
    let task = tasks::current(&governed)?;
    let proposal = proposal::latest(&governed).ok().flatten();
    if output.json {
        terminal::json(&json!({
            "version": 1,
            "task": task.as_ref().map(|task| snodo_agent::describe(&governed, task)),
            "proposal": proposal,
            "protocol": protocol.id,
            "origin": governed.origin,
            "signer": signer.as_ref().map(|signer| &signer.name),
            "trusted": identity.as_ref().is_ok_and(|identity| identity.trusted),
            "mode": &*mode.id,
            "hooks_installed": faults.is_empty(),
            "gate": gate,
            "notices": governed.notices,
        }));
        return Ok(Status::Pass);
    }

    let signer = match &identity {
        Ok(identity) => {
            let trust = if identity.trusted {
                ""
            } else {
                ", not trusted yet"
            };
            format!(
                "{} ({}{trust})",
                identity.name(),
                identity.signer.kind.as_str()
            )
        }
        Err(error) => format!("none: {error}"),
    };
    let names =
        |names: &[snodo_protocol::Name]| names.iter().map(|n| &**n).collect::<Vec<_>>().join(", ");
    let hooks = faults.first().map_or("installed".into(), |fault| {
        format!("{}; see `snodo-git doctor`", fault.message)
    });
    let mut codes: Vec<&str> = gate
        .findings
        .iter()
        .map(|finding| finding.code.as_str())
        .collect();
    codes.sort_unstable();
    codes.dedup();
    let commits = text::count(gate.commits.len(), "commit");
    let branch = match gate.findings.first() {
        None if is_orphan => "shares no history with the base; may be pushed".into(),
        Some(first) if is_orphan && first.code != Code::CouldNotCheck => format!(
            "shares no history with the base; a push would be refused ({})",
            codes.join(", ")
        ),
        None => format!("{commits}; passes the gate"),
        Some(first) if first.code == Code::CouldNotCheck => first.message.clone(),
        Some(_) => format!(
            "{commits}; {} ({}); see `snodo-git verify`",
            gate.outcome().as_str(),
            codes.join(", ")
        ),
    };
    let mut rows = vec![
        (
            "protocol",
            format!(
                "{} ({}), from {}",
                protocol.id, protocol.policy, governed.origin
            ),
        ),
        ("signer", signer),
        (
            "mode",
            format!("{} (tools: {})", mode.id, names(&mode.tools)),
        ),
        ("validators", names(&mode.validators)),
        ("hooks", hooks),
        ("branch", branch),
    ];
    rows.extend(task.map(|task| {
        let (id, state) = (task.spec.id(), snodo_agent::state(&task));
        ("task", format!("{id} ({state}): {}", task.spec.title()))
    }));
    if let Some(proposal) = proposal {
        let decision = json!(proposal.decision);
        let decision = decision.as_str().unwrap_or_default();
        rows.push((
            "an agent proposes",
            format!("{decision}: {}", proposal.reason),
        ));
        rows.extend(proposal.sign_with.map(|command| ("to sign that", command)));
    }
    let rows = rows
        .into_iter()
        .map(|(name, value)| vec![name.to_owned(), value]);
    print(terminal::table(&Vec::from_iter(rows)));
    governed
        .notices
        .iter()
        .for_each(|notice| render::note(notice));
    Ok(Status::Pass)
}

pub(super) fn doctor(app: &App, output: Json) -> Result<Status> {
    let workspace = workspace()?;
    let mut report = Report::default();
    let mut faults: Vec<Error> = Vec::new();
    faults.extend(hook_faults(&workspace)?.into_iter().map(Error::from));
    match workspace.require_governed() {
        Err(error) => faults.push(error),
        Ok(governed) if workspace.repo.work_tree.is_none() => report
            .findings
            .extend(governed.governance.lock_out_without_a_forge()),
        Ok(governed) => {
            let here = Files::in_directory(workspace.repo.require_work_tree()?)?;
            report
                .findings
                .extend(governed.governance.lock_out().or_else(|| here.lock_out()));
            report
                .findings
                .extend(snodo_action::workflow::placeholder(&workspace.repo));
            report.notices.extend(governed.notices.iter().cloned());
            report
                .findings
                .extend(governed.governance.loose_ends.iter().cloned());
            report
                .findings
                .extend(governed.governance.unnamed_producers());
            report.findings.extend(renamed::check(&workspace.repo)?);
            match super::github::required_checks(&workspace.repo, &governed.governance, app) {
                Ok(found) => {
                    report.merge(found);
                }
                Err(error) => report.findings.push(error.into()),
            }
            match governed.identity() {
                Ok(identity) => {
                    report.notices.extend(identity.notice());
                    let signing = doctor::signing_report(&governed, &identity)?;
                    report.merge(signing);
                }
                Err(error) => faults.push(error),
            }
            match governed.mode(governed.likely_signer().as_ref()) {
                Ok(mode) => {
                    let validators = governed
                        .governance
                        .protocol
                        .validators_of(mode, |_| true)
                        .into_iter();
                    let unserved = validators.filter(|v| {
                        v.kind == ValidatorKind::Model && !workspace.host.has_model_for(v)
                    });
                    faults.extend(unserved.map(|validator| {
                        CliError::NoModel {
                            id: validator.id.text.clone(),
                        }
                        .into()
                    }));
                }
                Err(error) => faults.push(error),
            }
        }
    }
    report
        .findings
        .extend(audit::verify(&workspace.repo)?.report.findings);
    let setup_fault = |fault: Error| Finding::new(Code::SetupFault, fault.message, fault.hint);
    report.findings.extend(faults.into_iter().map(setup_fault));
    if report.passes() {
        say("snodo: the hooks, the protocol, your key and the audit log are in order");
    }
    render::faults(&report);
    Ok(render::finish(&report, output))
}

pub(super) fn log(revisions: &[String], limit: u32, output: Json) -> Result<Status> {
    let commits = history::log_with_landings(&workspace()?, revisions, limit as usize)?;
    if output.json {
        terminal::json(&json!({"version": 1, "commits": commits}));
        return Ok(Status::Pass);
    }
    for LandedCommit {
        logged: commit,
        landing,
        ..
    } in &commits
    {
        print(one_line(&format!(
            "{} {} ({})",
            text::short(&commit.commit),
            commit.subject,
            commit.author
        )));
        if commit.tokens.is_empty() {
            print(if commit.changes {
                "    no token"
            } else {
                "    no change, so no token needed"
            });
        }
        commit
            .tokens
            .iter()
            .for_each(|token| print(format!("    {}", one_line(&describe(token)))));
        if let Some(words) = landing.as_ref().and_then(|it| arrival(it, &commit.commit)) {
            print(format!("    {}", one_line(&words)));
        }
    }
    Ok(Status::Pass)
}

/// Every commit of a landing that failed is marked, and the last of one that was approved.
fn arrival(landing: &Arrival, commit: &str) -> Option<String> {
    let codes = Vec::from_iter(landing.objections.iter().map(String::as_str)).join(", ");
    match (landing.outcome, landing.approvers.join(", ")) {
        (Outcome::Bypass, _) => Some(format!("LANDED UNAPPROVED: {codes}")),
        _ if landing.proof != Proof::Receipt || landing.new_tip != commit => None,
        (_, approvers) if approvers.is_empty() => Some("landed with a receipt".into()),
        (_, approvers) => Some(format!("landed with a receipt, approved by {approvers}")),
    }
}

fn describe(token: &LoggedToken) -> String {
    let problem = token
        .problem
        .as_ref()
        .map(|problem| format!(" NOT VALID: it {problem}"));
    let problem = problem.unwrap_or_default();
    let Some(claims) = &token.claims else {
        return format!("{}{problem}", token.trailer);
    };
    let verdict = |(id, severity): (&String, &snodo_protocol::Severity)| {
        let capped = claims
            .capped
            .get(id)
            .map(|from| format!(" (capped from {})", from.as_str()));
        let note = capped.or(claims.no_tests.contains(id).then(|| " (no tests)".into()));
        format!("{id} {}{}", severity.as_str(), note.unwrap_or_default())
    };
    let mut said: Vec<String> = claims.verdicts.iter().map(verdict).collect();
    let id = claims
        .digest()
        .map(|digest| digest.short())
        .unwrap_or_default();
    said.extend(
        claims
            .halt
            .as_ref()
            .map(|halt| format!("halt {id} ({})", halt.halt_type.as_str())),
    );
    let task = claims
        .task
        .as_ref()
        .map(|task| task.get(..12).unwrap_or(task));
    said.extend(task.map(|task| format!("task {task}")));
    said.extend(claims.ruling.as_ref().map(|ruling| {
        format!(
            "{} {id}: {}",
            if ruling.accept { "accepts" } else { "rejects" },
            ruling.reason
        )
    }));
    format!(
        "{} by {} in mode {}: {}{problem}",
        claims.kind.noun(),
        claims.iss,
        claims.mode,
        said.join(", ")
    )
}
