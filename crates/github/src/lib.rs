//! GitHub's API, the facts that the gate needs from it, and the gate's report as a check run and
//! a comment. The App and the Action share all of it.
//!
//! Git work blocks, so everything here needs tokio's multi-threaded runtime.

pub mod announced;
pub mod api;
mod error;
pub mod facts;
mod names;
pub mod rules;
pub mod show;

pub use names::check_name;
