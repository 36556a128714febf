//! The two in-toto statements about a landing: the receipt, and SLSA's verification summary.

use serde::Deserialize;
use serde_json::{Value, json};
use snodo_core::governance::PROTOCOL_PATH;

use crate::{Landing, Outcome};

pub(super) const RECEIPT: &str = "urn:snodo-git:receipt:v1";
const SUMMARY: &str = "https://slsa.dev/verification_summary/v1";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Typed {
    pub predicate_type: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct OfReceipt {
    pub subject: [Subject; 1],
    pub predicate_type: String,
    pub predicate: Landing,
}

#[derive(Deserialize)]
pub(super) struct Subject {
    pub digest: SubjectDigest,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct SubjectDigest {
    pub git_commit: String,
}

fn statement(landing: &Landing, predicate_type: &str, predicate: Value) -> Value {
    let refs = [format!("refs/heads/{}", landing.branch)];
    json!({
        "_type": "https://in-toto.io/Statement/v1",
        "subject": [{
            "digest": {"gitCommit": landing.new_tip},
            // The specification has the first spelling, and SLSA's own tool reads the second.
            "annotations": {"sourceRefs": refs, "source_refs": refs},
        }],
        "predicateType": predicate_type,
        "predicate": predicate,
    })
}

pub(super) fn receipt(landing: &Landing) -> Value {
    statement(landing, RECEIPT, json!(landing))
}

/// Levels above the first rest on controls that a gate cannot see, such as who may force a push.
pub(super) fn summary(landing: &Landing, gate: &str, resource: &str) -> Value {
    let (result, levels) = match (landing.outcome, landing.two_party) {
        (Outcome::Bypass, _) => ("FAILED", vec!["FAILED"]),
        (Outcome::Pass, false) => ("PASSED", vec!["SLSA_SOURCE_LEVEL_1"]),
        (Outcome::Pass, true) => (
            "PASSED",
            vec!["SLSA_SOURCE_LEVEL_1", "SLSA_SOURCE_TWO_PARTY_REVIEWED"],
        ),
    };
    let predicate = json!({
        "verifier": {
            "id": format!("urn:snodo-git:gate:{gate}"),
            "version": {"snodo-git": env!("CARGO_PKG_VERSION")},
        },
        "timeVerified": landing.time,
        "resourceUri": resource,
        "policy": {
            "uri": format!("{resource}@{}#{PROTOCOL_PATH}", landing.old_tip),
            "digest": {"gitCommit": landing.old_tip},
        },
        "verificationResult": result,
        "verifiedLevels": levels,
    });
    statement(landing, SUMMARY, predicate)
}

pub(super) fn is_summary_of(stated: &Value, landing: &Landing) -> bool {
    stated["predicateType"] == SUMMARY
        && stated["subject"] == statement(landing, SUMMARY, Value::Null)["subject"]
        && stated["predicate"]["policy"]["digest"]["gitCommit"] == landing.old_tip
}
