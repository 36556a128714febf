//! What a task asks for. A task is its spec: the same text is the same task.

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};
use snodo_protocol::{Predicate, Protocol};
use snodo_repo::Digest;
use snodo_secrets::Scanner;
use snodo_support::{Result, text};

use crate::error::{SpecError, ValidatorError};

/// Every commit of a task carries the spec.
const MAX_BYTES: usize = 64 << 10;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Spec(pub(crate) String);

impl Spec {
    /// A spec that is fit to be stored and committed.
    pub fn new(text: &str, protocol: &Protocol) -> Result<Self> {
        let lines: Vec<&str> = text.trim().lines().map(str::trim_end).collect();
        let text = lines.join("\n");
        let error = if text.is_empty() {
            SpecError::Empty
        } else if text.len() > MAX_BYTES {
            SpecError::TooLong
        } else if text.contains('\0') {
            SpecError::NotText
        } else if holds_secret(&text, protocol)? {
            SpecError::HoldsSecret
        } else {
            return Ok(Self(text));
        };
        Err(error.into())
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    pub fn digest(&self) -> Digest {
        let hash = Sha256::new_with_prefix("snodo-task-1\0").chain_update(&self.0);
        Digest(hash.finalize().into())
    }

    /// A token's `task` claim.
    pub fn claim(&self) -> String {
        text::hex(&self.digest().0[..16])
    }

    /// The task's name for people: the start of the claim.
    pub fn id(&self) -> String {
        self.digest().short()
    }

    /// The first line, short enough for a commit's subject.
    pub fn title(&self) -> String {
        let first = self.0.lines().next().unwrap_or_default();
        text::clip(first.trim_start_matches('#').trim(), 72)
    }
}

/// By the built-in rules, and by any that the protocol adds.
fn holds_secret(text: &str, protocol: &Protocol) -> Result<bool> {
    let of_modes = protocol.modes.iter().flat_map(|mode| &mode.constraints);
    let of_validators = protocol.validators.iter().flat_map(|v| &v.constraints);
    let constraints = protocol.global_constraints.iter().chain(of_modes);
    for constraint in constraints.chain(of_validators).filter(|c| !c.negate) {
        if let Some(Predicate::NoSecretsInDiff { patterns, allow }) = &constraint.predicate {
            let scanner = Scanner::new(patterns.as_deref(), &allow.regexes).map_err(|error| {
                ValidatorError::BadSecretPattern {
                    cause: error.to_string(),
                }
            })?;
            let hits = scanner.scan(b"spec", text.as_bytes());
            if (hits.iter()).any(|hit| !allow.fingerprints.contains(&hit.fingerprint)) {
                return Ok(true);
            }
        }
    }
    Ok(snodo_secrets::redact(text) != text)
}
