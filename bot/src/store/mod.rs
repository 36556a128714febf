//! The database, SQLite or PostgreSQL, through one set of statements.
//!
//! A transaction takes its locks in this order, so that no two wait for each other: one row of
//! `pulls`, `commands` or `branches`; `installations` by id; `jobs` by name; the audit chain's head.

mod announcements;
mod audit;
mod branches;
mod commands;
mod connection;
mod import;
mod jobs;
mod pulls;
mod repositories;
mod values;

use std::path::Path;

pub(crate) use announcements::Topic;
pub(crate) use branches::CREATED;
pub use commands::Handled;
use connection::{failed, in_time};
pub(crate) use jobs::Backlog;
pub use jobs::{Job, Next};
use snodo_engine::Result;
use sqlx::any::AnyRow;
use sqlx::{Any, AnyPool, Executor, Transaction};
use values::{Query, digest, milliseconds, number, string};

use crate::error::StoreError;

/// Each takes the schema from the version before it to its own. Never change one; add another.
const MIGRATIONS: [&str; 2] = [include_str!("schema/1.sql"), include_str!("schema/2.sql")];

const VERSION: &str = "SELECT value FROM meta WHERE name = 'version'";

type Open = Transaction<'static, Any>;

pub struct Store {
    pool: AnyPool,
    is_postgres: bool,
}

impl Store {
    /// The URL of the SQLite database in `data_dir`.
    pub fn default_url(data_dir: &Path) -> String {
        Self::url_of(&data_dir.join("bot.sqlite"))
    }

    fn url_of(file: &Path) -> String {
        let path = snodo_github::api::escape(&file.to_string_lossy());
        format!("sqlite:{path}")
    }

    /// Opens the database, making it or bringing it up to date as needed.
    pub async fn open(url: &str, workers: usize) -> Result<Self> {
        let store = Self::connect(url, workers, "rwc").await?;
        store.check_encoding().await?;
        store.migrate().await?;
        Ok(store)
    }

    /// Opens a database that must be there already, and changes nothing in it.
    pub async fn existing(url: &str) -> Result<Self> {
        let store = Self::connect(url, 1, "rw").await?;
        store.ping().await?;
        Ok(store)
    }

    async fn connect(url: &str, workers: usize, mode: &str) -> Result<Self> {
        Ok(Self {
            pool: connection::pool(url, workers, mode).await?,
            is_postgres: connection::is_postgres(url),
        })
    }

    /// In a narrower one, a single character in a comment would fail its pull request for good.
    async fn check_encoding(&self) -> Result<()> {
        if !self.is_postgres {
            return Ok(());
        }
        let select = self.sql("SELECT current_setting('server_encoding') AS value");
        match string(&self.row(select).await?, "value")?.as_str() {
            "UTF8" | "SQL_ASCII" => Ok(()),
            other => Err(StoreError::DatabaseEncoding {
                other: other.into(),
            }
            .into()),
        }
    }

    /// A migration takes as long as it needs, and so does the wait for another replica's.
    async fn migrate(&self) -> Result<()> {
        let mut open = self.begin().await?;
        if self.is_postgres {
            // Replicas that start together take turns. The number is "snodo" in ASCII.
            let turn = "SET LOCAL statement_timeout = 0;
                        DO $$ BEGIN PERFORM pg_advisory_xact_lock(495774033007); END $$";
            open.execute(turn).await.map_err(failed)?;
        }
        let meta = "CREATE TABLE IF NOT EXISTS meta (name TEXT PRIMARY KEY, value TEXT NOT NULL);
                    INSERT INTO meta (name, value) VALUES ('version', '0') ON CONFLICT DO NOTHING";
        open.execute(meta).await.map_err(failed)?;
        let version = known_version(&one(self.sql(VERSION), &mut open).await?)?;
        for migration in &MIGRATIONS[version..] {
            open.execute(*migration).await.map_err(failed)?;
        }
        let done = self.sql("UPDATE meta SET value = $1 WHERE name = 'version'");
        run(done.bind(MIGRATIONS.len().to_string()), &mut open).await?;
        commit(open).await
    }

    /// Fills in what differs between the two dialects. Values are only ever bound.
    fn sql(&self, statement: &'static str) -> Query {
        let (now, skip) = match self.is_postgres {
            true => (
                "CAST(EXTRACT(EPOCH FROM now()) * 1000 AS BIGINT)",
                "FOR UPDATE OF j SKIP LOCKED",
            ),
            false => ("CAST(unixepoch('subsec') * 1000 AS INTEGER)", ""),
        };
        let statement = statement.replace("{now}", now);
        Query::new(statement.replace("{skip_locked}", skip))
    }

    /// On SQLite this takes the only connection: use nothing but the transaction until it ends.
    async fn begin(&self) -> Result<Open> {
        match self.is_postgres {
            true => in_time(self.pool.begin()).await,
            // One that has read first is refused the write lock, instead of waiting for it.
            false => in_time(self.pool.begin_with("BEGIN IMMEDIATE")).await,
        }
    }

    async fn rows(&self, query: Query) -> Result<Vec<AnyRow>> {
        in_time(query.0.fetch_all(&self.pool)).await
    }

    async fn row(&self, query: Query) -> Result<AnyRow> {
        in_time(query.0.fetch_one(&self.pool)).await
    }

    async fn execute(&self, query: Query) -> Result<u64> {
        Ok(in_time(query.0.execute(&self.pool)).await?.rows_affected())
    }

    /// Fails unless the database answers, and is of a version that this release knows.
    pub async fn ping(&self) -> Result<()> {
        known_version(&self.row(self.sql(VERSION)).await?).map(drop)
    }
}

fn known_version(row: &AnyRow) -> Result<usize> {
    let version = string(row, "value")?.parse().ok();
    let known = version.filter(|found| *found <= MIGRATIONS.len());
    known.ok_or_else(|| StoreError::DatabaseFromNewerRelease.into())
}

/// Gives how many rows it changed.
async fn run(query: Query, open: &mut Open) -> Result<u64> {
    Ok(in_time(query.0.execute(&mut **open)).await?.rows_affected())
}

async fn one(query: Query, open: &mut Open) -> Result<AnyRow> {
    in_time(query.0.fetch_one(&mut **open)).await
}

async fn commit(open: Open) -> Result<()> {
    in_time(open.commit()).await
}
