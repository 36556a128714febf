//! Directory listings. Each commit of a range shares most of its own with the one before, so the
//! latest are kept.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, PoisonError};

use bstr::ByteSlice;
use git2::{ObjectType, Oid};
use snodo_support::Result;

use crate::error::GitError;
use crate::objects::damaged;
use crate::{Item, Repo};

/// Objects are compressed, so a small push can hold a huge one.
const MAX_TREE: usize = 128 << 20;

/// How many bytes of listings are kept before starting afresh. In memory they take about thrice that.
const CACHE_BYTES: usize = 2 << 20;

#[derive(Default)]
pub struct Tree {
    bytes: Vec<u8>,
    /// Sorted by name.
    items: Vec<(Range<usize>, Item)>,
    /// How its bytes differ from those that git would write for the same entries.
    pub(super) defect: Option<&'static str>,
}

#[derive(Default)]
pub(super) struct Cache {
    trees: HashMap<Oid, Arc<Tree>>,
    bytes: usize,
}

impl Tree {
    /// None if it is malformed, or could hide one file behind another.
    fn parse(bytes: Vec<u8>, width: usize) -> Option<Self> {
        let mut items = Vec::with_capacity(bytes.len() / (width + 16));
        let (mut at, mut defect) = (0, None);
        while at < bytes.len() {
            let space = at + bytes[at..].iter().position(|byte| *byte == b' ')?;
            let end = space + bytes[space..].find_byte(0)?;
            if !matches!(
                &bytes[at..space],
                b"100644" | b"40000" | b"100755" | b"120000" | b"160000"
            ) {
                defect = Some("has a file mode that git does not write");
            }
            let mode = u32::from_str_radix(bytes[at..space].to_str().ok()?, 8).ok()?;
            let mode = match mode & 0o170000 {
                0o100000 if mode & 0o100 != 0 => 0o100755,
                0o100000 => 0o100644,
                kind @ (0o40000 | 0o120000 | 0o160000) => kind,
                _ => return None,
            };
            let name = &bytes[space + 1..end];
            if matches!(name, b"" | b"." | b"..") || name.contains(&b'/') {
                return None;
            }
            at = end + 1 + width;
            let id = Oid::from_bytes(bytes.get(end + 1..at)?).ok()?;
            items.push((space + 1..end, Item { mode, id }));
        }
        let name = |(range, _): &(Range<usize>, Item)| &bytes[range.clone()];
        // git orders a directory as if its name ended in a slash.
        let key = |entry| {
            let (_, item): &(_, Item) = entry;
            name(entry).iter().chain(item.is_tree().then_some(&b'/'))
        };
        if !items.is_sorted_by(|a, b| key(a).lt(key(b))) {
            defect = Some("lists its entries out of git's order");
        }
        let ascends = |items: &[_]| items.is_sorted_by(|a, b| name(a) < name(b));
        if !ascends(&items) {
            items.sort_by(|a, b| name(a).cmp(name(b)));
            ascends(&items).then_some(())?;
        }
        Some(Self {
            bytes,
            items,
            defect,
        })
    }

    /// Sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], Item)> {
        (self.items.iter()).map(|(name, item)| (&self.bytes[name.clone()], *item))
    }

    pub fn get(&self, name: &[u8]) -> Option<Item> {
        let found = (self.items).binary_search_by(|(it, _)| self.bytes[it.clone()].cmp(name));
        Some(self.items[found.ok()?].1)
    }

    /// Each name under which the two differ, with what each holds there.
    pub fn differences<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = (&'a [u8], [Option<Item>; 2])> {
        let mut sides = [self.iter().peekable(), other.iter().peekable()];
        let pairs = std::iter::from_fn(move || {
            let name = sides
                .iter_mut()
                .filter_map(|side| Some(side.peek()?.0))
                .min()?;
            let items = sides
                .each_mut()
                .map(|side| Some(side.next_if(|(it, _)| *it == name)?.1));
            Some((name, items))
        });
        pairs.filter(|(_, [ours, theirs])| ours != theirs)
    }
}

impl Repo {
    pub fn tree(&self, id: Oid) -> Result<Arc<Tree>> {
        let cache = || self.trees.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(tree) = cache().trees.get(&id) {
            return Ok(tree.clone());
        }
        let size = self.size_of(id)?;
        if size > MAX_TREE {
            return Err(GitError::TreeTooLarge { id }.into());
        }
        let bytes = self.read(id, ObjectType::Tree)?.to_vec();
        let tree = Tree::parse(bytes, id.as_bytes().len());
        let tree = Arc::new(tree.ok_or_else(|| damaged(format!("tree {id} is malformed")))?);
        let mut cache = cache();
        if cache.bytes + size > CACHE_BYTES {
            *cache = Cache::default();
        }
        cache.bytes += size;
        cache.trees.insert(id, tree.clone());
        Ok(tree)
    }
}
