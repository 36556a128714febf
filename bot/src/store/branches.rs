//! How far each governed branch has been accounted for.

use std::collections::BTreeMap;

use snodo_engine::Result;
use snodo_engine::audit::Event;
use sqlx::any::AnyRow;

use super::{Query, Store, commit, run, string};
use crate::job::JobRequest;

/// In place of a tip, for a branch whose creation is still to be accounted for.
pub(crate) const CREATED: &str = "created";

impl Store {
    fn on_branch(&self, statement: &'static str, repository: u64, name: &str) -> Query {
        let query = self.sql(statement).bind(repository.cast_signed());
        query.bind(name.to_owned())
    }

    /// Tips by name.
    pub async fn branches(&self, repository: u64) -> Result<BTreeMap<String, String>> {
        let select = self.sql("SELECT name, tip FROM branches WHERE repository = $1");
        let rows = self.rows(select.bind(repository.cast_signed())).await?;
        let read = |row: &AnyRow| Ok((string(row, "name")?, string(row, "tip")?));
        rows.iter().map(read).collect()
    }

    /// Starts the account at `tip`, unless there is one.
    pub async fn follow_branch(&self, repository: u64, name: &str, tip: &str) -> Result<()> {
        let insert = "INSERT INTO branches (repository, name, tip) VALUES ($1, $2, $3)
                      ON CONFLICT DO NOTHING";
        let insert = self.on_branch(insert, repository, name);
        self.execute(insert.bind(tip.to_owned())).await.map(drop)
    }

    pub async fn forget_branch(&self, repository: u64, name: &str) -> Result<()> {
        let delete = "DELETE FROM branches WHERE repository = $1 AND name = $2";
        self.execute(self.on_branch(delete, repository, name))
            .await
            .map(drop)
    }

    /// Moves the account from `old` to `new` together with what that entails, once.
    pub async fn advance_branch(
        &self,
        (repository, name): (u64, &str),
        (old, new): (&str, &str),
        events: Vec<Event>,
        requests: &[JobRequest],
    ) -> Result<()> {
        let update =
            "UPDATE branches SET tip = $4 WHERE repository = $1 AND name = $2 AND tip = $3";
        let update = self
            .on_branch(update, repository, name)
            .bind(old.to_owned());
        let mut open = self.begin().await?;
        if run(update.bind(new.to_owned()), &mut open).await? > 0 {
            self.enqueue_in(&mut open, requests).await?;
            self.append(&mut open, events).await?;
        }
        commit(open).await
    }
}
