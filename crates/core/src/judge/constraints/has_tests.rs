//! `tests_exist_for_modified`: each changed source file has a test.

use snodo_protocol::Globs;
use snodo_repo::{Change, Oid, Repo};
use snodo_support::{Result, text};

use super::Match;
use crate::error::ValidatorError;

const SOURCE_EXTENSIONS: [&str; 24] = [
    "c", "cc", "cjs", "cpp", "cs", "dart", "ex", "go", "java", "js", "jsx", "kt", "mjs", "mts",
    "php", "py", "rb", "rs", "scala", "svelte", "swift", "ts", "tsx", "vue",
];

/// Files that wire a project together and have no behaviour of their own to test.
const PLUMBING: [&str; 7] = [
    "__init__.py",
    "__main__.py",
    "build.rs",
    "conftest.py",
    "doc.go",
    "package-info.java",
    "setup.py",
];

/// How many directories the quick search for a test opens.
const MAX_NEAR: usize = 32;

struct Parts<'a> {
    directory: &'a str,
    name: &'a str,
    stem: &'a str,
    extension: &'a str,
}

fn parts(path: &str) -> Parts<'_> {
    let (directory, name) = path.rsplit_once('/').unwrap_or(("", path));
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    Parts {
        directory,
        name,
        stem,
        extension,
    }
}

fn is_source(path: &str) -> bool {
    let Parts {
        name,
        stem,
        extension,
        ..
    } = parts(path);
    SOURCE_EXTENSIONS.contains(&extension)
        && !PLUMBING.contains(&name)
        && !name.starts_with('.')
        && !stem.ends_with(".d")
        && !stem.ends_with(".config")
        && !snodo_test_integrity::is_test_path(path)
}

/// What a test file's name says that it tests: `CartTest`, `test_cart` and `cart.spec` give `cart`.
fn subject(stem: &str) -> String {
    let bare = [
        "_test", "_tests", ".test", ".spec", "_spec", "-test", "Test", "Tests", "Spec", "IT",
    ]
    .iter()
    .find_map(|suffix| stem.strip_suffix(suffix))
    .or_else(|| {
        ["test_", "test-", "Test"]
            .iter()
            .find_map(|p| stem.strip_prefix(p))
    });
    normal(bare.unwrap_or(stem))
}

fn normal(stem: &str) -> String {
    stem.to_lowercase().replace(['-', '_'], "")
}

fn tests_by_convention(source: &Parts<'_>, test: &Parts<'_>) -> bool {
    let folder = |directory: &str| normal(directory.rsplit('/').next().unwrap_or_default());
    let own = match source.stem {
        "mod" | "index" => folder(source.directory),
        stem => normal(stem),
    };
    let beside = source.directory == test.directory;
    // A crate's integration tests are the tests of its root, whatever they are named.
    let of_crate = matches!(source.name, "lib.rs" | "main.rs")
        && test.extension == "rs"
        && (source.directory.strip_suffix("src")).is_some_and(|root| {
            format!("{}/", test.directory).starts_with(&format!("{root}tests/"))
        });
    SOURCE_EXTENSIONS.contains(&test.extension)
        && (of_crate
            || subject(test.stem) == own
            || beside && subject(test.stem) == normal(source.stem)
            || beside && source.extension == "go" && test.extension == "go"
            || test.name == "tests.rs" && folder(test.directory) == own)
}

fn globs(patterns: &[String]) -> Result<Globs> {
    Globs::new(patterns).map_err(|cause| {
        ValidatorError::BadTestPattern {
            cause: cause.to_string(),
        }
        .into()
    })
}

/// The constraint's params.
struct Layout<'a> {
    directory: &'a str,
    /// Only where `directory` holds a wildcard. Compiling one costs more than all the rest.
    pattern: Option<Globs>,
    is_directory_given: bool,
    name: Option<&'a str>,
}

impl<'a> Layout<'a> {
    fn new(test_dir: Option<&'a str>, name: Option<&'a str>) -> Result<Self> {
        let directory = test_dir.unwrap_or("tests/").trim_start_matches("./");
        let is_literal = |c: char| c.is_alphanumeric() || "_-/".contains(c);
        let is_simple =
            directory.starts_with(char::is_alphanumeric) && directory.chars().all(is_literal);
        let pattern = (!is_simple).then(|| globs(&[directory.into(), format!("*/{directory}")]));
        Ok(Self {
            pattern: pattern.transpose()?,
            is_directory_given: test_dir.is_some(),
            directory,
            name,
        })
    }

    /// Whether `path` is in the test directory, at any depth of the tree.
    fn holds(&self, path: &str) -> bool {
        let directory = self.directory.trim_end_matches('/');
        match &self.pattern {
            Some(pattern) => pattern.matches(path.as_bytes()),
            None => format!("/{path}/").contains(&format!("/{directory}/")),
        }
    }

    /// The name that the test of the file with this stem must have, as a pattern.
    fn name_for(&self, stem: &str) -> Option<String> {
        let literal = |c: char| match "*?[]{}".contains(c) {
            true => format!("[{c}]"),
            false => c.into(),
        };
        let stem: String = stem.chars().map(literal).collect();
        Some(self.name?.replace("{stem}", &stem))
    }

    /// Tells of a path whether it is a test of `source`.
    fn tests_of<'s>(&'s self, source: &'s str) -> Result<impl Fn(&str) -> bool + 's> {
        let own = parts(source);
        let named = self.name_for(own.stem);
        let named = named
            .map(|name| globs(&[format!("*/{name}"), name]))
            .transpose()?;
        Ok(move |path: &str| {
            let test = parts(path);
            let placed = || self.holds(path) || test.directory == own.directory;
            path != source
                && match &named {
                    Some(named) => named.matches(path.as_bytes()) && placed(),
                    None => {
                        tests_by_convention(&own, &test)
                            && (self.holds(path) || snodo_test_integrity::is_test_path(path))
                            && (!self.is_directory_given || placed())
                    }
                }
        })
    }

    /// Looks only where a test usually is: in directories named like the source's own or like a
    /// test directory. That spares most commits a listing of the whole tree.
    fn is_near(&self, repo: &Repo, root: Oid, source: &str) -> Result<bool> {
        let (own, is_test) = (parts(source), self.tests_of(source)?);
        let usual = ["src", "test", "tests", "__tests__", "spec", "unit"];
        let names = own
            .directory
            .split('/')
            .chain(self.directory.split('/'))
            .chain(usual);
        let mut names: Vec<&str> = names.collect();
        names.sort_unstable();
        names.dedup();
        let stem = memchr::memmem::Finder::new(own.stem);
        let mut pending = vec![(String::new(), root)];
        for _ in 0..MAX_NEAR {
            let Some((prefix, id)) = pending.pop() else {
                break;
            };
            let tree = repo.tree(id)?;
            let files = tree.iter().filter(|(_, item)| !item.is_tree());
            let mut alike = files.filter(|(name, _)| stem.find(name).is_some());
            if alike.any(|(name, _)| is_test(&format!("{prefix}{}", text::lossy(name)))) {
                return Ok(true);
            }
            pending.extend(names.iter().filter_map(|name| {
                let item = tree.get(name.as_bytes()).filter(|item| item.is_tree())?;
                Some((format!("{prefix}{name}/"), item.id))
            }));
        }
        Ok(false)
    }
}

pub(crate) fn untested(
    repo: &Repo,
    change: &Change,
    test_dir: Option<&str>,
    test_name: Option<&str>,
) -> Result<Vec<Match>> {
    let layout = Layout::new(test_dir, test_name)?;
    let mut sources = Vec::new();
    for entry in &change.entries {
        let path = text::lossy(&entry.path);
        let Some(item) = entry.new.filter(|item| item.is_regular_file()) else {
            continue;
        };
        if !is_source(&path) || layout.holds(&path) || layout.is_near(repo, change.tree, &path)? {
            continue;
        }
        let content = repo.content(item, &entry.path)?;
        if test_name.is_some() || !snodo_test_integrity::has_inline_tests(&path, &content) {
            sources.push((&entry.path, path));
        }
    }
    if sources.is_empty() {
        return Ok(Vec::new());
    }

    let files = repo.files(change.tree)?.into_iter();
    let mut files: Vec<String> = files.map(|(path, _)| text::lossy(&path)).collect();
    files.retain(|path| {
        test_name.is_some() || layout.holds(path) || snodo_test_integrity::is_test_path(path)
    });
    let mut untested = Vec::new();
    for (raw, path) in &sources {
        let is_test = layout.tests_of(path)?;
        if !files.iter().any(|path| is_test(path)) {
            let stem = parts(path).stem;
            let name = layout
                .name_for(stem)
                .unwrap_or(format!("a test named after `{stem}`"));
            let hint = format!("add {name} under {} or beside the file", layout.directory);
            untested.push(Match::new(raw, "has no test", hint));
        }
    }
    Ok(untested)
}
