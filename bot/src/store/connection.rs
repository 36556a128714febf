//! Connections, and the limits that keep a silent database from stopping the bot.

use std::io;
use std::time::Duration;

use snodo_engine::{Error, Result, secrets};
use sqlx::any::AnyPoolOptions;
use sqlx::{AnyConnection, AnyPool, Connection, Executor};
use tokio::time::timeout;

use crate::error::StoreError;

/// Under the ten seconds that github.com waits for the answer to a webhook.
const ACQUIRE: Duration = Duration::from_secs(8);

/// A connection that takes longer over a ping is replaced.
const PING: Duration = Duration::from_secs(2);

/// Beyond the server's own limit on a statement, so that only a lost connection meets it.
const ANSWER: Duration = Duration::from_secs(20);

/// A replica that freezes in a transaction loses its locks before those who wait for them give up.
/// The statements rely on read committed, and an acknowledged event must survive a crash, whatever
/// the server's defaults are.
const SESSION: &str = "
    SET idle_in_transaction_session_timeout = '10s';
    SET statement_timeout = '15s';
    SET default_transaction_isolation = 'read committed';
    DO $$ BEGIN
        IF current_setting('synchronous_commit') = 'off' THEN SET synchronous_commit = on; END IF;
    END $$";

pub(super) fn is_postgres(url: &str) -> bool {
    url.starts_with("postgres://") || url.starts_with("postgresql://")
}

/// `mode` is SQLite's: whether a missing file is made.
pub(super) async fn pool(url: &str, workers: usize, mode: &str) -> Result<AnyPool> {
    sqlx::any::install_default_drivers();
    let options = AnyPoolOptions::new().acquire_timeout(ACQUIRE);
    let options = options.test_before_acquire(false);
    let (options, url, session) = if is_postgres(url) {
        check_password(url)?;
        // The pool's own pings have no time limit, so a silent connection would keep its place.
        let options = (options.max_connections(workers.min(16) as u32 + 4))
            .before_acquire(|connection, _| Box::pin(answers(connection)))
            .after_release(|connection, _| Box::pin(answers(connection)));
        (options, url.to_owned(), SESSION)
    } else if url.starts_with("sqlite:") && !url.contains(":memory:") {
        // SQLite has one writer, so further connections would only wait for each other.
        let durable = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL";
        let joint = if url.contains('?') { '&' } else { '?' };
        let url = format!("{url}{joint}mode={mode}");
        (options.max_connections(1), url, durable)
    } else {
        return Err(StoreError::UnknownDatabaseKind.into());
    };
    let options = options.after_connect(move |connection, _| {
        Box::pin(async move { connection.execute(session).await.map(drop) })
    });
    let pool = options.connect(&url).await;
    if let Err(sqlx::Error::PoolTimedOut) = pool {
        // The pool tries again and again, and keeps the reason to itself.
        let direct = async { AnyConnection::connect(&url).await?.execute(session).await };
        if let Ok(Err(cause)) = timeout(PING, direct).await {
            return Err(failed(cause));
        }
    }
    pool.map_err(failed)
}

/// A bare `/`, `?` or `#` ends the host early. The rest of the password would then be taken for a
/// database's name, which servers quote in their errors.
fn check_password(url: &str) -> Result<()> {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    match rest.split_once(['/', '?', '#']) {
        Some((_, after_host)) if after_host.contains('@') => {
            Err(StoreError::UnescapedPassword.into())
        }
        _ => Ok(()),
    }
}

/// An error makes the pool drop the connection without a farewell, which could hang too.
async fn answers(connection: &mut AnyConnection) -> sqlx::Result<bool> {
    let pinged = timeout(PING, connection.ping()).await;
    pinged.map_err(io::Error::from)?.map(|()| true)
}

/// One exchange with the database. After an error, it may or may not have taken effect.
pub(super) async fn in_time<T>(exchange: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    let answer = timeout(ANSWER, exchange).await;
    let silent = |_| trouble(&format!("no answer in {} seconds", ANSWER.as_secs()));
    answer.map_err(silent)?.map_err(failed)
}

pub(super) fn failed(error: sqlx::Error) -> Error {
    trouble(&match error {
        // This one can quote the URL, and so the password.
        sqlx::Error::Configuration(_) => "its URL cannot be read".to_owned(),
        sqlx::Error::PoolTimedOut => format!("no connection in {} seconds", ACQUIRE.as_secs()),
        error => secrets::redact(&error.to_string()),
    })
}

fn trouble(cause: &str) -> Error {
    StoreError::Database {
        cause: cause.into(),
    }
    .into()
}
