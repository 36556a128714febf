//! Why a protocol, a signer or a key could not be set up.

use std::path::PathBuf;

use miette::Diagnostic;
use snodo_support::Problem;

const COMMIT_KEY_FORMS: &str = "give an SSH public key or its .pub file, a file from \
    `gpg --export --armor`, or the fingerprint of one key that gpg has";

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum SetupError {
    #[error("{cause}")]
    #[diagnostic(help("name it as PROVIDER/NAME"))]
    BadModelName { cause: String },

    #[error("{name} is an agent, and only a human can be an operator")]
    #[diagnostic(help("name yourself with --name"))]
    OperatorIsAgent { name: String },

    #[error("{name} is already a signer, but {path} is not their key")]
    #[diagnostic(help(
        "if that is you, pass --key FILE, or give this machine a key of its own: snodo-git \
         signer add-key {name} (also if the key is lost); if not, pass --name NEW-NAME"
    ))]
    NameTaken { path: PathBuf, name: String },

    #[error("the protocol here is {present}, and `install` replaces none")]
    #[diagnostic(help(
        "to move to {wanted} and keep your own settings, run: snodo-git upgrade --template {wanted}"
    ))]
    OtherTemplate { present: String, wanted: String },

    #[error("the protocol here was not made from a template")]
    #[diagnostic(help("name one with --template; --dry-run shows what it would add"))]
    NoTemplateInPlace,

    #[error("{path} is laid out in a way that cannot be edited safely")]
    #[diagnostic(help("nothing was changed; edit it by hand"))]
    UneditableFile { path: String },

    #[error("your settings and those of {template} do not fit together:{faults}")]
    #[diagnostic(help("nothing was changed; change or remove that setting, and run this again"))]
    UpgradeIllFormed {
        template: String,
        faults: snodo_core::report::Faults,
    },

    #[error("only the administrator recovers a key, in the server's bare repository")]
    #[diagnostic(help("in a clone, use `snodo-git signer add-key`"))]
    NotTheAdministrator,

    #[error("cannot tell your name")]
    #[diagnostic(help("pass --name NAME, or set `git config user.name`"))]
    NoName,

    #[error("that is a private key, which stays with its owner")]
    #[diagnostic(help("{}", COMMIT_KEY_FORMS))]
    PrivateCommitKey,

    #[error("that is not one OpenPGP public key: {cause}")]
    #[diagnostic(help("{}", COMMIT_KEY_FORMS))]
    BadOpenPgpKey { cause: String },

    #[error("that is not one public key")]
    #[diagnostic(help("{}", COMMIT_KEY_FORMS))]
    NotOneCommitKey,

    #[error("that is {kind}")]
    #[diagnostic(help("make one with `ssh-keygen -t ed25519`"))]
    UnfitCommitKey { kind: String },

    #[error("that is no public key, no file and no key of gpg's")]
    #[diagnostic(help("{}", COMMIT_KEY_FORMS))]
    NoSuchCommitKey,

    #[error("cannot edit the keys in {path} safely")]
    #[diagnostic(help(
        "save it as UTF-8 with one `- ssh-ed25519 ...` line for each key, or edit it yourself"
    ))]
    UneditableKeys { path: String },

    #[error("this branch has no file for a signer {name}")]
    #[diagnostic(help(
        "`snodo-git signer list` shows the signers, and `snodo-git signer add` adds one"
    ))]
    NoSignerFile { name: String },

    #[error("{path} already lists that key")]
    #[diagnostic(help("choose another key; `snodo-git signer list` shows those in use"))]
    KeyAlreadyListed { path: String },

    #[error("no key that {path} lists is on this machine")]
    #[diagnostic(help("add one with `snodo-git signer add-key {name}`, then revoke the old one"))]
    NoKeyToRotate { name: String, path: String },

    #[error("{name} has no such key")]
    #[diagnostic(help("name one key by the fingerprint that `snodo-git signer list` shows"))]
    NoSuchKey { name: String },

    #[error("that fits several of {name}'s keys")]
    #[diagnostic(help("name one key by the fingerprint that `snodo-git signer list` shows"))]
    AmbiguousKey { name: String },

    #[error("cannot change {path}: {message}")]
    #[diagnostic(help("{hint}"))]
    InvalidEdit {
        path: String,
        message: String,
        hint: String,
    },

    #[error("{name} is the operator of {agent}")]
    #[diagnostic(help("run `snodo-git signer remove {agent}` first, or give it another operator"))]
    StillAnOperator { name: String, agent: String },

    #[error("that would leave no human with a key, and nobody could change the protocol again")]
    #[diagnostic(help(
        "replace the key with `snodo-git signer rotate`, or add another human first"
    ))]
    LastHumanKey,

    #[error("this repository has no protocol")]
    #[diagnostic(help("run `snodo-git install` first"))]
    NoProtocol,

    #[error("there is already a signer {name}")]
    #[diagnostic(help("edit {path}, or choose another name"))]
    SignerExists { name: String, path: String },

    #[error("cannot add {name}: {message}")]
    #[diagnostic(help("{hint}"))]
    InvalidSigner {
        name: String,
        message: String,
        hint: String,
    },

    #[error("there is no {path}")]
    #[diagnostic(help("check the path"))]
    NoKeyFile { path: PathBuf },

    #[error("{cause}")]
    #[diagnostic(help("start ssh-agent and load an Ed25519 key with `ssh-add`"))]
    NoSshAgent { cause: String },

    #[error("ssh-agent holds no Ed25519 key")]
    #[diagnostic(help("start ssh-agent and load an Ed25519 key with `ssh-add`"))]
    SshAgentEmpty,

    #[error("{problem}")]
    #[diagnostic(help("choose one: {choices}"))]
    UnclearAgentKey {
        problem: &'static str,
        choices: String,
    },

    #[error("that is a private key, which stays with its owner")]
    #[diagnostic(help(
        "give a line of the form `ssh-ed25519 AAAA...`, or the .pub file that holds it"
    ))]
    PrivateKeyGiven,

    #[error("that is more than one public key line")]
    #[diagnostic(help(
        "give a line of the form `ssh-ed25519 AAAA...`, or the .pub file that holds it"
    ))]
    SeveralKeyLines,

    #[error("that is neither a public key nor a file that holds one")]
    #[diagnostic(help(
        "give a line of the form `ssh-ed25519 AAAA...`, or the .pub file that holds it"
    ))]
    NotAPublicKey,

    #[error("that key is not Ed25519, so it cannot sign tokens")]
    #[diagnostic(help(
        "make one with `ssh-keygen -t ed25519`; `signer add-key --commit-key` lists a key \
         that signs only commits"
    ))]
    NotEd25519,

    #[error("there is no template `{name}`")]
    #[diagnostic(help("choose one of: {names}"))]
    UnknownTemplate { name: String, names: String },

    #[error("cannot add {name}: the protocol has no mode `{mode}` (WF3)")]
    #[diagnostic(help("choose from: {known}"))]
    UnknownMode {
        name: String,
        mode: String,
        known: String,
    },
}

impl Problem for SetupError {}
