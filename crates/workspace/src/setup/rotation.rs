//! Changes to a signer who exists: more keys, other keys, fewer keys, or none.

use std::collections::BTreeMap;

use serde::Serialize;
use snodo_core::governance::{Files, Signer, signer_paths};
use snodo_core::keyring::Keyring;
use snodo_core::keys::PublicKey;
use snodo_core::signature::{Certificate, SshKey};
use snodo_protocol::{SignerFile, SignerKind};
use snodo_support::{Result, files, text};

use super::commit_key::{CommitKey, with_openpgp};
use super::source::{KeySource, Obtained};
use super::{editable, key_list};
use crate::Workspace;
use crate::error::SetupError;
use crate::governed::identity;

#[derive(Serialize)]
pub struct ListedSigner {
    pub name: String,
    pub kind: SignerKind,
    pub modes: Vec<String>,
    pub operator: Option<String>,
    pub keys: Vec<ListedKey>,
    /// The keys that sign commits and no tokens. Where they are kept is not known.
    pub commit_keys: Vec<ListedKey>,
}

#[derive(Serialize)]
pub struct ListedKey {
    pub fingerprint: String,
    pub comment: String,
    /// Whether the base lists it.
    pub trusted: bool,
    /// Where this machine has it.
    pub here: Option<String>,
}

#[derive(Default)]
pub struct Changed {
    /// What was done, a line each.
    pub done: Vec<String>,
    /// The command that lists the new key, if no key on this machine could sign that change.
    pub elsewhere: Option<String>,
}

/// A signer file in the work tree.
struct Stored {
    signer: Signer,
    path: String,
    bytes: Vec<u8>,
    lines: Vec<String>,
    /// The text of each of `signer.openpgp`.
    blocks: Vec<String>,
}

impl Stored {
    fn edited(&self, edit: impl FnOnce(&str) -> Option<String>) -> Result<String> {
        str::from_utf8(&self.bytes)
            .ok()
            .and_then(edit)
            .ok_or_else(|| {
                SetupError::UneditableKeys {
                    path: self.path.clone(),
                }
                .into()
            })
    }

    fn blocks_without(&self, unwanted: impl Fn(&Certificate) -> bool) -> Vec<String> {
        let pairs = self.signer.openpgp.iter().zip(&self.blocks);
        let kept = pairs.filter(|(key, _)| !unwanted(key));
        kept.map(|(_, block)| block.clone()).collect()
    }
}

fn key_in(line: &str) -> Option<PublicKey> {
    PublicKey::parse(line).ok().flatten()
}

fn comment_in(line: &str) -> String {
    line.split_whitespace()
        .skip(2)
        .collect::<Vec<_>>()
        .join(" ")
}

fn stored(workspace: &Workspace, name: &str) -> Result<Stored> {
    let top = workspace.repo.require_work_tree()?;
    let files = editable::editable_files(workspace)?;
    let mut signers = files.govern("the work tree")?.signers;
    signers.extend(files.gate_signers());
    let missing = || SetupError::NoSignerFile { name: name.into() }.into();
    let signer = signers.remove(name).ok_or_else(missing)?;
    for path in signer_paths(name) {
        if let Some(bytes) = files::read_if_present(&top.join(&path))? {
            let file = SignerFile::load(&bytes).map_err(|_| missing())?;
            let lines = file.keys.into_iter().map(|key| key.text).collect();
            return Ok(Stored {
                signer,
                path,
                bytes,
                lines,
                blocks: file.openpgp.into_iter().map(|key| key.text).collect(),
            });
        }
    }
    Err(missing())
}

/// The signers of the work tree.
pub fn list_signers(workspace: &Workspace) -> Result<Vec<ListedSigner>> {
    let signers = editable::editable_files(workspace)?
        .govern("the work tree")?
        .signers;
    Ok(described(
        workspace,
        signers,
        &workspace.require_governed()?.governance.signers,
    ))
}

/// The work tree's signers of `kind: gate`. Their `kind` here says nothing.
pub fn list_gate_signers(workspace: &Workspace) -> Result<Vec<ListedSigner>> {
    let base = workspace.require_governed()?.base;
    let files = base
        .map(|it| Files::in_commit(&workspace.repo, it.commit))
        .transpose()?;
    let gates = editable::editable_files(workspace)?.gate_signers();
    Ok(described(
        workspace,
        gates,
        &files.unwrap_or_default().gate_signers(),
    ))
}

fn described(
    workspace: &Workspace,
    signers: BTreeMap<String, Signer>,
    base: &BTreeMap<String, Signer>,
) -> Vec<ListedSigner> {
    let ring = Keyring::new(&workspace.settings);
    let describe = |signer: Signer| {
        let lines = stored(workspace, &signer.name)
            .map(|stored| stored.lines)
            .unwrap_or_default();
        let key = |key: &PublicKey| {
            let line = lines.iter().find(|line| key_in(line) == Some(*key));
            ListedKey {
                fingerprint: key.fingerprint(),
                comment: line.map(|line| comment_in(line)).unwrap_or_default(),
                trusted: base.get(&signer.name).is_some_and(|s| s.keys.contains(key)),
                here: ring.find(&signer.name, &[*key]).map(|(_, origin)| origin),
            }
        };
        let listed = base.get(&signer.name);
        let others = lines.iter().filter(|line| key_in(line).is_none());
        let ssh = others.filter_map(|line| {
            let key = SshKey::parse(line)?;
            let trusted = listed.is_some_and(|s| s.ssh_keys.contains(&key));
            Some((key.fingerprint(), comment_in(line), trusted))
        });
        let openpgp = signer.openpgp.iter().map(|key| {
            let trusted = listed.is_some_and(|s| s.openpgp.contains(key));
            (key.fingerprint().into(), "OpenPGP".into(), trusted)
        });
        let commit_key = |(fingerprint, comment, trusted)| ListedKey {
            fingerprint,
            comment,
            trusted,
            here: None,
        };
        ListedSigner {
            commit_keys: ssh.chain(openpgp).map(commit_key).collect(),
            keys: signer.keys.iter().map(key).collect(),
            name: signer.name,
            kind: signer.kind,
            modes: signer.modes,
            operator: signer.operator,
        }
    };
    signers.into_values().map(describe).collect()
}

/// Gives `name` one more key, as for another machine.
pub fn add_key(workspace: &Workspace, name: &str, source: &KeySource) -> Result<Changed> {
    let stored = stored(workspace, name)?;
    let key = source.obtain(&workspace.settings.access)?;
    if has_human_key(workspace)? || matches!(source, KeySource::Public(_)) {
        return change_keys(workspace, &stored, Some(key), &[], &[]);
    }
    let elsewhere = (!stored.signer.keys.contains(&key.public)).then(|| {
        let line = text::shell_word(&key.line(name));
        format!("snodo-git signer add-key {name} --public-key {line}")
    });
    Ok(Changed {
        done: vec![key.store(&workspace.settings, name)?],
        elsewhere,
    })
}

/// Lists a key that git signs `name`'s commits with. An OpenPGP key replaces its older export.
pub fn add_commit_key(workspace: &Workspace, name: &str, given: &str) -> Result<Changed> {
    let stored = stored(workspace, name)?;
    let (signer, path) = (&stored.signer, &stored.path);
    let (text, said) = match CommitKey::obtain(given)? {
        CommitKey::Ssh(key, line) if !signer.ssh_keys.contains(&key) => {
            let also = key_in(&line).map_or("", |_| "; being Ed25519, it can sign tokens too");
            (
                stored.edited(|text| key_list::edit(text, Some(&line), &[]))?,
                format!("added {} to {path}{also}", key.fingerprint()),
            )
        }
        CommitKey::OpenPgp(key, block) if !signer.openpgp.contains(&key) => {
            let fingerprint = key.fingerprint();
            let mut blocks = stored.blocks_without(|old| old.fingerprint() == fingerprint);
            let said = match blocks.len() < stored.blocks.len() {
                true => format!("updated {fingerprint} in {path}"),
                false => format!("added {fingerprint} to {path}"),
            };
            blocks.push(block);
            (stored.edited(|text| with_openpgp(text, &blocks))?, said)
        }
        _ => {
            return Err(SetupError::KeyAlreadyListed { path: path.into() }.into());
        }
    };
    check_edit(workspace, path, &text)?;
    save_edit(workspace, path, &text)?;
    Ok(Changed {
        done: vec![said],
        elsewhere: None,
    })
}

/// Whether a commit made here could change a signer file.
fn has_human_key(workspace: &Workspace) -> Result<bool> {
    let signers = workspace.require_governed()?.governance.signers;
    let humans = || signers.values().filter(|signer| signer.is_human());
    let from_env = Keyring::new(&workspace.settings)
        .key_from_env()?
        .map(|key| key.public());
    Ok(
        from_env.is_some_and(|key| humans().any(|human| human.keys.contains(&key)))
            || !identity::with_key_here(&workspace.settings, humans()).is_empty(),
    )
}

/// Replaces the keys that `name` has on this machine. Those of other machines stay.
pub fn rotate_key(workspace: &Workspace, name: &str, source: &KeySource) -> Result<Changed> {
    let stored = stored(workspace, name)?;
    let ring = Keyring::new(&workspace.settings);
    let here = |line: &String| Some((line.clone(), ring.find(name, &[key_in(line)?])?.1));
    let (old, places): (Vec<_>, Vec<_>) = stored.lines.iter().filter_map(here).unzip();
    if old.is_empty() {
        return Err(SetupError::NoKeyToRotate {
            name: name.into(),
            path: stored.path.clone(),
        }
        .into());
    }
    let key = source.obtain(&workspace.settings.access)?;
    let mut changed = change_keys(workspace, &stored, Some(key), &old, &[])?;
    changed.done.extend(places.iter().map(|place| {
            format!("kept the old key in {place}, which signs until this is merged; delete it once no repository lists it")
        }));
    Ok(changed)
}

/// Removes the key with this fingerprint, comment, line or public key file; with none, all.
pub fn revoke_key(workspace: &Workspace, name: &str, wanted: Option<&str>) -> Result<Changed> {
    let stored = stored(workspace, name)?;
    let given = wanted.and_then(|wanted| {
        let file = files::read_start(wanted.as_ref(), snodo_protocol::MAX_BYTES).ok();
        let file = file.and_then(|bytes| snodo_protocol::decode_text(&bytes).ok());
        SshKey::parse(file.as_deref().unwrap_or(wanted))
    });
    let fits = |line: &&String| {
        let is = |wanted: &str| {
            let same = |key: SshKey| key.is_called(wanted) || given.as_ref() == Some(&key);
            comment_in(line) == wanted || SshKey::parse(line).is_some_and(same)
        };
        wanted.is_none_or(is)
    };
    let lines = stored.lines.iter().filter(fits);
    let keys: Vec<Option<SshKey>> = lines.map(|line| SshKey::parse(line)).collect();
    let openpgp = stored.signer.openpgp.iter();
    let openpgp = openpgp.filter(|key| wanted.is_none_or(|wanted| key.is_called(wanted)));
    let openpgp: Vec<&str> = openpgp.map(Certificate::fingerprint).collect();
    if keys.is_empty() && openpgp.is_empty() {
        return Err(SetupError::NoSuchKey { name: name.into() }.into());
    }
    if wanted.is_some() && keys.iter().any(|key| *key != keys[0]) {
        return Err(SetupError::AmbiguousKey { name: name.into() }.into());
    }
    // A key may be listed twice, under different comments.
    let revoked = |line: &&String| keys.contains(&SshKey::parse(line));
    let lines: Vec<String> = stored.lines.iter().filter(revoked).cloned().collect();
    change_keys(workspace, &stored, None, &lines, &openpgp)
}

fn change_keys(
    workspace: &Workspace,
    stored: &Stored,
    add: Option<Obtained>,
    remove: &[String],
    remove_openpgp: &[&str],
) -> Result<Changed> {
    let (name, path) = (&stored.signer.name, &stored.path);
    if add
        .as_ref()
        .is_some_and(|key| stored.signer.keys.contains(&key.public))
    {
        return Err(SetupError::KeyAlreadyListed { path: path.into() }.into());
    }
    let line = add.as_ref().map(|key| key.line(name));
    let text = stored.edited(|text| {
        let text = key_list::edit(text, line.as_deref(), remove)?;
        let kept = stored.blocks_without(|key| remove_openpgp.contains(&key.fingerprint()));
        match remove_openpgp {
            [] => Some(text),
            _ => with_openpgp(&text, &kept),
        }
    })?;
    check_edit(workspace, path, &text)?;

    let mut changed = Changed::default();
    if let Some(key) = add {
        let fingerprint = key.public.fingerprint();
        changed.done.push(key.store(&workspace.settings, name)?);
        changed.done.push(format!("added {fingerprint} to {path}"));
    }
    save_edit(workspace, path, &text)?;
    let removed = remove.iter().filter_map(|line| SshKey::parse(line));
    let removed = removed.map(|key| key.fingerprint());
    for key in removed.chain(remove_openpgp.iter().map(|key| key.to_string())) {
        changed.done.push(format!("removed {key} from {path}"));
    }
    Ok(changed)
}

fn check_edit(workspace: &Workspace, path: &str, text: &str) -> Result<()> {
    let files = editable::editable_files(workspace)?.with(path, text.into());
    if let Some(fault) = files.parse().err().into_iter().flatten().next() {
        return Err(SetupError::InvalidEdit {
            path: path.into(),
            message: fault.message,
            hint: fault.hint,
        }
        .into());
    }
    keep_a_human(workspace, &files, None)
}

fn save_edit(workspace: &Workspace, path: &str, text: &str) -> Result<()> {
    files::replace(
        &workspace.repo.require_work_tree()?.join(path),
        text.as_bytes(),
    )?;
    let pending = workspace.repo.shared_path("pending").join(path);
    if pending.exists() {
        files::replace(&pending, text.as_bytes())?;
    }
    Ok(())
}

/// Removes the signer file. The signer's keys stay on the machines that have them.
pub fn remove_signer(workspace: &Workspace, name: &str) -> Result<Changed> {
    let path = stored(workspace, name)?.path;
    let files = editable::editable_files(workspace)?;
    let signers = files.readable_signers();
    if let Some(agent) = signers
        .values()
        .find(|s| s.operator.as_deref() == Some(name))
    {
        let agent = &agent.name;
        return Err(SetupError::StillAnOperator {
            name: name.into(),
            agent: agent.into(),
        }
        .into());
    }
    keep_a_human(workspace, &files, Some(name))?;
    files::remove_if_present(&workspace.repo.require_work_tree()?.join(&path))?;
    files::remove_if_present(&workspace.repo.shared_path("pending").join(&path))?;
    Ok(Changed {
        done: vec![format!("removed {path}")],
        elsewhere: None,
    })
}

/// With no human's key left, nobody could ever change a governance file again.
fn keep_a_human(workspace: &Workspace, after: &Files, leaving: Option<&str>) -> Result<()> {
    let has_one = |files: &Files, leaving: Option<&str>| {
        let mut signers = files.readable_signers().into_values();
        signers.any(|s| s.is_human() && !s.keys.is_empty() && Some(&*s.name) != leaving)
    };
    if has_one(after, leaving) || !has_one(&editable::editable_files(workspace)?, None) {
        return Ok(());
    }
    Err(SetupError::LastHumanKey.into())
}
