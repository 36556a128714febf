//! Signatures in OpenSSH's SSHSIG format. ssh-key reads them, and aws-lc does the arithmetic.

use aws_lc_rs::signature as lc;
use aws_lc_rs::signature::{RsaPublicKeyComponents, UnparsedPublicKey};
use snodo_support::Result;
use ssh_key::public::KeyData;
use ssh_key::{Algorithm, EcdsaCurve, HashAlg, LineEnding, Signature, SshSig};

use super::{MALFORMED, MISMATCH};
use crate::error::KeyError;
use crate::keys::PrivateKey;

pub(crate) const BEGIN: &str = "-----BEGIN SSH SIGNATURE-----";

/// Keeps a signature that was made for another purpose from counting for a commit.
const NAMESPACE: &str = "git";

/// An OpenSSH public key of any algorithm.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SshKey(KeyData);

impl SshKey {
    pub fn parse(line: &str) -> Option<Self> {
        let key = ssh_key::PublicKey::from_openssh(line.trim()).ok()?;
        Some(Self(key.key_data().clone()))
    }

    pub fn fingerprint(&self) -> String {
        self.0.fingerprint(HashAlg::Sha256).to_string()
    }

    /// Whether `text` is its fingerprint, with or without `SHA256:`.
    pub fn is_called(&self, text: &str) -> bool {
        self.fingerprint().strip_prefix("SHA256:") == Some(text.trim_start_matches("SHA256:"))
    }

    /// What kind of key it is, if its signatures do not count.
    pub fn unfit(&self) -> Option<&'static str> {
        match &self.0 {
            KeyData::Rsa(key) if !(2048..=8192).contains(&key.key_size()) => {
                Some("an RSA key outside 2048 to 8192 bits")
            }
            KeyData::Ed25519(_) | KeyData::Ecdsa(_) | KeyData::Rsa(_) => None,
            _ => Some("not a plain Ed25519, ECDSA or RSA key"),
        }
    }
}

/// The key that signed `payload`, or what is wrong with the signature.
pub(crate) fn verify(text: &str, payload: &[u8]) -> Result<SshKey, String> {
    let signed = SshSig::from_pem(text).map_err(|_| MALFORMED)?;
    if signed.namespace() != NAMESPACE {
        return Err("was made for another purpose than git".into());
    }
    let key = SshKey(signed.public_key().clone());
    if let Some(kind) = key.unfit() {
        return Err(format!("is by {}, which is {kind}", key.fingerprint()));
    }
    let data = SshSig::signed_data(NAMESPACE, signed.hash_alg(), payload).map_err(|_| MALFORMED)?;
    holds(&key.0, signed.signature(), &data).ok_or(MISMATCH)?;
    Ok(key)
}

fn holds(key: &KeyData, signature: &Signature, data: &[u8]) -> Option<()> {
    let bytes = signature.as_bytes();
    let checked = match (key, signature.algorithm()) {
        (KeyData::Ed25519(key), Algorithm::Ed25519) => {
            UnparsedPublicKey::new(&lc::ED25519, key.0).verify(data, bytes)
        }
        (KeyData::Ecdsa(key), Algorithm::Ecdsa { curve }) if curve == key.curve() => {
            let (algorithm, width) = match curve {
                EcdsaCurve::NistP256 => (&lc::ECDSA_P256_SHA256_FIXED, 32),
                EcdsaCurve::NistP384 => (&lc::ECDSA_P384_SHA384_FIXED, 48),
                EcdsaCurve::NistP521 => (&lc::ECDSA_P521_SHA512_FIXED, 66),
            };
            UnparsedPublicKey::new(algorithm, key.as_sec1_bytes())
                .verify(data, &fixed_width(bytes, width)?)
        }
        (KeyData::Rsa(key), Algorithm::Rsa { hash }) => {
            let parameters = match hash? {
                HashAlg::Sha256 => &lc::RSA_PKCS1_2048_8192_SHA256,
                HashAlg::Sha512 => &lc::RSA_PKCS1_2048_8192_SHA512,
                _ => return None,
            };
            let (n, e) = (unpadded(key.n().as_bytes()), unpadded(key.e().as_bytes()));
            RsaPublicKeyComponents { n, e }.verify(parameters, data, bytes)
        }
        _ => return None,
    };
    checked.ok()
}

fn unpadded(number: &[u8]) -> &[u8] {
    number.strip_prefix(&[0]).unwrap_or(number)
}

/// ECDSA's two numbers, which SSH writes with their lengths, at `width` bytes each.
fn fixed_width(mut rest: &[u8], width: usize) -> Option<Vec<u8>> {
    let mut fixed = Vec::new();
    for _ in 0..2 {
        let (length, after) = rest.split_first_chunk()?;
        let (number, after) = after.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        let number = unpadded(number);
        fixed.resize(fixed.len() + width.checked_sub(number.len())?, 0);
        fixed.extend(number);
        rest = after;
    }
    rest.is_empty().then_some(fixed)
}

/// What `ssh-keygen -Y sign -n git` would give, from a key that need not be in a file.
pub fn sign(key: &PrivateKey, payload: &[u8]) -> Result<String> {
    let failed = |error| KeyError::CannotEncodeSignature { error }.into();
    let data = SshSig::signed_data(NAMESPACE, HashAlg::Sha512, payload).map_err(failed)?;
    let public = key.public().for_ssh("").key_data().clone();
    Signature::new(Algorithm::Ed25519, key.sign_bytes(&data)?)
        .and_then(|signature| SshSig::new(public, NAMESPACE, HashAlg::Sha512, signature))
        .and_then(|signed| signed.to_pem(LineEnding::LF))
        .map_err(failed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ecdsa_numbers_are_padded_and_never_cut() {
        let numbers = [0, 0, 0, 1, 7, 0, 0, 0, 3, 0, 0x80, 9];
        assert_eq!(fixed_width(&numbers, 2), Some(vec![0, 7, 0x80, 9]));
        assert_eq!(fixed_width(&numbers, 1), None);
        assert_eq!(fixed_width(&numbers[..11], 2), None);
    }
}
