//! The library behind `snodo-git`: it judges git history against the protocol that a repository
//! holds, and does what the commands do in a clone. It prints nothing.
//!
//! This crate only gathers the smaller `snodo-*` crates under one name. Depend on it, and on
//! `snodo-protocol` for the protocol's model. Their public items keep working in later releases.
//!
//! | To | Start at |
//! |---|---|
//! | judge a branch | [`gate::check`], which gives a [`report::Report`] |
//! | read a protocol and its signers | [`governance::Files`] |
//! | check one token | [`trailers::values`] and [`token::verify`] |
//! | commit, stamp or approve in a clone | [`workspace::Workspace`] |
//! | account for a branch's history | [`history::account`] |
//! | check the audit log | [`audit::verify`] |
//! | scan text or tests by themselves | [`secrets`], [`test_integrity`] |
//!
//! A refusal is a [`report::Finding`]. An [`Error`] means that something could not be checked, and
//! always has a cause and a next step. Neither is a pass.
//!
//! # Running the gate
//!
//! This is `examples/gate.rs`. Try it in a governed clone, with a base and a head as its arguments.
//!
//! ```no_run
#![doc = include_str!("../examples/gate.rs")]
//! ```

mod compat;

pub use compat::{integrity, local, model};
pub use snodo_core::{draft, governance, hint, keyring, report, trailers, verifier};
pub use snodo_history as history;
pub use snodo_llm as llm;
pub use snodo_repo as git;
pub use snodo_secrets as secrets;
pub use snodo_support::{
    Error, IoContext, Problem, Result, cancel, env, error, files, process, text,
};
pub use snodo_test_integrity as test_integrity;
pub use snodo_workspace as workspace;
pub use snodo_workspace::templates;

/// The hash-chained audit log.
pub mod audit {
    pub use snodo_core::audit::*;

    pub use crate::compat::audit::*;
}

/// The gate: from a base and a head to a report.
pub mod gate {
    pub use snodo_core::gate::*;

    pub use crate::compat::gate::*;
}

/// Runs constraints and validators on one piece of work.
pub mod judge {
    pub use snodo_core::judge::*;

    pub use crate::compat::judge::*;
}

/// Ed25519 keys in OpenSSH's formats.
pub mod keys {
    pub use snodo_core::keys::*;

    pub use crate::compat::keys::*;
}

/// What the environment says about the user.
pub mod settings {
    pub use snodo_core::settings::*;

    pub use crate::compat::settings::*;
}

/// The formats of git's commit signatures.
pub mod signature {
    pub use snodo_core::signature::*;

    pub use crate::compat::signature::*;
}

/// Judges a commit by its task's spec.
pub mod task {
    pub use snodo_core::task::*;

    pub use crate::compat::task::*;
}

/// Tokens: their claims, and checking their signatures.
pub mod token {
    pub use snodo_core::token::*;

    pub use crate::compat::token::*;
}
