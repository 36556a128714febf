//! Large loose blobs, which is what a big staged change consists of. zlib, which libgit2 uses,
//! would take longer over them than the secret scanner does.

use git2::Oid;
use libdeflater::Decompressor;

use crate::Repo;

/// Below this, looking for the file costs more than it saves.
const WORTHWHILE: usize = 16 << 10;

impl Repo {
    /// None unless it is here, whole and of this size. The usual reader then says what is wrong.
    pub(super) fn loose_blob(&self, id: Oid, size: usize) -> Option<Vec<u8>> {
        let hex = (size >= WORTHWHILE).then(|| id.to_string())?;
        let path = self.object_dirs.first()?.join(&hex[..2]).join(&hex[2..]);
        let packed = std::fs::read(path).ok()?;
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
