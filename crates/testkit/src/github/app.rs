//! The App's identity, and the JWTs that prove it.

use std::sync::LazyLock;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use super::accounts::user;

pub const APP_ID: u64 = 4242;
pub const APP_SLUG: &str = "snodo";
pub const ACTIONS_APP_ID: u64 = 15368;
pub const WEBHOOK_SECRET: &str = "the stand-in's webhook secret";

struct Key {
    private: Vec<u8>,
    public: Vec<u8>,
}

static KEY: LazyLock<Key> = LazyLock::new(|| {
    // GitHub hands out PKCS#1, which PKCS#8 wraps in a header of fixed length at this key size.
    const PKCS8_HEADER: usize = 26;
    let pair = KeyPair::generate(KeySize::Rsa2048).unwrap();
    Key {
        private: pair.as_der().unwrap().as_ref()[PKCS8_HEADER..].to_vec(),
        public: pair.public_key().as_ref().to_vec(),
    }
});

/// The App's key as PEM.
pub fn private_key() -> String {
    let (label, body) = ("RSA PRIVATE KEY", STANDARD.encode(&KEY.private));
    let lines = body.as_bytes().chunks(64).map(String::from_utf8_lossy);
    let body = lines.collect::<Vec<_>>().join("\n");
    format!("-----BEGIN {label}-----\n{body}\n-----END {label}-----\n")
}

pub fn app_jwt() -> String {
    let now = jiff::Timestamp::now().as_second();
    sign(&json!({"iss": APP_ID, "iat": now - 60, "exp": now + 540}))
}

pub(super) fn sign(claims: &Value) -> String {
    let key = EncodingKey::from_rsa_der(&KEY.private);
    jsonwebtoken::encode(&Header::new(Algorithm::RS256), claims, &key).unwrap()
}

pub(super) fn verify(jwt: &str) -> Result<(), &'static str> {
    let undecodable = "A JSON web token could not be decoded";
    let claims = signed_claims(jwt).ok_or(undecodable)?;
    let now = jiff::Timestamp::now().as_second();
    if claims["iss"] != APP_ID && claims["iss"].as_str() != Some(&APP_ID.to_string()) {
        return Err("'Issuer' claim ('iss') must be the App's id");
    }
    if claims["iat"].as_i64().is_none_or(|issued| issued > now) {
        return Err("'Issued at' claim ('iat') must be an Integer representing a time in the past");
    }
    match claims["exp"].as_i64() {
        Some(end) if end > now + 600 => {
            Err("'Expiration time' claim ('exp') is too far in the future")
        }
        Some(end) if end > now => Ok(()),
        _ => Err("'Expiration time' claim ('exp') must be a time in the future"),
    }
}

fn signed_claims(jwt: &str) -> Option<Value> {
    let bytes = |part: &str| URL_SAFE_NO_PAD.decode(part).ok();
    let object = |part: &str| serde_json::from_slice::<Value>(&bytes(part)?).ok();
    let (message, signature) = jwt.rsplit_once('.')?;
    let (header, claims) = message.split_once('.')?;
    let key = UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, &KEY.public);
    key.verify(message.as_bytes(), &bytes(signature)?).ok()?;
    object(claims).filter(|_| object(header).is_some_and(|header| header["alg"] == "RS256"))
}

pub(super) fn slug(app: u64) -> String {
    match app {
        APP_ID => APP_SLUG.into(),
        ACTIONS_APP_ID => "github-actions".into(),
        other => format!("app-{other}"),
    }
}

pub(super) fn bot_login(app: u64) -> String {
    format!("{}[bot]", slug(app))
}

pub(super) fn json(app: u64) -> Value {
    json!({"id": app, "slug": slug(app), "name": slug(app), "owner": user("app-owner")})
}
