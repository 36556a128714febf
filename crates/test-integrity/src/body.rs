//! Reads a function's body: what it asserts, how it skips, and what it can be recognised by.

use crate::assertions::{check_at, folded};
use crate::code::{Code, LOOKAHEAD, Span, bounded, hash, sorted};
use crate::constants::truth;
use crate::lexer::Kind;
use crate::list::listed;
use crate::paths::Language;
use crate::suite::{Check, CheckKind, Effect, Function, Role, Skip, printable};

/// Words so common in tests that sharing them shows no kinship.
const NOISE: &str = "expect toBe toEqual toStrictEqual to be equal Equal ok Errorf Fatalf Fatal \
    Error new vec unwrap if for function func async test Test it mark parametrize";

/// What a language's reader found of a function, before its body is read.
pub(super) struct Outline<'a> {
    pub name: &'a str,
    pub role: Role,
    pub line: u64,
    /// From its first attribute or decorator, which may hold a table of cases, to its end.
    pub whole: Span,
    pub body: Span,
    pub marks: Marks,
}

/// What attributes, decorators and annotations say of the thing they are on.
#[derive(Default)]
pub(super) struct Marks {
    pub skips: Vec<Skip>,
    pub checks: Vec<Check>,
    pub tabular: bool,
    /// Subtests, in order, which are read as tests of their own.
    pub subtests: Vec<Span>,
}

pub(super) fn read(code: &Code<'_>, outline: Outline<'_>, scope: usize) -> Function {
    let Outline {
        body, mut marks, ..
    } = outline;
    walk(code, body.clone(), &mut marks);
    if outline.role == Role::Helper {
        marks
            .skips
            .retain(|it| it.effect != Effect::ReturnsEarly || it.condition.is_none());
    }
    let features = outline.whole.clone().filter(|at| is_feature(code, *at));
    Function {
        name: printable(outline.name),
        role: outline.role,
        scope,
        line: outline.line,
        fingerprint: code.fingerprint(body.clone()),
        skips: marks.skips,
        checks: marks.checks,
        tabular: marks.tabular,
        tables: Vec::new(),
        features: sorted(features.filter_map(|at| code.token_hash(at))),
        values: code.values(body),
    }
}

/// Literals, and names that are called, members or types. Local variables are freely renamed.
fn is_feature(code: &Code<'_>, at: usize) -> bool {
    let text = code.text(at);
    code.is_literal(at)
        || code.is_word(at)
            && (matches!(code.text(at + 1), "(" | "!")
                || matches!(code.before(at, 1), "." | "::")
                || text.starts_with(char::is_uppercase))
            && !text.starts_with("assert")
            && !listed("fn def void func", code.before(at, 1))
            && !listed(NOISE, text)
}

/// An enclosing `if`.
struct Branch {
    condition: Span,
    end: usize,
    /// Whether this and every enclosing condition is constantly true.
    certain: bool,
    /// How many of the groups open here belong to an `if`.
    blocks: usize,
}

fn walk(code: &Code<'_>, body: Span, marks: &mut Marks) {
    let mut branches: Vec<Branch> = Vec::new();
    let (mut depth, mut harmless_until, mut asserted) = (0_usize, 0, false);
    let subtests = std::mem::take(&mut marks.subtests);
    let mut subtests = subtests.iter().peekable();
    for at in body.clone() {
        while subtests.next_if(|it| it.end <= at).is_some() {}
        if subtests.peek().is_some_and(|it| it.start <= at) {
            continue;
        }
        while branches.pop_if(|branch| branch.end <= at).is_some() {}
        match code.kind(at) {
            Some(Kind::Open) => depth += 1,
            Some(Kind::Close) => depth = depth.saturating_sub(1),
            _ => {}
        }
        if !code.is_word(at) {
            continue;
        }
        let guard = branches.last().filter(|it| it.condition.end <= at);
        let (certain, blocks) = branches
            .last()
            .map_or((true, 0), |it| (it.certain, it.blocks));
        let condition = || {
            let when = guard.map_or(0..0, |it| it.condition.clone());
            (!certain || depth != blocks).then(|| code.fingerprint(when))
        };
        match code.text(at) {
            "if" => {
                if let Some((condition, end, braced)) = branch(code, at) {
                    let value = truth(code, condition.clone());
                    if value == Some(false) {
                        harmless_until = harmless_until.max(end);
                    }
                    branches.push(Branch {
                        condition,
                        end,
                        certain: certain && value == Some(true),
                        blocks: blocks + usize::from(braced),
                    });
                }
            }
            "try" if swallows_failures(code, at) => {
                harmless_until = harmless_until.max(code.after(at + 1));
            }
            "for" | "forEach" | "for_each" | "subTest" => marks.tabular = true,
            "return" if depth == blocks && returns_early(code, at, &body) => {
                if certain || !asserted {
                    marks.skips.push(Skip {
                        effect: Effect::ReturnsEarly,
                        condition: condition(),
                        line: code.line(at),
                    });
                }
            }
            _ => {
                if let Some(mut skip) = skip_at(code, at) {
                    skip.condition = skip.condition.or_else(condition);
                    marks.skips.push(skip);
                } else if let Some(mut check) =
                    check_at(code, at, guard.map(|it| it.condition.clone()))
                {
                    asserted |= matches!(check.kind, CheckKind::Assertion | CheckKind::Outcome);
                    if at < harmless_until {
                        check.kind = CheckKind::Vacuous;
                    }
                    if check.kind == CheckKind::Vacuous {
                        check.fingerprint = hash(check.fingerprint);
                    }
                    marks.checks.push(check);
                }
            }
        }
    }
}

/// The condition of the `if` at `at`, where its branch ends, and whether that is a block.
fn branch(code: &Code<'_>, at: usize) -> Option<(Span, usize, bool)> {
    let (condition, start) = match code.language {
        Language::Java | Language::JavaScript => (code.inside(at + 1), code.after(at + 1)),
        Language::Go => code.seek(at, &["{"]).map(|open| (at + 1..open, open))?,
        Language::Rust | Language::Python => code.block(at).map(|open| (at + 1..open, open))?,
    };
    // The condition is fingerprinted once for each thing it guards.
    let condition = bounded(condition);
    if code.text(start) == "{" {
        return Some((condition, code.after(start), true));
    }
    let rest = code.outermost(start + 1..code.end());
    let end = rest
        .take(LOOKAHEAD)
        .find(|it| code.starts_statement(*it) || code.kind(*it) == Some(Kind::Close))?;
    Some((condition, end, false))
}

/// Whether the `try` at `at` catches a failed assertion and does nothing about it.
fn swallows_failures(code: &Code<'_>, at: usize) -> bool {
    let handler = code.after(at + 1);
    let Some(open) = code
        .block(handler)
        .filter(|_| listed("catch except", code.text(handler)))
    else {
        return false;
    };
    let broad: &[&str] = match code.language {
        Language::Python => &["Exception", "BaseException", "AssertionError"],
        _ => &["Throwable", "Error", "AssertionError"],
    };
    let catches = code.language == Language::JavaScript
        || open == handler + 1
        || broad.iter().any(|it| code.mentions(handler..open, it));
    catches
        && code
            .inside(open)
            .all(|it| listed("pass . ;", code.text(it)))
}

/// Whether this `return` gives back nothing of interest and leaves code after it unreached.
fn returns_early(code: &Code<'_>, at: usize, body: &Span) -> bool {
    let end = match code.text(at + 1) {
        "None" | "undefined" => at + 2,
        "done" if code.reads(at + 2, &["(", ")"]) => at + 4,
        "t" if code.reads(at + 2, &[".", "end", "(", ")"]) => at + 6,
        "Ok" if code.reads(at + 2, &["(", "(", ")", ")"]) => at + 6,
        _ => at + 1,
    };
    let bare = matches!(code.text(end), ";" | "}") || code.starts_statement(end);
    bare && (end..body.end).any(|it| !matches!(code.text(it), ";" | "}"))
}

/// The skip that the call or exception named at `at` causes when it is reached.
pub(super) fn skip_at(code: &Code<'_>, at: usize) -> Option<Skip> {
    use Language::{Go, Java, JavaScript, Python};
    let name = code.text(at);
    let receiver = (code.before(at, 1) == ".").then(|| code.before(at, 2));
    let called = code.text(at + 1) == "(";
    let first = || code.arguments(at + 1).into_iter().next().unwrap_or(0..0);
    let unless = |constant| (truth(code, first()) != Some(constant)).then(|| hash(name));
    let (effect, condition) = match (code.language, receiver, name) {
        (Python, _, "SkipTest")
            if code.before(at, 1) == "raise" || code.before(at, 3) == "raise" =>
        {
            (Effect::Skipped, None)
        }
        // On its own, `skip(1)` in an expression is an iterator's or a stream's.
        _ if !called || name == "skip" && receiver.is_none() && !code.starts_statement(at) => {
            return None;
        }
        (Python, Some("pytest") | None, "skip") | (Python, _, "skipTest") => {
            (Effect::Skipped, None)
        }
        (Python, Some("pytest"), "xfail") => (Effect::ExpectedToFail, None),
        (Python, Some("mark"), "skip" | "xfail") | (Python, _, "importorskip") => {
            (Effect::Skipped, Some(hash(name)))
        }
        (JavaScript, Some("this" | "t" | "ctx" | "context" | "test") | None, "skip")
        | (JavaScript, Some("t"), "todo")
        | (JavaScript, None, "pending") => {
            let plain = first().is_empty() || code.is_text(at + 2);
            (Effect::Skipped, if plain { None } else { unless(true) })
        }
        (Go, Some(it), "Skip" | "Skipf" | "SkipNow") if listed("t tb b f tt )", it) => {
            (Effect::Skipped, None)
        }
        (Java, _, "SkipException" | "TestAbortedException" | "AssumptionViolatedException")
        | (Java, Some("Assumptions"), "abort") => (Effect::Skipped, None),
        (Java, _, "assumeTrue") => (Effect::Skipped, unless(false)),
        (Java, _, "assumeFalse") => (Effect::Skipped, unless(true)),
        (Java, _, "assumeThat" | "assumeNotNull" | "assumingThat") => {
            (Effect::Skipped, Some(hash(name)))
        }
        _ if names_a_skip(name) => (Effect::Skipped, Some(hash(name))),
        _ => return None,
    };
    Some(Skip {
        effect,
        condition,
        line: code.line(at),
    })
}

/// A project's own `skip_if_offline` or `skipUnlessRoot`.
pub(super) fn names_a_skip(name: &str) -> bool {
    (name.starts_with("skip") || name.starts_with("Skip"))
        && ["skipif", "skipunless", "skipon", "skipwithout"]
            .iter()
            .any(|it| folded(name).starts_with(it))
}
