//! Why a key could not be read or used, or a signature checked.

use std::io;

use miette::Diagnostic;
use snodo_support::Problem;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum KeyError {
    #[error("`{signer}` cannot be a signer's name")]
    #[diagnostic(help(
        "use up to 64 letters, digits and `._-@+`, starting with a letter or digit"
    ))]
    BadSignerName { signer: String },

    #[error("there is no home directory to keep keys in")]
    #[diagnostic(help("set SNODO_GIT_HOME to the directory for your keys"))]
    NoHome,

    #[error("the system gave no random bytes: {error}")]
    #[diagnostic(help("check that /dev/urandom can be read"))]
    NoRandomness { error: getrandom::Error },

    #[error("this key cannot be copied")]
    #[diagnostic(help("use it where it is"))]
    NotCopyable,

    #[error("cannot encode the key: {error}")]
    #[diagnostic(help("try again"))]
    CannotEncode { error: ssh_key::Error },

    #[error("cannot sign: the key is damaged")]
    #[diagnostic(help("restore it, or add a new one"))]
    Damaged,

    #[error("the key in {origin} {cause}")]
    #[diagnostic(help("use an Ed25519 key in OpenSSH format, as `snodo-git signer add` makes"))]
    Unusable { origin: String, cause: String },

    #[error("there is no terminal to ask for a passphrase")]
    #[diagnostic(help(
        "run this in a terminal, or make the key with ssh-keygen and pass --key FILE"
    ))]
    NoTerminal,

    #[error("{cause}")]
    #[diagnostic(help("no key was made; run the command again"))]
    PassphraseRefused { cause: &'static str },

    #[error(
        "the key in {origin} has a passphrase, there is no terminal to ask for it, and \
         {absent}"
    )]
    #[diagnostic(help("run `ssh-add {argument}` in a terminal, then try again"))]
    Locked {
        absent: String,
        origin: String,
        argument: String,
    },

    #[error("the key in {origin} signs through ssh-agent, but {absent}")]
    #[diagnostic(help("load the key {fingerprint} with `ssh-add`, then try again"))]
    NotInAgent {
        origin: String,
        absent: String,
        fingerprint: String,
    },

    #[error("ssh-agent did not sign: {error}")]
    #[diagnostic(help("confirm the request if ssh-agent asks; `ssh-add -l` lists its keys"))]
    AgentRefused { error: io::Error },

    #[error("the key in {origin} was not unlocked")]
    #[diagnostic(help(
        "try again; if the passphrase is lost, add a new key with `snodo-git signer add-key`"
    ))]
    NotUnlocked { origin: String },

    #[error("cannot read a passphrase: {error}")]
    #[diagnostic(help("run the command again in a terminal"))]
    PassphraseUnread { error: io::Error },

    #[error("cannot encode a signature: {error}")]
    #[diagnostic(help("try again"))]
    CannotEncodeSignature { error: ssh_key::Error },

    #[cfg(any(test, not(feature = "openpgp")))]
    #[error("this build of snodo-git cannot check OpenPGP signatures")]
    #[diagnostic(help(
        "use a release binary, or install gpgme and build with `cargo install --locked \
         --features openpgp`; SSH signatures need neither"
    ))]
    NoOpenPgpSupport,

    #[cfg(feature = "openpgp")]
    #[error("gpg cannot check an OpenPGP signature: {description}")]
    #[diagnostic(help("install GnuPG 2.2 or later, with gpg and gpgconf on PATH"))]
    Gpg { description: String },
}

impl Problem for KeyError {}
