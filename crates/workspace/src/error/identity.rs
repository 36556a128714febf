//! Why it is unclear who signs, or in which mode.

use std::path::PathBuf;

use miette::Diagnostic;
use snodo_support::{Error, Problem};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum IdentityError {
    #[error("the key in {origin} is {owner}'s, not {name}'s")]
    #[diagnostic(help("set SNODO_SIGNER to the key's owner, or use the other key"))]
    AnothersKey {
        origin: String,
        owner: String,
        name: String,
    },

    #[error("the key in {origin} is not one that .snodo/signers/{name}.yml lists")]
    #[diagnostic(help(
        "if it was not revoked, a trusted human lists it and merges that: snodo-git signer \
         add-key {name} --public-key '{line}'"
    ))]
    KeyNotListed {
        origin: String,
        line: String,
        name: String,
    },

    #[error("no signer file lists the key in {origin}")]
    #[diagnostic(help("run `snodo-git install`, or `snodo-git signer add`, to write one"))]
    UnknownKey { origin: String },

    #[error("{name}'s key is missing: there is no {path}, and ssh-agent does not have it")]
    #[diagnostic(help(
        "restore the key, load it with `ssh-add`, or set SNODO_SIGNER or SNODO_GIT_HOME; \
         `snodo-git signer add-key {name}` makes one for this machine"
    ))]
    KeyMissing { name: String, path: PathBuf },

    #[error("no signer's key is on this machine")]
    #[diagnostic(help("run `snodo-git install` to make one, or set SNODO_KEY or SNODO_GIT_HOME"))]
    NoKeyHere,

    #[error("the keys of several signers are here: {names}")]
    #[diagnostic(help("say who you are: `git config snodo.signer NAME`, or set SNODO_SIGNER"))]
    SeveralSigners { names: String },

    #[error("{at_work}, and several agent signers could be it: {names}")]
    #[diagnostic(help("set SNODO_SIGNER to one, or have a human run `{remedy}`"))]
    SeveralAgents {
        names: String,
        at_work: String,
        remedy: String,
    },

    #[error(
        "{at_work}, which never signs as a human, and no agent signer's key is on this \
         machine"
    )]
    #[diagnostic(help("a human makes one with `{remedy}`"))]
    NoAgentKey { at_work: String, remedy: String },

    #[error("{path} is damaged, or from a newer release")]
    #[diagnostic(help("set the mode again with `snodo-git mode MODE`"))]
    ModeFileUnreadable { path: PathBuf },

    #[error("{origin} `{name}` is not a mode of the protocol in {source_of_rules}")]
    #[diagnostic(help("choose one of: {modes}"))]
    UnknownMode {
        origin: String,
        name: String,
        modes: String,
        source_of_rules: String,
    },

    #[error(
        "a human set this work tree's mode to {set}, and an agent cannot take mode {name} in \
         its place"
    )]
    #[diagnostic(help(
        "leave SNODO_MODE and --mode out, or ask a human to run: snodo-git mode {argument}"
    ))]
    ModeSetByHuman {
        set: String,
        name: String,
        argument: String,
    },

    #[error("{error}")]
    #[diagnostic(help("run `snodo-git mode MODE`, and {}", error.hint))]
    StaleMode { error: Error },
}

impl Problem for IdentityError {}
