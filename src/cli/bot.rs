//! The arguments of `snodo-git bot`. Secrets have no flags, since arguments are public on a machine.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::{Args, Subcommand, value_parser};

use super::Json;

#[derive(Subcommand)]
pub(crate) enum Bot {
    /// Register the App on GitHub from a local page, and save its credentials
    Setup(Setup),
    /// Receive webhooks, and post the gate's check run on pull requests
    ///
    /// Without a credentials file it needs --app-id, --private-key-file or SNODO_APP_PRIVATE_KEY,
    /// and --webhook-secret-file or SNODO_WEBHOOK_SECRET.
    Serve(Serve),
    /// Print the ruleset that requires the check from this App, and the CI checks that validators name
    Ruleset {
        /// The branch to protect
        #[arg(long, default_value = "main")]
        branch: String,
        /// Print the ruleset that keeps matching tags from moving instead
        #[arg(long, value_name = "PATTERN", conflicts_with = "branch")]
        tags: Option<String>,
        #[command(flatten)]
        app: App,
    },
    /// Export or check the bot's audit log
    #[command(subcommand)]
    Audit(Audit),
    /// Copy a stopped bot's SQLite file into an empty database
    Import {
        /// The bot.sqlite in its data directory
        file: PathBuf,
        #[command(flatten)]
        storage: Storage,
    },
}

#[derive(Args)]
pub(crate) struct Setup {
    /// The address at which GitHub will reach the bot
    #[arg(long, env = "SNODO_WEBHOOK_URL", value_name = "URL")]
    pub webhook_url: String,
    /// The organisation that owns the repositories [default: your own account]
    #[arg(long)]
    pub org: Option<String>,
    /// The App's name, which must be unique on GitHub
    #[arg(long)]
    pub name: Option<String>,
    /// The branch that the printed ruleset protects
    #[arg(long, default_value = "main")]
    pub branch: String,
    /// Also make the key with which the App signs receipts [default: you are asked]
    #[arg(long)]
    pub receipts: bool,
    /// Where the local page is served
    #[arg(long, default_value = "127.0.0.1:0", value_name = "ADDRESS")]
    pub listen: SocketAddr,
    #[command(flatten)]
    pub site: Site,
}

#[derive(Args)]
#[allow(rustdoc::bare_urls, reason = "the comments are also the help text")]
pub(crate) struct Site {
    /// The App's saved credentials [default: app.json in SNODO_GIT_HOME]
    #[arg(long, env = "SNODO_APP_CREDENTIALS", value_name = "FILE")]
    pub credentials: Option<PathBuf>,
    /// The site of a GitHub Enterprise [default: the saved one, else https://github.com]
    #[arg(long, env = "SNODO_GITHUB_URL", value_name = "URL")]
    pub github_url: Option<String>,
}

#[derive(Args)]
pub(crate) struct App {
    #[command(flatten)]
    pub site: Site,
    /// The App's id
    #[arg(long, env = "SNODO_APP_ID", value_name = "ID")]
    pub app_id: Option<u64>,
    /// The App's private key, in PEM form
    #[arg(long, env = "SNODO_APP_PRIVATE_KEY_FILE", value_name = "FILE")]
    pub private_key_file: Option<PathBuf>,
    /// The App's webhook secret
    #[arg(long, env = "SNODO_WEBHOOK_SECRET_FILE", value_name = "FILE")]
    pub webhook_secret_file: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct Storage {
    /// Holds the mirrors and the SQLite database [default: snodo-git in the XDG data directory]
    #[arg(long, env = "SNODO_DATA_DIR", value_name = "DIR")]
    pub data_dir: Option<PathBuf>,
    /// sqlite:PATH, or postgres://... to share the work among replicas
    #[arg(
        long,
        env = "SNODO_DATABASE_URL",
        hide_env_values = true,
        value_name = "URL"
    )]
    pub database_url: Option<String>,
}

#[derive(Args)]
pub(crate) struct Serve {
    /// Where webhooks, /healthz, /readyz and /metrics are served
    #[arg(
        long,
        env = "SNODO_LISTEN",
        default_value = "127.0.0.1:8080",
        value_name = "ADDRESS"
    )]
    pub listen: SocketAddr,
    #[command(flatten)]
    pub app: App,
    #[command(flatten)]
    pub storage: Storage,
    /// The disk that mirrors may keep
    #[arg(
        long,
        env = "SNODO_MIRROR_MEGABYTES",
        default_value_t = 10_240,
        value_name = "N"
    )]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    pub mirror_megabytes: u32,
    /// How many jobs run at once
    #[arg(long, env = "SNODO_WORKERS", default_value_t = 8, value_name = "N")]
    #[arg(value_parser = value_parser!(u16).range(1..=256))]
    pub workers: u16,
    /// The time between sweeps for missed events
    #[arg(
        long,
        env = "SNODO_SWEEP_SECONDS",
        default_value_t = 900,
        value_name = "N"
    )]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    pub sweep_seconds: u32,
    /// How long GitHub may take over one request. A lost replica's jobs wait three times as long
    #[arg(
        long,
        env = "SNODO_TIMEOUT_SECONDS",
        default_value_t = 20,
        value_name = "N"
    )]
    #[arg(value_parser = value_parser!(u32).range(1..=600))]
    pub timeout_seconds: u32,
    /// Run model validators in the bot, with this model for those that name none
    #[arg(long, env = "SNODO_MODEL", value_name = "M")]
    pub model: Option<String>,
    /// Also log each event and each job
    #[arg(long, env = "SNODO_VERBOSE", value_parser = clap::builder::FalseyValueParser::new())]
    pub verbose: bool,
}

#[derive(Subcommand)]
pub(crate) enum Audit {
    /// Print every entry, one JSON object to a line
    Export(Storage),
    /// Find entries that were edited, removed or reordered
    Verify {
        /// An export to check instead of the database
        file: Option<PathBuf>,
        #[command(flatten)]
        storage: Storage,
        #[command(flatten)]
        output: Json,
    },
}
