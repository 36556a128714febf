//! Moves a bot from its SQLite file to another database.

use std::path::Path;

use snodo_engine::{IoContext, Result};
use sqlx::any::AnyRow;
use sqlx::{Column, Row};

use super::{Open, Query, Store, commit, in_time, number, one, run, string};
use crate::error::StoreError;

/// What a bot that has only been started has rows in.
const QUEUE: [&str; 5] = [
    "installations",
    "jobs",
    "repositories",
    "watched_checks",
    "announcements",
];
const RECORDS: [&str; 6] = ["pulls", "reviews", "commands", "edits", "branches", "audit"];

impl Store {
    /// Copies all of the SQLite database in `file`, or nothing, and gives the number of rows.
    pub async fn import(&self, file: &Path) -> Result<u64> {
        file.metadata().context("read", file)?;
        let source = Self::existing(&Self::url_of(file)).await.map_err(|error| {
            StoreError::CannotImport {
                file: file.to_path_buf(),
                cause: error,
            }
        })?;
        source.migrate().await?;
        let mut to = self.begin().await?;
        // Holding the head keeps a running replica from starting a chain of its own meanwhile.
        self.lock_audit_head(&mut to).await?;
        for table in RECORDS {
            let count = Query::new(format!("SELECT COUNT(*) AS total FROM {table}"));
            if number(&one(count, &mut to).await?, "total")? > 0 {
                return Err(StoreError::DatabaseNotEmpty.into());
            }
        }
        let mut from = in_time(source.pool.begin()).await?;
        let mut rows = 0;
        for table in QUEUE.into_iter().chain(RECORDS) {
            rows += copy(table, &mut from, &mut to).await?;
        }
        let head = source.sql("SELECT value FROM meta WHERE name = 'audit_head'");
        let head = string(&one(head, &mut from).await?, "value")?;
        let update = self.sql("UPDATE meta SET value = $1 WHERE name = 'audit_head'");
        run(update.bind(head), &mut to).await?;
        commit(to).await.map(|()| rows)
    }
}

async fn copy(table: &str, from: &mut Open, to: &mut Open) -> Result<u64> {
    let select = format!(
        "SELECT rowid AS position, * FROM {table} WHERE rowid > $1 ORDER BY rowid LIMIT 500"
    );
    let (mut after, mut copied) = (0, 0);
    loop {
        let page = Query::new(select.clone()).bind(after);
        let rows = in_time(page.0.fetch_all(&mut **from)).await?;
        let Some(last) = rows.last() else {
            return Ok(copied);
        };
        after = number(last, "position")?.cast_signed();
        copied += run(insert(table, &rows)?, to).await?;
    }
}

/// The columns are in the schema's order on both sides, after the position.
fn insert(table: &str, rows: &[AnyRow]) -> Result<Query> {
    let width = rows[0].len() - 1;
    let tuple = |row: usize| {
        let places = (1..=width).map(|column| format!("${}", row * width + column));
        format!("({})", places.collect::<Vec<_>>().join(", "))
    };
    let tuples = (0..rows.len()).map(tuple).collect::<Vec<_>>().join(", ");
    let statement = format!("INSERT INTO {table} VALUES {tuples} ON CONFLICT DO NOTHING");
    let mut query = Query::new(statement);
    for row in rows {
        for column in &row.columns()[1..] {
            query = match number(row, column.name()) {
                Ok(value) => query.bind(value.cast_signed()),
                Err(_) => query.bind(string(row, column.name())?),
            };
        }
    }
    Ok(query)
}
