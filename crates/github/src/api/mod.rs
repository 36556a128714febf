//! Talking to GitHub: its REST and GraphQL APIs, and git over HTTP.

mod app;
mod cache;
mod client;
mod error;
mod fetch;
pub mod merge;
pub mod model;
mod network;
mod project;
mod stacks;
mod transport;
mod urls;

pub use app::{App, Credentials};
pub use client::{Client, escape};
pub use error::{ApiError, Denial, Result};
pub use project::Project;
pub use stacks::Layer;
pub use urls::Urls;
