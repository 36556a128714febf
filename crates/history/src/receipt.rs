//! Receipts: what a gate signs about a landing, kept as a note on the new tip. A note is a bundle
//! of DSSE envelopes, one to a line.

mod envelope;
mod issue;
mod read;
mod statement;

pub use issue::{DEFAULT_GATE, Issuer, Ledger, LocalLedger, lists_a_gate};
pub use read::{Kind, envelopes};
pub(crate) use read::{Receipt, Receipts};

pub const REF: &str = "refs/notes/snodo";

/// The command that brings the receipts, which a clone does not get by itself.
pub fn fetch_command(remote: &str) -> String {
    format!(
        "git fetch {} {REF}:{REF}",
        snodo_support::text::shell_word(remote)
    )
}
