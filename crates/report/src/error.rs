//! Why a report could not be made.

use miette::Diagnostic;
use snodo_engine::Problem;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum ReportError {
    #[error("a chart could not be drawn: {cause}")]
    #[diagnostic(help("--json gives the same figures"))]
    Chart { cause: String },
}

impl Problem for ReportError {}
