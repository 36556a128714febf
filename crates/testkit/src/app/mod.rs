//! The real App, serving the stand-in for GitHub.

pub mod replica;
pub mod scene;
