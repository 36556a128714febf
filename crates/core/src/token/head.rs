//! The place in an audit log that a token vouches for.

use std::fmt;

/// An entry of one log, as a token records it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Head {
    pub log: String,
    pub seq: u64,
    /// The first 24 digits of the entry's hash.
    pub hash: String,
}

impl Head {
    pub fn parse(text: &str) -> Option<Self> {
        let [log, seq, hash] = text.split(':').collect::<Vec<_>>()[..] else {
            return None;
        };
        Some(Self {
            log: log.into(),
            seq: seq.parse().ok()?,
            hash: hash.into(),
        })
    }
}

impl fmt::Display for Head {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.log, self.seq, self.hash)
    }
}
