//! The commands that judge and sign.

use std::io::IsTerminal;

use snodo_engine::files;
use snodo_engine::gate::{Running, Stage};
use snodo_engine::report::HaltType;
use snodo_engine::{Error, Result, text};
use snodo_protocol::Phase;

use super::machine;
use super::reviewer::AtTerminal;
use crate::cli::{self, Base, Json, RunCommands};
use crate::render::{self, Status};
use crate::terminal::{one_line, print, say};

pub fn mode(name: Option<&str>) -> Result<Status> {
    let machine = machine()?;
    let local = machine.require_governed()?;
    let Some(name) = name else {
        print(&*local.mode(local.likely_signer().as_ref())?.id);
        return Ok(Status::Pass);
    };
    let report = local.change_mode(name)?;
    if report.passes() {
        say(format!(
            "snodo: this work tree is in mode {}",
            one_line(name)
        ));
    }
    render::faults(&report);
    Ok(Status::of(&report))
}

pub fn validate(options: cli::Validate) -> Result<Status> {
    let machine = machine()?;
    let local = match &options.protocol {
        Some(path) => machine.under_draft(path)?,
        None => machine.require_governed()?,
    };
    let phase = match options.phase {
        cli::Phase::PreExecute => Phase::PreExecute,
        cli::Phase::PostExecute => Phase::PostExecute,
        cli::Phase::ModeTransition => Phase::ModeTransition,
    };
    let message = match (options.message, &options.file) {
        (Some(message), _) => Some(message),
        (_, Some(path)) => Some(files::read_text(Some(path))?),
        _ if phase != Phase::PreExecute => None,
        _ if std::io::stdin().is_terminal() => {
            return Err(Error::new(
                "pre_execute judges a text",
                "give it with -m or -F",
            ));
        }
        _ => Some(files::read_text(None)?),
    };
    let judged = local.validate(phase, message.as_deref().map(str::trim), options.amend)?;
    if judged.report.passes() {
        let tally = render::tally(&judged.report.verdicts);
        say(one_line(&format!(
            "snodo: passes in mode {} ({tally})",
            judged.mode
        )));
        render::verdicts(&judged.report.verdicts.iter().collect::<Vec<_>>(), "  ");
        render::notices(&judged.report);
    } else {
        render::refusal("change", &judged);
    }
    Ok(render::finish(&judged.report, options.output))
}

pub fn stamp(base: &Base, escalate: bool, branch: bool, output: Json) -> Result<Status> {
    let machine = machine()?;
    let mut stamped = machine.governed_by(base.base.as_deref())?.stamp(escalate)?;
    if !stamped.report.passes() {
        render::gate("the branch is as it was: stamping", &stamped.report, false);
        render::hint(
            "mend such a commit with `git rebase -i`, or put it to a human with `snodo-git stamp --escalate`",
        );
        return Ok(render::finish(&stamped.report, output));
    }
    say(match stamped.signed {
        0 => "snodo: no commit needs a token".into(),
        count => format!("snodo: signed {}", text::count(count, "commit")),
    });
    stamped
        .report
        .escalations
        .iter()
        .for_each(render::escalation);
    render::notices(&stamped.report);
    if branch {
        let said = stamped.report.notices;
        stamped = machine.governed_by(base.base.as_deref())?.stamp_branch()?;
        match stamped.signed {
            _ if !stamped.report.passes() => render::gate("the branch", &stamped.report, false),
            0 => say("snodo: no mode_transition validator applies"),
            _ => say(format!(
                "snodo: signed the whole change ({})",
                render::tally(&stamped.report.verdicts)
            )),
        }
        said.iter().for_each(|notice| stamped.report.notice(notice));
    }
    Ok(render::finish(&stamped.report, output))
}

pub fn escalate(message: &str, amend: bool, output: Json) -> Result<Status> {
    let machine = machine()?;
    let report = super::agent::escalate(&machine, message, amend)?;
    let Some(payload) = report.escalations.first() else {
        if !report.passes() {
            say("snodo: nothing was escalated");
        }
        render::faults(&report);
        return Ok(render::finish(&report, output));
    };
    say(format!("snodo: committed with escalation {}\n", payload.id));
    render::verdicts(&report.verdicts.iter().collect::<Vec<_>>(), "  ");
    say("");
    render::notices(&report);
    render::escalation(payload);
    render::hint(&match payload.halt_type {
        HaltType::Blocker => {
            "push the branch so that a human sees it; a blocker has to be fixed".into()
        }
        _ => format!(
            "push the branch; a human then runs: snodo-git resolve {} --accept --reason \"...\"",
            payload.id
        ),
    });
    Ok(render::finish(&report, output))
}

pub fn resolve(options: &cli::Resolve) -> Result<Status> {
    let machine = super::agent::resolving(machine()?, &options.id)?;
    let local = machine.governed_by(options.base.base.as_deref())?;
    let report = local.resolve_for(
        &AtTerminal(options.commands),
        &options.id,
        options.accept,
        &options.reason,
    )?;
    if let Some(payload) = report.escalations.first() {
        let verb = if options.accept {
            "accepted"
        } else {
            "rejected"
        };
        let about = payload.blocking_validators.join(", ");
        say(one_line(&format!(
            "snodo: {verb} escalation {} ({about})",
            payload.id
        )));
    }
    render::faults(&report);
    Ok(render::finish(&report, options.output))
}

pub fn approve(commands: RunCommands, base: &Base, output: Json) -> Result<Status> {
    let machine = machine()?;
    let mut judged = machine
        .governed_by(base.base.as_deref())?
        .approve_for(&AtTerminal(commands))?;
    if !judged.report.passes() {
        render::refusal("approval", &judged);
        return Ok(render::finish(&judged.report, output));
    }
    let (name, tally) = (
        judged.report.approvers.concat(),
        render::tally(&judged.report.verdicts),
    );
    say(one_line(&format!(
        "snodo: approved by {name} in mode {} ({tally})",
        judged.mode
    )));
    let gate = machine.predict(
        base.base.as_deref(),
        "HEAD",
        Stage::Merge,
        Running::Never,
        Running::Never,
    );
    if let Some(finding) = gate
        .ok()
        .as_ref()
        .and_then(|report| report.findings.first())
    {
        let code = finding.code.as_str();
        judged.report.notice(format!(
            "the gate does not pass yet ({code}); see `snodo-git verify`"
        ));
    }
    render::notices(&judged.report);
    Ok(render::finish(&judged.report, output))
}

pub fn verify(options: &cli::Verify) -> Result<Status> {
    let stage = match options.stage {
        cli::Stage::Push => Stage::Push,
        cli::Stage::Merge => Stage::Merge,
    };
    let commands = if options.run_commands {
        Running::Always
    } else {
        Running::Never
    };
    let report = machine()?.verify(options.base.base.as_deref(), &options.head, stage, commands)?;
    render::gate("the branch", &report, true);
    Ok(render::finish(&report, options.output))
}
