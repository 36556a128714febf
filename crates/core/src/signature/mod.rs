//! The formats of git's commit signatures, and of the keys that make them: SSH and OpenPGP.

pub(crate) mod packets;
pub(crate) mod ssh;

pub use packets::Certificate;
pub use ssh::{SshKey, sign};

pub(crate) const MALFORMED: &str = "is malformed";
pub(crate) const MISMATCH: &str = "does not match the commit";
