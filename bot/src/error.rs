//! What can go wrong in this crate, each with its words and its next step.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

use miette::Diagnostic;
use snodo_engine::{Error, Problem};

/// Why the App could not start, be set up or finish a job.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum BotError {
    #[error("there is no webhook secret, so anyone could pose as GitHub")]
    #[diagnostic(help(
        "run `snodo-git bot setup`, or set SNODO_WEBHOOK_SECRET to the App's secret"
    ))]
    NoWebhookSecret,

    #[error("{cause}")]
    #[diagnostic(help("fix that, or start the bot without --model"))]
    ModelUnavailable { cause: String },

    #[error("cannot watch signals: {error}")]
    #[diagnostic(help("try again"))]
    NoSignals { error: io::Error },

    #[error("cannot listen on {address}: {error}")]
    #[diagnostic(help("choose another address with --listen"))]
    CannotListen {
        address: SocketAddr,
        error: io::Error,
    },

    #[error("another bot is using {data_dir}")]
    #[diagnostic(help("give each replica its own --data-dir"))]
    DataDirInUse { data_dir: PathBuf },

    #[error("this repository alone is larger than the bot's limit for mirrors")]
    #[diagnostic(help("ask whoever runs the bot to raise --mirror-megabytes"))]
    MirrorTooLarge,

    #[error("{credentials} holds an App already")]
    #[diagnostic(help("run `snodo-git bot serve`, or name another file with --credentials"))]
    AppExists { credentials: PathBuf },

    #[error("no App was created within an hour")]
    #[diagnostic(help("run it again"))]
    SetupTimedOut,

    #[error("the webhook URL cannot be read")]
    #[diagnostic(help(
        "give the address at which GitHub will reach the bot, such as https://bot.example.com"
    ))]
    BadWebhookUrl,

    #[error("{cause}")]
    #[diagnostic(help("delete the App in GitHub's settings, and run this again"))]
    ConversionFailed { cause: String },

    #[error("GitHub's API does not show yet what its webhook announced")]
    #[diagnostic(help("wait for the bot to try again, or press Re-run"))]
    ApiBehind,

    #[error("the job failed: {cause}")]
    #[diagnostic(help("run it again"))]
    JobFailed { cause: String },
}

impl Problem for BotError {}

impl From<BotError> for snodo_github::api::ApiError {
    fn from(error: BotError) -> Self {
        Self::Other(error.into())
    }
}

/// Why the database could not be used.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum StoreError {
    #[error("the audit chain's head is damaged")]
    #[diagnostic(help("restore the database"))]
    DamagedAuditHead,

    #[error("a stored resolution is damaged")]
    #[diagnostic(help("restore the database"))]
    DamagedResolution,

    #[error("a stored event is damaged")]
    #[diagnostic(help("empty the table `announcements`, or wait an hour for it to expire"))]
    DamagedAnnouncement,

    #[error("the database URL is of no known kind")]
    #[diagnostic(help("use sqlite:PATH or postgres://USER:PASSWORD@HOST/DATABASE"))]
    UnknownDatabaseKind,

    #[error("the database URL has an @ after its host")]
    #[diagnostic(help("percent-encode the password: / is %2F, ? is %3F, # is %23 and @ is %40"))]
    UnescapedPassword,

    #[error("the bot's database failed: {cause}")]
    #[diagnostic(help("check --database-url or --data-dir, and that the database is running"))]
    Database { cause: String },

    #[error("cannot import {file}: {cause}")]
    #[diagnostic(help("name a bot.sqlite of this release or an older one"))]
    CannotImport { file: PathBuf, cause: Error },

    #[error("the database already holds a bot's records")]
    #[diagnostic(help("import into an empty one, named by SNODO_DATABASE_URL"))]
    DatabaseNotEmpty,

    #[error("the job {name} was stored by a newer snodo-git")]
    #[diagnostic(help("upgrade this replica"))]
    JobFromNewerRelease { name: String },

    #[error("another worker took over")]
    #[diagnostic(help("wait for it"))]
    LeaseLost,

    #[error("the database's encoding is {other}, which cannot hold all text")]
    #[diagnostic(help("make one with `createdb --encoding UTF8 --template template0`"))]
    DatabaseEncoding { other: String },

    #[error("the database was written by a newer snodo-git")]
    #[diagnostic(help("upgrade this one"))]
    DatabaseFromNewerRelease,
}

impl Problem for StoreError {}
