//! Talking to GitHub: its REST and GraphQL APIs, and git over HTTP.

mod app;
mod cache;
mod client;
mod error;
mod fetch;
pub mod model;
mod project;
mod urls;

pub use app::{App, Credentials};
pub use client::{Client, escape};
pub use error::{ApiError, Denial, Result};
pub use project::Project;
pub use urls::Urls;
