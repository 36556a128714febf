//! `install` and `uninstall`.

use std::path::Path;

use snodo_agent::config;
use snodo_engine::workspace::setup;
use snodo_engine::workspace::setup::Installed;
use snodo_engine::{IoContext, Result, env, judge, llm, text};
use snodo_hooks::install as hooks;
use snodo_hooks::install::Side;

use super::{here, key_choice, workspace};
use crate::error::CliError;
use crate::render::Status;
use crate::terminal::{one_line, say};
use crate::{cli, render};

pub(super) fn tell(lines: &[String]) {
    for line in lines {
        say(format!("snodo: {}", one_line(line)));
    }
}

fn install_hooks(side: Side) -> Result<Vec<String>> {
    let binary = std::env::current_exe().context("find", Path::new("the snodo-git binary"))?;
    hooks::install(&here()?, &binary, side)
}

pub(super) fn install(options: cli::Install) -> Result<Status> {
    let workspace = workspace()?;
    if options.server {
        if !workspace.repo.is_bare()? {
            return Err(CliError::NotBare.into());
        }
        tell(&install_hooks(Side::Server)?);
        super::gate_key::offer(options.receipts, "run this again with --receipts")?;
        return Ok(Status::Pass);
    }
    // Tried first, so that a config which cannot be read stops everything.
    let top = workspace.repo.require_work_tree()?;
    config::registration(top, &options.agent, None)?;
    let is_new = !setup::suite::is_settled(&workspace)?;
    let installed = setup::install(
        &workspace,
        &setup::Install {
            template: options.template,
            name: options.name,
            github: options.github,
            test_command: options.test_command,
            model: options.model.clone(),
            agents: options.agent.clone(),
            key: key_choice::of_flags(options.key),
            choose_key: Some(key_choice::ask),
        },
    )?;
    tell(&installed.done);
    if !options.no_hooks {
        tell(&install_hooks(Side::Client)?);
    }
    if is_new {
        super::suite::place(&workspace, options.tests_on)?;
    } else if options.tests_on.is_some() {
        say("snodo: note: --tests-on only shapes a new protocol; set `evaluation_phase` in yours");
    }
    let mut to_commit = Vec::new();
    // A protocol that does not load is reported by whatever needs it, and gets the shortest time-out.
    let governed = workspace.governed().ok().flatten();
    let protocol = governed.as_ref().map(|it| &it.governance.protocol);
    for config in config::registration(top, &options.agent, protocol)? {
        tell(&[config.apply()?]);
        to_commit.push(config.path);
    }
    if options.workflow {
        tell(&super::action::install_workflow(&workspace)?);
        to_commit.push(".github/workflows");
    }
    if let Some(Err(cause)) = options
        .model
        .map(|name| llm::available(&name, &workspace.host.environment))
    {
        say(format!(
            "snodo: note: the model cannot be used yet, which will stop commits: {cause}"
        ));
    }
    if !options.agent.is_empty() && !is_on_path() {
        say("snodo: note: agents look for snodo-git on PATH, and it is not there");
    }
    if !options.agent.is_empty() && installed.key_is_readable {
        say(
            "snodo: note: an agent that runs as you can read your key; `snodo-git signer rotate --passphrase` prevents that",
        );
    }
    if workspace.settings.agent.is_some() && installed.wrote_signer {
        say(
            "snodo: note: this is an agent's shell, where nothing signs as a human; commit the set-up from your own",
        );
    }
    // Git refuses to add an ignored file, and a team may keep these configs out on purpose.
    to_commit.retain(|path| {
        workspace
            .repo
            .git(["check-ignore", "-q", path])
            .bytes()
            .is_err()
    });
    hint_next(&installed, &to_commit);
    Ok(Status::Pass)
}

fn is_on_path() -> bool {
    let path = env::raw("PATH").unwrap_or_default();
    std::env::split_paths(&path).any(|directory| directory.join("snodo-git").is_file())
}

fn hint_next(installed: &Installed, others: &[&str]) {
    let name = &installed.signer;
    let commit = |first: Option<&str>, others: &[&str], message: &str| {
        let paths: Vec<&str> = first.into_iter().chain(others.iter().copied()).collect();
        format!("git add {} && git commit -m \"{message}\"", paths.join(" "))
    };
    let (signers, set_up) = (Some(".snodo/signers"), "Set up snodo-git");
    if installed.bootstraps {
        render::hint(&format!(
            "next: {}",
            commit(Some(".snodo"), others, "Add the snodo protocol")
        ));
    } else if installed.wrote_signer {
        let branch = text::shell_word(&format!("enrol-{name}"));
        let enrol = commit(signers, &[], &format!("Enrol {name}"));
        render::hint(&format!("next: git switch -c {branch} && {enrol}"));
        render::hint(
            "your key is trusted once a listed human has approved that branch and it is merged",
        );
        // A newcomer's branch passes without a token only if it adds nothing but signer files.
        if !others.is_empty() {
            render::hint(&format!("after that: {}", commit(None, others, set_up)));
        }
    } else if installed.enrolled_agent {
        render::hint(&format!(
            "next: {}",
            commit(signers, others, &format!("Enrol {name}'s agent"))
        ));
        render::hint("the agent's key is trusted once that commit is merged");
    } else if !others.is_empty() {
        render::hint(&format!("next: {}", commit(None, others, set_up)));
    }
}

pub(super) fn uninstall() -> Result<Status> {
    let workspace = workspace()?;
    // One fault must not keep the other removals from happening.
    let hooks = hooks::uninstall(&here()?);
    let mut fault = hooks.map(|done| tell(&done)).err();
    for config in workspace
        .repo
        .work_tree
        .iter()
        .flat_map(|top| config::removal(top))
    {
        match config.and_then(|config| config.apply()) {
            Ok(said) => tell(&[said]),
            Err(error) => fault.replace(error).iter().for_each(render::error),
        }
    }
    judge::remove_snapshots(&workspace.repo, &workspace.host)?;
    say("snodo: the protocol, the keys and the audit log are kept");
    fault.map_or(Ok(Status::Pass), Err)
}
