//! What people read about a history and a protocol: a summary, its page, and the analysis's figures.

mod charts;
mod error;
pub mod figures;
mod local;
mod page;
mod summary;
mod timeline;

pub use local::{LocalRecord, LocalValidator};
pub use page::page;
pub use summary::{Standing, Summary, Totals, ValidatorRow};
