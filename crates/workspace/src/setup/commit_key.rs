//! Keys that sign commits and no tokens: OpenPGP keys, and SSH keys of any algorithm.

use std::path::Path;
use std::process::{Command, Stdio};

use snodo_core::signature::{Certificate, SshKey};
use snodo_protocol::SignerFile;
use snodo_support::{Result, env, files, text};

use crate::error::SetupError;

pub(crate) enum CommitKey {
    /// With its line for a signer file.
    Ssh(SshKey, String),
    /// With its armoured text.
    OpenPgp(Certificate, String),
}

impl CommitKey {
    /// `given` is a public key, a file that holds one, or gpg's name for one. Errors never quote
    /// it, since it could be a private key given by mistake.
    pub(super) fn obtain(given: &str) -> Result<Self> {
        let text = match files::read_start(Path::new(given), snodo_protocol::MAX_BYTES) {
            Ok(bytes) => snodo_protocol::decode_text(&bytes).unwrap_or_default(),
            Err(_) if given.contains("-----") || SshKey::parse(given).is_some() => given.into(),
            Err(_) => exported(given)?,
        };
        let text = text.trim();
        if text.contains("PRIVATE KEY") {
            return Err(SetupError::PrivateCommitKey.into());
        }
        if text.starts_with("-----BEGIN PGP") {
            let key = Certificate::parse(text).map_err(|cause| SetupError::BadOpenPgpKey {
                cause: cause.into(),
            })?;
            return Ok(Self::OpenPgp(key, text.to_owned()));
        }
        let key = SshKey::parse(text).filter(|_| text.lines().count() == 1);
        let key = key.ok_or(SetupError::NotOneCommitKey)?;
        if let Some(kind) = key.unfit() {
            return Err(SetupError::UnfitCommitKey { kind: kind.into() }.into());
        }
        // The comment goes into YAML unquoted.
        let mut words: Vec<&str> = text.split_whitespace().take(3).collect();
        if !words
            .get(2)
            .is_some_and(|w| snodo_protocol::is_signer_name(w))
        {
            words.truncate(2);
        }
        Ok(Self::Ssh(key, words.join(" ")))
    }
}

fn exported(name: &str) -> Result<String> {
    let mut gpg = Command::new("gpg");
    env::withhold_key(&mut gpg);
    gpg.args(["--batch", "--no-autostart", "--armor"]).args([
        "--export-options",
        "export-minimal",
        "--export",
        "--",
        name,
    ]);
    let output = gpg.stdin(Stdio::null()).output().ok();
    let text = output.map(|output| text::lossy(&output.stdout));
    text.filter(|text| !text.is_empty() && !name.is_empty())
        .ok_or_else(|| SetupError::NoSuchCommitKey.into())
}

/// A signer file's `text` with `keys` as its `openpgp` list. None if it is laid out in a way
/// that cannot be edited safely.
pub(crate) fn with_openpgp(text: &str, keys: &[String]) -> Option<String> {
    let end = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let mut lines = Vec::new();
    let mut inside = false;
    for line in text.lines() {
        let continues = line.is_empty() || line.starts_with([' ', '-', '#']);
        inside = line.starts_with("openpgp:") || inside && continues;
        if !inside || line.trim_start().starts_with('#') {
            lines.push(line.to_owned());
        }
    }
    lines.extend((!keys.is_empty()).then(|| "openpgp:".to_owned()));
    for key in keys {
        lines.push("  - |".into());
        let indented = |line: &str| format!("    {}", line.trim()).trim_end().to_owned();
        lines.extend(key.trim().lines().map(indented));
    }
    let edited = lines.join(end) + end;

    let (before, after) = (
        SignerFile::load(text.as_bytes()),
        SignerFile::load(edited.as_bytes()),
    );
    let (before, after) = (before.ok()?, after.ok()?);
    let rest = |file: &SignerFile| {
        let names = [&file.modes, &file.keys].into_iter().flatten();
        let names = names.chain(&file.github).chain(&file.operator);
        (
            file.kind,
            Vec::from_iter(names.map(|name| name.text.clone())),
        )
    };
    let written = after.openpgp.iter().map(|key| Certificate::parse(key));
    let same = written.eq(keys.iter().map(|key| Certificate::parse(key)));
    (same && rest(&before) == rest(&after)).then_some(edited)
}
