//! A signer file, `.snodo/signers/NAME.yml`.

use serde::Serialize;

use crate::decode::reader::Reader;
use crate::diagnostic::{Diagnostics, Log, Name};
use crate::fields::{GATE_SIGNER, SIGNER};
use crate::yaml;
use crate::yaml::Value;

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

/// A signer file of any kind, `gate` included.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AnySignerFile {
    /// A gate's reads as that of an agent who holds no mode.
    pub file: SignerFile,
    pub is_gate: bool,
}

/// The `kind` of a signer who signs receipts and nothing else. [`SignerKind`] cannot grow.
pub const GATE_KIND: &str = "gate";

impl AnySignerFile {
    pub fn load(bytes: &[u8]) -> Result<Self, Diagnostics> {
        let root = yaml::parse(bytes)?;
        let is_gate = match &root.value {
            Value::Map(entries) => entries.iter().any(|(key, node)| {
                &**key == "kind" && matches!(&node.value, Value::Text(kind) if kind.eq_ignore_ascii_case(GATE_KIND))
            }),
            _ => false,
        };
        let log = Log::default();
        let file = match is_gate {
            true => Reader::root(&root, &GATE_SIGNER, &log).map(|fields| of_a_gate(&fields)),
            false => Reader::root(&root, &SIGNER, &log).and_then(|fields| of_a_person(&fields)),
        };
        log.finish(file).map(|(file, _)| Self { file, is_gate })
    }
}

fn of_a_person(fields: &Reader<'_>) -> Option<SignerFile> {
    Some(SignerFile {
        modes: fields.names("modes"),
        keys: fields.names("keys"),
        github: fields.id("github"),
        operator: fields.id("operator"),
        openpgp: fields.names("openpgp"),
        kind: fields.choice("kind", &[SignerKind::Human, SignerKind::Agent])?,
    })
}

fn of_a_gate(fields: &Reader<'_>) -> SignerFile {
    if let Some(mode) = fields.names("modes").first() {
        fields.error(mode.place, "a gate holds no mode", "remove `modes`");
    }
    if fields.count("format_version") == Some(1) {
        let (message, hint) = (
            "`kind: gate` is not in format version 1",
            "write `format_version: 2` at the top",
        );
        fields.error(fields.place_of("kind"), message, hint);
    }
    SignerFile {
        kind: SignerKind::Agent,
        modes: Vec::new(),
        keys: fields.names("keys"),
        github: None,
        operator: None,
        openpgp: Vec::new(),
    }
}

impl SignerFile {
    pub fn load(bytes: &[u8]) -> Result<Self, Diagnostics> {
        AnySignerFile::load(bytes).map(|any| any.file)
    }
}

/// A signer's name is also a file name, in the repository and among the keys.
pub fn is_signer_name(name: &str) -> bool {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "._-@+".contains(c);
    name.len() <= 64
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(allowed)
}
