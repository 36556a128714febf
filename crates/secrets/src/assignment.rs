//! Random values given to names that promise a secret, in code, config files and command lines.

use std::ops::Range;

use bstr::ByteSlice;

use crate::attempt::Attempt;
use crate::names::Kind;
use crate::place::Place;
use crate::{Finding, decode_base64, jwt, names, placeholder, randomness, run_length};

pub(super) const RULE: &str = "random value of a secret's name";

const MAX_NAME: usize = 64;
const MIN_PASSWORD: usize = 12;
const MIN_TOKEN: usize = 16;
/// Shorter hex is an abbreviated hash or a key's id.
const MIN_HEX_TOKEN: usize = 20;
/// A shorter value may itself hold an assignment, as a connection string does, and is read again.
const REREAD: usize = 256;

/// Openings of hashes, ciphertexts, public keys, and tokens that another rule has judged.
const HARMLESS_OPENINGS: &str = "$2a$ $2b$ $2y$ $1$ $5$ $6$ $y$ $apr1$ $argon2 $scrypt $pbkdf2 \
    pbkdf2 argon2 bcrypt scrypt: sha1 sha256 sha384 sha512 md5 {SHA {SSHA {cipher} ENC[ ENC( \
    encrypted: vault: arn: AAAAB3Nza AAAAC3Nza AAAAE2Vj LS0tLS1 pk_ pk. phc_ sb_publishable_ AIza";
/// Text found in references, templates, addresses and regexes.
const HARMLESS_PARTS: &str = r"${ $( #{ {{ <% %( :// a-z A-Z 0-9 (? \d \w \s \x \u";

pub(super) fn value(text: &[u8], keyword: Range<usize>, place: Place) -> Attempt {
    if place == Place::Samples {
        return Attempt::NOTHING;
    }
    let in_name = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);
    let name_end = keyword.end + run_length(&text[keyword.end..], in_name);
    let attempt = |finding, resume| Attempt { finding, resume };
    let lead = text[..name_end].iter().rev().take(MAX_NAME);
    let name = name_end - lead.take_while(|&&byte| in_name(byte)).count()..name_end;
    // These end a path or a type's name, and the value is then that thing's hash.
    if matches!(text[..name.start], [.., b'/'] | [.., b':', b':']) {
        return attempt(None, name_end);
    }
    let Some(value) = Value::after(text, &name) else {
        return attempt(None, name_end);
    };
    let Some(kind) = names::classify(&text[name.clone()]) else {
        return attempt(None, name_end);
    };
    let span = value.span(text, &name, place);
    let resume = if span.len() > REREAD {
        span.end
    } else {
        name_end
    };
    let is_secret = value.is_complete(text, span.end)
        && !value.is_between_literals(text, &name, span.end)
        && is_secret(&text[span.clone()], kind);
    attempt(is_secret.then(|| Finding::new(RULE, span)), resume)
}

/// Where the value that follows a name begins.
struct Value {
    start: usize,
    quote: Option<u8>,
}

impl Value {
    fn after(text: &[u8], name: &Range<usize>) -> Option<Value> {
        let mut rest = Cursor(&text[name.end..]);
        let is_argument = rest.quote().is_some() && matches!(text[..name.start], [.., b'(', _]);
        rest.any_of(&["]", ")", "[]"]);
        let spaced = rest.blanks();
        let mut needs_quote = if rest.value_field() || rest.typed_equals() {
            false
        } else if rest.any_of(&["||", "??", "or ", "===", "==", "("])
            || is_argument && rest.any_of(&[","])
        {
            true
        } else if rest.any_of(&[":=", "=>", "?=", "=", ":-", ":", "><![CDATA[", ">"]) {
            false
        } else if spaced {
            !takes_bare_value(&text[name.clone()])
        } else {
            return None;
        };
        rest.blanks();
        // A formatter moves a long literal to a line of its own.
        needs_quote |= rest.line_break();
        let mut literal = rest;
        literal.any_of(&["b", "r", "u", "L", "@"]);
        let quote = literal.quote();
        if quote.is_some() {
            rest = literal;
        } else if needs_quote {
            return None;
        }
        rest.any_of(&["Bearer ", "bearer ", "Basic ", "Token ", "token ", "Bot "]);
        let opening = rest.0.get(..MIN_PASSWORD)?;
        opening.iter().all(u8::is_ascii_graphic).then_some(Value {
            start: text.len() - rest.0.len(),
            quote,
        })
    }

    fn span(&self, text: &[u8], name: &Range<usize>, place: Place) -> Range<usize> {
        let rest = &text[self.start..];
        let length = match self.quote {
            Some(quote) => {
                let length = run_length(rest, |byte| byte.is_ascii_graphic() && byte != quote);
                length - usize::from(rest[..length].ends_with(b"\\"))
            }
            None if place != Place::Source && is_setting(text, name.start) => {
                let length = run_length(rest, |b| b.is_ascii_graphic() && !b"\"'`\\".contains(&b));
                length - usize::from(matches!(rest[..length], [.., b',' | b';']))
            }
            // In code this is a name or the inside of a longer string, such as a query.
            None if place == Place::Source => {
                let length =
                    run_length(rest, |b| b.is_ascii_alphanumeric() || b"_-+/".contains(&b));
                length + run_length(&rest[length..], |byte| byte == b'=')
            }
            None => run_length(rest, |b| {
                b.is_ascii_alphanumeric() || b"_-+/=.~!@#$%^*".contains(&b)
            }),
        };
        self.start..self.start + length
    }

    /// Whether the quote closed a string that holds the name, as in `"token: "+f(x)+"."`.
    fn is_between_literals(&self, text: &[u8], name: &Range<usize>, end: usize) -> bool {
        let value = &text[self.start..end];
        self.quote.is_some_and(|quote| {
            value
                .first()
                .is_some_and(|first| b"+,.:;)]}%".contains(first))
                && value.find_byteset(",.;()[]").is_some()
                && line_before(text, name.start).contains(&quote)
                && !text[name.end..self.start - 1].contains(&quote)
        })
    }

    /// False if what was read is the first word of a sentence or the start of an expression.
    fn is_complete(&self, text: &[u8], end: usize) -> bool {
        match (self.quote, &text[end..]) {
            (Some(quote), [b'\\', next, ..] | [next, ..]) => *next == quote,
            (Some(_), []) => false,
            (None, rest) => !matches!(rest, [b'(' | b'[' | b'{' | b'.' | b'?' | b':' | b'|', ..]),
        }
    }
}

/// Whether a blank alone can join the name to an unquoted value: a flag, a Dockerfile's variable,
/// a `.netrc` field or a header. After any other name that is prose.
fn takes_bare_value(name: &[u8]) -> bool {
    name.starts_with(b"--")
        || !name.iter().any(u8::is_ascii_lowercase)
        || matches!(name, b"password" | b"Bearer")
}

/// Whether the name opens its line, as in a `.env`, YAML, INI or shell file. Only there does an
/// unquoted value run to the next blank whatever symbols it holds.
fn is_setting(text: &[u8], name_start: usize) -> bool {
    line_before(text, name_start)
        .iter()
        .all(|&byte| byte.is_ascii_alphanumeric() || b" \t-#._".contains(&byte))
}

/// The last few words of the line before `at`.
fn line_before(text: &[u8], at: usize) -> &[u8] {
    let lead = &text[at.saturating_sub(MAX_NAME)..at];
    lead.rsplit_str("\n").next().unwrap_or_default()
}

/// The text that is still to be read. Each method moves only if it finds what it looks for.
#[derive(Clone, Copy)]
struct Cursor<'text>(&'text [u8]);

impl Cursor<'_> {
    fn any_of(&mut self, options: &[&str]) -> bool {
        let rest = options
            .iter()
            .find_map(|option| self.0.strip_prefix(option.as_bytes()));
        self.0 = rest.unwrap_or(self.0);
        rest.is_some()
    }

    fn skip(&mut self, wanted: impl Fn(u8) -> bool) -> bool {
        let length = run_length(&self.0[..self.0.len().min(MAX_NAME)], wanted);
        self.0 = &self.0[length..];
        length > 0
    }

    fn blanks(&mut self) -> bool {
        self.skip(|byte| byte == b' ' || byte == b'\t')
    }

    fn line_break(&mut self) -> bool {
        let found = self.any_of(&["\r\n", "\n"]);
        self.blanks();
        found
    }

    /// A quote, which may be escaped because the whole text is inside a JSON string.
    fn quote(&mut self) -> Option<u8> {
        let ([b'\\', quote @ (b'"' | b'\''), rest @ ..]
        | [quote @ (b'"' | b'\'' | b'`'), rest @ ..]) = self.0
        else {
            return None;
        };
        self.0 = rest;
        Some(*quote)
    }

    /// The name was itself a value, and its partner follows: XML attributes, a property list, or
    /// a Kubernetes `env` entry.
    fn value_field(&mut self) -> bool {
        let mut rest = *self;
        rest.any_of(&["</key>", ","]);
        rest.line_break();
        let found = rest.any_of(&["value=", "value:", "\"value\":", "<string>"]);
        if found {
            *self = rest;
        }
        found
    }

    /// A type and then `=`, as in `: &str =` or Go's `string =`.
    fn typed_equals(&mut self) -> bool {
        let mut rest = *self;
        rest.any_of(&[":"]);
        rest.blanks();
        rest.any_of(&["&'static "]);
        let found = rest.skip(|byte| byte.is_ascii_alphanumeric() || b"&[]<>?".contains(&byte))
            && rest.blanks()
            && rest.any_of(&["="]);
        if found {
            *self = rest;
        }
        found
    }
}

fn is_secret(value: &[u8], kind: Kind) -> bool {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-+/=.~:|".contains(byte);
    let has_shape = match kind {
        Kind::Password => value.len() >= MIN_PASSWORD,
        Kind::Token if value.iter().all(u8::is_ascii_hexdigit) => value.len() >= MIN_HEX_TOKEN,
        // Django's secret keys hold symbols, but a short token with symbols is a lexer's.
        Kind::Token => value.len() >= MIN_TOKEN && value.iter().all(is_plain) || value.len() >= 40,
    };
    has_shape
        && value.iter().any(u8::is_ascii_alphabetic)
        && randomness::is_random(value)
        && !is_identifier(value)
        && !is_code(value)
        && !HARMLESS_OPENINGS
            .split(' ')
            .any(|opening| value.starts_with_str(opening))
        && !(value.starts_with_str(jwt::START) && value.contains(&b'.'))
        && !placeholder::is_placeholder(value)
        && !encodes_placeholder(value)
}

/// A UUID or an Ethereum address.
fn is_identifier(value: &[u8]) -> bool {
    let is_hex = |text: &[u8]| text.iter().all(u8::is_ascii_hexdigit);
    let groups = || value.split_str("-");
    groups().map(<[u8]>::len).eq([8, 4, 4, 4, 12]) && groups().all(is_hex)
        || value.len() == 42 && value.strip_prefix(b"0x").is_some_and(is_hex)
}

/// A reference, a template or a regex.
fn is_code(value: &[u8]) -> bool {
    // Generated passwords hold a marker by chance, but then the rest is not made of words.
    let has_marker = HARMLESS_PARTS
        .split(' ')
        .any(|part| value.contains_str(part));
    let letters: Vec<u8> = value
        .iter()
        .map(|&b| if b.is_ascii_alphanumeric() { b } else { b'_' })
        .collect();
    let is_enclosed = matches!(value, [b'{', .., b'}'] | [b'<', .., b'>']);
    is_enclosed
        || placeholder::is_variable(value)
        || has_marker
            && (value.contains(&b'\\')
                || value.contains_str("]")
                || !randomness::is_random(&letters))
}

/// Kubernetes secrets and `Basic` headers hold base64, which looks random whatever it encodes.
fn encodes_placeholder(value: &[u8]) -> bool {
    decode_base64(value).is_some_and(|decoded| {
        let text = decoded.trim_ascii_end();
        text.iter().all(|byte| (b' '..=b'~').contains(byte))
            && (text.contains(&b' ')
                || !randomness::is_random(text)
                || placeholder::is_placeholder(text))
    })
}
