//! `signer` and its subcommands.

use serde_json::json;
use snodo_engine::Result;
use snodo_engine::workspace::setup::{Changed, KeySource, ListedKey, NewSigner};
use snodo_engine::workspace::{Workspace, setup};
use snodo_protocol::{GATE_KIND, SignerKind};

use super::install::tell;
use super::{key_choice, workspace};
use crate::cli::{Json, Signer};
use crate::error::CliError;
use crate::render::Status;
use crate::terminal::{print, say};
use crate::{cli, render, terminal};

const RESTAMP: &str =
    "once it is merged, open work that the old key signed needs `snodo-git stamp`";

pub(super) fn run(command: Signer) -> Result<Status> {
    let workspace = workspace()?;
    match command {
        Signer::Add {
            name,
            kind,
            mode,
            github,
            operator,
            key,
        } => {
            let key = key_choice::of_any_flags(key);
            let kind = match kind {
                cli::SignerKind::Gate
                    if !mode.is_empty() || github.is_some() || operator.is_some() =>
                {
                    return Err(CliError::GateWithRole.into());
                }
                cli::SignerKind::Gate => return add_gate(&workspace, &name, key),
                cli::SignerKind::Agent => SignerKind::Agent,
                cli::SignerKind::Human => SignerKind::Human,
            };
            add(
                &workspace,
                NewSigner {
                    name,
                    kind,
                    modes: mode,
                    github,
                    operator,
                    key,
                },
            )?;
        }
        Signer::List(output) => list(&workspace, output)?,
        Signer::AddKey {
            name,
            commit_key: Some(key),
            ..
        } => {
            report(&setup::add_commit_key(
                &workspace,
                &whose(&workspace, name)?,
                &key,
            )?);
        }
        Signer::AddKey { name, key, .. } => {
            let (name, source) = whose_and_which(&workspace, name, key_choice::of_any_flags(key))?;
            report(&setup::add_key(&workspace, &name, &source)?);
        }
        Signer::Rotate { name, key } => {
            let (name, source) = whose_and_which(&workspace, name, key_choice::of_flags(key))?;
            report(&setup::rotate_key(&workspace, &name, &source)?);
            render::hint(RESTAMP);
        }
        Signer::Revoke { name, key, .. } => {
            report(&setup::revoke_key(&workspace, &name, key.as_deref())?);
            render::hint(RESTAMP);
        }
        Signer::Recover {
            name,
            public_key,
            reason,
            branch,
        } => {
            tell(&setup::recover_key(
                &workspace,
                branch.as_deref(),
                (&name, &public_key),
                &reason,
            )?);
        }
        Signer::Remove { name } => report(&setup::remove_signer(&workspace, &name)?),
    }
    Ok(Status::Pass)
}

fn add(workspace: &Workspace, signer: NewSigner) -> Result<()> {
    let undirected = signer.kind == SignerKind::Agent && signer.operator.is_none();
    let name = &signer.name;
    let then = match signer.key {
        Some(KeySource::Public(_)) => {
            format!("{name} then runs `snodo-git install --name {name} --key PRIVATE-KEY-FILE`")
        }
        _ => format!("SNODO_SIGNER={name} then signs as {name}"),
    };
    tell(&setup::add_signer(workspace, signer)?);
    if undirected {
        say("snodo: note: with no operator, whoever directs this agent can approve its work");
    }
    render::hint(&format!("commit and merge the signer file; {then}"));
    Ok(())
}

fn add_gate(workspace: &Workspace, name: &str, key: Option<KeySource>) -> Result<Status> {
    let is_here = !matches!(key, Some(KeySource::Public(_)));
    tell(&setup::add_gate_signer(workspace, name, key)?);
    render::hint("commit and merge the signer file; every later landing then gets a receipt");
    if is_here {
        render::hint(
            "move the key to the gate's keys directory or SNODO_KEY; whoever can read it can forge receipts",
        );
    }
    Ok(Status::Pass)
}

fn whose(workspace: &Workspace, name: Option<String>) -> Result<String> {
    let governed = workspace.require_governed()?;
    name.or_else(|| Some(governed.likely_signer()?.name))
        .ok_or_else(|| CliError::UnknownSigner.into())
}

fn whose_and_which(
    workspace: &Workspace,
    name: Option<String>,
    source: Option<KeySource>,
) -> Result<(String, KeySource)> {
    let name = whose(workspace, name)?;
    let governed = workspace.require_governed()?;
    let is_human = governed
        .governance
        .signer(&name)
        .is_some_and(|signer| signer.is_human());
    let source = match source {
        Some(source) => source,
        None if is_human => key_choice::ask(&workspace.settings.access)?,
        None => KeySource::Plain,
    };
    Ok((name, source))
}

fn report(changed: &Changed) {
    tell(&changed.done);
    match &changed.elsewhere {
        Some(command) => {
            render::hint(&format!(
                "only a trusted human's key can sign that change, so on a machine with one, run: {command}"
            ));
            render::hint(
                "if no third human can approve it, you do, by a review on GitHub; on your own server, its \
                 administrator runs that command with `recover` for `add-key`, and a --reason",
            );
        }
        None => render::hint("commit and merge any change to .snodo/signers; it takes effect then"),
    }
}

fn list(workspace: &Workspace, output: Json) -> Result<()> {
    let signers = setup::list_signers(workspace)?;
    let gates = setup::list_gate_signers(workspace)?;
    if output.json {
        let gates = gates
            .iter()
            .map(|gate| json!({"name": gate.name, "keys": gate.keys}));
        terminal::json(&json!({"version": 1, "signers": signers, "gates": Vec::from_iter(gates)}));
        return Ok(());
    }
    let describe = |key: &ListedKey| {
        let here = key.here.as_ref().map(|_| " (here)");
        let trust = (!key.trusted).then_some(" (not trusted yet)");
        let notes: String = here.into_iter().chain(trust).collect();
        format!("{} {}{notes}", key.fingerprint, key.comment)
    };
    let mut rows = Vec::new();
    let kinds = signers.iter().map(|signer| (signer, signer.kind.as_str()));
    for (signer, kind) in kinds.chain(gates.iter().map(|gate| (gate, GATE_KIND))) {
        let operator = signer
            .operator
            .as_ref()
            .map(|operator| format!(" of {operator}"));
        let kind = format!("{kind}{}", operator.unwrap_or_default());
        let for_commits = |key| describe(key) + " (commits only)";
        let commit_keys = signer.commit_keys.iter().map(for_commits);
        let mut keys = signer.keys.iter().map(describe).chain(commit_keys);
        let first = keys.next().unwrap_or("no key".into());
        rows.push(vec![
            signer.name.clone(),
            kind,
            signer.modes.join(", "),
            first,
        ]);
        rows.extend(keys.map(|key| vec![String::new(), String::new(), String::new(), key]));
    }
    print(terminal::table(&rows));
    Ok(())
}
