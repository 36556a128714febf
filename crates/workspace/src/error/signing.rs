//! Why the gate would not take the signature that git makes here.

use miette::Diagnostic;
use snodo_support::{Error, Problem};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum SigningError {
    #[error("commit.gpgsign is not set")]
    #[diagnostic(help("{setup}"))]
    NotConfigured { setup: String },

    #[error("{error}")]
    #[diagnostic(help("{setup}"))]
    TrialFailed { error: Error, setup: String },

    #[error("git signs nothing")]
    #[diagnostic(help("{setup}"))]
    SignsNothing { setup: String },

    #[error("git's signature {reason}")]
    #[diagnostic(help("{setup}"))]
    BadSignature { reason: String, setup: String },

    #[error("git signs with the key {key}, which {name}'s file does not list")]
    #[diagnostic(help(
        "run `snodo-git signer add-key {name} --commit-key {given}` and merge that; or \
         {setup}"
    ))]
    UnlistedKey {
        name: String,
        given: String,
        key: String,
        setup: String,
    },
}

impl Problem for SigningError {}
