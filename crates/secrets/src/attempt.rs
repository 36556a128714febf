//! What each built-in rule gives back.

use crate::Finding;

/// What one rule made of the text after a keyword.
pub(super) struct Attempt {
    pub finding: Option<Finding<'static>>,
    /// The rule ignores its keywords before this offset, which keeps a scan linear.
    pub resume: usize,
}

impl Attempt {
    pub(crate) const NOTHING: Attempt = Attempt {
        finding: None,
        resume: 0,
    };
}
