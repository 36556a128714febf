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
    set: GlobSet,
    /// These two are compiled on first use, since most patterns never need them.
    folded: OnceLock<GlobSet>,
    parents: OnceLock<GlobSet>,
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

impl Globs {
    pub fn new<S: AsRef<str>>(patterns: &[S]) -> Result<Self, String> {
        let cause = |error: globset::Error| error.kind().to_string();
        let mut set = GlobSetBuilder::new();
        for pattern in patterns {
            if pattern.as_ref().is_empty() {
                return Err("the pattern is empty".into());
            }
            for glob in compile(pattern.as_ref()).map_err(cause)? {
                set.add(glob);
            }
        }
        Ok(Self {
            patterns: patterns.iter().map(|p| p.as_ref().to_owned()).collect(),
            set: set.build().map_err(cause)?,
            ..Self::default()
        })
    }

    pub fn matches(&self, path: &[u8]) -> bool {
        !self.is_empty() && self.set.is_match_candidate(&Candidate::from_bytes(path))
    }

    /// Whether `path` matches under any spelling that a file system takes for the same. This is
    /// the test for a pattern that forbids.
    pub fn matches_any_spelling(&self, path: &[u8]) -> bool {
        let compile = |pattern: &str| compile(pattern).unwrap_or_default();
        self.matches(path) || self.matches_folded(&self.folded, compile, path)
    }

    /// Whether `path` is a directory on the way to a match, so that a symbolic link or a submodule
    /// there could supply one.
    pub fn leads_through(&self, path: &[u8]) -> bool {
        self.matches_folded(&self.parents, parents_of, path)
    }

    fn matches_folded(
        &self,
        set: &OnceLock<GlobSet>,
        compile: impl Fn(&str) -> Vec<Glob>,
        path: &[u8],
    ) -> bool {
        let folded = || self.patterns.iter().map(|pattern| fold_text(pattern));
        let set = set.get_or_init(|| {
            GlobSet::new(folded().flat_map(|pattern| compile(&pattern))).unwrap_or_default()
        });
        let path = fold_path(path);
        if !path.contains('~') {
            return set.is_match(path);
        }
        let patterns: Vec<String> = folded().collect();
        let long_names = || patterns.iter().flat_map(|pattern| pattern.split('/'));
        let names = path.split('/').map(|name| {
            let long = long_names().find(|long| is_short_name_of(name, long));
            long.unwrap_or(name)
        });
        set.is_match(&path) || set.is_match(names.collect::<Vec<_>>().join("/"))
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
