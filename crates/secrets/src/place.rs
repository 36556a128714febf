//! What a file's path says about the values in it.

use bstr::ByteSlice;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// Program text, where an unquoted value is an expression.
    Source,
    /// Configuration, scripts and anything unknown.
    Data,
    /// Tests, fixtures, documentation and lock files, where random values are nearly always made
    /// up or are hashes. Only a secret that identifies itself counts here.
    Samples,
    /// A config that Firebase generates to be shipped inside an app.
    FirebaseConfig,
}

const SOURCE_EXTENSIONS: &str = "c cc cjs cpp cs dart ex exs go h hpp java js jsx kt lua m map mjs \
    php pl pm py pyi rb rs scala svelte swift ts tsx vue";
const SAMPLE_DIRECTORIES: &str =
    "test tests testdata testing spec fixtures mocks snapshots doc docs examples";
const SAMPLE_WORDS: &str = "test tests spec fixture fixtures mock snap examples";
const LOCK_FILE_WORDS: &str = "lock lockb lockfile shrinkwrap sum";

impl Place {
    pub(crate) fn of(path: &[u8]) -> Place {
        let path = path.to_ascii_lowercase();
        let mut parts = path.rsplit_str("/");
        let file = parts.next().unwrap_or_default();
        let extension = file.rsplit_str(".").next().unwrap_or_default();
        let listed = |list: &str, word: &[u8]| list.split(' ').any(|item| item.as_bytes() == word);
        let file_has = |list| file.split(|b| b"._-".contains(b)).any(|w| listed(list, w));
        if listed("google-services.json googleservice-info.plist", file) {
            Place::FirebaseConfig
        } else if file.starts_with(b".env") || extension == b"env" {
            // These hold working values wherever they lie, `.env.test` included.
            Place::Data
        } else if file_has(SAMPLE_WORDS)
            || parts.any(|directory| listed(SAMPLE_DIRECTORIES, without_underscores(directory)))
        {
            Place::Samples
        } else if listed(SOURCE_EXTENSIONS, extension) {
            Place::Source
        } else if file_has(LOCK_FILE_WORDS) {
            Place::Samples
        } else {
            Place::Data
        }
    }
}

/// For `__tests__` and the like.
fn without_underscores(name: &[u8]) -> &[u8] {
    let inner = name
        .strip_prefix(b"__")
        .and_then(|rest| rest.strip_suffix(b"__"));
    inner.unwrap_or(name)
}
