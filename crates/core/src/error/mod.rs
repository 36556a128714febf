//! What can go wrong in this crate, each with its words and its next step.

mod audit;
mod gate;
mod key;
mod spec;
mod validator;

pub(crate) use audit::AuditError;
pub(crate) use gate::GateError;
pub(crate) use key::KeyError;
pub(crate) use spec::SpecError;
pub(crate) use validator::ValidatorError;
