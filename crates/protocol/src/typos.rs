//! Mistakes of typing, pasting and saving, and the words that name them.

use crate::diagnostic::{Code, Diagnostic, Place};

pub(crate) fn fault(line: u64, message: impl Into<String>, hint: &str) -> Diagnostic {
    Diagnostic {
        code: Code::Syntax,
        place: Place { line, column: 1 },
        message: message.into(),
        hint: hint.into(),
    }
}

/// What chats and word processors put where a space, or nothing, seems to be.
fn is_invisible(character: char) -> bool {
    matches!(character, '\u{200b}' | '\u{2060}' | '\u{feff}')
        || character.is_whitespace() && !character.is_ascii()
}

fn numbered(text: &str) -> impl Iterator<Item = (u64, &str)> {
    (1..).zip(text.lines())
}

/// Typos that YAML may accept, with another meaning than they seem to have.
pub(crate) fn in_layout(text: &str) -> Option<Diagnostic> {
    numbered(text).find_map(|(number, line)| {
        if line.starts_with("<<<<<<< ") {
            let hint = "resolve the conflict and remove its markers";
            return Some(fault(number, "a merge conflict starts here", hint));
        }
        let start = line.trim_start_matches([' ', '-']);
        let in_key = |c: char| c.is_ascii_alphanumeric() || c == '_';
        let after_key = start.trim_start_matches(in_key).strip_prefix(':');
        let mut gaps = [Some(start), after_key.map(|v| v.trim_start_matches(' '))].into_iter();
        let odd = gaps.find_map(|rest| rest?.chars().next().filter(|c| is_invisible(*c)))?;
        let message = format!("this line has the invisible character U+{:04X}", odd as u32);
        Some(fault(number, message, "retype it with ordinary spaces"))
    })
}

/// Why the parser stopped at `place`, where its own words would mislead.
pub(crate) fn behind(cause: &str, place: Place, text: &str) -> Option<Diagnostic> {
    let line = place.line;
    let first = |wanted: &dyn Fn(u64, &str) -> bool| {
        numbered(text).find_map(|(number, line)| wanted(number, line).then_some(number))
    };
    if let Some(fence) = first(&|_, line| line.starts_with("```")) {
        let hint = "remove the lines that start with ```";
        return Some(fault(fence, "this is a Markdown code fence", hint));
    }
    // The parser blames the value before a line that is indented with a tab.
    let reach = if cause.contains("tab") {
        u64::MAX
    } else {
        line
    };
    let tabbed = |number, text: &str| {
        (line..=reach).contains(&number) && text.trim_start_matches(' ').starts_with('\t')
    };
    if let Some(line) = first(&tabbed) {
        let hint = "indent with spaces: YAML does not allow tabs here";
        return Some(fault(line, format!("not valid YAML: {cause}"), hint));
    }
    let (message, hint) = if cause.contains("Depth {") || cause.contains("recursion limit") {
        ("lists and maps nest more than 32 deep", "flatten them")
    } else if cause.contains("limits breached") {
        (
            "with its aliases expanded, the file has more than 50,000 values or 2 MiB of text",
            "shorten the file, or repeat less through aliases",
        )
    } else if cause.contains("single YAML document") {
        (
            "a second YAML document starts here",
            "remove the `---` line before it",
        )
    } else if cause.contains("reference to unknown") {
        (
            "a value that starts with `*` is an alias, and this one has no anchor",
            "put a pattern in quotes, as in \"*.lock\", or define the anchor above",
        )
    } else {
        return None;
    };
    Some(Diagnostic {
        place,
        ..fault(line, message, hint)
    })
}

/// Why `word`, which is matched exactly, would match nothing that its author means.
pub(crate) fn in_word(word: &str) -> Option<(&'static str, &'static str)> {
    if word.starts_with(['“', '”', '„', '‘', '’', '«']) && word.ends_with(['“', '”', '‘', '’', '»'])
    {
        Some(("is in typographic quotes", "use straight quotes"))
    } else if word.starts_with(is_invisible) || word.ends_with(is_invisible) {
        Some(("starts or ends with an invisible character", "retype it"))
    } else {
        None
    }
}

/// As [`in_word`], for a path or a path pattern.
pub(crate) fn in_path(path: &str) -> Option<(&'static str, &'static str)> {
    let outside_braces = path.split('{').next().unwrap_or_default();
    let mut escaped = path.split('\\').skip(1);
    if outside_braces.contains(", ") {
        let hint = "write a list as `[a, b]`, or a comma in a name as `[,]`";
        Some(("reads like several paths", hint))
    } else if escaped.any(|rest| !rest.starts_with(['[', ']', '{', '}', '?'])) {
        let hint = "separate directories with `/`; write a `*` in a name as `[*]`";
        Some(("has a backslash", hint))
    } else {
        in_word(path)
    }
}

/// The one of `known` that `word` is not, but is one typo or one ending away from.
pub(crate) fn near_miss<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let word = word.to_lowercase();
    if word.len() > 100 || known.contains(&word.as_str()) {
        return None;
    }
    known.iter().copied().find(|known| {
        let typos = if known.len() > 6 { 2 } else { 1 };
        let has_ending = word.starts_with(known.trim_end_matches('e'));
        has_ending || strsim::damerau_levenshtein(&word, known) <= typos
    })
}
