//! The framing of OpenPGP data (RFC 9580), so that every build can tell whose key is whose.
//! Nothing here checks a signature.

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use snodo_support::text;

use super::MALFORMED;

const SIGNATURE: u8 = 2;
const PUBLIC_KEY: u8 = 6;
const USER_ID: u8 = 13;
const PUBLIC_SUBKEY: u8 = 14;
const USER_ATTRIBUTE: u8 = 17;

const ISSUER_ID: u8 = 16;
const ISSUER_FINGERPRINT: u8 = 33;

/// A public key with its subkeys, user ids and self-signatures.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Certificate {
    /// The primary key's, then each subkey's, as gpg prints them.
    pub fingerprints: Vec<String>,
    pub bytes: Vec<u8>,
}

impl Certificate {
    /// Reads what `gpg --export --armor` prints. The cause never quotes it.
    pub fn parse(armoured: &str) -> Result<Self, &'static str> {
        if armoured.contains("PRIVATE KEY") {
            return Err("it is a private key, which stays with its owner");
        }
        let bytes = dearmour(armoured, "PUBLIC KEY BLOCK")?;
        let packets = packets(&bytes).ok_or("it is cut short or damaged")?;
        let count = |wanted: u8| packets.iter().filter(|(tag, _)| *tag == wanted).count();
        if packets.first().is_none_or(|(tag, _)| *tag != PUBLIC_KEY) {
            return Err("it does not start with a public key");
        } else if count(PUBLIC_KEY) > 1 {
            return Err("it holds several keys");
        } else if count(USER_ID) == 0 || count(SIGNATURE) == 0 {
            return Err("it has no signed user id");
        }
        let mut fingerprints = Vec::new();
        for (tag, body) in packets {
            match tag {
                PUBLIC_KEY | PUBLIC_SUBKEY => {
                    fingerprints.push(fingerprint(body).ok_or("it is not of version 4 or 5")?);
                }
                SIGNATURE | USER_ID | USER_ATTRIBUTE => {}
                _ => return Err("it holds more than a public key"),
            }
        }
        Ok(Self {
            fingerprints,
            bytes,
        })
    }

    pub fn fingerprint(&self) -> &str {
        &self.fingerprints[0]
    }

    /// Whether `text` is the fingerprint or long id of the key or of a subkey.
    pub fn is_called(&self, text: &str) -> bool {
        let text = text.trim_start_matches("0x").replace(' ', "");
        self.fingerprints.iter().any(|fingerprint| {
            let id = match fingerprint.len() {
                40 => &fingerprint[24..],
                _ => &fingerprint[..16],
            };
            fingerprint.eq_ignore_ascii_case(&text) || id.eq_ignore_ascii_case(&text)
        })
    }

    pub fn issued(&self, signature: &Signature) -> bool {
        self.is_called(&signature.issuer)
    }
}

pub struct Signature {
    /// The fingerprint or long id of the key that it claims to be by.
    pub issuer: String,
    pub bytes: Vec<u8>,
}

impl Signature {
    /// The cause follows "its signature ".
    pub fn parse(armoured: &str) -> Result<Self, &'static str> {
        let bytes = dearmour(armoured, "SIGNATURE").map_err(|_| MALFORMED)?;
        let packets = packets(&bytes).unwrap_or_default();
        // Version, type (of a binary or a text document), key algorithm and hash algorithm.
        let [(SIGNATURE, [4 | 5, 0 | 1, _, hash, areas @ ..])] = packets[..] else {
            return Err(MALFORMED);
        };
        if *hash <= 3 {
            return Err("uses MD5, SHA-1 or RIPEMD-160, which are too weak");
        }
        let issuer = issuer(areas).ok_or(MALFORMED)?;
        Ok(Self { issuer, bytes })
    }
}

fn dearmour(text: &str, label: &str) -> Result<Vec<u8>, &'static str> {
    let body = (text
        .trim()
        .strip_prefix(&format!("-----BEGIN PGP {label}-----")))
    .and_then(|rest| rest.strip_suffix(&format!("-----END PGP {label}-----")))
    .ok_or("it lacks the BEGIN PGP or the END PGP line")?;
    let lines = body.lines().map(str::trim);
    let mut lines: Vec<&str> = lines
        .skip_while(|line| line.is_empty() || line.contains(':'))
        .filter(|line| !line.is_empty())
        .collect();
    let sum = lines.pop_if(|line| line.len() == 5 && line.starts_with('='));
    let bytes = STANDARD.decode(lines.concat());
    let bytes = bytes.map_err(|_| "its lines are not one block of Base64")?;
    match sum {
        Some(sum) if sum[1..] != STANDARD.encode(crc24(&bytes)) => Err("its checksum is wrong"),
        _ => Ok(bytes),
    }
}

fn crc24(bytes: &[u8]) -> [u8; 3] {
    let shift = |crc: u32, _| (crc << 1) ^ if crc & 0x80_0000 != 0 { 0x186_4CFB } else { 0 };
    let add = |crc: u32, byte: &u8| (0..8).fold(crc ^ (u32::from(*byte) << 16), shift);
    let [_, sum @ ..] = bytes.iter().fold(0xB7_04CE, add).to_be_bytes();
    sum
}

fn take<'a>(rest: &mut &'a [u8], count: usize) -> Option<&'a [u8]> {
    rest.split_off(..count)
}

fn number(rest: &mut &[u8], width: usize) -> Option<usize> {
    let digits = take(rest, width)?.iter();
    Some(digits.fold(0, |sum, byte| sum << 8 | usize::from(*byte)))
}

/// A length of one, two or five bytes. Two-byte lengths start with 192 to `last`.
fn length(rest: &mut &[u8], last: usize) -> Option<usize> {
    match number(rest, 1)? {
        first @ ..192 => Some(first),
        255 => number(rest, 4),
        first if first <= last => Some(((first - 192) << 8) + number(rest, 1)? + 192),
        _ => None,
    }
}

/// Each packet's tag and body. Keys and signatures never use the open-ended lengths.
fn packets(mut rest: &[u8]) -> Option<Vec<(u8, &[u8])>> {
    let mut packets = Vec::new();
    while let Some(&first) = rest.split_off_first() {
        let (tag, size) = match first >> 6 {
            0b11 => (first & 0x3f, length(&mut rest, 223)?),
            0b10 if first & 3 < 3 => (first >> 2 & 0xf, number(&mut rest, 1 << (first & 3))?),
            _ => return None,
        };
        packets.push((tag, take(&mut rest, size)?));
    }
    Some(packets)
}

fn fingerprint(key: &[u8]) -> Option<String> {
    let size = u16::try_from(key.len()).ok()?.to_be_bytes();
    let (algorithm, start) = match key.first()? {
        4 => (&SHA1_FOR_LEGACY_USE_ONLY, &[0x99][..]),
        5 => (&SHA256, &[0x9a, 0, 0][..]),
        _ => return None,
    };
    let sum = digest(algorithm, &[start, &size, key].concat());
    Some(text::hex(sum.as_ref()).to_uppercase())
}

/// The first issuer in a signature's hashed subpackets, else in its others.
fn issuer(mut rest: &[u8]) -> Option<String> {
    for _ in 0..2 {
        let size = number(&mut rest, 2)?;
        let mut area = take(&mut rest, size)?;
        while !area.is_empty() {
            let size = length(&mut area, 254)?;
            let (kind, body) = take(&mut area, size)?.split_first()?;
            if let (ISSUER_FINGERPRINT, [_, name @ ..]) | (ISSUER_ID, name) = (kind & 0x7f, body) {
                let fits = matches!(name.len(), 8 | 20 | 32);
                return fits.then(|| text::hex(name).to_uppercase());
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), ..ProptestConfig::default() })]

        #[test]
        fn a_signature_names_its_issuer_and_any_part_of_it_is_malformed(
            id in any::<[u8; 8]>(),
            other in prop::collection::vec(any::<u8>(), 0..100),
            cut in any::<prop::sample::Index>(),
        ) {
            let size = other.len() as u8;
            let hashed = [&[0, size + 2, size + 1, 20][..], &other].concat();
            let body = [&[4, 0, 22, 8][..], &hashed, &[0, 10, 9, ISSUER_ID], &id].concat();
            let parse = |body: &[u8]| {
                let packet = STANDARD.encode([&[0xc2, body.len() as u8][..], body].concat());
                let text = format!("-----BEGIN PGP SIGNATURE-----\n\n{packet}\n-----END PGP SIGNATURE-----");
                Signature::parse(&text).map(|signature| signature.issuer)
            };
            prop_assert_eq!(parse(&body), Ok(text::hex(&id).to_uppercase()));
            prop_assert_eq!(parse(&body[..cut.index(body.len())]), Err(MALFORMED));
        }
    }
}
