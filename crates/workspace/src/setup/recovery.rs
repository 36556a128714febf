//! The server's administrator replaces a lost key. Where two humans must vouch for a new key, a
//! team of two has no other way. The act goes past the gate, and every record of it says so.

use serde_json::json;
use snodo_core::audit::{Event, Log};
use snodo_core::gate::checked_reason;
use snodo_core::governance::{Files, signer_paths};
use snodo_core::report::{Code, Finding};
use snodo_history::Landing;
use snodo_history::receipt::{Issuer, LocalLedger};
use snodo_protocol::SignerFile;
use snodo_repo as git;
use snodo_support::{Result, text};

use super::{KeySource, key_list};
use crate::Workspace;
use crate::account::Subject;
use crate::error::SetupError;

/// Commits, on `branch` or else the default one, that `public_key` is the only SSH key of `name`.
/// Says what was done.
pub fn recover_key(
    workspace: &Workspace,
    branch: Option<&str>,
    (name, public_key): (&str, &str),
    reason: &str,
) -> Result<Vec<String>> {
    let repo = &workspace.repo;
    if !repo.is_bare()? || workspace.settings.agent.is_some() {
        return Err(SetupError::NotTheAdministrator.into());
    }
    let reason = checked_reason(reason)?;
    let key = KeySource::Public(public_key.into()).obtain(&workspace.settings.access)?;
    let branch = Subject::find(repo, branch)?.branch;
    let files = Files::in_commit(repo, branch.tip)?;
    let before = files.govern(&branch.name)?;
    let found = signer_paths(name)
        .into_iter()
        .find_map(|path| Some((text::lossy(files.content(&path)?), path)));
    let (old, path) = found.ok_or_else(|| SetupError::NoSignerFile { name: name.into() })?;
    if before
        .signer(name)
        .is_some_and(|it| it.keys.contains(&key.public))
    {
        return Err(SetupError::KeyAlreadyListed { path }.into());
    }
    let edited = SignerFile::load(old.as_bytes()).ok().and_then(|file| {
        let lost = Vec::from_iter(file.keys.into_iter().map(|key| key.text));
        key_list::edit(&old, Some(&key.line(name)), &lost)
    });
    let new = edited.ok_or_else(|| SetupError::UneditableKeys { path: path.clone() })?;
    if let Some(fault) = files
        .with(&path, new.clone().into())
        .objections_beyond(&before)
        .pop()
    {
        return Err(SetupError::InvalidEdit {
            path,
            message: fault.message,
            hint: fault.hint,
        }
        .into());
    }

    let fingerprint = key.public.fingerprint();
    let act = format!(
        "the server's administrator replaced the keys of {name} with {fingerprint}: {reason}"
    );
    let message = format!("Recover the key of {name}\n\nPast the gate, {act}");
    let commit = repo.commit_files(Some(branch.tip), &[(path, new.as_bytes())], &message)?;
    let data = json!({"signer": name, "key": fingerprint, "reason": reason, "branch": branch.name, "commit": commit.to_string()});
    Log::of(repo).append(vec![Event::new("key_recovery", data)])?;
    repo.swap_ref(
        &format!("refs/heads/{}", branch.name),
        Some(branch.tip),
        commit,
    )?;

    let mut landing = Landing::new(repo, (&branch.name, branch.is_default), branch.tip, commit)?;
    landing.object(&Finding::new(Code::GateBypassed, act, ""));
    let issuer = Issuer::of_server(repo, &workspace.settings)?;
    let mut done = vec![format!(
        "{} now lists only {fingerprint} for {name}, by commit {}",
        branch.name,
        git::short(commit)
    )];
    let shown = match issuer.issue(&LocalLedger(repo), &[landing]) {
        Ok(keyless) if keyless.is_empty() => "as a bypass, with its reason".into(),
        Ok(_) => "as unaccounted for, since no listed gate has its key here".into(),
        Err(error) => format!("as unaccounted for, since its receipt failed ({error})"),
    };
    done.push(format!(
        "note: `verify --history` shows this {shown}; `--since {}` starts after it",
        git::short(commit)
    ));
    Ok(done)
}
