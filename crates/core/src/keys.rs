//! Ed25519 keys in OpenSSH's formats.

mod held;
mod ssh_agent;

use std::fs;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use aws_lc_rs::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use held::Held;
pub use held::{Access, AskSecret};
use jsonwebtoken::DecodingKey;
use sha2::{Digest, Sha256};
use snodo_support::{Error, IoContext, Result, files};
use ssh_key::private::{Ed25519Keypair, Ed25519PrivateKey, KeypairData};
use ssh_key::public::Ed25519PublicKey;

use crate::error::KeyError;

/// The cost of a passphrase guess, as ssh-keygen sets it.
const BCRYPT_ROUNDS: u32 = 24;

pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| KeyError::NoRandomness { error })?;
    Ok(bytes)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PublicKey([u8; 32]);

impl PublicKey {
    /// Reads an OpenSSH public key line. A key of another algorithm signs no token and gives `None`.
    pub fn parse(line: &str) -> Result<Option<Self>, String> {
        let key = ssh_key::PublicKey::from_openssh(line.trim()).map_err(|e| e.to_string())?;
        Ok(Self::of(&key))
    }

    fn of(key: &ssh_key::PublicKey) -> Option<Self> {
        key.key_data().ed25519().map(|key| Self(key.0))
    }

    pub(crate) fn for_ssh(self, comment: &str) -> ssh_key::PublicKey {
        ssh_key::PublicKey::new(Ed25519PublicKey(self.0).into(), comment)
    }

    pub fn to_line(self, comment: &str) -> String {
        self.for_ssh(comment)
            .to_openssh()
            .expect("an Ed25519 key has an encoding")
    }

    /// What `ssh-keygen -l` and `ssh-add -l` call it.
    pub fn fingerprint(self) -> String {
        self.for_ssh("")
            .fingerprint(ssh_key::HashAlg::Sha256)
            .to_string()
    }

    /// Whether `text` is its fingerprint, with or without `SHA256:`.
    pub fn is_called(self, text: &str) -> bool {
        self.fingerprint().strip_prefix("SHA256:") == Some(text.trim_start_matches("SHA256:"))
    }

    /// The `kid` of this key's tokens. It only picks the key; the signature is what proves.
    pub fn id(self) -> String {
        URL_SAFE_NO_PAD.encode(&Sha256::digest(self.0)[..6])
    }

    /// Whether `signature` is this key's plain Ed25519 signature of `message`.
    pub fn has_signed(self, message: &[u8], signature: &[u8]) -> bool {
        let key = UnparsedPublicKey::new(&ED25519, self.0);
        key.verify(message, signature).is_ok()
    }

    pub(crate) fn for_jwt(self) -> DecodingKey {
        DecodingKey::from_ed_der(&self.0)
    }
}

/// Something that signs: a key in memory, in ssh-agent or behind a passphrase.
pub struct PrivateKey(Secret);

enum Secret {
    Open(Ed25519Keypair),
    Held(Box<Held>),
}

impl PrivateKey {
    pub fn generate() -> Result<Self> {
        Ok(Self::from_seed(&random()?))
    }

    pub fn from_seed(seed: &[u8; 32]) -> Self {
        let pair = Ed25519KeyPair::from_seed_unchecked(seed).expect("any 32 bytes are a seed");
        let public = pair.public_key().as_ref().try_into();
        Self(Secret::Open(Ed25519Keypair {
            public: Ed25519PublicKey(public.expect("an Ed25519 public key has 32 bytes")),
            private: Ed25519PrivateKey::from_bytes(seed),
        }))
    }

    pub(crate) fn held(
        public: PublicKey,
        locked: Option<ssh_key::PrivateKey>,
        origin: &str,
        access: &Access,
    ) -> Self {
        let (origin, access) = (origin.to_owned(), access.clone());
        Self(Secret::Held(Box::new(Held {
            public,
            locked,
            origin,
            access,
        })))
    }

    /// Reads the text of a private key that has no passphrase. `origin` names it in errors, which
    /// never quote the text.
    pub fn parse(bytes: &[u8], origin: &str) -> Result<Self> {
        let key = Self::decode(bytes, origin, &Access::default())?;
        match &key.0 {
            Secret::Open(_) => Ok(key),
            Secret::Held(held) if held.locked.is_some() => Err(fault(origin, "has a passphrase")),
            Secret::Held(_) => Err(fault(origin, "is not an OpenSSH private key")),
        }
    }

    fn decode(bytes: &[u8], origin: &str, access: &Access) -> Result<Self> {
        let text = snodo_protocol::decode_text(bytes).unwrap_or_default();
        let other_kind = || fault(origin, "is not Ed25519");
        if let Ok(public) = PublicKey::parse(&text) {
            return Ok(Self::held(
                public.ok_or_else(other_kind)?,
                None,
                origin,
                access,
            ));
        }
        let key = ssh_key::PrivateKey::from_openssh(text.trim())
            .map_err(|_| fault(origin, "is not an OpenSSH private key"))?;
        let public = PublicKey::of(key.public_key()).ok_or_else(other_kind)?;
        Ok(match key.key_data().ed25519() {
            Some(pair) => Self(Secret::Open(pair.clone())),
            None => Self::held(public, Some(key), origin, access),
        })
    }

    pub fn load(path: &Path) -> Result<Option<Self>> {
        Self::open(path, &Access::default())
    }

    /// Reads a key file of any kind, and asks for nothing. A public key stands for one in ssh-agent.
    pub fn open(path: &Path, access: &Access) -> Result<Option<Self>> {
        let decode = |bytes: Vec<u8>| Self::decode(&bytes, &path.display().to_string(), access);
        files::read_if_present(path)?.map(decode).transpose()
    }

    /// Writes a file that only its owner can read. An existing key is never replaced.
    pub fn save(&self, path: &Path, comment: &str) -> Result<()> {
        self.save_with(path, comment, None)
    }

    pub fn save_with(&self, path: &Path, comment: &str, passphrase: Option<&str>) -> Result<()> {
        let Secret::Open(pair) = &self.0 else {
            return Err(KeyError::NotCopyable.into());
        };
        let salt = random::<16>()?.into();
        let kdf = ssh_key::Kdf::Bcrypt {
            salt,
            rounds: BCRYPT_ROUNDS,
        };
        let check = u32::from_be_bytes(random()?);
        let text = ssh_key::PrivateKey::new(KeypairData::Ed25519(pair.clone()), comment)
            .and_then(|key| match passphrase {
                Some(secret) => key.encrypt_with(ssh_key::Cipher::Aes256Ctr, kdf, check, secret),
                None => Ok(key),
            })
            .and_then(|key| key.to_openssh(ssh_key::LineEnding::LF))
            .map_err(|error| KeyError::CannotEncode { error })?;
        make_directory_for(path)?;
        files::create(path, text.as_bytes(), 0o600)
    }

    pub fn public(&self) -> PublicKey {
        match &self.0 {
            Secret::Open(pair) => PublicKey(pair.public.0),
            Secret::Held(held) => held.public,
        }
    }

    /// Whether whoever reads its file can sign with it.
    pub fn is_readable(&self) -> bool {
        matches!(self.0, Secret::Open(_))
    }

    /// Fails now if signing would fail later for want of ssh-agent or a terminal.
    pub fn check_reachable(&self) -> Result<()> {
        match &self.0 {
            Secret::Open(_) => Ok(()),
            Secret::Held(held) => held.check_reachable(),
        }
    }

    /// The EdDSA signature of `message`, encoded as a JWT's last part.
    pub(crate) fn sign(&self, message: &[u8]) -> Result<String> {
        Ok(URL_SAFE_NO_PAD.encode(self.sign_bytes(message)?))
    }

    /// The plain Ed25519 signature of `message`.
    pub fn sign_bytes(&self, message: &[u8]) -> Result<Vec<u8>> {
        match &self.0 {
            Secret::Open(pair) => sign_with(pair, message),
            Secret::Held(held) => held.sign(message),
        }
    }
}

fn sign_with(pair: &Ed25519Keypair, message: &[u8]) -> Result<Vec<u8>> {
    let key = Ed25519KeyPair::from_seed_and_public_key(pair.private.as_ref(), &pair.public.0)
        .map_err(|_| KeyError::Damaged)?;
    Ok(key.sign(message).as_ref().to_vec())
}

fn fault(origin: &str, cause: &str) -> Error {
    KeyError::Unusable {
        origin: origin.into(),
        cause: cause.into(),
    }
    .into()
}

pub fn make_directory_for(key: &Path) -> Result<()> {
    let directory = key.parent().unwrap_or(Path::new(""));
    let created = fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(directory);
    created.context("create", directory)
}
