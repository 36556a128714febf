//! Reads a large file piece by piece, so that its size costs no memory.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::process::Stdio;

use flate2::bufread::ZlibDecoder;
use snodo_support::Result;

use crate::objects::damaged;
use crate::{GitError, Item, Repo};

/// A file up to this size is read whole.
const LARGE: usize = 16 << 20;

/// Without these, git maps as much of a pack as it has read.
const SMALL_WINDOWS: [&str; 4] = [
    "-c",
    "core.packedGitWindowSize=8m",
    "-c",
    "core.packedGitLimit=16m",
];

impl Repo {
    pub fn is_large(&self, item: Item) -> Result<bool> {
        Ok(self.size(item)? > LARGE)
    }

    /// Gives `read` a file's content. Content that ends early is an error.
    pub fn stream<T>(
        &self,
        item: Item,
        path: &[u8],
        read: impl FnOnce(&mut dyn Read) -> io::Result<T>,
    ) -> Result<T> {
        let size = self.checked_size(item, path)? as u64;
        if let Some(file) = self
            .loose_path(item.id)
            .and_then(|path| File::open(path).ok())
        {
            let mut content =
                BufReader::new(ZlibDecoder::new(BufReader::with_capacity(1 << 16, file)));
            let header = content.skip_until(0);
            return header
                .and_then(|_| read(&mut Exactly(content.take(size))))
                .map_err(damaged);
        }
        let git = self
            .git(SMALL_WINDOWS)
            .args(["cat-file", "blob", &item.id.to_string()]);
        let mut command = git.into_command();
        let command = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut child = command
            .spawn()
            .map_err(|error| GitError::CannotRun { error })?;
        let output = child.stdout.take().expect("it is piped");
        let result = read(&mut Exactly(output.take(size)));
        // Its pipe is closed by now, which ends it.
        let _ = child.wait();
        result.map_err(damaged)
    }
}

struct Exactly<R>(io::Take<R>);

impl<R: Read> Read for Exactly<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() && self.0.limit() > 0 => {
                Err(io::ErrorKind::UnexpectedEof.into())
            }
            count => Ok(count),
        }
    }
}
