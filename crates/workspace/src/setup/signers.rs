//! Writes a new signer's file.

use serde_json::json;
use snodo_core::governance::{Files, Governance, SIGNERS_DIR};
use snodo_core::keyring::Keyring;
use snodo_core::keys::{Access, PublicKey};
use snodo_core::settings::Settings;
use snodo_history::receipt::DEFAULT_GATE;
use snodo_protocol::{GATE_KIND, SignerKind};
use snodo_support::{Result, files};

use super::{KeySource, Obtained, editable};
use crate::Workspace;
use crate::error::SetupError;

pub struct NewSigner {
    pub name: String,
    pub kind: SignerKind,
    pub modes: Vec<String>,
    pub github: Option<String>,
    pub operator: Option<String>,
    /// None: the key that this name has on this machine, else a new one.
    pub key: Option<KeySource>,
}

/// Makes a key, unless that name has one here, and the signer file.
pub fn add_signer(workspace: &Workspace, signer: NewSigner) -> Result<Vec<String>> {
    let files = editable::editable_files(workspace)?;
    if files.protocol().is_none() {
        return Err(SetupError::NoProtocol.into());
    }
    write_signer(
        workspace,
        prepare_signer(workspace, signer, &files, None, None)?,
    )
}

/// Makes a signer of `kind: gate`, who signs receipts and nothing else.
pub fn add_gate_signer(
    workspace: &Workspace,
    name: &str,
    key: Option<KeySource>,
) -> Result<Vec<String>> {
    let files = editable::editable_files(workspace)?;
    if files.protocol().is_none() {
        return Err(SetupError::NoProtocol.into());
    }
    let (path, governance) = free_path(workspace, name, &files)?;
    let key = obtain(workspace, name, key, None)?;
    let text = format!(
        "format_version: 2\nkind: {GATE_KIND}\nkeys:\n  - {}\n",
        key.line(name)
    );
    let name = name.to_owned();
    write_signer(
        workspace,
        Prepared {
            name,
            path,
            text,
            key,
        }
        .checked(&files, &governance)?,
    )
}

/// The public line of the key that a gate on this machine signs receipts with, and what was done
/// to have one.
pub fn gate_key(settings: &Settings) -> Result<(String, String)> {
    let key = match Keyring::new(settings).newest(DEFAULT_GATE)? {
        Some((kept, origin)) => Obtained::settled(kept.public(), format!("used the key {origin}")),
        None => KeySource::Plain.obtain(&settings.access)?,
    };
    Ok((key.line(DEFAULT_GATE), key.store(settings, DEFAULT_GATE)?))
}

/// Where the file of a new signer `name` goes, and the governance of `files`.
fn free_path(workspace: &Workspace, name: &str, files: &Files) -> Result<(String, Governance)> {
    // This also checks the name.
    Keyring::new(&workspace.settings).key_path(name)?;
    let governance = files.govern("the work tree")?;
    let path = format!("{SIGNERS_DIR}/{name}.yml");
    if governance.signer(name).is_some() || files.gate_signers().contains_key(name) {
        let name = name.to_owned();
        return Err(SetupError::SignerExists { name, path }.into());
    }
    Ok((path, governance))
}

/// The key from `source`, else the one that `name` has on this machine, else a new one.
fn obtain(
    workspace: &Workspace,
    name: &str,
    source: Option<KeySource>,
    choose: Option<fn(&Access) -> Result<KeySource>>,
) -> Result<Obtained> {
    let access = &workspace.settings.access;
    if let Some(source) = source {
        return source.obtain(access);
    }
    match (Keyring::new(&workspace.settings).newest(name)?, choose) {
        (Some((kept, origin)), _) => Ok(Obtained::settled(
            kept.public(),
            format!("used the key {origin}"),
        )),
        (None, Some(choose)) => choose(access)?.obtain(access),
        (None, None) => KeySource::Plain.obtain(access),
    }
}

/// Checks the signer against `files` before anything is written.
pub(crate) fn prepare_signer(
    workspace: &Workspace,
    signer: NewSigner,
    files: &Files,
    key_from_env: Option<PublicKey>,
    choose: Option<fn(&Access) -> Result<KeySource>>,
) -> Result<Prepared> {
    let name = signer.name;
    let (path, governance) = free_path(workspace, &name, files)?;
    let protocol = &governance.protocol;
    if let Some(mode) = signer.modes.iter().find(|id| protocol.mode(id).is_none()) {
        let known: Vec<&str> = protocol.modes.iter().map(|mode| &*mode.id).collect();
        let (mode, known) = (mode.clone(), known.join(", "));
        return Err(SetupError::UnknownMode { name, mode, known }.into());
    }
    let key = match (signer.key, key_from_env) {
        (None, Some(public)) => Obtained::settled(public, "used the key in SNODO_KEY".into()),
        (source, _) => obtain(workspace, &name, source, choose)?,
    };
    // JSON's strings are YAML's too, so no value can break out of its line.
    let mut text = format!("format_version: 1\nkind: {}\n", signer.kind.as_str());
    let modes: Vec<String> = signer
        .modes
        .iter()
        .map(|mode| json!(mode).to_string())
        .collect();
    text += &format!("modes: [{}]\n", modes.join(", "));
    for (field, value) in [("github", &signer.github), ("operator", &signer.operator)] {
        text.extend(
            value
                .as_ref()
                .map(|value| format!("{field}: {}\n", json!(value))),
        );
    }
    text += &format!("keys:\n  - {}\n", key.line(&name));
    Prepared {
        name,
        path,
        text,
        key,
    }
    .checked(files, &governance)
}

impl Prepared {
    fn checked(self, files: &Files, governance: &Governance) -> Result<Self> {
        let after = files
            .clone()
            .with(&self.path, self.text.clone().into_bytes());
        match after.objections_beyond(governance).into_iter().next() {
            Some(objection) => Err(SetupError::InvalidSigner {
                name: self.name,
                message: objection.message,
                hint: objection.hint,
            }
            .into()),
            None => Ok(self),
        }
    }
}

pub(crate) fn write_signer(workspace: &Workspace, prepared: Prepared) -> Result<Vec<String>> {
    let said = prepared.key.store(&workspace.settings, &prepared.name)?;
    let path = workspace.repo.require_work_tree()?.join(&prepared.path);
    files::create(&path, prepared.text.as_bytes(), 0o666)?;
    // Until the file is merged, other branches do not have it.
    let pending = workspace.repo.shared_path("pending").join(&prepared.path);
    files::replace(&pending, prepared.text.as_bytes())?;
    Ok(vec![said, format!("wrote {}", prepared.path)])
}

pub(crate) struct Prepared {
    name: String,
    path: String,
    text: String,
    key: Obtained,
}
