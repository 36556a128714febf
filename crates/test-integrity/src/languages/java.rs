//! Java: JUnit 3, 4 and 5, and TestNG.

use std::collections::HashSet;

use super::{Reader, skip, test_role};
use crate::assertions::check;
use crate::body::{Marks, Outline};
use crate::code::Code;
use crate::list::listed;
use crate::paths::{in_main_sources, is_class_test_name, stem};
use crate::suite::{CheckKind, Effect, Role};

const TESTS: &str = "Test ParameterizedTest RepeatedTest TestFactory TestTemplate Theory Property";
const SETUP: &str = "Before BeforeEach BeforeAll BeforeClass BeforeMethod";

/// The annotations and modifiers read since the last member.
#[derive(Default)]
struct Modifiers {
    start: Option<usize>,
    marks: Marks,
    is_test: bool,
    is_setup: bool,
    is_annotated: bool,
    is_public: bool,
    is_abstract: bool,
    is_static: bool,
    is_private: bool,
    is_nested: bool,
}

pub(super) fn read(reader: &mut Reader<'_>) {
    let code = reader.code;
    reader.file.members =
        test_role(is_class_test_name(stem(reader.path)) && !in_main_sources(reader.path));
    // Scopes whose public methods are all tests (TestNG), or are when named `test...` (JUnit 3).
    let (mut all_public, mut by_name) = (HashSet::new(), HashSet::new());
    let mut pending = Modifiers::default();
    let mut at = 0;
    while at < code.end() {
        let frame = reader.frame(at);
        let mut next = at + 1;
        match code.text(at) {
            "@" if code.text(at + 1) != "interface" => {
                pending.start.get_or_insert(at);
                next = annotation(code, code.path_end(at + 1), &mut pending);
            }
            "public" => pending.is_public = true,
            "abstract" => pending.is_abstract = true,
            "static" => pending.is_static = true,
            "private" => pending.is_private = true,
            keyword @ ("class" | "interface" | "enum" | "record") if code.is_word(at + 1) => {
                if let Some(open) = code.block(at) {
                    let found = std::mem::take(&mut pending);
                    let is_inner = !reader.frames.is_empty() && !found.is_static;
                    let class = reader.enter(open, code.text(at + 1), found.marks.skips);
                    if found.is_abstract || keyword == "interface" {
                        class.members = Role::Test;
                    } else if is_inner && !found.is_nested {
                        class.members = Role::UncollectedTest;
                    }
                    if found.is_test {
                        all_public.insert(class.scope);
                    }
                    if (at + 2..open).any(|it| code.text(it).ends_with("TestCase")) {
                        by_name.insert(class.scope);
                    }
                    next = open + 1;
                }
            }
            ";" | "}" => pending = Modifiers::default(),
            "{" | "(" => next = code.after(at),
            name if code.is_word(at) && code.text(at + 1) == "(" => {
                let after = code.after(at + 1);
                if let Some(open) = code
                    .block(after)
                    .filter(|_| listed("{ throws", code.text(after)))
                {
                    let found = std::mem::take(&mut pending);
                    let implied = all_public.contains(&frame.scope) && !found.is_annotated
                        || by_name.contains(&frame.scope) && name.starts_with("test");
                    let is_test = (found.is_test || found.is_public && implied)
                        && !found.is_private
                        && !found.is_static;
                    let outline = Outline {
                        name,
                        role: if is_test { frame.members } else { Role::Helper },
                        line: code.line(at),
                        whole: found.start.unwrap_or(at)..code.after(open),
                        body: code.inside(open),
                        marks: found.marks,
                    };
                    if found.is_setup {
                        reader.add_setup(outline);
                    } else {
                        reader.add(outline);
                    }
                    next = code.after(open);
                }
            }
            _ => {}
        }
        at = next;
    }
}

/// Reads the annotation named at `at`, and returns where it ends.
fn annotation(code: &Code<'_>, at: usize, found: &mut Modifiers) -> usize {
    let name = code.text(at);
    let has_arguments = code.text(at + 1) == "(";
    let end = if has_arguments {
        code.after(at + 1)
    } else {
        at + 1
    };
    let marks = &mut found.marks;
    found.is_test |= listed(TESTS, name);
    found.is_setup |= listed(SETUP, name);
    found.is_nested |= name == "Nested";
    found.is_annotated |=
        name.starts_with("Before") || name.starts_with("After") || name == "DataProvider";
    marks.tabular |= listed("ParameterizedTest TestFactory Theory", name);
    match name {
        "Ignore" => marks.skips.push(skip(code, at, Effect::Ignored, None)),
        "Disabled" => marks.skips.push(skip(code, at, Effect::Disabled, None)),
        "Test" if has_arguments => {
            for argument in code.arguments(at + 1) {
                let key = argument.start;
                match code.text(key) {
                    "enabled" => {
                        let value = key + 2..argument.end;
                        marks.skips.extend(super::skip_when(
                            code,
                            key,
                            Effect::Disabled,
                            value,
                            false,
                        ));
                    }
                    "expected" | "expectedExceptions" => {
                        marks
                            .checks
                            .push(check(code, CheckKind::Assertion, argument));
                        marks
                            .skips
                            .push(skip(code, key, Effect::ExpectedToFail, Some(key..key)));
                    }
                    "dataProvider" => marks.tabular = true,
                    _ => {}
                }
            }
        }
        _ if name.starts_with("Disabled") || name.starts_with("Enabled") => {
            marks
                .skips
                .push(skip(code, at, Effect::Disabled, Some(at..end)));
        }
        _ => {}
    }
    end
}
