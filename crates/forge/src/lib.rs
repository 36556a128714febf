//! The one way to evaluate a pull request. The App and the Action each fetch a [`RangeCheck`], have
//! it gather GitHub's facts, and give it to [`evaluate`].
//!
//! Git work blocks, so the functions that are `async` need tokio's multi-threaded runtime.

mod evaluation;
pub mod landed;
mod others;
pub mod queue;
pub mod receipts;
mod rules;
pub mod stack;

pub use evaluation::{GateContext, RangeCheck, evaluate};
pub use others::{follows_parent, start_objection, tag_objection};
pub use rules::{Branch, Rules};
