//! Installing the hooks, and what each hook does.

pub mod commit;
mod error;
pub mod install;
mod invocation;
mod message;
pub mod push;
pub mod rewrite;
