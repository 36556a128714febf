//! What tests and benchmarks share. Nothing in the product depends on it.

#![allow(
    unreachable_pub,
    clippy::unwrap_used,
    clippy::new_without_default,
    clippy::disallowed_methods
)]

pub mod app;
pub mod github;
pub mod model;
pub mod network;
pub mod offline;
pub mod protocol;
pub mod sandbox;
