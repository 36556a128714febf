//! Whether git signs the commits that it is asked to write.

/// Whether git is to sign a commit, with the key that its config names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signing {
    Unsigned,
    ByGit,
}

impl Signing {
    /// The option of `git commit` and `git commit-tree`.
    pub fn flag(self) -> &'static str {
        match self {
            Self::Unsigned => "--no-gpg-sign",
            Self::ByGit => "-S",
        }
    }
}
