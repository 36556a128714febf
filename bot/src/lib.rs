//! The GitHub App: a webhook server, a queue and a store around the gate.
//!
//! An event only requests a job. That is stored, and reads GitHub and git afresh, so
//! duplicates and disorder do no harm. What the event said is kept, to tell a stale answer by.
//! Repository code is never run.

mod announcements;
mod error;
mod events;
mod job;
mod listener;
mod metrics;
mod mirrors;
mod server;
pub mod setup;
mod state;
mod statuses;
mod store;
mod work;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::hmac;
pub use job::{JobKind, JobRequest, Place};
use snodo_engine::Result;
use snodo_engine::judge::ValidatorEnv;
use snodo_engine::keyring::Keyring;
use snodo_engine::settings::Settings;
use snodo_github::api::{App, Client, Urls};
pub use state::Config;
pub use store::{Handled, Job, Next, Store};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Notify, watch};

use crate::error::BotError;
use crate::listener::listen;
use crate::metrics::Metrics;
use crate::mirrors::Mirrors;
use crate::state::Bot;

/// Serves until SIGTERM or SIGINT, then lets running jobs end.
pub async fn serve(config: Config) -> Result<()> {
    let secret = config.credentials.webhook_secret.as_str();
    if secret.trim().is_empty() {
        return Err(BotError::NoWebhookSecret.into());
    }
    let urls = Urls::of_site(&config.credentials.github_url)?;
    let app = App::new(
        Client::new(urls, config.request_timeout)?,
        &config.credentials,
    )?;
    let host = ValidatorEnv::new(&Settings {
        model: config.model.clone(),
        ..Settings::default()
    });
    if let Some(model) = &config.model {
        snodo_engine::llm::available(model, &host.environment)
            .map_err(|cause| BotError::ModelUnavailable { cause })?;
    }
    let settings = Settings::from_environment();
    Keyring::new(&settings).key_from_env()?;
    let bot = Arc::new(Bot {
        mirrors: Mirrors::open(&config.data_dir, config.mirror_bytes)?,
        store: Store::open(&config.database_url, config.workers).await?,
        secret: hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()),
        metrics: Metrics::default(),
        settings,
        wake: Notify::new(),
        app,
        host,
        config,
    });

    snodo_engine::process::leave_signals_alone();
    let no_signals = |error| BotError::NoSignals { error };
    let mut terminate = signal(SignalKind::terminate()).map_err(no_signals)?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(no_signals)?;
    let (listener, address) = listen(bot.config.listen).await?;
    bot.store.enqueue(&[JobRequest::sweep()]).await?;
    tracing::info!(%address, app = bot.app.id, process = std::process::id(), "listening");

    let (stop, stopping) = watch::channel(false);
    let server = tokio::spawn(server::run(bot.clone(), listener, stopping.clone()));
    let workers = tokio::spawn(worker::run(bot.clone(), stopping));
    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    tracing::info!("stopping");
    let _ = stop.send(true);
    let ended = async { tokio::join!(server, workers) };
    if tokio::time::timeout(GRACE, ended).await.is_err() {
        tracing::warn!("some jobs did not end in time; they run again once their leases expire");
    }
    tracing::info!("stopped");
    Ok(())
}

/// Under the 30 seconds that most orchestrators allow before they kill.
const GRACE: Duration = Duration::from_secs(25);
