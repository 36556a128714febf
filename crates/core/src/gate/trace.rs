//! Whether some commits' edits explain what becomes of a file, where other edits met them in it.

use std::collections::HashMap;

use snodo_repo::{Entry, FileDelta, Item, Repo};
use snodo_support::Result;

use super::CommitInfo;

/// How many removed files are tried as the origin of one that is added.
const MAX_ORIGINS: usize = 50;

/// One commit's edit of one file.
pub(super) type Edit<'g> = (&'g CommitInfo, &'g Entry);

/// How often each line is added, under 1, and removed, under -1.
type Lines = HashMap<(Vec<u8>, i64), usize>;

pub(super) struct Trace<'t> {
    repo: &'t Repo,
    /// Oldest first.
    edits: &'t [Edit<'t>],
}

impl<'t> Trace<'t> {
    pub(super) fn new(repo: &'t Repo, edits: &'t [Edit<'t>]) -> Self {
        Self { repo, edits }
    }

    /// Whether the edits bring all that `landed` does. Lines change places without any edit saying
    /// so where a file is renamed, and where a commit has settled a conflict in it.
    pub(super) fn explains(&self, landed: &[&Entry], lines_may_move: bool) -> Result<bool> {
        for entry in landed {
            let is_explained = match lines_may_move {
                true => self.brings_mode(entry),
                false => self.explains_exactly(entry, landed)?,
            };
            if !is_explained {
                return Ok(false);
            }
        }
        if !lines_may_move {
            return Ok(true);
        }
        let mut balance: HashMap<Vec<u8>, i64> = HashMap::new();
        for ((line, sign), count) in self.lines(landed.iter().copied())? {
            *balance.entry(line).or_default() += sign * count as i64;
        }
        balance.retain(|_, count| *count != 0);
        let edits = self.edits.iter().filter(|_| !balance.is_empty());
        let brought = self.lines(edits.map(|(_, edit)| *edit))?;
        let mut lines = balance.into_iter();
        Ok(lines.all(|(line, count)| brought.contains_key(&(line, count.signum()))))
    }

    /// As [`Self::explains`], to the order of the lines. An added file may come from any that
    /// `group` removes.
    pub(super) fn explains_exactly(&self, landed: &Entry, group: &[&Entry]) -> Result<bool> {
        let Some(new) = landed.new else {
            let removes = |(_, edit): &Edit<'_>| edit.path == landed.path && edit.new.is_none();
            return Ok(self.edits.iter().any(removes));
        };
        let Some(old) = landed.old else {
            let is_written =
                |(_, edit): &Edit<'_>| edit.path == landed.path && edit.new == Some(new);
            let mut explained = self.edits.iter().any(is_written);
            for origin in origins(group.iter().copied(), &landed.path) {
                explained = explained || self.merges_into(&landed.path, origin, new)?;
            }
            return Ok(explained);
        };
        if !self.brings_mode(landed) {
            return Ok(false);
        }
        let brought = self.lines(self.edits.iter().map(|(_, edit)| *edit))?;
        let is_brought = |(line, count)| brought.get(&line).is_some_and(|often| *often >= count);
        Ok(self.lines([landed])?.into_iter().all(is_brought)
            || self.merges_into(&landed.path, old, new)?)
    }

    fn brings_mode(&self, landed: &Entry) -> bool {
        let (Some(old), Some(new)) = (landed.old, landed.new) else {
            return true;
        };
        let is_brought = |has: &dyn Fn(&Entry) -> bool| self.edits.iter().any(|(_, e)| has(e));
        let mode = |item: Option<Item>| item.map(|item| item.mode);
        let sets_mode = |e: &Entry| mode(e.new) == Some(new.mode) && mode(e.old) != mode(e.new);
        !self.edits.is_empty()
            && (old.mode == new.mode || is_brought(&sets_mode))
            && (!new.is_submodule() || is_brought(&|edit| edit.new == landed.new))
    }

    /// Whether merging edits into `old`, one after another, gives `new`.
    fn merges_into(&self, path: &[u8], old: Item, new: Item) -> Result<bool> {
        if !old.is_regular_file() || !new.is_regular_file() {
            return Ok(false);
        }
        let wanted = self.repo.content(new, path)?;
        let mut content = self.repo.content(old, path)?.to_vec();
        for (info, edit) in self.edits {
            let Some(to) = edit.new else { continue };
            let froms = match edit.old {
                Some(from) => vec![from],
                None => origins(&info.change.entries, &edit.path),
            };
            for from in froms {
                if let Some(merged) = self.repo.merge_edit(path, &content, (from, to))? {
                    content = merged;
                    break;
                }
            }
            if content == *wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn lines<'e>(&self, entries: impl IntoIterator<Item = &'e Entry>) -> Result<Lines> {
        let mut lines = Lines::new();
        for entry in entries {
            for (old, new, sign) in [(entry.old, entry.new, 1), (entry.new, entry.old, -1)] {
                let (old_path, path) = (&entry.path[..], &entry.path[..]);
                let file = FileDelta {
                    old_path,
                    path,
                    old,
                    new,
                };
                for (_, line) in self.repo.line_diff(file)?.added {
                    *lines.entry((line, sign)).or_default() += 1;
                }
            }
        }
        Ok(lines)
    }
}

/// The removed files that the one added at `path` may have been, those of its name first.
fn origins<'e>(entries: impl IntoIterator<Item = &'e Entry>, path: &[u8]) -> Vec<Item> {
    let name = |path: &[u8]| path.rsplit(|byte| *byte == b'/').next().map(Vec::from);
    let mut removed: Vec<&Entry> = entries.into_iter().filter(|e| e.new.is_none()).collect();
    removed.sort_by_cached_key(|entry| name(&entry.path) != name(path));
    let likeliest = removed.into_iter().take(MAX_ORIGINS);
    likeliest.filter_map(|entry| entry.old).collect()
}
