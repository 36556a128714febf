//! OpenPGP signatures, checked by gpg in homes that last for one run of the gate.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs::Permissions;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use gpgme::{Context, Protocol};
use snodo_support::{Error, IoContext, Result};
use tempfile::TempDir;

use super::SignatureStatus;
use crate::error::KeyError;
use crate::governance::Signer;
use crate::signature::MISMATCH;

/// No gpg-agent, no dirmngr and so no network, and no web of trust: the signer file is the trust.
const CONFIG: &str = "no-autostart\ndisable-dirmngr\nno-auto-key-retrieve\nno-auto-key-locate\n\
                      no-auto-check-trustdb\ntrust-model always\n";

/// One for each signer, so that no file can add to another signer's key or speak for it.
#[derive(Default)]
pub(super) struct Homes(HashMap<String, Home>);

struct Home {
    context: Context,
    directory: TempDir,
}

fn failed(error: gpgme::Error) -> Error {
    KeyError::Gpg {
        description: error.description().into(),
    }
    .into()
}

impl Homes {
    pub(super) fn verify<'a>(
        &mut self,
        signer: &'a Signer,
        signature: &[u8],
        payload: &[u8],
    ) -> Result<SignatureStatus<'a>> {
        let home = match self.0.entry(signer.name.clone()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(Home::of(signer)?),
        };
        Ok(match home.objection(signature, payload)? {
            Some(reason) => SignatureStatus::bad(reason),
            None => SignatureStatus::Good(signer),
        })
    }
}

impl Home {
    fn of(signer: &Signer) -> Result<Self> {
        let directory = tempfile::Builder::new()
            .prefix("snodo-gpg-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir()
            .context("create a directory in", &std::env::temp_dir())?;
        let config = directory.path().join("gpg.conf");
        std::fs::write(&config, CONFIG).context("write", &config)?;
        let mut context = Context::from_protocol(Protocol::OpenPgp).map_err(failed)?;
        let path = directory.path().as_os_str().as_bytes();
        context.set_engine_home_dir(path).map_err(failed)?;
        context.set_offline(true);
        let mut home = Self { context, directory };
        for key in &signer.openpgp {
            home.context.import(&key.bytes[..]).map_err(failed)?;
        }
        Ok(home)
    }

    /// Whoever holds a key chooses a signature's date, so expiry and revocation go by the present.
    fn objection(&mut self, signature: &[u8], payload: &[u8]) -> Result<Option<&'static str>> {
        const REVOKED: &str = "is by a key that has been revoked";
        const EXPIRED: &str = "is by a key that has expired";
        const UNUSABLE: &str = "is by a key that gpg does not accept for signing";

        let result = match self.context.verify_detached(signature, payload) {
            Ok(result) => result,
            Err(error) if error.code() == gpgme::Error::NO_DATA.code() => {
                return Ok(Some(super::MALFORMED));
            }
            Err(error) => return Err(failed(error)),
        };
        let [found] = &result.signatures().collect::<Vec<_>>()[..] else {
            return Ok(Some(super::MALFORMED));
        };
        let fingerprint = found.fingerprint().unwrap_or_default();
        if let Err(error) = found.status() {
            let reasons = [
                (gpgme::Error::BAD_SIGNATURE, MISMATCH),
                (gpgme::Error::CERT_REVOKED, REVOKED),
                (gpgme::Error::KEY_EXPIRED, EXPIRED),
                (gpgme::Error::SIG_EXPIRED, "has expired"),
            ];
            let known = reasons.iter().find(|(it, _)| it.code() == error.code());
            return Ok(Some(known.map_or(UNUSABLE, |(_, reason)| reason)));
        }
        // The status is about the subkey that signed, which is no better than its primary key.
        let key = self.context.get_key(fingerprint).map_err(failed)?;
        let used = key.subkeys().find(|it| it.fingerprint() == Ok(fingerprint));
        Ok(match used {
            _ if key.is_revoked() => Some(REVOKED),
            _ if key.is_expired() => Some(EXPIRED),
            Some(used) if used.can_sign() && !used.is_bad() && !found.is_wrong_key_usage() => None,
            _ => Some(UNUSABLE),
        })
    }
}

impl Drop for Home {
    /// Where there is a /run/user, gpg makes a directory in it for each home's sockets.
    fn drop(&mut self) {
        let mut command = Command::new("gpgconf");
        snodo_support::env::withhold_key(&mut command);
        let _ = command
            .env("GNUPGHOME", self.directory.path())
            .arg("--remove-socketdir")
            .stdin(Stdio::null())
            .output();
    }
}
