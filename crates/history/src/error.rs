//! Why history could not be read, or a receipt written.

use miette::Diagnostic;
use snodo_support::{Error, Problem};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum HistoryError {
    #[error("{branch} has never had a protocol")]
    #[diagnostic(help("to see what one would have said, run `snodo-git report --protocol 2+n`"))]
    NoProtocol { branch: String },

    #[error("{since} is not in the history of {branch}")]
    #[diagnostic(help("give --since a commit of that branch, or a date such as 2026-01-31"))]
    NotInHistory { since: String, branch: String },

    #[error("the receipts could not be stored: {error}")]
    #[diagnostic(help("let the gate write refs/notes/snodo"))]
    NotStored { error: Error },
}

impl Problem for HistoryError {}
