//! How a governed branch came to be: the receipts that a gate signs, and the account of every
//! landing that any clone can make from them and from the tokens.

mod account;
mod beginning;
mod divide;
mod entry;
mod error;
mod history;
mod landing;
mod past_gate;
pub mod receipt;
pub mod replay;
mod request;
mod rules;
mod starts;
mod strays;
mod walk;

pub use account::account;
pub use entry::{Entry, Proof};
pub use history::History;
pub use landing::{Landing, Objection, Outcome, PullRequest, VerdictCount};
pub use request::{Request, Since};
pub use starts::{start_objection, tag_objection};
