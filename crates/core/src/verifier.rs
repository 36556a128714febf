//! Git's own commit signatures, SSH and OpenPGP, checked against the keys in signer files.

#[cfg(feature = "openpgp")]
mod gnupg;

use snodo_repo::{Oid, Repo};
use snodo_support::{Error, Result};

use crate::governance::Signer;
use crate::signature::{MALFORMED, packets, ssh};

/// Far above any real signature, the largest of which come to a few KiB.
const MAX_SIGNATURE: usize = 64 << 10;

/// What a commit's signature shows.
#[derive(Debug)]
pub enum SignatureStatus<'a> {
    Unsigned,
    Good(&'a Signer),
    /// It names the key with this fingerprint, which none of the signers lists.
    Unlisted(String),
    /// Why it counts for nothing. Follows "its signature ".
    Bad(String),
    Unchecked(Error),
}

impl SignatureStatus<'_> {
    fn bad(reason: &str) -> Self {
        Self::Bad(reason.to_owned())
    }
}

pub struct Verifier<'a> {
    signers: Vec<&'a Signer>,
    #[cfg(feature = "openpgp")]
    homes: gnupg::Homes,
}

impl<'a> Verifier<'a> {
    /// A key that several of `signers` list is taken for the first one's.
    pub fn new(signers: impl IntoIterator<Item = &'a Signer>) -> Self {
        Self {
            signers: signers.into_iter().collect(),
            #[cfg(feature = "openpgp")]
            homes: gnupg::Homes::default(),
        }
    }

    pub fn check(&mut self, repo: &Repo, commit: Oid) -> Result<SignatureStatus<'a>> {
        let (payload, signatures) = repo.signed_parts(commit)?;
        Ok(match &signatures[..] {
            [] => SignatureStatus::Unsigned,
            [signature] if signature.len() <= MAX_SIGNATURE => match str::from_utf8(signature) {
                Ok(text) if text.starts_with(ssh::BEGIN) => self.check_ssh(text, &payload),
                Ok(text) if text.starts_with("-----BEGIN PGP ") => {
                    self.check_openpgp(text, &payload)
                }
                _ => SignatureStatus::bad("is neither an SSH nor an OpenPGP signature"),
            },
            _ => SignatureStatus::bad(MALFORMED),
        })
    }

    fn check_ssh(&self, text: &str, payload: &[u8]) -> SignatureStatus<'a> {
        let key = match ssh::verify(text, payload) {
            Ok(key) => key,
            Err(reason) => return SignatureStatus::Bad(reason),
        };
        match self.signers.iter().find(|s| s.ssh_keys.contains(&key)) {
            Some(signer) => SignatureStatus::Good(signer),
            None => SignatureStatus::Unlisted(key.fingerprint()),
        }
    }

    fn check_openpgp(&mut self, text: &str, payload: &[u8]) -> SignatureStatus<'a> {
        // The issuer only picks whose keys are tried; gpg's verdict is what proves.
        let signature = match packets::Signature::parse(text) {
            Ok(signature) => signature,
            Err(reason) => return SignatureStatus::bad(reason),
        };
        let lists = |signer: &&Signer| signer.openpgp.iter().any(|key| key.issued(&signature));
        let Some(signer) = self.signers.iter().copied().find(lists) else {
            return SignatureStatus::Unlisted(signature.issuer);
        };
        #[cfg(feature = "openpgp")]
        let checked = self.homes.verify(signer, &signature.bytes, payload);
        #[cfg(not(feature = "openpgp"))]
        let checked = without_gpgme(signer, &signature.bytes, payload);
        checked.unwrap_or_else(SignatureStatus::Unchecked)
    }
}

#[cfg(any(test, not(feature = "openpgp")))]
fn without_gpgme<'a>(
    _: &'a Signer,
    _signature: &[u8],
    _payload: &[u8],
) -> Result<SignatureStatus<'a>> {
    Err(crate::error::KeyError::NoOpenPgpSupport.into())
}

#[cfg(test)]
mod tests {
    use crate::governance::Files;

    #[test]
    fn without_gpgme_nothing_passes_and_the_feature_is_named() {
        let file = b"kind: human\nmodes: [producer]\n".to_vec();
        let files = Files::default().with(".snodo/signers/alice.yml", file);
        let signers = files.readable_signers();
        let error = super::without_gpgme(&signers["alice"], b"", b"").expect_err("it fails");
        assert!(error.hint.contains("--features openpgp"));
    }
}
