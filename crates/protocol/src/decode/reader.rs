//! Typed access to one YAML map. A fault is logged and reading goes on, so one run reports all.

use std::time::Duration;

use crate::diagnostic::{Code, Log, Name, Place, suggest};
use crate::fields::{Field, Section, Shape};
use crate::glob::Globs;
use crate::yaml::{Node, Value};
use crate::{FORMAT_VERSION, typos};

const YEARS: f64 = 100.0 * 365.0 * 86_400.0;

/// The most text in all of a file's path patterns.
const MAX_GLOB_BYTES: usize = 64 << 10;

/// The tools that have a meaning in git. `Approve` must not pass for a tool of the team's own.
const GIT_TOOLS: [&str; 7] = [
    "edit", "commit", "write", "plan", "dispatch", "approve", "merge",
];

#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    entries: &'a [(Name, Node)],
    section: &'static Section,
    code: Code,
    pub place: Place,
    pub log: &'a Log,
}

impl<'a> Reader<'a> {
    /// Opens a whole file.
    pub(crate) fn root(node: &'a Node, section: &'static Section, log: &'a Log) -> Option<Self> {
        if let Value::Map(entries) = &node.value
            && let Some((_, version)) = entries.iter().find(|(key, _)| &**key == "format_version")
            && let Some(number) = match &version.value {
                Value::Int(number) => Some(*number),
                Value::Text(text) => text.parse().ok(),
                _ => None,
            }
            && number > FORMAT_VERSION.into()
        {
            let message = format!(
                "this file has format version {number}; this release reads up to {FORMAT_VERSION}"
            );
            log.error(Code::Syntax, version.place, message, "upgrade snodo-git");
            return None;
        }
        let reader = Self::open(Some(node), Place::START, section, Code::Syntax, log);
        log.version.set(reader.count("format_version"));
        matches!(node.value, Value::Map(_)).then_some(reader)
    }

    /// Opens a map, or an empty one in place of an absent or mistyped node.
    pub(crate) fn open(
        node: Option<&'a Node>,
        outer: Place,
        section: &'static Section,
        code: Code,
        log: &'a Log,
    ) -> Self {
        let mut reader = Self {
            entries: &[],
            section,
            code,
            place: node.map_or(outer, |node| node.place),
            log,
        };
        match node.map(|node| (node, &node.value)) {
            Some((_, Value::Map(entries))) => reader.entries = entries,
            None | Some((_, Value::Null)) => {}
            Some((node, _)) => {
                reader.mistyped(section.name, node, "a map of `key: value` lines");
                return reader;
            }
        }
        reader.check_keys();
        reader
    }

    fn check_keys(&self) {
        let Section {
            name,
            fields,
            inert,
        } = self.section;
        for (key, _) in self.entries {
            if inert.contains(&&**key) {
                let message =
                    format!("`{key}` has no effect: only the Python snodo engine uses it");
                self.log.notice(key.place, message);
            } else if !self.log.is_full() && fields.iter().all(|field| field.name != &**key) {
                let hint = match key.starts_with("x-") || key.starts_with('.') {
                    true => "keep anchors and notes under the protocol's `metadata`".into(),
                    false => suggest(key, fields.iter().map(|field| field.name)),
                };
                self.error(key.place, format!("unknown key `{key}` in {name}"), hint);
            }
        }
        // An older release would call the key unknown, where it should ask to be upgraded.
        let version = self.log.version.get().unwrap_or(FORMAT_VERSION);
        for Field { name, since, .. } in fields.iter().filter(|field| field.since > version) {
            if self.node(name).is_some() {
                let message = format!("`{name}` is not in format version {version}");
                let hint = format!("write `format_version: {since}` at the top");
                self.error(self.place_of(name), message, hint);
            }
        }
        for field in fields.iter().filter(|field| field.required) {
            if self.node(field.name).is_none() {
                let message = format!("{name} needs `{}`", field.name);
                self.error(self.place, message, format!("add it. {}", field.doc));
            }
        }
    }

    pub(crate) fn error(&self, place: Place, message: impl Into<String>, hint: impl Into<String>) {
        self.log.error(self.code, place, message, hint);
    }

    fn mistyped(&self, what: &str, node: &Node, expected: &str) {
        let message = format!("{what} must be {expected}, not {}", node.value.describe());
        self.error(node.place, message, format!("write it as {expected}"));
    }

    fn shape(&self, key: &str) -> &'static Shape {
        let field = self.section.fields.iter().find(|field| field.name == key);
        &field.expect("every key that is read is in the table").shape
    }

    pub(crate) fn node(&self, key: &str) -> Option<&'a Node> {
        let (_, node) = self.entries.iter().find(|(name, _)| &**name == key)?;
        (!matches!(node.value, Value::Null)).then_some(node)
    }

    pub(crate) fn place_of(&self, key: &str) -> Place {
        let entry = self.entries.iter().find(|(name, _)| &**name == key);
        entry.map_or(self.place, |(name, _)| name.place)
    }

    /// The keys that are set, apart from inert and unknown ones.
    pub(crate) fn keys(&self) -> impl Iterator<Item = &'static str> {
        let names = self.section.fields.iter().map(|field| field.name);
        names.filter(|name| self.node(name).is_some())
    }

    fn scalar(&self, key: &str, node: &Node) -> Option<Name> {
        let written = || node.written.clone();
        let text = match &node.value {
            Value::Text(text) => text.clone(),
            Value::Int(number) => written().unwrap_or_else(|| number.to_string()),
            Value::Float(number) => written().unwrap_or_else(|| format!("{number:?}")),
            // `test_command: true` is the shell's `true`.
            Value::Bool(flag) => flag.to_string(),
            other => {
                let message = format!("`{key}` needs text here, not {}", other.describe());
                self.error(
                    node.place,
                    message,
                    "write text, in quotes if it holds `: `",
                );
                return None;
            }
        };
        let place = node.place;
        Some(Name { text, place })
    }

    pub(crate) fn name(&self, key: &str) -> Option<Name> {
        self.scalar(key, self.node(key)?)
    }

    /// An identifier. These go into trailers and tokens, so they are one short line.
    pub(crate) fn id(&self, key: &str) -> Option<Name> {
        let id = self.name(key)?;
        let odd = id.chars().any(char::is_control) || id.trim() != &*id;
        if odd || id.is_empty() || id.len() > 100 {
            let message = format!("`{key}` must be one line of 1 to 100 bytes");
            self.error(id.place, message, "use a short name such as `unit-tests`");
        }
        Some(id)
    }

    /// Text; blank counts as absent.
    pub(crate) fn text(&self, key: &str) -> Option<String> {
        let text = self.name(key)?.text;
        (!text.trim().is_empty()).then_some(text)
    }

    /// A list of text. A single text is a list of one.
    pub(crate) fn names(&self, key: &str) -> Vec<Name> {
        let Some(node) = self.node(key) else {
            return Vec::new();
        };
        match &node.value {
            Value::List(items) => items.iter().filter_map(|n| self.scalar(key, n)).collect(),
            Value::Text(_) => self.scalar(key, node).into_iter().collect(),
            _ => {
                self.mistyped(&format!("`{key}`"), node, "a list");
                Vec::new()
            }
        }
    }

    pub(crate) fn texts(&self, key: &str) -> Vec<String> {
        self.names(key).into_iter().map(|name| name.text).collect()
    }

    pub(crate) fn tools(&self, key: &str) -> Vec<Name> {
        let mut tools = self.names(key);
        for tool in &mut tools {
            if GIT_TOOLS.iter().any(|ours| ours.eq_ignore_ascii_case(tool)) {
                tool.text.make_ascii_lowercase();
            }
            let several = tool.contains([',', ';', ' ']);
            let typo = several.then_some(("reads like several tools", "write a list as `[a, b]`"));
            self.typo(tool, typo.or(typos::in_word(tool)));
            if let Some(meant) = typos::near_miss(tool, &GIT_TOOLS) {
                let message = format!("the tool `{tool}` has no effect; did you mean `{meant}`?");
                self.log.notice(tool.place, message);
            }
        }
        tools
    }

    /// Paths that are compared as they are written.
    pub(crate) fn paths(&self, key: &str) -> Vec<String> {
        let check = |path: Name| {
            self.typo(&path, typos::in_path(&path));
            path.text
        };
        self.names(key).into_iter().map(check).collect()
    }

    pub(crate) fn typo(&self, name: &Name, typo: Option<(&str, &str)>) {
        if let Some((cause, hint)) = typo {
            self.error(name.place, format!("`{name}` {cause}"), hint);
        }
    }

    pub(crate) fn text_map(&self, key: &str) -> Vec<(String, Name)> {
        match self.node(key).map(|node| (node, &node.value)) {
            None => Vec::new(),
            Some((_, Value::Map(entries))) => entries
                .iter()
                .filter_map(|(name, node)| Some((name.text.clone(), self.scalar(name, node)?)))
                .collect(),
            Some((node, _)) => {
                self.mistyped(&format!("`{key}`"), node, "a map");
                Vec::new()
            }
        }
    }

    pub(crate) fn globs(&self, key: &str) -> Globs {
        self.globs_of(key, &self.names(key))
    }

    pub(crate) fn globs_of(&self, key: &str, names: &[Name]) -> Globs {
        let before = self.log.glob_bytes.get();
        let after = before + names.iter().map(|name| name.len()).sum::<usize>();
        self.log.glob_bytes.set(after);
        if after > MAX_GLOB_BYTES {
            if before <= MAX_GLOB_BYTES {
                let message = "the file's path patterns come to more than 64 KiB";
                let hint = "name directories, or use `*`, in place of single files";
                self.error(self.place_of(key), message, hint);
            }
            return Globs::default();
        }
        for name in names {
            self.typo(name, typos::in_path(name));
        }
        let hint = "write a path or a pattern such as `src/*`; list what is meant, without `!`";
        for name in names.iter().filter(|name| name.starts_with('!')) {
            self.error(
                name.place,
                format!("`{name}`: patterns cannot be negated"),
                hint,
            );
        }
        let patterns: Vec<&str> = names.iter().map(|name| &**name).collect();
        Globs::new(&patterns).unwrap_or_else(|cause| {
            let culprit = names.iter().find(|name| Globs::new(&[&name.text]).is_err());
            let place = culprit.map_or(self.place_of(key), |name| name.place);
            self.error(place, format!("bad pattern in `{key}`: {cause}"), hint);
            Globs::default()
        })
    }

    pub(crate) fn flag(&self, key: &str) -> bool {
        match self.node(key).map(|node| (node, &node.value)) {
            None => false,
            Some((_, Value::Bool(flag))) => *flag,
            Some((node, _)) => {
                self.mistyped(&format!("`{key}`"), node, "true or false");
                false
            }
        }
    }

    pub(crate) fn count(&self, key: &str) -> Option<u64> {
        let node = self.node(key)?;
        let Shape::Count { min, max } = *self.shape(key) else {
            return None;
        };
        let number = match &node.value {
            Value::Int(number) => u64::try_from(*number).ok(),
            Value::Text(text) if !text.starts_with('0') => text.parse().ok(),
            _ => None,
        };
        let number = number.filter(|number| (min..=max).contains(number));
        if number.is_none() {
            let message = format!("`{key}` must be a whole number from {min} to {max}");
            self.error(node.place, message, "write a number in that range");
        }
        number
    }

    pub(crate) fn number(&self, key: &str) -> Option<f64> {
        let node = self.node(key)?;
        match node.value {
            Value::Int(number) => Some(number as f64),
            Value::Float(number) => Some(number),
            _ => {
                self.mistyped(&format!("`{key}`"), node, "a number");
                None
            }
        }
    }

    pub(crate) fn duration(&self, key: &str) -> Option<Duration> {
        let name = self.name(key)?;
        let digits = name.trim_end_matches(char::is_alphabetic);
        let unit = match &name[digits.len()..] {
            "" | "s" => 1.0,
            "m" => 60.0,
            "h" => 3600.0,
            "d" => 86_400.0,
            "w" => 604_800.0,
            _ => f64::NAN,
        };
        let seconds = digits.trim().parse().unwrap_or(f64::NAN) * unit;
        if (0.001..YEARS).contains(&seconds) {
            return Some(Duration::from_secs_f64(seconds));
        }
        let hint = "write seconds, or a number with s, m, h, d or w, such as `90` or `7d`";
        self.error(name.place, format!("`{key}` is not a length of time"), hint);
        None
    }

    /// One of the table's words for `key`, in any case, as the value at the same position.
    pub(crate) fn choice<T: Copy>(&self, key: &str, values: &[T]) -> Option<T> {
        let name = self.name(key)?;
        let Shape::Choice(words) = self.shape(key) else {
            return None;
        };
        let spelt = name.to_lowercase().replace('-', "_");
        let position = words.iter().position(|word| *word == spelt);
        if position.is_none() {
            let hint = suggest(&name, words.iter().copied());
            self.error(name.place, format!("`{key}` cannot be `{name}`"), hint);
        }
        values.get(position?).copied()
    }

    pub(crate) fn map(&self, key: &str) -> Self {
        let Shape::Map(section) = self.shape(key) else {
            unreachable!("`{key}` is a map in the table");
        };
        Self::open(self.node(key), self.place, section, self.code, self.log)
    }

    pub(crate) fn maps<T>(&self, key: &str, read: impl Fn(Reader<'a>) -> Option<T>) -> Vec<T> {
        let Shape::Maps(section) = self.shape(key) else {
            unreachable!("`{key}` is a list of maps in the table");
        };
        match self.node(key).map(|node| (node, &node.value)) {
            None => Vec::new(),
            Some((_, Value::List(items))) => items
                .iter()
                .map(|item| Self::open(Some(item), item.place, section, self.code, self.log))
                .filter_map(read)
                .collect(),
            Some((node, _)) => {
                self.mistyped(&format!("`{key}`"), node, "a list, each item after a `-`");
                Vec::new()
            }
        }
    }
}
