//! Values on their way into statements and out of rows.

use std::time::Duration;

use snodo_engine::git::Digest;
use snodo_engine::{Result, text};
use sqlx::any::{AnyArguments, AnyRow};
use sqlx::{Any, AssertSqlSafe, Row};

use super::failed;

/// PostgreSQL's text cannot hold NUL, so that is stored as this and `0`, and this as itself and
/// `1`. JSON holds neither, so audit lines are stored as they are.
const ESCAPE: &str = "\u{1}";

pub(super) struct Query(pub sqlx::query::Query<'static, Any, AnyArguments>);

pub(super) trait Bound {
    fn bind_to(self, query: Query) -> Query;
}

impl Bound for i64 {
    fn bind_to(self, query: Query) -> Query {
        Query(query.0.bind(self))
    }
}

impl Bound for String {
    fn bind_to(self, query: Query) -> Query {
        let escaped = self.replace(ESCAPE, "\u{1}1").replace('\0', "\u{1}0");
        Query(query.0.bind(escaped))
    }
}

impl Query {
    /// `statement` must be made of our own words only.
    pub(super) fn new(statement: String) -> Self {
        Self(sqlx::query(AssertSqlSafe(statement)))
    }

    pub(super) fn bind(self, value: impl Bound) -> Self {
        value.bind_to(self)
    }
}

pub(super) fn string(row: &AnyRow, column: &str) -> Result<String> {
    let stored: String = row.try_get(column).map_err(failed)?;
    Ok(stored.replace("\u{1}0", "\0").replace("\u{1}1", ESCAPE))
}

pub(super) fn number(row: &AnyRow, column: &str) -> Result<u64> {
    let stored: i64 = row.try_get(column).map_err(failed)?;
    Ok(stored.cast_unsigned())
}

pub(super) fn digest(row: &AnyRow) -> Result<Option<Digest>> {
    let bytes = text::unhex(&string(row, "digest")?);
    Ok(bytes.and_then(|bytes| bytes.try_into().ok()).map(Digest))
}

pub(super) fn milliseconds(duration: Duration) -> i64 {
    duration.as_millis().min(1 << 60) as i64
}
