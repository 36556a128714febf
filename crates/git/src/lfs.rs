//! Git LFS: the pointers that stand in a tree for files kept elsewhere.

use std::path::PathBuf;

use snodo_support::Result;

use crate::Repo;

pub struct Pointer {
    /// The SHA-256 of the file, in hexadecimal.
    id: String,
    pub size: u64,
}

impl Pointer {
    /// Git LFS takes only a smaller blob for a pointer.
    pub const MAX_BYTES: usize = 1024;

    pub fn parse(blob: &[u8]) -> Option<Self> {
        let is_pointer =
            blob.len() < Self::MAX_BYTES && blob.starts_with(b"version https://git-lfs.");
        let text = str::from_utf8(is_pointer.then_some(blob)?).ok()?;
        let field = |name: &str| text.lines().find_map(|line| line.strip_prefix(name));
        let is_id = |id: &&str| id.len() == 64 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
        Some(Self {
            id: field("oid sha256:").filter(is_id)?.into(),
            size: field("size ")?.parse().ok()?,
        })
    }
}

impl Repo {
    pub fn lfs_storage(&self) -> Result<PathBuf> {
        let storage = self.config("lfs.storage")?.unwrap_or("lfs");
        Ok(self.common_dir.join(storage))
    }

    /// Where this clone keeps the file, if it has all of it. Nothing is downloaded.
    pub fn lfs_file(&self, pointer: &Pointer) -> Result<Option<PathBuf>> {
        let id = &pointer.id;
        let name = format!("objects/{}/{}/{id}", &id[..2], &id[2..4]);
        let path = self.lfs_storage()?.join(name);
        let whole = path.metadata().is_ok_and(|file| file.len() == pointer.size);
        Ok(whole.then_some(path))
    }
}
