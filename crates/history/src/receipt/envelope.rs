//! DSSE 1.0: a signature over a payload's type and its very bytes.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE};
use serde::{Deserialize, Serialize};
use snodo_core::keys::{PrivateKey, PublicKey};
use snodo_support::Result;

const PAYLOAD_TYPE: &str = "application/vnd.in-toto+json";

/// Each takes time to check, and a gate makes one.
const MAX_SIGNATURES: usize = 8;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Envelope {
    payload: String,
    payload_type: String,
    signatures: Vec<Signature>,
}

#[derive(Serialize, Deserialize)]
struct Signature {
    #[serde(default)]
    keyid: String,
    sig: String,
}

fn signed_bytes(body: &[u8]) -> Vec<u8> {
    let start = format!(
        "DSSEv1 {} {PAYLOAD_TYPE} {} ",
        PAYLOAD_TYPE.len(),
        body.len()
    );
    [start.as_bytes(), body].concat()
}

fn decode(text: &str) -> Option<Vec<u8>> {
    STANDARD
        .decode(text)
        .or_else(|_| URL_SAFE.decode(text))
        .ok()
}

impl Envelope {
    /// As one line, with its end.
    pub(super) fn seal(statement: &serde_json::Value, key: &PrivateKey) -> Result<String> {
        let body = statement.to_string();
        let envelope = Self {
            payload: STANDARD.encode(&body),
            payload_type: PAYLOAD_TYPE.into(),
            signatures: vec![Signature {
                keyid: key.public().fingerprint(),
                sig: STANDARD.encode(key.sign_bytes(&signed_bytes(body.as_bytes()))?),
            }],
        };
        Ok(serde_json::to_string(&envelope).expect("an envelope is plain JSON") + "\n")
    }

    /// The envelope in `line`, and its statement's bytes.
    pub(super) fn open(line: &[u8]) -> Option<(Self, Vec<u8>)> {
        let envelope: Self = serde_json::from_slice(line).ok()?;
        let body = decode(&envelope.payload).filter(|_| envelope.payload_type == PAYLOAD_TYPE)?;
        Some((envelope, body))
    }

    pub(super) fn is_signed_by(&self, body: &[u8], key: PublicKey) -> bool {
        let signatures = self.signatures.iter().take(MAX_SIGNATURES);
        (signatures.filter_map(|it| decode(&it.sig)))
            .any(|it| key.has_signed(&signed_bytes(body), &it))
    }
}
