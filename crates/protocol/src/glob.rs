//! Path patterns.

use std::sync::OnceLock;

use globset::{Candidate, Glob, GlobBuilder, GlobSet, GlobSetBuilder};

use crate::spelling::{fold_path, fold_text, is_short_name_of};

const WILDCARDS: [char; 5] = ['*', '?', '[', '{', '\\'];

/// Patterns from the repository's root, in which `*` also crosses `/`.
/// A pattern that names a directory matches everything in it.
#[derive(Clone, Debug, Default)]
pub struct Globs {
    patterns: Vec<String>,
    set: Matcher,
    /// These two are compiled on first use, since most patterns never need them.
    folded: OnceLock<Matcher>,
    parents: OnceLock<Matcher>,
}

fn rooted(pattern: &str) -> &str {
    match pattern.trim_start_matches("./").trim_matches('/') {
        "" | "." => "*",
        rooted => rooted,
    }
}

/// The pattern itself, and one for what a directory of that name holds.
fn compile(pattern: &str) -> Result<Vec<Glob>, globset::Error> {
    let rooted = rooted(pattern);
    let inside = (!rooted.ends_with('*')).then(|| format!("{rooted}/*"));
    let texts = [Some(rooted), inside.as_deref()].into_iter().flatten();
    let build = |text| GlobBuilder::new(text).literal_separator(false).build();
    texts.map(build).collect()
}

/// The directories that `pattern` leads through. One that is only stars names no place.
fn parents_of(pattern: &str) -> Vec<Glob> {
    let pattern = rooted(pattern);
    let starts = pattern.match_indices('/').map(|(end, _)| &pattern[..end]);
    let named = starts.filter(|start| start.contains(|c| !matches!(c, '*' | '/')));
    let build = |start: &str| {
        let open = start.matches('{').count();
        let closing = "}".repeat(open.saturating_sub(start.matches('}').count()));
        let text = format!("{start}{closing}");
        GlobBuilder::new(&text).literal_separator(true).build().ok()
    };
    named.filter_map(build).collect()
}

/// Patterns, ready to match. Those without a wildcard are only compared: building an automaton for
/// them would take longer than a commit spends on anything else.
#[derive(Clone, Debug, Default)]
struct Matcher {
    literals: Vec<String>,
    wild: GlobSet,
}

impl Matcher {
    fn new<S: AsRef<str>>(patterns: impl Iterator<Item = S>) -> Result<Self, globset::Error> {
        let (mut literals, mut wild) = (Vec::new(), GlobSetBuilder::new());
        for pattern in patterns {
            match rooted(pattern.as_ref()) {
                plain if !plain.contains(WILDCARDS) && !plain.contains('}') => {
                    literals.push(plain.to_owned())
                }
                _ => compile(pattern.as_ref())?.into_iter().for_each(|glob| {
                    wild.add(glob);
                }),
            }
        }
        Ok(Self {
            literals,
            wild: wild.build()?,
        })
    }

    fn matches(&self, path: &[u8]) -> bool {
        let holds = |literal: &String| {
            matches!(path.strip_prefix(literal.as_bytes()), Some([] | [b'/', ..]))
        };
        self.literals.iter().any(holds)
            || !self.wild.is_empty() && self.wild.is_match_candidate(&Candidate::from_bytes(path))
    }
}

impl Globs {
    pub fn new<S: AsRef<str>>(patterns: &[S]) -> Result<Self, String> {
        if patterns.iter().any(|pattern| pattern.as_ref().is_empty()) {
            return Err("the pattern is empty".into());
        }
        Ok(Self {
            patterns: patterns.iter().map(|p| p.as_ref().to_owned()).collect(),
            set: Matcher::new(patterns.iter()).map_err(|error| error.kind().to_string())?,
            ..Self::default()
        })
    }

    pub fn matches(&self, path: &[u8]) -> bool {
        self.set.matches(path)
    }

    /// Whether `path` matches under any spelling that a file system takes for the same. This is
    /// the test for a pattern that forbids.
    pub fn matches_any_spelling(&self, path: &[u8]) -> bool {
        let build = || {
            let folded = self
                .folded()
                .filter(|it| !it.contains(WILDCARDS) || compile(it).is_ok());
            Matcher::new(folded).unwrap_or_default()
        };
        self.matches(path) || self.matches_folded(self.folded.get_or_init(build), path)
    }

    /// Whether `path` is a directory on the way to a match, so that a symbolic link or a submodule
    /// there could supply one.
    pub fn leads_through(&self, path: &[u8]) -> bool {
        let build = || Matcher {
            wild: GlobSet::new(self.folded().flat_map(|it| parents_of(&it))).unwrap_or_default(),
            literals: Vec::new(),
        };
        self.matches_folded(self.parents.get_or_init(build), path)
    }

    fn folded(&self) -> impl Iterator<Item = String> {
        self.patterns.iter().map(|pattern| fold_text(pattern))
    }

    fn matches_folded(&self, set: &Matcher, path: &[u8]) -> bool {
        let path = fold_path(path);
        if !path.contains('~') {
            return set.matches(path.as_bytes());
        }
        let patterns: Vec<String> = self.folded().collect();
        let long_names = || patterns.iter().flat_map(|pattern| pattern.split('/'));
        let names = path.split('/').map(|name| {
            let long = long_names().find(|long| is_short_name_of(name, long));
            long.unwrap_or(name)
        });
        set.matches(path.as_bytes()) || set.matches(names.collect::<Vec<_>>().join("/").as_bytes())
    }

    /// For each pattern, the file or directory that holds all its matches. Empty for the root.
    pub fn roots(&self) -> impl Iterator<Item = &str> {
        self.patterns.iter().map(|pattern| {
            let pattern = rooted(pattern);
            match pattern.find(WILDCARDS) {
                Some(wild) => &pattern[..pattern[..wild].rfind('/').unwrap_or(0)],
                None => pattern,
            }
        })
    }

    pub fn patterns(&self) -> &[String] {
        &self.patterns
    }

    pub fn is_empty(&self) -> bool {
        self.patterns.is_empty()
    }
}
