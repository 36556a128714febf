//! Finds a linter of commit messages, which would refuse a token on one long line.

use std::path::Path;

const LINTERS: [&str; 2] = ["commitlint", "gitlint"];

/// Where a project names the tools that it runs.
const PLACES: [&str; 10] = [
    "package.json",
    "pyproject.toml",
    "tox.ini",
    ".pre-commit-config.yaml",
    "lefthook.yml",
    ".lefthook.yml",
    ".gitlab-ci.yml",
    ".husky",
    ".github/workflows",
    ".config",
];

/// The linter that a file in `top` is named for, or that one of the usual files mentions.
pub(super) fn message_linter(top: &Path) -> Option<&'static str> {
    let inside = |directory: &Path| {
        let entries = directory.read_dir().into_iter().flatten().flatten();
        entries.map(|entry| entry.path())
    };
    let places = PLACES.map(|place| top.join(place));
    let files = places
        .iter()
        .cloned()
        .chain(places.iter().flat_map(|place| inside(place)));
    let files: Vec<_> = files.filter(|path| path.is_file()).collect();
    let names = inside(top).chain(files.iter().cloned());
    let names = names.filter_map(|path| Some(path.file_name()?.to_str()?.to_owned()));
    let texts = files
        .iter()
        .filter_map(|path| std::fs::read_to_string(path).ok());
    names
        .chain(texts)
        .find_map(|text| LINTERS.into_iter().find(|linter| text.contains(linter)))
}
