//! A signer file, `.snodo/signers/NAME.yml`.

use serde::Serialize;

use crate::decode::reader::Reader;
use crate::diagnostic::{Diagnostics, Log, Name};
use crate::fields::SIGNER;
use crate::yaml;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum SignerKind {
    Human,
    Agent,
}

impl SignerKind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Human => "human",
            Self::Agent => "agent",
        }
    }
}

#[derive(Clone, Debug)]
pub struct SignerFile {
    pub kind: SignerKind,
    pub modes: Vec<Name>,
    pub keys: Vec<Name>,
    pub github: Option<Name>,
    pub operator: Option<Name>,
    pub openpgp: Vec<Name>,
}

impl SignerFile {
    pub fn load(bytes: &[u8]) -> Result<Self, Diagnostics> {
        let root = yaml::parse(bytes)?;
        let log = Log::default();
        let file = Reader::root(&root, &SIGNER, &log).and_then(|fields| {
            Some(Self {
                modes: fields.names("modes"),
                keys: fields.names("keys"),
                github: fields.id("github"),
                operator: fields.id("operator"),
                openpgp: fields.names("openpgp"),
                kind: fields.choice("kind", &[SignerKind::Human, SignerKind::Agent])?,
            })
        });
        log.finish(file).map(|(file, _)| file)
    }
}

/// A signer's name is also a file name, in the repository and among the keys.
pub fn is_signer_name(name: &str) -> bool {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "._-@+".contains(c);
    name.len() <= 64
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(allowed)
}
