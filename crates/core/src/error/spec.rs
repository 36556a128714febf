//! Why a text cannot be a task's spec.

use miette::Diagnostic;
use snodo_support::Problem;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum SpecError {
    #[error("the spec is empty")]
    #[diagnostic(help("say what is to be done"))]
    Empty,

    #[error("the spec is over 64 KiB")]
    #[diagnostic(help("commit the details as a file, and name it in the spec"))]
    TooLong,

    #[error("the spec holds a NUL byte")]
    #[diagnostic(help("give it as UTF-8 text"))]
    NotText,

    #[error("the spec holds a secret, and the task's commits would publish it")]
    #[diagnostic(help("take the secret out; say where it is kept instead"))]
    HoldsSecret,
}

impl Problem for SpecError {}
