//! Commits and blobs, and finding a file in a tree.

use std::fmt::Display;
use std::ops::Deref;
use std::sync::PoisonError;
use std::sync::atomic::Ordering;

use bstr::ByteSlice;
use git2::{ErrorClass, ObjectType, OdbObject, Oid};
use snodo_support::{Error, Result, text};

use crate::Repo;
use crate::error::GitError;

/// The largest file that is judged.
const MAX_BLOB: usize = 512 << 20;

/// Objects are compressed, so a small push can hold a huge commit.
const MAX_COMMIT: usize = 16 << 20;

/// The longest message that leaves a commit room for its headers and its signature.
pub const MAX_MESSAGE: usize = MAX_COMMIT - (64 << 10);

/// How deep directories may nest. git's own limit is of the same order.
pub(super) const MAX_DEPTH: usize = 1024;

pub(super) fn damaged(cause: impl Display) -> Error {
    GitError::Damaged {
        cause: cause.to_string(),
    }
    .into()
}

pub(super) fn out_of_memory() -> Error {
    GitError::OutOfMemory.into()
}

pub(super) fn signature_header(commit: Oid) -> &'static [u8] {
    match commit.as_bytes().len() {
        20 => b"gpgsig",
        _ => b"gpgsig-sha256",
    }
}

pub enum Object<'a> {
    Mapped(OdbObject<'a>),
    Fetched(Vec<u8>),
}

impl Deref for Object<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(object) => object.data(),
            Self::Fetched(bytes) => bytes,
        }
    }
}

/// What a tree holds under one name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Item {
    pub mode: u32,
    pub id: Oid,
}

impl Item {
    pub fn is_tree(self) -> bool {
        self.mode == 0o40000
    }

    pub fn is_submodule(self) -> bool {
        self.mode == 0o160000
    }

    pub fn is_symlink(self) -> bool {
        self.mode == 0o120000
    }

    pub fn is_regular_file(self) -> bool {
        matches!(self.mode, 0o100644 | 0o100755)
    }
}

#[derive(Clone, Debug)]
pub struct Commit {
    pub id: Oid,
    pub tree: Oid,
    pub parents: Vec<Oid>,
    /// Every header after `tree` and the parents, as name and value.
    pub headers: Vec<(Vec<u8>, Vec<u8>)>,
    pub message: Vec<u8>,
}

impl Commit {
    pub fn header(&self, name: &str) -> Option<&[u8]> {
        let found = self.headers.iter().find(|(key, _)| key == name.as_bytes());
        found.map(|(_, value)| value.as_slice())
    }

    /// The message's first line, safe to show.
    pub fn subject(&self) -> String {
        let line = self.message.trim_ascii_start().lines().next();
        text::clip(
            &snodo_secrets::redact(&text::lossy(line.unwrap_or_default())),
            200,
        )
    }
}

impl Repo {
    pub(super) fn read(&self, id: Oid, kind: ObjectType) -> Result<Object<'_>> {
        if let Some(bytes) =
            self.small_loose(id, |found, bytes| (found == kind).then(|| bytes.into()))
        {
            return Ok(Object::Fetched(bytes));
        }
        match self.odb.read(id) {
            Ok(object) if object.kind() == kind => Ok(Object::Mapped(object)),
            Ok(_) => Err(damaged(format!("{id} is not a {kind}"))),
            Err(error) if error.class() == ErrorClass::NoMemory => Err(out_of_memory()),
            Err(_) => self.cat_file(kind.str(), id).map(Object::Fetched),
        }
    }

    /// In a partial clone this fetches the object.
    fn cat_file(&self, question: &str, id: Oid) -> Result<Vec<u8>> {
        let answer = self.git(["cat-file", question, &id.to_string()]).run(&[0]);
        answer
            .map(|(_, output)| output)
            .map_err(|error| match error {
                GitError::NotFetched { .. } => error.into(),
                _ if self.common_dir.join("shallow").exists() => GitError::TooShallow.into(),
                _ => {
                    self.damage.store(true, Ordering::Relaxed);
                    damaged(error)
                }
            })
    }

    pub(super) fn size_of(&self, id: Oid) -> Result<usize> {
        // A size is often asked for twice, and finding it means walking a chain of deltas.
        let sizes = || self.sizes.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = usize::from(id.as_bytes()[0]);
        if let Some((_, size)) = sizes()[slot].filter(|(known, _)| *known == id) {
            return Ok(size);
        }
        let size = self.small_loose(id, |_, bytes| Some(bytes.len()));
        if let Some(size) = size.or_else(|| Some(self.odb.read_header(id).ok()?.0)) {
            sizes()[slot] = Some((id, size));
            return Ok(size);
        }
        let size = text::lossy(&self.cat_file("-s", id)?);
        size.trim().parse().map_err(damaged)
    }

    /// How many bytes a file has, without reading it.
    pub fn size(&self, item: Item) -> Result<usize> {
        if item.is_submodule() {
            return Ok(0);
        }
        self.size_of(item.id)
    }

    pub(super) fn checked_size(&self, item: Item, path: &[u8]) -> Result<usize> {
        match self.size(item)? {
            size if size > MAX_BLOB => Err(GitError::FileTooLarge {
                path: text::lossy(path),
                size,
            }
            .into()),
            size => Ok(size),
        }
    }

    /// A file's content. A submodule has none.
    pub fn content(&self, item: Item, path: &[u8]) -> Result<Object<'_>> {
        if item.is_submodule() {
            return Ok(Object::Fetched(Vec::new()));
        }
        let size = self.checked_size(item, path)?;
        match self.loose_blob(item.id, size) {
            Some(bytes) => Ok(Object::Fetched(bytes)),
            None => self.read(item.id, ObjectType::Blob),
        }
    }

    /// Whether the commit is here, without fetching it.
    pub fn has_commit(&self, id: Oid) -> bool {
        if self.object_dirs.iter().all(|dir| dir.to_str().is_some()) {
            return matches!(self.odb.read_header(id), Ok((_, ObjectType::Commit)));
        }
        // libgit2 could not be told of a directory whose name is not UTF-8.
        let kind = self.git(["cat-file", "-t", &id.to_string()]);
        let kind = kind.env("GIT_NO_LAZY_FETCH", "1").text();
        kind.is_ok_and(|kind| kind == "commit")
    }

    pub fn commit(&self, id: Oid) -> Result<Commit> {
        if self.size_of(id)? > MAX_COMMIT {
            return Err(GitError::CommitTooLarge { id }.into());
        }
        let object = self.read(id, ObjectType::Commit)?;
        let (head, message) = object.split_once_str("\n\n").unwrap_or((&object, b""));
        let mut lines = head.split_str("\n").peekable();
        let tree = lines.next().and_then(|line| line.strip_prefix(b"tree "));
        let tree = tree.ok_or_else(|| damaged(format!("commit {id} has no tree")))?;
        let mut parents = Vec::new();
        while let Some(line) = lines.next_if(|line| line.starts_with(b"parent ")) {
            parents.push(self.oid(&line[7..].to_str_lossy())?);
        }
        let mut headers: Vec<(Vec<u8>, Vec<u8>)> = Vec::new();
        for line in lines {
            match (line.split_once_str(" "), headers.last_mut()) {
                (Some((b"", _)), Some((_, value))) => value.extend([b"\n", line].concat()),
                (Some((name, value)), _) => headers.push((name.into(), value.into())),
                (None, _) => {}
            }
        }
        Ok(Commit {
            id,
            tree: self.oid(&tree.to_str_lossy())?,
            parents,
            headers,
            message: message.into(),
        })
    }

    /// The messages of the annotated tags that lead from `id`, and the object at their end.
    pub fn peel(&self, mut id: Oid) -> Result<(Vec<Vec<u8>>, Oid, ObjectType)> {
        let mut tags = Vec::new();
        loop {
            let kind = match self.odb.read_header(id) {
                Ok((_, kind)) => Some(kind),
                Err(_) => ObjectType::from_str(text::lossy(&self.cat_file("-t", id)?).trim()),
            };
            match kind.ok_or_else(|| damaged(format!("{id} is of no known type")))? {
                ObjectType::Tag if self.size_of(id)? > MAX_COMMIT => {
                    return Err(GitError::TagTooLarge { id }.into());
                }
                ObjectType::Tag => {}
                kind => return Ok((tags, id, kind)),
            }
            let tag = self.read(id, ObjectType::Tag)?;
            let target = tag.lines().next().and_then(|l| l.strip_prefix(b"object "));
            let target = self.oid(&target.unwrap_or_default().to_str_lossy())?;
            let message = tag.split_once_str("\n\n").unwrap_or_default().1;
            tags.push(message.to_vec());
            id = target;
        }
    }

    /// What a signature of the commit covers, and the signatures that are for this hash function.
    pub fn signed_parts(&self, id: Oid) -> Result<(Vec<u8>, Vec<Vec<u8>>)> {
        let object = self.read(id, ObjectType::Commit)?;
        let end = object.find("\n\n").map_or(object.len(), |at| at + 1);
        let (mut payload, mut signatures) = (Vec::new(), Vec::new());
        let mut lines = object[..end].lines_with_terminator().peekable();
        while let Some(line) = lines.next() {
            match line.split_once_str(" ") {
                // A repository that keeps both kinds of id has both, and neither covers the other.
                Some((name @ (b"gpgsig" | b"gpgsig-sha256"), first)) => {
                    let mut signature = first.to_vec();
                    while let Some(more) = lines.next_if(|line| line.starts_with(b" ")) {
                        signature.extend(&more[1..]);
                    }
                    signatures.extend((name == signature_header(id)).then_some(signature));
                }
                _ => payload.extend(line),
            }
        }
        payload.extend(&object[end..]);
        Ok((payload, signatures))
    }

    /// What `tree` holds at `path`. The empty path is the tree itself.
    pub fn lookup(&self, tree: Oid, path: &[u8]) -> Result<Option<Item>> {
        let mut item = Item {
            mode: 0o40000,
            id: tree,
        };
        for name in path.split_str("/").filter(|name| !name.is_empty()) {
            if !item.is_tree() {
                return Ok(None);
            }
            match self.tree(item.id)?.get(name) {
                Some(found) => item = found,
                None => return Ok(None),
            }
        }
        Ok(Some(item))
    }

    pub fn read_file(&self, tree: Oid, path: &[u8]) -> Result<Option<Object<'_>>> {
        let item = self.lookup(tree, path)?.filter(|item| !item.is_tree());
        item.map(|item| self.content(item, path)).transpose()
    }

    /// Every file under `tree`, sorted by path.
    pub fn files(&self, tree: Oid) -> Result<Vec<(Vec<u8>, Item)>> {
        let entries = self.diff(None, tree)?.into_iter();
        Ok(entries.filter_map(|e| Some((e.path, e.new?))).collect())
    }
}
