//! Installing the hooks, and what each hook does.

pub mod commit;
mod editing;
mod error;
pub mod install;
mod invocation;
mod message;
pub mod old_tokens;
pub mod push;
pub mod rewrite;
