//! Line diffs of one file. No attribute or setting of the repository affects them.

use std::borrow::Cow;
use std::io;
use std::io::{BufRead, BufReader, Read};

use git2::{DiffOptions, ErrorClass, Patch};
use snodo_support::{Result, text};

use crate::error::GitError;
use crate::objects::{damaged, out_of_memory};
use crate::{FileDelta, Item, Repo};

/// The most lines in a file that is compared line by line. Each costs a few hundred bytes.
const MAX_LINES: usize = 2_000_000;

/// How much of a file tells whether it is binary.
const SNIFFED: usize = 8000;

#[derive(Debug, Default)]
pub struct LineDiff {
    /// Each added line's number and content.
    pub added: Vec<(u64, Vec<u8>)>,
    pub removed: usize,
    pub binary: bool,
}

/// UTF-16 becomes UTF-8, so that its lines can be matched and read.
fn readable(bytes: &[u8]) -> Cow<'_, [u8]> {
    let wide = matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    match wide.then(|| snodo_protocol::decode_text(bytes)) {
        Some(Ok(text)) => Cow::Owned(text.into_bytes()),
        _ => Cow::Borrowed(bytes),
    }
}

/// Unlike in git, one NUL does not make source code binary: that would be a way to hide it.
fn is_binary(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(SNIFFED)];
    let odd = |byte: &&u8| matches!(**byte, 0..=8 | 14..=26 | 28..=31);
    start.contains(&0) && start.iter().filter(odd).count() * 50 > start.len() + 50
}

/// The two versions of a file.
struct Sides<'a> {
    path: &'a [u8],
    old: &'a [u8],
    new: &'a [u8],
    binary: bool,
}

fn count_lines(bytes: &[u8]) -> usize {
    let unended = bytes.last().is_some_and(|last| *last != b'\n');
    memchr::memchr_iter(b'\n', bytes).count() + usize::from(unended)
}

fn count_streamed_lines(content: &mut dyn Read) -> io::Result<usize> {
    let (mut content, mut lines) = (BufReader::new(content), 0);
    while content.skip_until(b'\n')? > 0 {
        lines += 1;
    }
    Ok(lines)
}

/// The change from `old` to `new`, as a unified diff of `path`.
pub fn unified_diff(path: &str, old: &str, new: &str) -> Result<String> {
    let sides = Sides {
        path: path.as_bytes(),
        old: old.as_bytes(),
        new: new.as_bytes(),
        binary: false,
    };
    Ok(format!("--- a/{path}\n+++ b/{path}\n{}", sides.hunks()?))
}

impl Sides<'_> {
    fn hunks(&self) -> Result<String> {
        let mut hunks = String::new();
        self.compare(3, |lines| {
            lines.print(&mut |_, _, line| {
                match line.origin() {
                    'F' => return true,
                    origin @ ('+' | '-' | ' ') => hunks.push(origin),
                    _ => {}
                }
                hunks += &String::from_utf8_lossy(line.content());
                true
            })
        })?;
        Ok(hunks)
    }

    fn compare<T>(
        &self,
        context: u32,
        read: impl FnOnce(&mut Patch<'_>) -> Result<T, git2::Error>,
    ) -> Result<T> {
        if count_lines(self.old).max(count_lines(self.new)) > MAX_LINES {
            return Err(GitError::TooManyLines {
                path: text::lossy(self.path),
            }
            .into());
        }
        let mut options = DiffOptions::new();
        options.force_text(true).context_lines(context);
        Patch::from_buffers(self.old, None, self.new, None, Some(&mut options))
            .and_then(|mut patch| read(&mut patch))
            .map_err(|error| match error.class() {
                ErrorClass::NoMemory => out_of_memory(),
                _ => damaged(error),
            })
    }
}

impl Repo {
    fn with_sides<T>(
        &self,
        file: FileDelta<'_>,
        read: impl FnOnce(Sides<'_>) -> Result<T>,
    ) -> Result<T> {
        let load = |item: Option<Item>| item.map(|i| self.content(i, file.path)).transpose();
        // A file that only moves, or changes its mode, can be of any size.
        let same = file.old.map(|item| item.id) == file.new.map(|item| item.id);
        let (old, new) = match same {
            true => (None, None),
            false => (load(file.old)?, load(file.new)?),
        };
        let [old, new] = [&old, &new].map(|side| readable(side.as_deref().unwrap_or_default()));
        read(Sides {
            path: file.path,
            old: &old,
            new: &new,
            binary: is_binary(if file.new.is_some() { &new } else { &old }),
        })
    }

    /// Told from its start alone.
    pub fn is_large_binary(&self, file: FileDelta<'_>) -> Result<bool> {
        let is_same = file.old.map(|item| item.id) == file.new.map(|item| item.id);
        match file.new.or(file.old) {
            Some(item) if !is_same && self.is_large(item)? => {
                self.stream(item, file.path, |content| {
                    let mut start = [0; SNIFFED];
                    content.read_exact(&mut start)?;
                    Ok(!matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) && is_binary(&start))
                })
            }
            _ => Ok(false),
        }
    }

    /// How many lines are added or removed. A binary file has none.
    pub fn changed_lines(&self, file: FileDelta<'_>) -> Result<usize> {
        if self.is_large_binary(file)? {
            return Ok(0);
        }
        if let (Some(item), None) | (None, Some(item)) = (file.old, file.new)
            && self.is_large(item)?
        {
            return self.stream(item, file.path, count_streamed_lines);
        }
        self.with_sides(file, |sides| match sides {
            Sides { binary: true, .. } => Ok(0),
            Sides { old: [], new, .. } => Ok(count_lines(new)),
            Sides { old, new: [], .. } => Ok(count_lines(old)),
            _ => sides.compare(0, |patch| {
                let (_, added, removed) = patch.line_stats()?;
                Ok(added + removed)
            }),
        })
    }

    pub fn line_diff(&self, file: FileDelta<'_>) -> Result<LineDiff> {
        self.with_sides(file, |sides| {
            let mut diff = LineDiff {
                binary: sides.binary,
                ..LineDiff::default()
            };
            if sides.new.is_empty() {
                diff.removed = count_lines(sides.old);
                return Ok(diff);
            }
            sides.compare(0, |patch| {
                patch.print(&mut |_, _, line| {
                    match (line.origin(), line.new_lineno()) {
                        ('+', Some(at)) => diff.added.push((at.into(), line.content().into())),
                        ('-', _) => diff.removed += 1,
                        _ => {}
                    }
                    true
                })
            })?;
            Ok(diff)
        })
    }

    /// The file's change as a unified diff.
    pub fn patch(&self, file: FileDelta<'_>) -> Result<String> {
        let side = |prefix: &str, path: &[u8], item: Option<Item>| match item {
            Some(_) => format!("{prefix}/{}", text::lossy(path).escape_debug()),
            None => "/dev/null".into(),
        };
        let mut patch = format!(
            "--- {}\n+++ {}\n",
            side("a", file.old_path, file.old),
            side("b", file.path, file.new)
        );
        let mode = |item: Option<Item>| item.map_or(0o100644, |item| item.mode);
        if mode(file.old) != mode(file.new) {
            patch += &format!("mode {:o} becomes {:o}\n", mode(file.old), mode(file.new));
        }
        if let Some(item) = file.new.filter(|item| item.is_submodule()) {
            return Ok(format!("{patch}submodule now at {}\n", item.id));
        }
        let hunks = match self.is_large_binary(file)? {
            true => None,
            false => self.with_sides(file, |sides| {
                (!sides.binary).then(|| sides.hunks()).transpose()
            })?,
        };
        Ok(patch + hunks.as_deref().unwrap_or("binary content changed\n"))
    }
}
