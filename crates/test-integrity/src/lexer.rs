//! One forgiving tokenizer for all five languages. It drops comments and pairs brackets.
//!
//! Python's layout becomes `{`, `}` and `;`, so that later stages see one shape of code. Its own
//! braces are reported as square brackets to keep the two apart.

use std::borrow::Cow;

use crate::paths::Language;

/// A `/` with no partner within this many bytes is a division, not a regular expression.
const LONGEST_REGEX: usize = 500;

/// How many unclosed brackets a closing one may abandon to reach its partner.
const RECOVERY_DEPTH: usize = 3;

const OPERATORS: &[&str] = &["===", "!==", "==", "!=", "=>", "->", "::", "&&", "||"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    Number,
    /// A string, character or regular expression, with its quotes.
    Text,
    Symbol,
    Open,
    Close,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub offset: usize,
    pub line: u64,
    /// For a bracket, its partner's index; for one never closed, where its group was abandoned.
    pub partner: usize,
}

/// Reads UTF-8 or UTF-16, with or without a byte order mark, replacing what is invalid.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (units, unit): (_, fn([u8; 2]) -> u16) = match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => return String::from_utf8_lossy(rest),
        [0xFF, 0xFE, rest @ ..] => (rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => (rest, u16::from_be_bytes),
        [1..=127, 0, _, 0, ..] => (bytes, u16::from_le_bytes),
        [0, 1..=127, 0, ..] => (bytes, u16::from_be_bytes),
        _ => return String::from_utf8_lossy(bytes),
    };
    let units: Vec<u16> = units.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units).into()
}

pub(super) fn tokenize(source: &str, language: Language) -> Vec<Token<'_>> {
    let mut lexer = Lexer {
        source,
        language,
        at: 0,
        line: 1,
        tokens: Vec::new(),
        open: Vec::new(),
        unpaired_until: [0; 2],
        layout: Layout::default(),
    };
    lexer.run();
    lexer.tokens
}

#[derive(Default)]
struct Layout {
    /// The column of the statement that opened each enclosing block.
    blocks: Vec<usize>,
    line_offset: usize,
    /// The column and first token of the logical line being read.
    statement: Option<(usize, usize)>,
}

struct Lexer<'a> {
    source: &'a str,
    language: Language,
    at: usize,
    line: u64,
    tokens: Vec<Token<'a>>,
    open: Vec<usize>,
    /// For `'` and `"`, how far a failed search for the closing quote went. It is not repeated.
    unpaired_until: [usize; 2],
    layout: Layout,
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$' || !byte.is_ascii()
}

impl<'a> Lexer<'a> {
    fn run(&mut self) {
        let python = self.language == Language::Python;
        while let Some(byte) = self.byte(self.at) {
            if byte.is_ascii_whitespace() {
                self.advance(self.at + 1);
                if python && matches!(byte, b'\n' | b'\r') {
                    self.end_python_line();
                }
            } else if let Some(end) = self.ignored_until() {
                self.advance(end);
            } else {
                if python {
                    self.start_python_line();
                }
                let (kind, end) = self.next_token(byte);
                let text = self.source.get(self.at..end).unwrap_or_default();
                match (python, text) {
                    (true, "{") => self.push(kind, "["),
                    (true, "}") => self.push(kind, "]"),
                    (true, ":") if self.open_python_block() => self.push(Kind::Open, "{"),
                    _ => self.push(kind, text),
                }
                self.advance(end);
            }
        }
        if python {
            self.end_python_line();
            self.close_python_blocks(0);
        }
        for open in self.open.drain(..) {
            self.tokens[open].partner = self.tokens.len();
        }
    }

    fn byte(&self, at: usize) -> Option<u8> {
        self.source.as_bytes().get(at).copied()
    }

    fn rest(&self, at: usize) -> &'a [u8] {
        self.source.as_bytes().get(at..).unwrap_or_default()
    }

    /// The first offset from `at` whose byte does not satisfy `keep`.
    fn span(&self, at: usize, keep: impl Fn(u8) -> bool) -> usize {
        at + self.rest(at).iter().take_while(|it| keep(**it)).count()
    }

    /// The offset just past the next `needle`, or the end of the file.
    fn past(&self, at: usize, needle: &[u8]) -> usize {
        memchr::memmem::find(self.rest(at), needle)
            .map_or(self.source.len(), |found| at + found + needle.len())
    }

    fn advance(&mut self, to: usize) {
        let passed = self.rest(self.at).iter().take(to - self.at);
        self.line += passed.filter(|byte| **byte == b'\n').count() as u64;
        self.at = to;
    }

    fn push(&mut self, mut kind: Kind, text: &'a str) {
        let index = self.tokens.len();
        let mut partner = index;
        if kind == Kind::Open {
            self.open.push(index);
        } else if kind == Kind::Close {
            let pairs = |open: &usize| {
                let pair = (self.tokens[*open].text, text);
                matches!(pair, ("(", ")") | ("[", "]") | ("{", "}"))
            };
            match self.open.iter().rev().take(RECOVERY_DEPTH).position(pairs) {
                Some(abandoned) => {
                    let first = self.open.len() - 1 - abandoned;
                    partner = self.open[first];
                    for open in self.open.drain(first..) {
                        self.tokens[open].partner = index;
                    }
                }
                None => kind = Kind::Symbol,
            }
        }
        self.tokens.push(Token {
            kind,
            text,
            offset: self.at,
            line: self.line,
            partner,
        });
    }

    /// The end of the comment or line continuation that starts here.
    fn ignored_until(&self) -> Option<usize> {
        let cr_ends_line = !matches!(self.language, Language::Rust | Language::Go);
        let line_end = || self.span(self.at, |it| it != b'\n' && !(cr_ends_line && it == b'\r'));
        match (self.language, self.rest(self.at)) {
            (Language::Python, [b'#', ..]) => Some(line_end()),
            (Language::Python, [b'\\', b'\n', ..]) => Some(self.at + 2),
            (Language::Python, [b'\\', b'\r', b'\n', ..]) => Some(self.at + 3),
            (Language::Python, _) => None,
            (Language::JavaScript, [b'/', b'/', ..]) if self.in_jsx_url() => Some(self.at + 2),
            (_, [b'/', b'/', ..]) => Some(line_end()),
            (Language::Rust, [b'/', b'*', ..]) => Some(self.nested_comment_end()),
            (_, [b'/', b'*', ..]) => Some(self.past(self.at + 2, b"*/")),
            _ => None,
        }
    }

    fn in_jsx_url(&self) -> bool {
        let before = self.source.get(..self.at).unwrap_or_default();
        before.ends_with("http:") || before.ends_with("https:")
    }

    fn nested_comment_end(&self) -> usize {
        let (mut at, mut depth) = (self.at + 2, 1_usize);
        while depth > 0 {
            (at, depth) = match self.rest(at) {
                [] => break,
                [b'/', b'*', ..] => (at + 2, depth + 1),
                [b'*', b'/', ..] => (at + 2, depth - 1),
                _ => (at + 1, depth),
            };
        }
        at
    }

    fn next_token(&mut self, byte: u8) -> (Kind, usize) {
        if let Some(end) = self.text_end(byte) {
            return (Kind::Text, end);
        }
        match byte {
            b'(' | b'[' | b'{' => (Kind::Open, self.at + 1),
            b')' | b']' | b'}' => (Kind::Close, self.at + 1),
            b'0'..=b'9' => {
                let whole = self.span(self.at, is_word_byte);
                match self.rest(whole) {
                    [b'.', b'0'..=b'9', ..] => (Kind::Number, self.span(whole + 1, is_word_byte)),
                    _ => (Kind::Number, whole),
                }
            }
            _ if is_word_byte(byte) => (Kind::Word, self.span(self.at, is_word_byte)),
            _ => {
                let rest = self.rest(self.at);
                let operator = OPERATORS.iter().find(|it| rest.starts_with(it.as_bytes()));
                (Kind::Symbol, self.at + operator.map_or(1, |it| it.len()))
            }
        }
    }

    /// The end of the literal that starts here, if one does.
    fn text_end(&mut self, byte: u8) -> Option<usize> {
        use Language::{Go, Java, JavaScript, Python, Rust};
        let rest = self.rest(self.at);
        match (self.language, byte) {
            (Rust, b'r' | b'b' | b'c') => self.raw_string_end(),
            (Rust, b'"') => Some(self.multiline_end(b"\"")),
            (Rust, b'\'') => {
                let first = self.source.get(self.at + 1..)?.chars().next()?;
                let closed = self.byte(self.at + 1 + first.len_utf8()) == Some(b'\'');
                (first == '\\' || closed).then(|| self.quoted_end(byte))?
            }
            (Python | Java, _) if rest.starts_with(b"\"\"\"") => {
                Some(self.multiline_end(b"\"\"\""))
            }
            (Python, _) if rest.starts_with(b"'''") => Some(self.multiline_end(b"'''")),
            (Go, b'`') => Some(self.past(self.at + 1, b"`")),
            (JavaScript, b'`') => Some(self.template_end()),
            (JavaScript, b'/') => self.regex_end(),
            (JavaScript, b'\'') if self.is_apostrophe() => None,
            (_, b'"' | b'\'') => self.quoted_end(byte),
            _ => None,
        }
    }

    fn raw_string_end(&self) -> Option<usize> {
        let hashes = match self.rest(self.at) {
            [b'r', ..] => self.at + 1,
            [_, b'r', ..] => self.at + 2,
            _ => return None,
        };
        let quote = self.span(hashes, |it| it == b'#');
        (self.byte(quote)? == b'"').then(|| {
            let closing = format!("\"{}", "#".repeat(quote - hashes));
            self.past(quote + 1, closing.as_bytes())
        })
    }

    fn multiline_end(&self, quote: &[u8]) -> usize {
        let mut at = self.at + quote.len();
        loop {
            match self.rest(at) {
                [] => return self.source.len(),
                [b'\\', ..] => at += 2,
                rest if rest.starts_with(quote) => return at + quote.len(),
                _ => at += 1,
            }
        }
    }

    fn quoted_end(&mut self, quote: u8) -> Option<usize> {
        let slot = usize::from(quote == b'"');
        if self.at < self.unpaired_until[slot] {
            return None;
        }
        let mut at = self.at + 1;
        loop {
            match self.rest(at) {
                [] | [b'\n', ..] => break,
                [b'\\', b'\r', b'\n', ..] => at += 3,
                [b'\\', ..] => at += 2,
                [byte, ..] if *byte == quote => return Some(at + 1),
                _ => at += 1,
            }
        }
        self.unpaired_until[slot] = at;
        None
    }

    /// Whether this quote is prose in JSX, as in `<p>it's here</p>`.
    fn is_apostrophe(&self) -> bool {
        self.tokens.last().is_some_and(|last| {
            last.kind == Kind::Word
                && last.offset + last.text.len() == self.at
                && !matches!(last.text, "return" | "case" | "from" | "import" | "in")
        })
    }

    fn template_end(&self) -> usize {
        let mut closers = vec![b'`'];
        let mut at = self.at + 1;
        while let Some(&closer) = closers.last() {
            match (closer, self.rest(at)) {
                (_, []) => return self.source.len(),
                (_, [b'\\', ..]) => at += 1,
                (_, [byte, ..]) if *byte == closer => drop(closers.pop()),
                (b'`', [b'$', b'{', ..]) => {
                    closers.push(b'}');
                    at += 1;
                }
                (b'}', [b'{', ..]) => closers.push(b'}'),
                (b'}', [b'`', ..]) => closers.push(b'`'),
                // Only the shortest strings are skipped: a longer match may be inside a regex.
                (b'}', [quote @ (b'\'' | b'"'), _, again, ..]) if quote == again => at += 2,
                _ => {}
            }
            at += 1;
        }
        at
    }

    fn regex_end(&self) -> Option<usize> {
        let expects_operand = self.tokens.last().is_none_or(|last| match last.kind {
            Kind::Open => true,
            Kind::Symbol => last.text != "<",
            Kind::Word => matches!(last.text, "return" | "case" | "typeof" | "await"),
            Kind::Number | Kind::Text | Kind::Close => false,
        });
        let (mut at, mut in_class) = (self.at + 1, false);
        while expects_operand && at < self.at + LONGEST_REGEX {
            match self.byte(at)? {
                b'\n' => break,
                b'\\' => at += 1,
                b'[' => in_class = true,
                b']' => in_class = false,
                b'/' if !in_class => return Some(at + 1),
                _ => {}
            }
            at += 1;
        }
        None
    }

    fn in_python_brackets(&self) -> bool {
        let innermost = self.open.last();
        innermost.is_some_and(|open| self.tokens[*open].text != "{")
    }

    fn start_python_line(&mut self) {
        if self.layout.statement.is_none() {
            let column = self.at - self.layout.line_offset;
            self.close_python_blocks(column);
            self.layout.statement = Some((column, self.tokens.len()));
        }
    }

    fn end_python_line(&mut self) {
        self.layout.line_offset = self.at;
        if !self.in_python_brackets()
            && self.layout.statement.take().is_some()
            && self.tokens.last().is_some_and(|it| it.kind != Kind::Open)
        {
            self.push(Kind::Symbol, ";");
        }
    }

    /// Opens a block if this colon ends the header of a compound statement.
    fn open_python_block(&mut self) -> bool {
        const HEADERS: &str = "def class async if elif else for while try except finally with";
        let Some((column, first)) = self.layout.statement else {
            return false;
        };
        let keyword = self.tokens.get(first).map_or("", |token| token.text);
        let opens = !self.in_python_brackets()
            && self.byte(self.at + 1) != Some(b'=')
            && self.layout.blocks.last() != Some(&column)
            && HEADERS.split(' ').any(|it| it == keyword);
        if opens {
            self.layout.blocks.push(column);
        }
        opens
    }

    fn close_python_blocks(&mut self, column: usize) {
        while self.layout.blocks.pop_if(|it| *it >= column).is_some() {
            self.push(Kind::Close, "}");
        }
    }
}
