//! Comment commands that have been carried out or refused. Comments can be edited and deleted, so
//! what they did is kept here.

use snodo_engine::Result;
use snodo_engine::audit::Event;
use snodo_engine::git::Digest;
use snodo_engine::token::Ruling;
use sqlx::any::AnyRow;

use super::{Store, commit, digest, number, run, string};
use crate::error::StoreError;

#[derive(Clone, Debug)]
pub struct Handled {
    pub comment: u64,
    pub login: String,
    pub reply: String,
    /// Whether the reply has been posted, or is not to be.
    pub answered: bool,
    pub resolution: Option<(Digest, Ruling)>,
}

impl Store {
    /// Oldest first.
    pub async fn commands(&self, repository: u64, pull: u64) -> Result<Vec<Handled>> {
        let select = "SELECT * FROM commands WHERE repository = $1 AND pull = $2 ORDER BY comment";
        let read = |row: &AnyRow| {
            let ruling = serde_json::from_str::<Option<Ruling>>(&string(row, "ruling")?);
            let damaged = |_| StoreError::DamagedResolution;
            Ok(Handled {
                comment: number(row, "comment")?,
                login: string(row, "login")?,
                reply: string(row, "reply")?,
                answered: number(row, "answered")? == 1,
                resolution: digest(row)?.zip(ruling.map_err(damaged)?),
            })
        };
        let rows = self.rows(self.on_pull(select, repository, pull)).await?;
        rows.iter().map(read).collect()
    }

    /// Records a command together with its audit entry, once.
    pub async fn record_command(
        &self,
        (repository, pull): (u64, u64),
        handled: &Handled,
        event: Event,
    ) -> Result<()> {
        // Nothing uses the column `refused`. It stays so that an older replica can share the table.
        let insert = self.on_pull(
            "INSERT INTO commands
                 (repository, pull, comment, login, reply, answered, refused, digest, ruling)
             VALUES ($1, $2, $3, $4, $5, $6, 0, $7, $8) ON CONFLICT DO NOTHING",
            repository,
            pull,
        );
        let (change, ruling) = handled.resolution.clone().unzip();
        let insert = (insert.bind(handled.comment.cast_signed()))
            .bind(handled.login.clone())
            .bind(handled.reply.clone())
            .bind(i64::from(handled.answered))
            .bind(change.map(Digest::hex).unwrap_or_default())
            .bind(serde_json::to_string(&ruling).expect("a ruling is plain JSON"));
        let mut open = self.begin().await?;
        if run(insert, &mut open).await? > 0 {
            self.append(&mut open, vec![event]).await?;
        }
        commit(open).await
    }

    pub async fn mark_edited(&self, repository: u64, comment: u64) -> Result<()> {
        let insert =
            "INSERT INTO edits (repository, comment) VALUES ($1, $2) ON CONFLICT DO NOTHING";
        let insert = self.sql(insert).bind(repository.cast_signed());
        self.execute(insert.bind(comment.cast_signed()))
            .await
            .map(drop)
    }

    pub async fn was_edited(&self, repository: u64, comment: u64) -> Result<bool> {
        let select = "SELECT comment FROM edits WHERE repository = $1 AND comment = $2";
        let select = self.sql(select).bind(repository.cast_signed());
        Ok(!self
            .rows(select.bind(comment.cast_signed()))
            .await?
            .is_empty())
    }

    pub async fn mark_answered(&self, repository: u64, pull: u64, comment: u64) -> Result<()> {
        let update = "UPDATE commands SET answered = 1
                      WHERE repository = $1 AND pull = $2 AND comment = $3";
        let update = self.on_pull(update, repository, pull);
        self.execute(update.bind(comment.cast_signed()))
            .await
            .map(drop)
    }
}
