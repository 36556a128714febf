//! What the server and the workers share.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use aws_lc_rs::hmac;
use snodo_engine::gate::RunPolicy;
use snodo_engine::judge::ValidatorEnv;
use snodo_engine::settings::Settings;
use snodo_github::api::{App, Credentials};
use tokio::sync::Notify;

use crate::metrics::Metrics;
use crate::mirrors::Mirrors;
use crate::store::Store;

pub struct Config {
    pub credentials: Credentials,
    pub listen: SocketAddr,
    /// Holds the mirrors. One process uses it at a time.
    pub data_dir: PathBuf,
    pub database_url: String,
    pub mirror_bytes: u64,
    pub workers: usize,
    pub sweep_interval: Duration,
    pub request_timeout: Duration,
    /// How long a job stays with a replica that has stopped answering.
    pub lease: Duration,
    /// Without one, model validators need other evidence.
    pub model: Option<String>,
}

pub(crate) struct Bot {
    pub config: Config,
    pub app: App,
    pub store: Store,
    pub mirrors: Mirrors,
    pub metrics: Metrics,
    pub host: ValidatorEnv,
    /// Where a gate's key may be.
    pub settings: Settings,
    pub secret: hmac::Key,
    /// Told when a job may have become due.
    pub wake: Notify,
}

impl Bot {
    pub(crate) fn models(&self) -> RunPolicy {
        match self.config.model {
            Some(_) => RunPolicy::Always,
            None => RunPolicy::Never,
        }
    }
}
