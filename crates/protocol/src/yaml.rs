//! YAML text to a tree whose nodes know their place.

use std::fmt;
use std::ops::Range;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_saphyr::{Location, Spanned};

use crate::diagnostic::{Diagnostic, Name, Place};
use crate::typos::{self, fault};

/// The largest protocol or signer file.
pub const MAX_BYTES: usize = 1 << 20;
/// The most text once aliases are expanded.
const MAX_TEXT: usize = 2 << 20;
const MAX_NODES: usize = 50_000;
const MAX_DEPTH: usize = 32;

#[derive(Debug)]
pub(crate) struct Node {
    pub place: Place,
    pub value: Value,
    /// A number's spelling. Where text is wanted, `1.10` is not `1.1`.
    pub written: Option<String>,
    /// The value's bytes in the file; for an alias, those of its anchor.
    span: Range<usize>,
}

#[derive(Debug)]
pub(crate) enum Value {
    Null,
    Bool(bool),
    Int(i128),
    Float(f64),
    Text(String),
    List(Vec<Node>),
    Map(Vec<(Name, Node)>),
}

impl Value {
    pub(crate) fn describe(&self) -> &'static str {
        match self {
            Self::Null => "nothing",
            Self::Bool(_) => "true or false",
            Self::Int(_) | Self::Float(_) => "a number",
            Self::Text(_) => "text",
            Self::List(_) => "a list",
            Self::Map(_) => "a map",
        }
    }
}

/// Reads UTF-8 or UTF-16, with or without a byte order mark, and makes every line end in LF.
/// The error is the line that is not text.
pub fn decode_text(bytes: &[u8]) -> Result<String, u64> {
    let line_after = |text: &[u8]| 1 + text.iter().filter(|byte| **byte == b'\n').count() as u64;
    let unit: Option<fn([u8; 2]) -> u16> = match bytes {
        // UTF-32 starts like UTF-16, and would be read as text full of NULs.
        [0xff, 0xfe, 0, 0, ..] => return Err(1),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    let text = match unit {
        Some(unit) => {
            let (pairs, odd) = bytes.as_chunks::<2>();
            let mut text = String::new();
            for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
                let character = character.map_err(|_| line_after(text.as_bytes()))?;
                text.push(character);
            }
            if !odd.is_empty() {
                return Err(line_after(text.as_bytes()));
            }
            text
        }
        None => str::from_utf8(bytes)
            .map_err(|error| line_after(&bytes[..error.valid_up_to()]))?
            .to_owned(),
    };
    let text = text.trim_start_matches('\u{feff}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// A YAML file as plain data, read as strictly as a protocol is.
pub fn plain_value(bytes: &[u8]) -> Result<serde_json::Value, Diagnostic> {
    parse(bytes).map(|root| root.plain())
}

impl Node {
    fn plain(&self) -> serde_json::Value {
        match &self.value {
            Value::Null => serde_json::Value::Null,
            Value::Bool(flag) => (*flag).into(),
            Value::Int(number) => {
                i64::try_from(*number).map_or_else(|_| number.to_string().into(), Into::into)
            }
            Value::Float(number) => (*number).into(),
            Value::Text(text) => text.as_str().into(),
            Value::List(items) => items.iter().map(Self::plain).collect(),
            Value::Map(entries) => (entries.iter())
                .map(|(key, it)| (key.text.clone(), it.plain()))
                .collect(),
        }
    }
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Node, Diagnostic> {
    if bytes.len() > MAX_BYTES {
        return Err(fault(1, "the file is larger than 1 MiB", "shorten it"));
    }
    let text = decode_text(bytes).map_err(|line| {
        let message = "this line is neither UTF-8 nor UTF-16";
        fault(line, message, "save the file as UTF-8")
    })?;
    if let Some(typo) = typos::in_layout(&text) {
        return Err(typo);
    }
    let options = serde_saphyr::options! {
        strict_booleans: true,
        leading_zero_numbers_as_strings: true,
        reject_unsupported_tags: true,
        with_snippet: false,
        budget: serde_saphyr::budget! {
            max_nodes: MAX_NODES,
            max_depth: MAX_DEPTH,
            max_total_scalar_bytes: MAX_TEXT,
        },
    };
    let parsed = serde_saphyr::from_str_with_options::<Spanned<Value>>(&text, options);
    let mut root = parsed.map(node).map_err(|error| {
        let place = error.location().map_or(Place::START, place);
        let cause = error.render_with_formatter(&serde_saphyr::UserMessageFormatter);
        let cause = cause.split(" at line ").next().unwrap_or(&cause);
        let hint = if cause.contains("duplicate") {
            "keep one of the two keys"
        } else {
            "fix the YAML here; quote text that holds `: `, `#`, or a leading `*`, `!` or `{`"
        };
        typos::behind(cause, place, &text).unwrap_or_else(|| Diagnostic {
            place,
            ..fault(place.line, format!("not valid YAML: {cause}"), hint)
        })
    })?;
    reread(&mut root, &text)?;
    Ok(root)
}

/// Looks in the file's text for what the parser drops.
fn reread(node: &mut Node, text: &str) -> Result<(), Diagnostic> {
    let before = text.get(..node.span.start).unwrap_or_default();
    let tag = before.trim_end_matches([' ', '\t']).strip_suffix('!');
    // To YAML, the `!` of `command: ! grep TODO` is an empty tag, which would invert the check.
    if tag.is_some_and(|before| before.ends_with([' ', '\t', '\n', '[', ','])) {
        let message = "YAML drops a `!` at the start of a value";
        let hint = "put the whole value in quotes";
        return Err(fault(node.place.line, message, hint));
    }
    match &mut node.value {
        Value::Int(_) | Value::Float(_) => {
            let written = text.get(node.span.clone());
            let plain = |c: char| c.is_ascii_alphanumeric() || "+-._".contains(c);
            let written = written.filter(|word| !word.is_empty() && word.chars().all(plain));
            node.written = written.map(String::from);
            Ok(())
        }
        Value::List(items) => items.iter_mut().try_for_each(|item| reread(item, text)),
        Value::Map(entries) => entries.iter_mut().try_for_each(|(_, v)| reread(v, text)),
        _ => Ok(()),
    }
}

fn place(location: Location) -> Place {
    Place {
        line: location.line().max(1),
        column: location.column().max(1),
    }
}

fn node(spanned: Spanned<Value>) -> Node {
    let span = spanned.defined.span();
    let start = span.byte_offset().unwrap_or(0) as usize;
    Node {
        place: place(spanned.referenced),
        value: spanned.value,
        written: None,
        span: start..start + span.byte_len().unwrap_or(0) as usize,
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl<'de> Visitor<'de> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a number, a list or a map")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Value, E> {
        Ok(Value::Bool(value))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Value, E> {
        Ok(Value::Int(value.into()))
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Value, E> {
        Ok(Value::Int(value.into()))
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Value, E> {
        Ok(Value::Float(value))
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<Value, E> {
        Ok(Value::Text(value.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut list = Vec::new();
        while let Some(item) = items.next_element()? {
            list.push(node(item));
        }
        Ok(Value::List(list))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut map = Vec::new();
        while let Some(key) = entries.next_key::<Spanned<String>>()? {
            let name = Name {
                text: key.value,
                place: place(key.referenced),
            };
            map.push((name, node(entries.next_value()?)));
        }
        Ok(Value::Map(map))
    }
}
