//! Git access, validators, tokens, signers, the audit log and the gate. No terminal.

pub mod audit;
pub mod error;
pub mod files;
pub mod gate;
pub mod git;
pub mod governance;
pub mod integrity;
pub mod judge;
pub mod keys;
pub mod local;
pub mod model;
mod parallel;
pub mod process;
mod protection;
pub mod report;
pub mod secrets;
pub mod settings;
pub mod signature;
pub mod task;
pub mod templates;
pub mod text;
pub mod token;
pub mod trailers;

pub use error::{Error, Result};
