//! Long trailers over several lines, for `gate.fold_tokens`.
//!
//! A value goes on in lines that are indented further than its key. The pieces are joined with
//! nothing between them.

use std::borrow::Cow;

use bstr::ByteSlice;

use super::{TASK, after_key};
use crate::token::Kind;

const WIDTH: usize = 72;

/// An Ed25519 signature, in base64.
const SIGNATURE_LENGTH: usize = 86;

/// `trailer` in lines of at most [`WIDTH`] characters. Its value is a token or a JSON string.
pub(super) fn fold(trailer: &str) -> String {
    let (mut folded, mut column) = (String::new(), 0);
    for character in trailer.chars() {
        // git takes spaces off the end of a line, and a reader takes them off its start.
        let spelling = match character {
            ' ' if column + 1 >= WIDTH => r"\u0020".to_owned(),
            other => other.to_string(),
        };
        for character in spelling.chars() {
            if column == WIDTH {
                folded += "\n ";
                column = 1;
            }
            folded.push(character);
            column += 1;
        }
    }
    folded
}

pub(super) fn unfold(value: &[u8]) -> Cow<'_, [u8]> {
    match value.contains(&b'\n') {
        true => (value.lines().flat_map(<[u8]>::trim_ascii).copied()).collect(),
        false => value.into(),
    }
}

/// Whether one of [`lines`] is folded elsewhere than we would. Its pieces may then be words of
/// their own, which joining them would hide.
pub(super) fn is_broken_by_hand(line: &[u8]) -> bool {
    let mut pieces = line.lines().map(|piece| piece.trim_ascii().chars().count());
    pieces.next_back();
    pieces
        .enumerate()
        .any(|(index, width)| width + index.min(1) != WIDTH)
}

/// The message's lines with their endings. A folded trailer of ours counts as one.
pub(super) fn lines(message: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = message;
    std::iter::from_fn(move || {
        let mut physical = rest.lines_with_terminator();
        let first = physical.next()?;
        let mut length = first.len();
        if let Some(mut value) = Value::of(first) {
            for line in physical {
                if indent(line) <= indent(first) || !value.takes(line.trim_ascii()) {
                    break;
                }
                length += line.len();
            }
        }
        let line;
        (line, rest) = rest.split_at(length);
        Some(line)
    })
}

fn indent(line: &[u8]) -> usize {
    line.len() - line.trim_ascii_start().len()
}

/// How much of a value has been read. One that is whole takes no further line.
enum Value {
    Token { dots: usize, in_last_part: usize },
    Spec { quotes: usize, escaped: bool },
}

impl Value {
    fn of(line: &[u8]) -> Option<Self> {
        let mut tokens = Kind::ALL
            .iter()
            .filter_map(|k| after_key(line, k.trailer()));
        let (mut value, start) = match tokens.next() {
            Some(start) => (
                Self::Token {
                    dots: 0,
                    in_last_part: 0,
                },
                start,
            ),
            None => {
                let start = after_key(line, TASK).filter(|start| start.starts_with(b"\""))?;
                (
                    Self::Spec {
                        quotes: 0,
                        escaped: false,
                    },
                    start,
                )
            }
        };
        value.takes(start).then_some(value)
    }

    fn takes(&mut self, piece: &[u8]) -> bool {
        let in_token = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.".contains(byte);
        match self {
            _ if piece.is_empty() => return false,
            Self::Token {
                dots: 2..,
                in_last_part: SIGNATURE_LENGTH..,
            } => return false,
            Self::Token { .. } if !piece.iter().all(in_token) => return false,
            Self::Token { dots, in_last_part } => {
                for byte in piece {
                    *dots += usize::from(*byte == b'.');
                    *in_last_part = if *byte == b'.' { 0 } else { *in_last_part + 1 };
                }
            }
            Self::Spec { quotes: 2.., .. } => return false,
            Self::Spec { quotes, escaped } => {
                for byte in piece {
                    *quotes += usize::from(*byte == b'"' && !*escaped);
                    *escaped = *byte == b'\\' && !*escaped;
                }
            }
        }
        true
    }
}
