//! The protocol language: its model, loading, well-formedness, policy and analysis. No I/O.

pub mod analysis;
mod approval_rule;
mod contradictions;
mod decode;
mod diagnostic;
mod duties;
mod fields;
mod glob;
mod model;
mod policy;
mod rules;
mod schema;
mod signer;
mod spelling;
mod typos;
mod wellformed;
mod yaml;

#[cfg(test)]
mod tests;

pub use approval_rule::ApprovalRule;
pub use diagnostic::{Code, Diagnostic, Diagnostics, Name, Notice, Place, closest};
pub use duties::BranchUpdate;
pub use glob::Globs;
pub use model::*;
pub use policy::{Decision, Policy, Severity, Tally};
pub use schema::schema;
pub use signer::{AnySignerFile, GATE_KIND, SignerFile, SignerKind, is_signer_name};
pub use spelling::fold_path;
pub use yaml::{MAX_BYTES, decode_text, plain_value};

/// The newest version of the protocol and signer file formats. A file that names none may use
/// every key.
pub const FORMAT_VERSION: u64 = 2;

/// A well-formed protocol, and what its reader should know about it.
#[derive(Debug)]
pub struct Loaded {
    pub protocol: Protocol,
    pub notices: Vec<Notice>,
}

/// Verifies WF1 to WF5 on a protocol that was built or changed in memory.
pub fn verify(protocol: &Protocol) -> Result<Vec<Notice>, Diagnostics> {
    let log = diagnostic::Log::default();
    wellformed::verify(protocol, &log);
    Ok(log.finish(Some(()))?.1)
}

/// Parses a protocol file and verifies WF1 to WF5, reporting every violation.
pub fn load(bytes: &[u8]) -> Result<Loaded, Diagnostics> {
    let root = yaml::parse(bytes)?;
    let log = diagnostic::Log::default();
    let protocol = decode::protocol(&root, &log);
    if let Some(protocol) = &protocol {
        wellformed::verify(protocol, &log);
    }
    let (protocol, notices) = log.finish(protocol)?;
    Ok(Loaded { protocol, notices })
}
