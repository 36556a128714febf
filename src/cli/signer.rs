//! The arguments of `signer`, and those that choose a key.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};

use super::Json;

#[derive(Subcommand)]
pub(crate) enum Signer {
    /// Make a key and a signer file
    Add {
        name: String,
        /// Who will hold the key. A gate signs receipts, and holds no mode
        #[arg(long)]
        kind: SignerKind,
        /// A mode that the signer may hold. Repeat it for more
        #[arg(long, required_if_eq_any = [("kind", "human"), ("kind", "agent")], value_name = "M")]
        mode: Vec<String>,
        /// The signer's GitHub login
        #[arg(long, value_name = "LOGIN")]
        github: Option<String>,
        /// The human signer who directs this agent, and so cannot approve its work
        #[arg(long, value_name = "NAME")]
        operator: Option<String>,
        #[command(flatten)]
        key: AnyKey,
    },
    /// Show the signers and their keys
    List(Json),
    /// Give a signer one more key, as for another machine
    AddKey {
        /// The signer [default: you]
        name: Option<String>,
        #[command(flatten)]
        key: AnyKey,
        /// List the key that git signs commits with: an SSH or OpenPGP public key, its file, or gpg's name for it
        #[arg(long, value_name = "KEY", conflicts_with_all = ["own_key", "public_key"])]
        commit_key: Option<String>,
    },
    /// Replace the key that a signer has on this machine
    Rotate {
        /// The signer [default: you]
        name: Option<String>,
        #[command(flatten)]
        key: Key,
    },
    /// Remove a key from a signer's file
    Revoke {
        name: String,
        /// The key's fingerprint, comment, line or .pub file
        #[arg(required_unless_present = "all", conflicts_with = "all")]
        key: Option<String>,
        /// Remove every key of the signer
        #[arg(long)]
        all: bool,
    },
    /// Replace a lost key, as the administrator of a server, in its bare repository
    Recover {
        name: String,
        /// The new public key: a line or a .pub file
        #[arg(long, value_name = "KEY")]
        public_key: String,
        /// Why, for the record
        #[arg(long, allow_hyphen_values = true)]
        reason: String,
        /// A governed branch [default: the default branch]
        #[arg(long, value_name = "NAME")]
        branch: Option<String>,
    },
    /// Remove a signer's file
    Remove { name: String },
}

#[derive(ValueEnum, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SignerKind {
    Human,
    Agent,
    Gate,
}

#[derive(Args)]
#[group(id = "own_key", multiple = false)]
pub(crate) struct Key {
    /// Make a key behind a passphrase
    #[arg(long)]
    pub passphrase: bool,
    /// Make a key in a plain file, which any process of your user can read
    #[arg(long)]
    pub no_passphrase: bool,
    /// Use a key in ssh-agent: its only Ed25519 key, or the one with this fingerprint or comment
    #[arg(long, value_name = "KEY", require_equals = true)]
    pub ssh_agent: Option<Option<String>>,
    /// Use this private key, or the key in ssh-agent whose .pub file this is
    #[arg(long, value_name = "FILE")]
    pub key: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct AnyKey {
    #[command(flatten)]
    pub own: Key,
    /// List this public key, a line or a .pub file, and make none
    #[arg(long, value_name = "KEY", conflicts_with = "own_key")]
    pub public_key: Option<String>,
}
