//! What people and hooks do in a clone.
//!
//! [`Workspace`] opens one, and [`GovernedWorkspace`] adds the protocol that governs it. Each job is
//! a module of functions that take one of the two.

pub mod account;
mod assess;
mod authority;
pub mod base;
mod budget;
pub mod checkpoint;
pub mod commit;
mod compat;
mod covering;
pub mod delivery;
pub mod dispatch;
pub mod doctor;
mod error;
pub mod escalate;
mod governed;
pub mod halts;
pub mod history;
pub mod inbox;
pub mod orphan;
pub mod others;
mod policy_epochs;
pub mod proposal;
pub mod pushed_object;
pub mod renamed;
pub mod review;
pub mod setup;
mod signer_modes;
pub mod signing;
pub mod split_push;
pub mod stamp;
pub mod subtasks;
mod task_lookup;
pub mod tasks;
pub mod templates;
#[cfg(test)]
mod tests;
mod tracking;
pub mod upgrade;
pub mod validate;
pub mod verdicts;
pub mod verify;
mod workspace;

pub use governed::{GovernedWorkspace, Identity, Judged, Signed, store_mode, stored_mode};
pub use workspace::Workspace;
