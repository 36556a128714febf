//! Finds changes that weaken tests: deleted tests, added skips and removed assertions.
//!
//! Each version of a file is tokenized (`lexer`) and read into a `suite::Suite` (`languages`,
//! `body`). Old tests are paired with new ones over the whole change (`pairing`), and each pair is
//! compared (`compare`). Nothing recurses on the input, and no file is compiled or run.

mod assertions;
mod body;
mod code;
mod compare;
mod constants;
mod inline;
mod languages;
mod lexer;
mod list;
mod pairing;
mod paths;
mod report;
mod side;
mod suite;
#[cfg(test)]
mod tests;

pub use inline::{has_inline_tests, with_old_inline_tests};
pub use paths::{is_candidate, is_test_path};

/// One changed file. A rename arrives as one deleted and one added file.
pub struct FileVersions<'a> {
    pub path: &'a str,
    pub old: Option<&'a [u8]>,
    pub new: Option<&'a [u8]>,
}

/// One finding, worded to be printed as `{path}:{line} {message}`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Weakening {
    pub path: String,
    /// Counted from 1, in the new version; for something deleted, in the old version.
    pub line: u64,
    pub message: String,
}

/// Every weakening in one change, ordered by path and line.
///
/// Pass all changed files at once: a test that left one file is looked for in the others.
pub fn weakenings(files: &[FileVersions<'_>]) -> Vec<Weakening> {
    let (old, new) = side::read(files);
    compare::weakenings(&old, &new)
}
