//! Ties together the audit entries of one run or one server.

use snodo_engine::{Result, keys, text};

/// The name of one process's entries in the audit log.
pub(crate) fn new_trace() -> Result<String> {
    Ok(text::hex(&keys::random::<6>()?))
}
