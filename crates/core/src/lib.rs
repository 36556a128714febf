//! What decides: signers, keys, tokens, the audit log, validators and the gate. It keeps no state
//! of a work tree, and prints nothing.

pub mod audit;
mod compat;
pub mod draft;
mod error;
pub mod gate;
pub mod governance;
pub mod hint;
pub mod judge;
pub mod keyring;
pub mod keys;
pub mod report;
pub mod settings;
pub mod signature;
pub mod task;
pub mod token;
pub mod trailers;
pub mod verifier;
