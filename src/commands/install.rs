//! `install` and `uninstall`.

use std::path::{Path, PathBuf};

use snodo_agent::config;
use snodo_engine::git::Repo;
use snodo_engine::workspace::base::Branch;
use snodo_engine::workspace::setup;
use snodo_engine::workspace::setup::Installed;
use snodo_engine::{IoContext, Result, env, judge, llm, text};
use snodo_hooks::install as hooks;
use snodo_hooks::install::Side;

use super::{here, key_choice, workspace};
use crate::error::CliError;
use crate::render::Status;
use crate::terminal::{one_line, say};
use crate::{cli, render, terminal};

pub(super) fn tell(lines: &[String]) {
    for line in lines {
        say(format!("snodo: {}", one_line(line)));
    }
}

/// The name under which this binary was called. Nix and Homebrew keep a link there, and replace the
/// file behind it with each version.
fn binary() -> Result<PathBuf> {
    let real = std::env::current_exe().context("find", Path::new("the snodo-git binary"))?;
    let called = PathBuf::from(std::env::args_os().next().unwrap_or_default());
    let path = env::raw("PATH").unwrap_or_default();
    let on_path = std::env::split_paths(&path).map(|directory| directory.join("snodo-git"));
    let is_this =
        |it: &PathBuf| it.is_absolute() && it.canonicalize().ok() == real.canonicalize().ok();
    let called = std::path::absolute(called).ok();
    Ok(on_path.chain(called).find(is_this).unwrap_or(real))
}

fn install_hooks(side: Side) -> Result<Vec<String>> {
    hooks::install(&here()?, &binary()?, side)
}

/// Whether to write into `.husky`, which only husky's own hooks then call.
fn wants_husky(top: &Path, is_asked_for: bool) -> bool {
    let question = "snodo: husky takes the hooks back at each install of packages. Call snodo-git from .husky instead? [Y/n] ";
    let agrees =
        || terminal::ask(question).is_some_and(|it| it.is_empty() || it.starts_with(['y', 'Y']));
    is_asked_for || hooks::husky::could_call_us(top) && terminal::can_ask() && agrees()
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
    let mut to_commit = Vec::new();
    if !options.no_hooks {
        if wants_husky(top, options.husky) && hooks::husky::add(top)? {
            say("snodo: added a first line to four files in .husky");
            to_commit.push(".husky");
        }
        tell(&install_hooks(Side::Client)?);
    }
    if is_new {
        super::suite::place(&workspace, options.tests_on)?;
    } else if options.tests_on.is_some() {
        say("snodo: note: --tests-on only shapes a new protocol; set `evaluation_phase` in yours");
    }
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
    let base = governed.as_ref().and_then(|it| it.base.as_ref());
    hint_next(&installed, &to_commit, &Start::of(&workspace.repo, base)?);
    Ok(Status::Pass)
}

fn is_on_path() -> bool {
    let path = env::raw("PATH").unwrap_or_default();
    std::env::split_paths(&path).any(|directory| directory.join("snodo-git").is_file())
}

/// Where a branch for an enrolment starts. It may hold nothing but signer files.
struct Start {
    /// The base, unless that is where HEAD is.
    base: Option<String>,
    has_open_changes: bool,
}

impl Start {
    fn of(repo: &Repo, base: Option<&Branch>) -> Result<Self> {
        let head = repo.find("HEAD")?;
        let status = repo.git([
            "--no-optional-locks",
            "status",
            "--porcelain",
            "--untracked-files=no",
            "--ignore-submodules",
        ]);
        Ok(Self {
            base: base
                .filter(|it| Some(it.commit) != head)
                .map(|it| text::shell_word(&it.name)),
            has_open_changes: base.is_some() && !status.bytes()?.is_empty(),
        })
    }
}

fn hint_next(installed: &Installed, others: &[&str], start: &Start) {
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
        let from = start
            .base
            .as_ref()
            .map_or(String::new(), |it| format!(" --no-track {it}"));
        let (stash, unstash) = match start.has_open_changes {
            true => ("git stash && ", " && git stash pop --index"),
            false => ("", ""),
        };
        render::hint(&format!(
            "next: {stash}git switch -c {branch}{from} && {enrol}"
        ));
        render::hint(&format!(
            "then: git push -u origin {branch} && git switch -{unstash}"
        ));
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

pub(super) fn uninstall(edits_tracked: bool) -> Result<Status> {
    let workspace = workspace()?;
    // One fault must not keep the other removals from happening.
    let hooks = hooks::uninstall(&here()?);
    let mut fault = hooks.map(|done| tell(&done)).err();
    let mut note = |result: Result<Option<String>>| match result {
        Ok(said) => tell(said.as_slice()),
        Err(error) => fault.replace(error).iter().for_each(render::error),
    };
    let mut left = Vec::new();
    let mut may_edit = |path: &'static str| {
        let tracked = workspace
            .repo
            .git(["ls-files", "--error-unmatch", "--", path]);
        let is_left = !edits_tracked && tracked.bytes().is_ok();
        left.extend(is_left.then_some(path));
        !is_left
    };
    if let Some(top) = &workspace.repo.work_tree {
        for config in config::removal(top) {
            note(config.and_then(|it| may_edit(it.path).then(|| it.apply()).transpose()));
        }
        if top.join(hooks::husky::SCRIPT).exists() && may_edit(hooks::husky::SCRIPT) {
            note(hooks::husky::remove(top).map(|()| Some("removed our lines from .husky".into())));
        }
    }
    if !left.is_empty() {
        say(format!(
            "snodo: note: these are tracked, and still call snodo-git: {}",
            left.join(", ")
        ));
        render::hint(
            "`snodo-git uninstall --tracked` edits them too, which you then commit for the whole team",
        );
    }
    judge::remove_snapshots(&workspace.repo, &workspace.host)?;
    say("snodo: the protocol, the keys and the audit log are kept");
    fault.map_or(Ok(Status::Pass), Err)
}
