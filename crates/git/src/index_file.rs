//! Reads an index of version 2 or 3 whose tree git has already worked out.

use bstr::ByteSlice;
use git2::Oid;

const ID_BYTES: usize = 20;
const FLAGS: usize = 40 + ID_BYTES;

pub(crate) struct IndexFile<'a> {
    pub entries: Vec<IndexEntry<'a>>,
    pub tree: Oid,
}

pub(crate) struct IndexEntry<'a> {
    pub path: &'a [u8],
    record: &'a [u8],
}

impl IndexEntry<'_> {
    /// In order: the seconds and nanoseconds of `ctime` and of `mtime`, device, inode, mode, owner,
    /// group and size.
    pub(crate) fn status(&self) -> [u32; 10] {
        std::array::from_fn(|field| number(self.record, field * 4).unwrap_or_default())
    }

    /// False for a conflict, and for a file that git was told not to look at.
    pub(crate) fn is_ordinary(&self) -> bool {
        self.record[FLAGS] & 0xf0 == 0
    }
}

fn number(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

impl<'a> IndexFile<'a> {
    pub(crate) fn parse(index: &'a [u8]) -> Option<Self> {
        if !index.starts_with(b"DIRC") || !matches!(number(index, 4)?, 2 | 3) {
            return None;
        }
        let (mut entries, mut rest) = (Vec::new(), index.get(12..)?);
        for _ in 0..number(index, 8)? {
            let has_more_flags = rest.get(FLAGS)? & 0x40 != 0;
            let name = FLAGS + if has_more_flags { 4 } else { 2 };
            let end = name + memchr::memchr(0, rest.get(name..)?)?;
            let (record, after) = rest.split_at_checked((end + 8) & !7)?;
            entries.push(IndexEntry {
                path: &record[name..end],
                record,
            });
            rest = after;
        }
        rest = &rest[..rest.len().checked_sub(ID_BYTES)?];
        let mut root = None;
        while !rest.is_empty() {
            let (data, after) = rest.get(8..)?.split_at_checked(number(rest, 4)? as usize)?;
            match &rest[..4] {
                b"TREE" => root = Some(data),
                // One in lower case, such as that of a split index, changes what the entries mean.
                [b'A'..=b'Z', ..] => {}
                _ => return None,
            }
            rest = after;
        }
        // An empty name, how many entries it covers (-1 once it is out of date), and the id.
        let record = root?.strip_prefix(format!("\0{} ", entries.len()).as_bytes())?;
        let tree = Oid::from_bytes(record.split_once_str("\n")?.1.get(..ID_BYTES)?).ok()?;
        Some(Self { entries, tree })
    }
}
