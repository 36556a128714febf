//! Objects that `git fsck` objects to. A tree of this kind can differ from another while no file
//! does, and makes later merges lose files.
//!
//! What is certain is decided here. What is merely unusual is put to git's own check.

use bstr::ByteSlice;
use git2::Oid;
use snodo_support::Result;

use crate::objects::MAX_DEPTH;
use crate::{Commit, GitError, Item, Repo};

/// git's limit on one name.
const MAX_NAME: usize = 4096;

pub struct Malformed {
    /// The directory, unless the fault is the commit's own or git found it.
    pub path: Option<Vec<u8>>,
    pub reason: String,
}

impl Repo {
    /// The first fault in `commit`, or in a tree of it that none of its parents has.
    pub fn malformed(&self, commit: &Commit) -> Result<Option<Malformed>> {
        let parents = commit.parents.iter().map(|id| Ok(self.commit(*id)?.tree));
        let parents = parents.collect::<Result<Vec<Oid>>>()?;
        let unusual = Vec::from_iter((!is_usual_commit(commit)).then_some(commit.id));
        self.malformed_under(commit.tree, parents, unusual)
    }

    /// The first fault under `root`, leaving out what one of `known` has in the same place.
    pub fn malformed_under(
        &self,
        root: Oid,
        known: Vec<Oid>,
        mut unusual: Vec<Oid>,
    ) -> Result<Option<Malformed>> {
        let mut pending = vec![(Vec::new(), root, known, 0)];
        // Trees can share subtrees, so a few objects can stand for billions of paths.
        let mut seen = std::collections::HashSet::new();
        while let Some((path, id, known, depth)) = pending.pop() {
            if known.contains(&id) || depth > MAX_DEPTH || !seen.insert(id) {
                continue;
            }
            let tree = self.tree(id)?;
            let is_hollow = depth > 0 && tree.iter().next().is_none();
            if let Some(defect) = tree.defect.or(is_hollow.then_some("is empty")) {
                let reason = format!("the tree {id} {defect}");
                let path = Some(path).filter(|path| !path.is_empty());
                return Ok(Some(Malformed { path, reason }));
            }
            let known = known.iter().map(|id| self.tree(*id));
            let known = known.collect::<Result<Vec<_>>>()?;
            let first = known.first().cloned().unwrap_or_default();
            for (name, [_, item]) in first.differences(&tree) {
                let others = known.iter().filter_map(|other| other.get(name));
                let Some(item) = item.filter(|item| others.clone().all(|old| old != *item)) else {
                    continue;
                };
                if !is_usual_entry(name, item) && unusual.last() != Some(&id) {
                    unusual.push(id);
                }
                if item.is_tree() {
                    let known = others.filter(|old| old.is_tree()).map(|old| old.id);
                    let slash = &b"/"[..usize::from(depth > 0)];
                    let inner = [&path, slash, name].concat();
                    pending.push((inner, item.id, known.collect(), depth + 1));
                }
            }
        }
        self.ask_fsck(&unusual)
    }

    /// `git fsck` reads a whole repository, but `index-pack` makes the same checks on one pack.
    fn ask_fsck(&self, ids: &[Oid]) -> Result<Option<Malformed>> {
        if ids.is_empty() {
            return Ok(None);
        }
        let listing: String = ids.iter().map(|id| format!("{id}\n")).collect();
        let pack = self.neutral_git(&["pack-objects", "--stdout", "--quiet", "--window=0"])?;
        let pack = pack.input(listing).bytes()?;
        let check = self.neutral_git(&["index-pack", "--stdin", "--fsck-objects"])?;
        let reason = match check.input(pack).run(&[0]) {
            Ok(_) => return Ok(None),
            Err(refusal @ GitError::ObjectRefused { .. }) => refusal.to_string(),
            Err(error) => return Err(error.into()),
        };
        Ok(Some(Malformed { path: None, reason }))
    }
}

/// Whether the name cannot be `.git`, or a file of git's that `fsck` reads, on any file system.
fn is_usual_entry(name: &[u8], item: Item) -> bool {
    let is_gits = name
        .get(..4)
        .is_some_and(|start| start.eq_ignore_ascii_case(b".git"));
    let is_harmless = name == b".github" || name == b".gitignore" && item.is_regular_file();
    let may_hide_one = name.find_byteset("~\\").is_some()
        || !name.is_ascii() && name.contains(&b'.') && {
            snodo_protocol::fold_path(name).starts_with(".git")
        };
    (!is_gits || is_harmless) && !may_hide_one && name.len() <= MAX_NAME && !item.id.is_zero()
}

fn is_usual_commit(commit: &Commit) -> bool {
    let [(first, author), (second, committer), rest @ ..] = &commit.headers[..] else {
        return false;
    };
    let is_plain = |(name, value): &(Vec<u8>, Vec<u8>)| {
        matches!(&name[..], b"gpgsig" | b"gpgsig-sha256" | b"encoding") && !value.contains(&0)
    };
    (&first[..], &second[..]) == (b"author", b"committer")
        && [author, committer]
            .iter()
            .all(|line| is_usual_person(line).is_some())
        && rest.iter().all(is_plain)
        && !commit.message.contains(&0)
}

/// `Name <address> SECONDS +HHMM`.
fn is_usual_person(line: &[u8]) -> Option<()> {
    let (name, rest) = line.split_once_str(" <")?;
    let (address, date) = rest.split_once_str("> ")?;
    let (seconds, zone) = date.split_once_str(" ")?;
    let digits = |text: &[u8]| text.iter().all(u8::is_ascii_digit);
    let is_usual = [name, address]
        .iter()
        .all(|part| part.find_byteset("<>\n\0").is_none())
        && matches!(seconds, [b'1'..=b'9', rest @ ..] if rest.len() < 12 && digits(rest))
        && matches!(zone, [b'+' | b'-', rest @ ..] if rest.len() == 4 && digits(rest));
    is_usual.then_some(())
}
