//! Why work could not be judged or signed.

use miette::Diagnostic;
use snodo_support::Problem;

use crate::report::Faults;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum GateError {
    #[error("the token would be larger than 64 KiB")]
    #[diagnostic(help("use fewer validators in this mode"))]
    TokenTooLarge,

    #[error("the reason is empty")]
    #[diagnostic(help("say why: it goes on record"))]
    EmptyReason,

    #[error("the reason is over 4,000 bytes")]
    #[diagnostic(help("shorten it"))]
    ReasonTooLong,

    #[error("neither the base nor the head has a .snodo/protocol.yml")]
    #[diagnostic(help("run `snodo-git install`, and commit .snodo"))]
    NoProtocol,

    #[error("the protocol and the signer files come to more than 16 MiB")]
    #[diagnostic(help("shorten or remove signer files"))]
    GovernanceTooLarge,

    #[error("the protocol or a signer file in {origin} is ill-formed:{faults}")]
    #[diagnostic(help(
        "fix it in {origin} (`snodo-git check` shows each fault); nothing can be judged \
         until then, so the commit that fixes it needs --no-verify"
    ))]
    IllFormed { origin: String, faults: Faults },

    #[error("`{id}` names no single open escalation")]
    #[diagnostic(help("this branch has none; check out the branch that was escalated"))]
    NoEscalation { id: String },

    #[error("`{id}` names no single open escalation")]
    #[diagnostic(help("name one of: {open}"))]
    UnknownEscalation { id: String, open: String },
}

impl Problem for GateError {}
