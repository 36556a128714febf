//! Whether the work tree's files are as the index recorded them, told from their status as git
//! tells it, without starting git. Whatever is in doubt gives `None`.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::fs::Metadata;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::thread::{Builder, JoinHandle};

use git2::Oid;
use snodo_support::parallel;

use crate::Repo;
use crate::index_file::{IndexEntry, IndexFile};

/// How many directories are worth a thread, with the other cores idle and with one of them busy.
const FEW_DIRECTORIES: usize = 4;
const MANY_DIRECTORIES: usize = 32;

/// A work tree in which no tracked file has changed.
#[derive(Default)]
pub struct Survey {
    /// The wrapping sum of each tracked file's [`file_stamp`].
    pub stamp: u64,
    /// The same for what lies among those, ignored or not. 0 if nothing does.
    pub others: u64,
}

/// Differs after an edit, even one that is undone.
pub fn file_stamp(file: &Metadata) -> u64 {
    let mut hash = DefaultHasher::new();
    (file.ino(), file.size(), file.ctime(), file.ctime_nsec()).hash(&mut hash);
    hash.finish()
}

/// What the index has in one directory. None stands for a directory.
type Listing<'a> = Vec<(&'a [u8], Option<&'a IndexEntry<'a>>)>;

/// A survey that is under way, and gives the index's tree too.
pub(crate) type Ahead = Mutex<Option<JoinHandle<Option<(Oid, Survey)>>>>;

impl Repo {
    /// Starts the next [`Self::survey`] on another core. Nothing waits for it unless it is asked for.
    pub fn survey_ahead(&self) {
        if let Some(top) = self.work_tree.clone().filter(|_| self.is_plain) {
            let index = self.index_path();
            let thread = Builder::new().spawn(move || survey(&top, &index, MANY_DIRECTORIES));
            *self.ahead.lock().unwrap_or_else(PoisonError::into_inner) = thread.ok();
        }
    }

    /// None unless the index is certainly `tree`, and each of its files certainly unchanged.
    pub fn survey(&self, tree: Oid) -> Option<Survey> {
        let top = self.work_tree.as_ref().filter(|_| self.is_plain)?;
        let ahead = self
            .ahead
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        let (found, survey) = match ahead {
            Some(thread) => thread.join().ok()??,
            None => survey(top, &self.index_path(), FEW_DIRECTORIES)?,
        };
        (found == tree).then_some(survey)
    }
}

fn split(path: &[u8]) -> (&[u8], &[u8]) {
    memchr::memrchr(b'/', path).map_or((b"", path), |at| (&path[..at], &path[at + 1..]))
}

/// `least` is how many directories are worth a thread.
fn survey(top: &Path, index: &Path, least: usize) -> Option<(Oid, Survey)> {
    // Taken first: an index that is replaced meanwhile then only seems older.
    let written = index.metadata().ok()?;
    let bytes = fs::read(index).ok()?;
    let index = IndexFile::parse(&bytes)?;
    let mut directories = BTreeMap::from([(&b""[..], Listing::new())]);
    let files = Vec::from_iter(index.entries.iter().map(|entry| (split(entry.path), entry)));
    for neighbours in files.chunk_by(|a, b| a.0.0 == b.0.0) {
        let mut path = neighbours[0].0.0;
        let mut held = Vec::from_iter(
            neighbours
                .iter()
                .map(|((_, name), entry)| (*name, Some(*entry))),
        );
        loop {
            let is_known = directories.contains_key(path);
            directories.entry(path).or_default().append(&mut held);
            if is_known {
                break;
            }
            let (parent, name) = split(path);
            (path, held) = (parent, vec![(name, None)]);
        }
    }
    let mut directories = Vec::from_iter(directories);
    for (_, listing) in &mut directories {
        listing.sort_by_key(|(name, _)| *name);
    }
    let surveys = parallel::map(&directories, least, |(path, listing)| {
        survey_of(
            &top.join(OsStr::from_bytes(path)),
            path.is_empty(),
            listing,
            &written,
        )
    });
    let mut all = Survey::default();
    for one in surveys {
        let one = one?;
        all.stamp = all.stamp.wrapping_add(one.stamp);
        all.others = all.others.wrapping_add(one.others);
    }
    Some((index.tree, all))
}

fn survey_of(
    directory: &Path,
    is_top: bool,
    listing: &Listing<'_>,
    index: &Metadata,
) -> Option<Survey> {
    let (mut survey, mut found) = (Survey::default(), 0);
    for entry in directory.read_dir().ok()? {
        let entry = entry.ok()?;
        let name = entry.file_name();
        let place = listing.binary_search_by_key(&name.as_bytes(), |(name, _)| name);
        match place.ok().map(|at| listing[at].1) {
            None if is_top && name == ".git" => {}
            None => {
                survey.others = survey
                    .others
                    .wrapping_add(file_stamp(&entry.metadata().ok()?))
            }
            Some(None) => found += usize::from(entry.file_type().ok()?.is_dir()),
            Some(Some(recorded)) => {
                let file = entry.metadata().ok()?;
                found += usize::from(is_unchanged(&file, recorded, index));
                survey.stamp = survey.stamp.wrapping_add(file_stamp(&file));
            }
        }
    }
    (found == listing.len()).then_some(survey)
}

fn is_unchanged(file: &Metadata, recorded: &IndexEntry<'_>, index: &Metadata) -> bool {
    let mode = match file.file_type() {
        kind if kind.is_symlink() => 0o120000,
        kind if !kind.is_file() => return false,
        _ if file.mode() & 0o100 != 0 => 0o100755,
        _ => 0o100644,
    };
    let [
        ctime,
        ctime_nsec,
        mtime,
        mtime_nsec,
        _,
        inode,
        recorded_mode,
        _,
        _,
        size,
    ] = recorded.status();
    let times = [
        file.ctime(),
        file.ctime_nsec(),
        file.mtime(),
        file.mtime_nsec(),
    ];
    // The index keeps the low 32 bits of each.
    recorded.is_ordinary()
        && times.map(|it| it as u32) == [ctime, ctime_nsec, mtime, mtime_nsec]
        && (file.ino() as u32, mode, file.size()) == (inode, recorded_mode, size.into())
        // A file as young as the index may have been written again within one tick of the clock.
        && (file.mtime(), file.mtime_nsec()) < (index.mtime(), index.mtime_nsec())
}

#[cfg(test)]
mod tests {
    use crate::Repo;

    /// Whether there are other files, if the survey can tell.
    fn after(script: &str) -> Option<bool> {
        let directory = tempfile::tempdir().unwrap();
        let start =
            "git init -q --object-format=sha1 .; mkdir -p d/e; echo a >d/e/a; echo b >b; ln -s b l
                     touch -h -t 200101010000 d/e/a b l; git add .; git write-tree >.git/tree";
        let mut shell = std::process::Command::new("sh");
        shell.args(["-ec", &format!("{start}\n{script}")]);
        shell
            .env_clear()
            .env("PATH", snodo_support::env::raw("PATH").unwrap());
        assert!(shell.current_dir(&directory).status().unwrap().success());
        let repo = Repo::discover(directory.path()).unwrap();
        let tree = std::fs::read_to_string(repo.git_dir.join("tree")).unwrap();
        Some(repo.survey(repo.oid(tree.trim()).unwrap())?.others != 0)
    }

    #[test]
    fn only_a_work_tree_that_is_certainly_the_index_is_called_so() {
        assert_eq!(after(""), Some(false));
        assert_eq!(after("touch d/new"), Some(true));
        for script in [
            "echo c >b",
            "sleep 0.02; echo c >b; touch -t 200101010000 b",
            "chmod +x b",
            "rm d/e/a",
            "mv d/e moved; ln -s ../moved d/e",
            "echo c >c; git add c; git write-tree >/dev/null",
            "git update-index --assume-unchanged b; git write-tree >/dev/null",
            "touch -t 200101010000 .git/index",
        ] {
            assert_eq!(after(script), None, "{script}");
        }
    }
}
