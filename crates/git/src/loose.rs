//! Loose objects, which is what a commit's hooks mostly read. zlib, which libgit2 uses, would take
//! longer over a big staged change than the secret scanner does.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use bstr::ByteSlice;
use git2::{ObjectType, Oid};
use libdeflater::Decompressor;

use crate::Repo;

/// Below this, looking for the file costs more than it saves.
const WORTHWHILE: usize = 16 << 10;

/// The largest object that is read without asking for its size first.
const SMALL: usize = 16 << 10;

/// After so many objects were not loose, looking for more costs more than it saves.
const MAX_MISSES: usize = 64;

/// The last small object that was read. Its size is mostly asked for just before its content.
#[derive(Default)]
pub(super) struct Recent {
    last: Option<(Oid, ObjectType, Vec<u8>)>,
    misses: usize,
}

fn read_small(path: PathBuf) -> Option<(ObjectType, Vec<u8>)> {
    let (mut packed, mut bytes) = ([0; SMALL], [0; SMALL]);
    let length = File::open(path).ok()?.read(&mut packed).ok()?;
    let length = Decompressor::new()
        .zlib_decompress(&packed[..length], &mut bytes)
        .ok()?;
    let (header, content) = bytes[..length].split_once_str("\0")?;
    let (kind, size) = header.to_str().ok()?.split_once(' ')?;
    let kind = ["blob", "tree", "commit"]
        .contains(&kind)
        .then(|| ObjectType::from_str(kind))??;
    (size == content.len().to_string()).then(|| (kind, content.into()))
}

impl Repo {
    /// What `read` makes of `id`, if that is loose, small and whole.
    pub(super) fn small_loose<T>(
        &self,
        id: Oid,
        read: impl FnOnce(ObjectType, &[u8]) -> Option<T>,
    ) -> Option<T> {
        let mut recent = self
            .recent
            .try_lock()
            .ok()
            .filter(|it| self.is_plain && it.misses < MAX_MISSES)?;
        if recent.last.as_ref().is_none_or(|(last, ..)| *last != id) {
            recent.last = read_small(self.loose_path(id)?).map(|(kind, bytes)| (id, kind, bytes));
            recent.misses += usize::from(recent.last.is_none());
        }
        recent
            .last
            .as_ref()
            .and_then(|(_, kind, bytes)| read(*kind, bytes))
    }

    pub(super) fn loose_path(&self, id: Oid) -> Option<PathBuf> {
        let hex = id.to_string();
        Some(self.object_dirs.first()?.join(&hex[..2]).join(&hex[2..]))
    }

    /// None unless it is here, whole and of this size. The usual reader then says what is wrong.
    pub(super) fn loose_blob(&self, id: Oid, size: usize) -> Option<Vec<u8>> {
        if size < WORTHWHILE {
            return None;
        }
        let packed = std::fs::read(self.loose_path(id)?).ok()?;
        let header = format!("blob {size}\0");
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(header.len() + size).ok()?;
        bytes.resize(header.len() + size, 0);
        let length = Decompressor::new().zlib_decompress(&packed, &mut bytes);
        let is_whole = length.ok()? == bytes.len();
        (is_whole && bytes.starts_with(header.as_bytes())).then(|| {
            bytes.drain(..header.len());
            bytes
        })
    }
}
