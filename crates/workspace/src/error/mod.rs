//! What can go wrong in this crate, each with its words and its next step.

mod identity;
mod setup;
mod signing;
mod task;
mod work;

pub(crate) use identity::IdentityError;
pub(crate) use setup::SetupError;
pub(crate) use signing::SigningError;
pub(crate) use task::TaskError;
pub(crate) use work::WorkError;
