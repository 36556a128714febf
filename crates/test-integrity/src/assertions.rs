//! Recognises the assertion or call that starts at a word.

use crate::code::{Code, Span, bounded, hash};
use crate::constants::{is_empty_claim, is_vacuous};
use crate::lexer::Kind;
use crate::list::listed;
use crate::paths::Language;
use crate::suite::{Check, CheckKind};

/// What follows `assert` in the frameworks' own assertions, in lower case without underscores.
/// Any other `assert...` is taken for a project's helper, which may stand for several.
const VERBS: &str = "eq ne equal equals notequal notequals true false null notnull nil notnil \
    that throws throw raises raisesregex warns in notin is isnot isnone isnotnone isinstance \
    instanceof same notsame almostequal greater greaterequal less lessequal regex countequal \
    listequal dictequal setequal tupleequal arrayequals iterableequals doesnotthrow matches \
    match notmatch ok notok deepequal notdeepequal strictequal notstrictequal deepstrictequal \
    strictsame rejects resolves truthy falsy error noerror iferror fail len empty notempty \
    contains notcontains has not notregex notisinstance notalmostequal sequenceequal \
    multilineequal logs thatthrownby throwsexactly";

/// JavaScript assertions that are commonly imported by name.
const IMPORTED: &str = "ok is same equal deepEqual strictEqual deepStrictEqual throws rejects";

/// The check at `at`. `guard` is the condition of the enclosing `if`, which is where a Go test
/// says what it compares.
pub(super) fn check_at(code: &Code<'_>, at: usize, guard: Option<Span>) -> Option<Check> {
    let (kind, span) = match code.language {
        Language::Rust => rust(code, at),
        Language::Python => python(code, at),
        Language::JavaScript => javascript(code, at),
        Language::Go => go(code, at, guard),
        Language::Java => java(code, at),
    }
    .or_else(|| call(code, at))?;
    Some(check(code, kind, span))
}

pub(super) fn check(code: &Code<'_>, kind: CheckKind, span: Span) -> Check {
    let span = bounded(span);
    Check {
        kind,
        fingerprint: code.fingerprint(span.clone()),
        line: code.line(span.start),
        values: code.values(span),
    }
}

/// A name in lower case without underscores, so that one list serves every naming style.
pub(super) fn folded(name: &str) -> String {
    let letters = name.chars().filter(|it| it.is_alphanumeric());
    letters.map(|it| it.to_ascii_lowercase()).collect()
}

type Found = Option<(CheckKind, Span)>;

fn assertion_unless(vacuous: bool, span: Span) -> Found {
    let kind = if vacuous {
        CheckKind::Vacuous
    } else {
        CheckKind::Assertion
    };
    Some((kind, span))
}

/// A framework's assertion, named at `at`, with its arguments at `open`.
fn standard(code: &Code<'_>, at: usize, open: usize, verb: &str) -> Found {
    let mut arguments = code.arguments(open);
    if code.language == Language::Go && code.text(open + 1) == "t" && !arguments.is_empty() {
        arguments.remove(0);
    }
    // It is known by what it compares, which survives a new message or another framework.
    let end = match arguments.as_slice() {
        [_, _, .., message] if message.len() == 1 && code.is_text(message.start) => message.start,
        _ => code.chain_end(open),
    };
    if code.language == Language::JavaScript && matches!(verb, "error" | "iferror") {
        return Some((CheckKind::Outcome, open..end));
    }
    if verb == "that" && arguments.len() == 1 {
        return fluent(code, at, open);
    }
    assertion_unless(is_vacuous(code, verb, &arguments), open..end)
}

/// `expect(subject).matcher(expected)`, which asserts nothing without its matcher.
fn fluent(code: &Code<'_>, at: usize, open: usize) -> Found {
    let (matcher, end) = (code.after(open), code.chain_end(open));
    let mut arguments = code.arguments(open);
    arguments.truncate(1);
    if let Some(expected) = code
        .outermost(matcher..end)
        .find(|it| code.text(*it) == "(")
    {
        arguments.extend(code.arguments(expected));
    }
    let vacuous = matcher == end || is_vacuous(code, "equal", &arguments);
    assertion_unless(vacuous, at..end)
}

/// `assertEquals(..)` and its like.
fn prefixed(code: &Code<'_>, at: usize, open: usize) -> Found {
    let name = code.text(at);
    if code.kind(open) != Some(Kind::Open) || !name.contains("assert") {
        return None;
    }
    let name = folded(name);
    let (_, verb) = name.split_once("assert")?;
    (verb.is_empty() || listed(VERBS, verb)).then(|| standard(code, at, open, verb))?
}

/// The `assert` statement of Python and Java.
fn statement(code: &Code<'_>, at: usize, before_message: &str) -> Found {
    let end = code.seek(at, &[";"]).unwrap_or(at + 1);
    let parts = code.split(at + 1..end, &[before_message]);
    let vacuous = parts.first().is_some_and(|it| is_empty_claim(code, it));
    assertion_unless(vacuous, at..end)
}

fn plain_call(code: &Code<'_>, at: usize) -> Found {
    (code.text(at + 1) == "(").then(|| (CheckKind::Assertion, at..code.chain_end(at + 1)))
}

fn implicit(at: usize) -> Found {
    Some((CheckKind::Implicit, at..at + 1))
}

fn rust(code: &Code<'_>, at: usize) -> Found {
    if code.text(at + 1) != "!" {
        let unwraps = listed("unwrap expect unwrap_err expect_err", code.text(at));
        return (unwraps && code.before(at, 1) == ".").then(|| implicit(at))?;
    }
    if matches!(code.text(at), "panic" | "unreachable") {
        return Some((CheckKind::Outcome, at..code.after(at + 2)));
    }
    let (kind, span) = prefixed(code, at, at + 2)?;
    let outcomes = ["is_ok", "is_some", "is_err"];
    let outcome = outcomes.iter().any(|it| code.mentions(span.clone(), it));
    match kind {
        CheckKind::Assertion if outcome => Some((CheckKind::Outcome, span)),
        _ => Some((kind, span)),
    }
}

fn python(code: &Code<'_>, at: usize) -> Found {
    let from_runner = code.before(at, 1) != "." || matches!(code.before(at, 2), "pytest" | "self");
    match code.text(at) {
        "assert" => statement(code, at, ","),
        "raise" if code.text(at + 1) == "AssertionError" => assertion_unless(false, at..at + 2),
        "raise" => implicit(at),
        "raises" | "warns" | "deprecated_call" | "fail" if from_runner => plain_call(code, at),
        name if name.starts_with("assert_called") || name.starts_with("assert_not_called") => {
            plain_call(code, at)
        }
        _ => prefixed(code, at, at + 1),
    }
}

fn javascript(code: &Code<'_>, at: usize) -> Found {
    let name = code.text(at);
    let receiver = (code.before(at, 1) == ".").then(|| code.before(at, 2));
    match (receiver, name) {
        (Some(_), "should") if code.text(at + 1) == "." => {
            return assertion_unless(false, at..code.chain_end(at));
        }
        (None, "throw" | "await") => return implicit(at),
        (None, "expectTypeOf") => return assertion_unless(false, at..code.chain_end(at + 1)),
        _ if code.text(at + 1) != "(" => return None,
        _ => {}
    }
    match (receiver, name) {
        (None | Some("chai"), "expect") | (Some("expect"), "soft" | "poll") => {
            fluent(code, at, at + 1)
        }
        (Some(_), "expect") => plain_call(code, at),
        (Some("assert" | "strict"), _) => standard(code, at, at + 1, &folded(name)),
        (Some("t" | "st" | "tt" | "tap" | "test" | "plan"), _) if listed(VERBS, &folded(name)) => {
            standard(code, at, at + 1, &folded(name))
        }
        (None, _) if listed(IMPORTED, name) => standard(code, at, at + 1, &folded(name)),
        _ => prefixed(code, at, at + 1),
    }
}

fn go(code: &Code<'_>, at: usize, guard: Option<Span>) -> Found {
    let name = code.text(at);
    if code.text(at + 1) != "(" {
        return None;
    }
    let receiver = (code.before(at, 1) == ".").then(|| code.before(at, 2));
    let fails = listed("Error Errorf Fatal Fatalf Fail FailNow", name);
    match receiver {
        Some("assert" | "require") if name != "New" => standard(code, at, at + 1, &folded(name)),
        Some(it) if fails && (listed("t tb b f tt", it) || code.before(at, 4) == "T") => {
            assertion_unless(false, guard.unwrap_or(at..code.after(at + 1)))
        }
        Some("s" | "suite" | ")") if listed(VERBS, &folded(name)) => {
            let start = at.saturating_sub(2);
            let of_suite =
                code.starts_statement(start) || listed("Require Assert", code.before(at, 4));
            of_suite.then(|| standard(code, at, at + 1, &folded(name)))?
        }
        _ if name == "Expect" => fluent(code, at, at + 1),
        None if name == "panic" => implicit(at),
        _ => None,
    }
}

fn java(code: &Code<'_>, at: usize) -> Found {
    match code.text(at) {
        "assert" => statement(code, at, ":"),
        "throw" => implicit(at),
        "fail" | "andExpect" | "verifyNoMoreInteractions" | "verifyNoInteractions" => {
            plain_call(code, at)
        }
        "verify" if code.text(code.after(at + 1)) == "." => plain_call(code, at),
        _ => prefixed(code, at, at + 1),
    }
}

/// Any other call. It may name a helper, which only the whole change can tell.
fn call(code: &Code<'_>, at: usize) -> Found {
    let name = code.text(at);
    let is_macro = code.language == Language::Rust && code.text(at + 1) == "!";
    let open = at + 1 + usize::from(is_macro);
    let called = code.text(open) == "(" || is_macro && code.kind(open) == Some(Kind::Open);
    let keyword = listed(
        "if for while switch return in not and or func function catch",
        name,
    );
    if !called || keyword || listed("fn def function", code.before(at, 1)) {
        return None;
    }
    // `verify(token)` may be the code under test; with its result unused it is there to check.
    let start = match code.before(at, 1) {
        "." | "::" => at.saturating_sub(2),
        _ => at,
    };
    let stands_alone = code.starts_statement(start) || code.before(start, 1) == "await";
    let sounds_like_check = starts_with_word(name, "assert") || stands_alone && names_a_check(name);
    let kind = CheckKind::Call {
        name: hash(name),
        sounds_like_check,
    };
    Some((kind, at..code.after(open)))
}

pub(super) fn names_a_check(name: &str) -> bool {
    let verbs = ["assert", "check", "verify", "expect"];
    verbs.iter().any(|verb| starts_with_word(name, verb))
}

fn starts_with_word(name: &str, word: &str) -> bool {
    let parts = name.trim_start_matches('_').split_at_checked(word.len());
    parts.is_some_and(|(first, rest)| {
        first.eq_ignore_ascii_case(word) && !rest.starts_with(char::is_lowercase)
    })
}
