//! What can go wrong in this crate, each with its words and its next step.

use std::path::PathBuf;

use miette::Diagnostic;
use snodo_engine::{Error, Problem};

/// Why GitHub could not be asked, or its answer used.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum GitHubError {
    #[error("{path} lists more than {limit} items")]
    #[diagnostic(help("open a new pull request"))]
    TooManyItems { path: String, limit: u32 },

    #[error("GitHub's GraphQL API answered: {error}")]
    #[diagnostic(help("run it again later"))]
    GraphQl { error: String },

    #[error("GitHub did not answer {request}: {cause}")]
    #[diagnostic(help(
        "check the GitHub URL and the network, then run it again; HTTPS_PROXY names a proxy, and \
         SSL_CERT_FILE a private CA"
    ))]
    NoAnswer { cause: String, request: String },

    #[error("the GitHub token is malformed")]
    #[diagnostic(help("copy it again"))]
    MalformedToken,

    #[error("cannot set up a connection: {error}")]
    #[diagnostic(help("check that CA certificates are installed"))]
    CannotConnect { error: String },

    #[error("{name} does not hold the address of an HTTP proxy")]
    #[diagnostic(help(
        "write it as http://USER:PASSWORD@HOST:PORT with the password percent-encoded, or list \
         GitHub's host in NO_PROXY"
    ))]
    BadProxy { name: &'static str },

    #[error("no certificate could be read from {path}, which SSL_CERT_FILE names")]
    #[diagnostic(help("give it a file of CA certificates in PEM form, or unset it"))]
    NoAuthorities { path: PathBuf },

    #[error("GitHub does not list the pull request that is below {number} in its stack")]
    #[diagnostic(help(
        "run it again; if this stays, unstack the pull requests and stack them anew"
    ))]
    LayerNotListed { number: u64 },

    #[error("the App's private key is not an RSA key in PEM form")]
    #[diagnostic(help("use the .pem file from the App's settings page, as it was downloaded"))]
    BadPrivateKey,

    #[error("GitHub's answer has an unexpected shape: {cause}")]
    #[diagnostic(help("check that the GitHub URL is right"))]
    UnexpectedAnswer { cause: String },

    #[error("the GitHub URL {cause}")]
    #[diagnostic(help("give the site's address, such as https://github.example.com"))]
    BadUrl { cause: String },

    #[error("the pull request has too many authors to look up")]
    #[diagnostic(help("merge it in parts"))]
    TooManyAuthors,

    #[error("GitHub did not list the commits")]
    #[diagnostic(help("run it again later"))]
    CommitsNotListed,

    #[error("{login} requested changes, and may be in the team {team}, which could not be read")]
    #[diagnostic(help("{remedy}; or dismiss the review"))]
    UnreadTeam {
        login: String,
        team: String,
        remedy: &'static str,
    },

    #[error("{path} is of a newer format")]
    #[diagnostic(help("upgrade snodo-git"))]
    NewerCredentials { path: PathBuf },

    #[error("{path} does not hold an App's credentials")]
    #[diagnostic(help("restore it, or move it aside and run `snodo-git bot setup`"))]
    NoCredentials { path: PathBuf },

    #[error("{error}")]
    #[diagnostic(help("check that the repository can be read, then run it again"))]
    FetchFailed { error: Error },
}

impl Problem for GitHubError {}
