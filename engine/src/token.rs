//! Tokens: Ed25519 JWTs that bind what a signer says to one change.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, Header};
use serde::{Deserialize, Serialize};
use snodo_protocol::{Decision, Severity, Validator};

use crate::audit::Head;
use crate::error::{Error, Result};
use crate::git::{Change, Digest, Oid, Repo};
use crate::governance::{Governance, Signer};
use crate::judge::{Clearance, Subject};
use crate::keys::{self, PrivateKey};
use crate::report::{Code, Escalation, HaltType, Judgement, Source, Verdict};
use crate::task::Spec;
use crate::text;

pub const VERSION: u32 = 1;
pub const MAX_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// This change passed this mode's validators.
    Commit,
    /// This change halted.
    Escalation,
    /// A human accepts or rejects this change's warnings.
    Resolution,
    /// A reviewer approves the branch's whole change.
    Approval,
    /// The branch's whole change passed its `mode_transition` validators.
    Branch,
}

impl Kind {
    pub const ALL: [Self; 5] = [
        Self::Commit,
        Self::Escalation,
        Self::Resolution,
        Self::Approval,
        Self::Branch,
    ];

    /// The kinds that speak for the change of the commit that carries them.
    pub const OF_A_COMMIT: [Self; 2] = [Self::Commit, Self::Escalation];

    pub fn trailer(self) -> &'static str {
        match self {
            Self::Commit => "Snodo-Token",
            Self::Escalation => "Snodo-Escalation",
            Self::Resolution => "Snodo-Resolution",
            Self::Approval => "Snodo-Approval",
            Self::Branch => "Snodo-Branch",
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Commit => "token",
            Self::Escalation => "escalation",
            Self::Resolution => "resolution",
            Self::Approval => "approval",
            Self::Branch => "branch token",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Claims {
    pub v: u32,
    pub kind: Kind,
    pub jti: String,
    pub iat: i64,
    pub iss: String,
    pub mode: String,
    pub change: String,
    pub tree: String,
    /// The target branch's tip when this was signed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub base: Option<String>,
    pub rules: String,
    #[serde(default)]
    pub verdicts: BTreeMap<String, Severity>,
    /// For each capped verdict, the severity before the cap.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub capped: BTreeMap<String, Severity>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub no_tests: Vec<String>,
    /// The digest of the task's spec, which the commit carries.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub task: Option<String>,
    /// Signers of the tokens that this one replaced. They stay producers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub prior: Vec<String>,
    pub audit: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub halt: Option<Halt>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ruling: Option<Ruling>,
}

/// An escalation's payload.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Halt {
    pub halt_type: HaltType,
    pub policy_decision: Decision,
    pub results: Vec<Judgement>,
}

/// A resolution's payload.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ruling {
    pub accept: bool,
    /// The validators and constraints whose warnings the human saw.
    pub warnings: Vec<String>,
    pub reason: String,
}

pub fn encode_change(digest: Digest) -> String {
    URL_SAFE_NO_PAD.encode(digest.0)
}

pub fn encode_rules(digest: [u8; 32]) -> String {
    URL_SAFE_NO_PAD.encode(&digest[..16])
}

impl Claims {
    pub fn is_for(&self, digest: Digest) -> bool {
        self.change == encode_change(digest)
    }

    pub fn digest(&self) -> Option<Digest> {
        let bytes = URL_SAFE_NO_PAD.decode(&self.change).ok()?;
        Some(Digest(bytes.try_into().ok()?))
    }

    /// What this token says that `validator` found.
    pub fn verdict(&self, validator: &Validator) -> Option<Verdict> {
        let id = &validator.id.text;
        let no_tests = self.no_tests.contains(id);
        let mut results = self.halt.iter().flat_map(|halt| &halt.results);
        let justification = match results.find(|result| result.validator_id == *id) {
            Some(result) => crate::secrets::redact(&result.justification),
            None if no_tests => format!("no tests to run, signed by {}", self.iss),
            None => format!("signed by {}", self.iss),
        };
        Some(Verdict {
            validator_id: id.clone(),
            severity: *self.verdicts.get(id)?,
            justification,
            source: Source::Token,
            phase: validator.phase,
            capped_from: self.capped.get(id).copied(),
            no_tests,
            commit: None,
            milliseconds: None,
        })
    }
}

/// Claims that lack only the audit head and a signature. Each kind has its own constructor, and
/// those that let work through take a [`Clearance`], which only a proceeding decision gives.
pub struct Draft(Claims, Sides);

/// The claim that binds the token of a merge to what its further parents held. It is empty for a
/// plain commit, and absent from the tokens of the first release.
#[derive(Default, Serialize, Deserialize)]
struct Sides {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sides: Option<String>,
}

fn encode_sides(repo: &Repo, change: &Change) -> Result<String> {
    let digest = repo.other_sides(change)?;
    Ok(digest.map(encode_change).unwrap_or_default())
}

/// Whether `token` was made for the commit that has `change`. Its signature is not looked at.
pub fn fits(token: &str, claims: &Claims, repo: &Repo, change: &Change) -> Result<bool> {
    if !claims.is_for(change.digest) || change.parents.len() < 2 {
        return Ok(claims.is_for(change.digest));
    }
    let payload = URL_SAFE_NO_PAD.decode(token.split('.').nth(1).unwrap_or_default());
    Ok(match serde_json::from_slice(&payload.unwrap_or_default()) {
        Ok(Sides { sides: Some(sides) }) => sides == encode_sides(repo, change)?,
        _ => claims.tree == change.tree.to_string(),
    })
}

impl Draft {
    pub fn commit(clearance: &Clearance, signer: &str) -> Result<Self> {
        Self::new(
            Kind::Commit,
            clearance.subject(),
            clearance.verdicts(),
            signer,
        )
    }

    pub fn approval(clearance: &Clearance, signer: &str) -> Result<Self> {
        Self::new(
            Kind::Approval,
            clearance.subject(),
            clearance.verdicts(),
            signer,
        )
    }

    pub fn branch(clearance: &Clearance, signer: &str) -> Result<Self> {
        Self::new(
            Kind::Branch,
            clearance.subject(),
            clearance.verdicts(),
            signer,
        )
    }

    pub fn escalation(
        subject: &Subject,
        verdicts: &[Verdict],
        payload: &Escalation,
        signer: &str,
    ) -> Result<Self> {
        let mut draft = Self::new(Kind::Escalation, subject, verdicts, signer)?;
        let share = (24_000 / payload.results.len().max(1)).min(1000);
        let shorten = |result: &Judgement| Judgement {
            justification: text::clip(&result.justification, share),
            ..result.clone()
        };
        draft.0.halt = Some(Halt {
            halt_type: payload.halt_type,
            policy_decision: payload.policy_decision,
            results: payload.results.iter().map(shorten).collect(),
        });
        Ok(draft)
    }

    pub fn resolution(subject: &Subject, ruling: Ruling, signer: &str) -> Result<Self> {
        let mut draft = Self::new(Kind::Resolution, subject, &[], signer)?;
        draft.0.ruling = Some(ruling);
        Ok(draft)
    }

    fn new(kind: Kind, subject: &Subject, verdicts: &[Verdict], signer: &str) -> Result<Self> {
        let id = |verdict: &Verdict| verdict.validator_id.clone();
        let capped = verdicts
            .iter()
            .filter_map(|v| Some((id(v), v.capped_from?)));
        let claims = Claims {
            v: VERSION,
            kind,
            jti: URL_SAFE_NO_PAD.encode(keys::random::<12>()?),
            iat: jiff::Timestamp::now().as_second(),
            iss: signer.to_owned(),
            mode: subject.mode.clone(),
            change: encode_change(subject.digest),
            tree: subject.tree.to_string(),
            base: None,
            rules: encode_rules(subject.rules),
            verdicts: verdicts.iter().map(|v| (id(v), v.severity)).collect(),
            capped: capped.collect(),
            no_tests: verdicts.iter().filter(|v| v.no_tests).map(id).collect(),
            task: None,
            prior: Vec::new(),
            audit: String::new(),
            halt: None,
            ruling: None,
        };
        Ok(Self(claims, Sides::default()))
    }

    /// Binds the token of a commit to all of that commit's parents.
    pub fn of_commit(mut self, repo: &Repo, change: &Change) -> Result<Self> {
        self.1.sides = Some(encode_sides(repo, change)?);
        Ok(self)
    }

    pub fn based_on(mut self, base: Option<Oid>) -> Self {
        self.0.base = base.map(|id| id.to_string());
        self
    }

    pub fn in_task(mut self, spec: Option<&Spec>) -> Self {
        self.0.task = spec.map(Spec::claim);
        self
    }

    /// Records who signed the tokens in `message`, which this one is about to replace.
    pub fn replacing(self, message: &[u8]) -> Self {
        self.after(signers_of(message))
    }

    /// Records earlier signers of this work.
    pub fn after(mut self, signers: impl IntoIterator<Item = String>) -> Self {
        for name in signers {
            let known = name == self.0.iss || self.0.prior.contains(&name);
            if !known && snodo_protocol::is_signer_name(&name) {
                self.0.prior.push(name);
            }
        }
        self
    }

    pub fn claims(&self) -> &Claims {
        &self.0
    }

    pub fn sign(mut self, audit: &Head, key: &PrivateKey) -> Result<String> {
        self.0.audit = audit.to_string();
        let mut header = Header::new(Algorithm::EdDSA);
        header.typ = None;
        header.kid = Some(key.public().id());
        #[derive(Serialize)]
        struct Payload {
            #[serde(flatten)]
            claims: Claims,
            #[serde(flatten)]
            sides: Sides,
        }
        let parts = [
            serde_json::to_vec(&header),
            serde_json::to_vec(&Payload {
                claims: self.0,
                sides: self.1,
            }),
        ];
        let parts = parts.map(|part| URL_SAFE_NO_PAD.encode(part.expect("claims are plain JSON")));
        let signed = parts.join(".");
        let token = format!("{signed}.{}", key.sign(signed.as_bytes())?);
        if token.len() > MAX_BYTES {
            let message = "the token would be larger than 64 KiB";
            return Err(Error::new(message, "use fewer validators in this mode"));
        }
        Ok(token)
    }
}

/// Everyone whom the tokens on a commit name as its producers, unverified.
pub fn signers_of(message: &[u8]) -> Vec<String> {
    let tokens = Kind::OF_A_COMMIT.map(|kind| crate::trailers::values(message, kind));
    let claims = tokens.iter().flatten().filter_map(|token| peek(token).ok());
    claims
        .flat_map(|old| old.prior.into_iter().chain([old.iss]))
        .collect()
}

/// Why a token proves nothing.
#[derive(Clone, Debug)]
pub struct Flaw {
    pub code: Code,
    /// Follows "the token ".
    pub reason: String,
}

impl Flaw {
    pub fn new(code: Code, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self { code, reason }
    }
}

/// A token's claims, unverified.
pub fn peek(token: &str) -> Result<Claims, Flaw> {
    #[derive(Deserialize)]
    struct Versioned {
        v: u32,
    }
    let invalid = |reason: &str| Flaw::new(Code::TokenInvalid, reason);
    if token.len() > MAX_BYTES {
        return Err(invalid("is larger than 64 KiB"));
    }
    let [_, payload, _] = token.split('.').collect::<Vec<_>>()[..] else {
        return Err(invalid("is not a JWT"));
    };
    let payload = URL_SAFE_NO_PAD.decode(payload).unwrap_or_default();
    match serde_json::from_slice::<Claims>(&payload) {
        Ok(claims) if claims.v == VERSION => Ok(claims),
        _ => Err(match serde_json::from_slice(&payload) {
            Ok(Versioned { v }) if v > VERSION => invalid(&format!(
                "has format version {v}, which needs a newer snodo-git"
            )),
            _ => invalid("is malformed"),
        }),
    }
}

/// Whether `text` is a token through and through, so that it has no room for other words.
pub(crate) fn is_well_formed(text: &str) -> bool {
    let parts: Vec<_> = text
        .split('.')
        .map(|part| URL_SAFE_NO_PAD.decode(part))
        .collect();
    let [Ok(header), _, Ok(signature)] = &parts[..] else {
        return false;
    };
    serde_json::from_slice::<serde_json::Value>(header).is_ok()
        && signature.len() <= 64
        && peek(text).is_ok()
}

/// The claims and their signer, if a key that `governance` lists for that signer made the token.
pub fn verify<'g>(
    token: &str,
    kind: Kind,
    governance: &'g Governance,
) -> Result<(Claims, &'g Signer), Flaw> {
    let invalid = |reason: &str| Flaw::new(Code::TokenInvalid, reason);
    let claims = peek(token)?;
    let header = jsonwebtoken::decode_header(token).ok();
    let Some(header) = header.filter(|header| header.alg == Algorithm::EdDSA) else {
        return Err(invalid("is not signed with EdDSA"));
    };
    if claims.kind != kind {
        let (found, trailer) = (claims.kind.trailer(), kind.trailer());
        return Err(invalid(&format!("is a {found}, not a {trailer}")));
    }
    let name = text::clip(&claims.iss, 80);
    let Some(signer) = governance.signer(&claims.iss) else {
        let reason = format!("is signed by `{name}`, whom the base does not list");
        return Err(Flaw::new(Code::SignerUnknown, reason));
    };
    let named = |key: &&keys::PublicKey| header.kid.as_ref().is_none_or(|kid| *kid == key.id());
    let keys: Vec<_> = signer.keys.iter().filter(named).collect();
    if keys.is_empty() {
        let reason = format!("is signed with a key that the base does not list for `{name}`");
        return Err(Flaw::new(Code::SignerUnknown, reason));
    }
    let (signed, signature) = token.rsplit_once('.').unwrap_or_default();
    let made_by = |key: &&keys::PublicKey| {
        jsonwebtoken::crypto::verify(signature, signed.as_bytes(), &key.for_jwt(), header.alg)
            .unwrap_or(false)
    };
    if !keys.iter().any(made_by) {
        return Err(invalid("has a bad signature"));
    }
    let complete = claims.halt.is_some() == (kind == Kind::Escalation)
        && claims.ruling.is_some() == (kind == Kind::Resolution);
    complete
        .then_some((claims, signer))
        .ok_or(invalid("is malformed"))
}
