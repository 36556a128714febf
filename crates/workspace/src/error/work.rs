//! Why work in this clone could not be judged, committed or approved.

use miette::Diagnostic;
use snodo_core::report::Faults;
use snodo_support::{Error, Problem};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum WorkError {
    #[error("the call was cancelled, so nothing was signed or committed")]
    #[diagnostic(help("call it again"))]
    Cancelled,

    #[error("cannot tell which branch this work is for")]
    #[diagnostic(help("pass --base, or name it once with `git config snodo.base BRANCH`"))]
    NoBase,

    #[error("snodo.base: {error}")]
    #[diagnostic(help("fetch it, or change it with `git config snodo.base BRANCH`"))]
    BadConfiguredBase { error: Error },

    #[error("the message is empty")]
    #[diagnostic(help("say what the change is, with -m"))]
    EmptyMessage,

    #[error("the message holds a secret")]
    #[diagnostic(help("take it out"))]
    SecretInMessage,

    #[error("nothing is staged")]
    #[diagnostic(help("stage the change first"))]
    NothingStaged,

    #[error("this signer's mode cannot sign the change")]
    #[diagnostic(help("have a human commit it"))]
    ModeCannotSign,

    #[error("nothing is staged")]
    #[diagnostic(help("`git add` the refused change, then escalate"))]
    NothingToEscalate,

    #[error("this change passes, so there is nothing to escalate")]
    #[diagnostic(help("commit it with `git commit`"))]
    ChangePasses,

    #[error("the default branch has no protocol yet, so this branch needs no signing")]
    #[diagnostic(help("merge it: a change that adds the protocol passes as it is"))]
    BaseNotGovernedYet,

    #[error("snodo.since names no commit of {name}")]
    #[diagnostic(help("change it, or run `git config --unset snodo.since`"))]
    BadSince { name: String },

    #[error("this branch has no change")]
    #[diagnostic(help("check out the branch that is to be reviewed"))]
    NothingToReview,

    #[error("{notice}")]
    #[diagnostic(help("ask a signer whom the base lists"))]
    KeyNotTrusted { notice: String },

    #[error("this branch has no change to approve")]
    #[diagnostic(help("check out the branch that is to be merged"))]
    NothingToApprove,

    #[error("no mode of this protocol holds `approve`, so nothing needs approval")]
    #[diagnostic(help("see whether it passes: snodo-git verify"))]
    NoApprovingMode,

    #[error("the index changed while the validators ran")]
    #[diagnostic(help("try again"))]
    IndexChanged,

    #[error("the message is too long: the gate reads no commit that is larger than 16 MiB")]
    #[diagnostic(help("shorten it, and put long text in a file"))]
    MessageTooLarge,

    #[error("this cannot go into a commit's message: {message}")]
    #[diagnostic(help("use other words"))]
    ForbiddenText { message: String },

    #[error("this repository has no .snodo/protocol.yml")]
    #[diagnostic(help(
        "run `snodo-git install` to add one, or `snodo-git uninstall` to remove the hooks"
    ))]
    NoProtocol,

    #[error("{revision} has no protocol, so work for it needs no signing")]
    #[diagnostic(help("name a base that has .snodo/protocol.yml"))]
    BaseWithoutProtocol { revision: String },

    #[error("the protocol in {name} is ill-formed:{faults}")]
    #[diagnostic(help("fix it; see `snodo-git check {argument}`"))]
    IllFormedDraft {
        name: String,
        argument: String,
        faults: Faults,
    },

    #[error("{name} is not a governed branch")]
    #[diagnostic(help(
        "name one that `gate.branches` lists, or leave it out for the default branch"
    ))]
    NotAGovernedBranch { name: String },

    #[error("this clone has no genuine receipt for {commit}")]
    #[diagnostic(help(
        "run `{fetch}`; only the last commit of a landing has one, and only once a gate signer is listed"
    ))]
    NoReceipt { commit: String, fetch: String },
}

impl Problem for WorkError {}
