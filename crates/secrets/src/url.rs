//! Passwords in URLs: `scheme://user:password@host`.

use std::ops::Range;

use bstr::ByteSlice;

use crate::attempt::Attempt;
use crate::place::Place;
use crate::{Finding, placeholder, randomness, run_length};

pub(super) const RULE: &str = "password in a URL";

const MIN_PASSWORD: usize = 8;
const LOOPBACK: [&str; 5] = [
    "localhost",
    "127.0.0.1",
    "0.0.0.0",
    "[::1]",
    "host.docker.internal",
];

pub(super) fn password(text: &[u8], keyword: Range<usize>, place: Place) -> Attempt {
    let rest = &text[keyword.end..];
    // An authority ends at a slash, so no two keywords read the same bytes.
    let length = run_length(rest, |b| b.is_ascii_graphic() && !b"/\\\"'`<>".contains(&b));
    let authority = &rest[..length];
    let finding = authority.rfind_byte(b'@').and_then(|at| {
        let start = authority[..at].find_byte(b':')? + 1;
        let span = keyword.end + start..keyword.end + at;
        is_secret(&authority[start..at], host(&authority[at + 1..]), place)
            .then(|| Finding::new(RULE, span))
    });
    Attempt { finding, resume: 0 }
}

fn host(text: &[u8]) -> &[u8] {
    let length = match text {
        [b'[', ..] => text.find_byte(b']').map_or(0, |end| end + 1),
        _ => run_length(text, |b| b.is_ascii_alphanumeric() || b".-_".contains(&b)),
    };
    &text[..length]
}

fn is_secret(written: &[u8], host: &[u8], place: Place) -> bool {
    let password = percent_decoded(written);
    if password.len() < MIN_PASSWORD
        || LOOPBACK.iter().any(|name| host == name.as_bytes())
        || is_reference(written)
        || is_port_in_host_list(written)
        || !password.iter().all(u8::is_ascii_graphic)
        || placeholder::is_placeholder(&password)
    {
        return false;
    }
    let is_generated = password.len() >= 12 && randomness::is_random(&password);
    // Next to a real server's name, even a password that a person chose is likely to be real.
    let is_chosen = password.iter().any(u8::is_ascii_digit)
        && password.iter().any(u8::is_ascii_alphabetic)
        && !password.to_ascii_lowercase().contains_str("pass");
    match place {
        Place::Samples => is_generated && is_real_server(host),
        _ => is_generated || is_chosen && is_real_server(host),
    }
}

/// A variable or a slot in a template or a regex.
fn is_reference(password: &[u8]) -> bool {
    password.find_byteset("{[").is_some()
        || password.contains_str("$(")
        || password.contains_str("%(")
        || placeholder::is_variable(password)
}

/// What follows the first colon of `one:5432,user:password@two`.
fn is_port_in_host_list(text: &[u8]) -> bool {
    let digits = run_length(text, |byte| byte.is_ascii_digit());
    digits >= 2 && text.get(digits) == Some(&b',')
}

/// Not a container's name, a reserved name or an evident stand-in.
fn is_real_server(host: &[u8]) -> bool {
    host.contains(&b'.')
        && !host.ends_with(b".local")
        && !host.contains_str("host.")
        && !placeholder::has_telling_text(host)
}

fn percent_decoded(mut text: &[u8]) -> Vec<u8> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let mut decoded = Vec::new();
    while let [first, rest @ ..] = text {
        let escaped = match *text {
            [b'%', high, low, ..] => digit(high).zip(digit(low)),
            _ => None,
        };
        decoded.push(escaped.map_or(*first, |(high, low)| (high * 16 + low) as u8));
        text = if escaped.is_some() { &rest[2..] } else { rest };
    }
    decoded
}
