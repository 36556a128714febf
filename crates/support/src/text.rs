//! Small conversions between bytes and text.

use std::fmt::Write;

/// A commit's id as messages show it.
pub fn short(id: &str) -> &str {
    id.get(..10).unwrap_or(id)
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}

/// The bytes that `text` spells in hexadecimal, if it does.
pub fn unhex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16).map(|value| value as u8);
    let pairs = text.as_bytes().chunks(2);
    pairs
        .map(|pair| Some(digit(pair[0])? << 4 | digit(*pair.get(1)?)?))
        .collect()
}

pub fn lossy(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// At most `limit` bytes of `text`, with `…` where it was cut.
pub fn clip(text: &str, limit: usize) -> String {
    if text.len() <= limit {
        return text.to_owned();
    }
    let mut end = limit.saturating_sub('…'.len_utf8());
    while !text.is_char_boundary(end) {
        end -= 1;
    }
    format!("{}…", &text[..end])
}

/// At most `limit` bytes of `text`: its first line, then `…`, then as much of its end as fits.
/// That suits a verdict, which names the fault first and ends with what the test runner said last.
pub fn clip_middle(text: &str, limit: usize) -> String {
    const GAP: &str = "\n…";
    let Some((first, _)) = text
        .split_once('\n')
        .filter(|_| text.len() > limit && limit >= 40)
    else {
        return clip(text, limit);
    };
    let first = clip(first, limit / 2);
    let end = &text[text.ceil_char_boundary(text.len() - (limit - first.len() - GAP.len()))..];
    // A whole line reads better than the rest of one.
    let end = end.trim_end().find('\n').map_or(end, |at| &end[at..]);
    format!("{first}{GAP}{end}")
}

/// "1 file", "2 files".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `text` as one word of a shell command, for hints that people paste.
pub fn shell_word(text: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "_-+./@:=".contains(c);
    if !text.is_empty() && text.chars().all(plain) {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// Test runners colour their output; escaped, that would only be noise, and it could split a secret.
pub fn without_colours(text: &str) -> String {
    let mut pieces = text.split("\u{1b}[");
    let mut kept = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        match rest.strip_prefix(['m', 'K']) {
            Some(rest) => kept += rest,
            None => kept += &format!("\u{1b}[{piece}"),
        }
    }
    kept
}
