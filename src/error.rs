//! What can go wrong in this crate, each with its words and its next step.

use std::io;

use miette::Diagnostic;
use snodo_engine::{Error, Problem};

/// Why a command could not start.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum CliError {
    #[error("`origin` is no repository on {site} whose default branch has the protocol")]
    #[diagnostic(help("push the protocol there first, or name your GitHub with --github-url"))]
    NoRemoteOnGitHub { site: String },

    #[error("opening a pull request needs your GitHub token")]
    #[diagnostic(help("set it, for instance with: export GH_TOKEN=$(gh auth token)"))]
    NoTokenForPull,

    #[error("the work is committed, but no pull request was opened: {error}")]
    #[diagnostic(help("{}; then run this again, with `--resume {id}` in place of the spec", error.hint))]
    NotProposed { id: String, error: Error },

    #[error("this work tree has no task")]
    #[diagnostic(help("name one from `snodo-git task show --all`"))]
    NoTask,

    #[error("several runs are halted")]
    #[diagnostic(help("escalate in the work tree of one: {trees}"))]
    SeveralHaltedRuns { trees: String },

    #[error("the App's {what} is not known")]
    #[diagnostic(help("run `snodo-git bot setup`, or give {option}"))]
    AppSettingMissing { what: String, option: String },

    #[error("there is no home directory to keep the key in")]
    #[diagnostic(help("give --credentials"))]
    NoHomeForCredentials,

    #[error("there is no home directory for data")]
    #[diagnostic(help("give --data-dir"))]
    NoHomeForData,

    #[error("this work tree has no .snodo/protocol.yml")]
    #[diagnostic(help("run `snodo-git install`, or name a file"))]
    NoProtocol,

    #[error("cannot start threads: {error}")]
    #[diagnostic(help("raise the limit on processes"))]
    NoThreads { error: io::Error },

    #[error("the App is not installed on {name}")]
    #[diagnostic(help("install it from its page on GitHub"))]
    AppNotInstalled { name: String },

    #[error("the hook lacks git's arguments")]
    #[diagnostic(help("pass them on with \"$@\""))]
    MissingHookArguments,

    #[error("validator {id} has no model that can be used")]
    #[diagnostic(help("set SNODO_MODEL, and the provider's API key"))]
    NoModel { id: String },

    #[error("this repository has a work tree")]
    #[diagnostic(help(
        "run it in the bare repository that people push to; here, leave --server out"
    ))]
    NotBare,

    #[error("no key was chosen")]
    #[diagnostic(help("answer, or pass --passphrase, --no-passphrase or --ssh-agent"))]
    NoKeyChosen,

    #[error("cannot tell which signer you are")]
    #[diagnostic(help("give the signer's name; `snodo-git signer list` shows them"))]
    UnknownSigner,

    #[error("{fixed} validators always pass or block, and there are only {count}")]
    #[diagnostic(help("they are counted among --validators"))]
    TooManyFixed { fixed: u32, count: u32 },

    #[error("quorum({needed}) makes no sense with {count} validators")]
    #[diagnostic(help("choose K from 1 to {count}"))]
    BadQuorum { needed: String, count: u32 },

    #[error("the protocol has no validators to draw")]
    #[diagnostic(help("pass --validators N"))]
    NothingToDraw,

    #[error("a gate holds no mode, and has no login and no operator")]
    #[diagnostic(help("give it only a name and a key"))]
    GateWithRole,

    #[error("pre_execute judges a text")]
    #[diagnostic(help("give it with -m or -F"))]
    NoText,

    #[error("{error}")]
    #[diagnostic(help("{}; {}", error.hint, message_kept(retry)))]
    MessageKept { retry: String, error: Error },

    #[error("{error}")]
    #[diagnostic(help("pass --validators N, or run it in a repository that has a protocol"))]
    NothingToSimulate { error: Error },
}

impl Problem for CliError {}

pub(crate) fn message_kept(retry: &str) -> String {
    format!("your message is kept; reuse it with: {retry}")
}
