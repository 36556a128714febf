//! What a path says about a file: its language, and whether it belongs to the tests.

use crate::list::listed;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Language {
    Rust,
    Python,
    JavaScript,
    Go,
    Java,
}

impl Language {
    pub(crate) fn of(path: &str) -> Option<Self> {
        match file_name(path).rsplit_once('.')?.1 {
            "rs" => Some(Self::Rust),
            "py" => Some(Self::Python),
            "js" | "jsx" | "mjs" | "cjs" | "ts" | "tsx" | "mts" | "cts" => Some(Self::JavaScript),
            "go" => Some(Self::Go),
            "java" => Some(Self::Java),
            _ => None,
        }
    }
}

pub(super) fn file_name(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

/// The file name without its last extension.
pub(super) fn stem(path: &str) -> &str {
    let name = file_name(path);
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}

/// The directories that hold the file, innermost first.
pub(super) fn directories(path: &str) -> impl Iterator<Item = &str> {
    path.rsplit('/').skip(1)
}

/// Whether the file could hold tests or the helpers they assert through.
pub fn is_candidate(path: &str) -> bool {
    const NEVER_RUN: &[&str] = &["node_modules", "site-packages", "testdata", "__fixtures__"];
    Language::of(path).is_some()
        && !path.starts_with("vendor/")
        && !path.ends_with(".min.js")
        && !directories(path).any(|directory| NEVER_RUN.contains(&directory))
}

/// Whether, by the usual conventions, this is a test file or a file that supports tests.
pub fn is_test_path(path: &str) -> bool {
    !in_main_sources(path) && directories(path).any(is_test_directory)
        || is_test_file_name(path)
        || is_in_spec_directory(path)
        || path.starts_with("t/") && path.ends_with(".t")
}

/// `spec` also names specifications and the code that models them, so the name is not enough.
fn is_in_spec_directory(path: &str) -> bool {
    let is_spec = |directory| matches!(directory, "spec" | "specs");
    let language = Language::of(path);
    if directories(path).last().is_some_and(is_spec) {
        language.is_some()
            || is_other_source(path)
            || directories(path).any(|it| listed("fixtures support factories", it))
    } else {
        directories(path).any(is_spec)
            && (path.ends_with(".rb") || language == Some(Language::JavaScript))
    }
}

fn is_test_directory(name: &str) -> bool {
    const NAMES: &str = "test tests __tests__ __test__ __mocks__ __fixtures__ __snapshots__ \
        testdata test_data test-data testfixtures test-fixtures test_fixtures testsuite unittests \
        unit_tests unit-tests integration_tests integration-tests integration_test \
        integrationtest androidtest commontest jvmtest e2e cypress step_definitions \
        proptest-regressions";
    NAMES.split(' ').any(|it| it.eq_ignore_ascii_case(name))
        || name.ends_with("Tests")
        || name.ends_with(".Test")
}

/// Languages whose tests are recognised by name only.
fn is_other_source(path: &str) -> bool {
    const EXTENSIONS: &str = "c cc cpp cxx h hpp cs fs kt scala groovy swift m rb php ex exs erl \
        dart lua sh clj cljs hs ml zig jl R coffee";
    let extension = file_name(path).rsplit_once('.').map(|(_, it)| it);
    EXTENSIONS.split(' ').any(|it| Some(it) == extension)
}

fn is_test_file_name(path: &str) -> bool {
    let stem = stem(path);
    let starts = |prefixes: &[&str]| prefixes.iter().any(|it| stem.starts_with(it));
    let ends = |suffixes: &[&str]| suffixes.iter().any(|it| stem.ends_with(it));
    match Language::of(path) {
        Some(Language::Rust) => {
            matches!(stem, "tests" | "test") || ends(&["_tests", "_test"]) && !in_bin(path)
        }
        Some(Language::Python) => {
            matches!(stem, "conftest" | "tests") || starts(&["test_"]) || ends(&["_test", "_tests"])
        }
        Some(Language::JavaScript) => {
            is_javascript_test_name(stem)
                || matches!(stem, "setupTests" | "jest.setup" | "vitest.setup")
        }
        Some(Language::Go) => ends(&["_test"]),
        Some(Language::Java) => is_class_test_name(stem) && !in_main_sources(path),
        None if is_other_source(path) => {
            starts(&["test_"])
                || ends(&["_test", "_tests", "_spec", "_unittest", "_SUITE"])
                || ends(&["Test", "Tests", "Spec"]) && !in_main_sources(path)
        }
        None => [".snap", ".ambr", ".golden", ".bats", ".feature"]
            .iter()
            .any(|it| path.ends_with(it)),
    }
}

fn in_bin(path: &str) -> bool {
    directories(path).next() == Some("bin")
}

pub(super) fn in_main_sources(path: &str) -> bool {
    path.starts_with("src/main/") || path.contains("/src/main/")
}

pub(super) fn is_javascript_test_name(stem: &str) -> bool {
    const SUFFIXES: &str = ".test .tests .spec .cy .e2e .e2e-spec .test-d -test _test";
    matches!(stem, "test" | "tests") || SUFFIXES.split(' ').any(|it| stem.ends_with(it))
}

/// The class names that Maven's Surefire and Failsafe collect.
pub(super) fn is_class_test_name(stem: &str) -> bool {
    let prefixed = stem
        .strip_prefix("Test")
        .is_some_and(|rest| !rest.starts_with(char::is_lowercase));
    let integration = stem
        .strip_suffix("IT")
        .is_some_and(|rest| !rest.ends_with(char::is_uppercase));
    let suffixes = ["Test", "Tests", "TestCase", "ITCase"];
    prefixed || integration || suffixes.iter().any(|it| stem.ends_with(it))
}
