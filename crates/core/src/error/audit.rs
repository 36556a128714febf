//! Why the audit log could not be read.

use std::path::PathBuf;

use miette::Diagnostic;
use snodo_support::Problem;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum AuditError {
    #[error("the last entry of {path} is damaged")]
    #[diagnostic(help(
        "see `snodo-git audit verify`; to start a new log, move audit.jsonl and audit.id \
         aside"
    ))]
    DamagedLastEntry { path: PathBuf },

    #[error("line {line} of {path} is damaged")]
    #[diagnostic(help("see `snodo-git audit verify`"))]
    DamagedEntry { path: PathBuf, line: usize },
}

impl Problem for AuditError {}
