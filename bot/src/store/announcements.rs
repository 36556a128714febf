//! What signed events said, and what the bot itself wrote, while the API may not show it yet.

use std::time::Duration;

use snodo_engine::Result;
use snodo_github::announced::{Announced, Announcement};
use sqlx::any::AnyRow;

use super::{Store, milliseconds, string};
use crate::error::StoreError;

/// After this the API is believed, so that an event which it never bears out is no dead end.
const KEPT: Duration = Duration::from_secs(3600);

/// What announcements are looked up by.
#[derive(Clone, Copy)]
pub(crate) enum Topic<'a> {
    Pull(u64),
    /// Its check runs and statuses.
    Commit(&'a str),
    /// Its tip, and the pull requests that were merged into it.
    Branch(&'a str),
}

impl Topic<'_> {
    fn key(self) -> String {
        match self {
            Self::Pull(number) => format!("pull:{number}"),
            Self::Commit(id) => format!("commit:{id}"),
            Self::Branch(name) => format!("branch:{name}"),
        }
    }
}

impl Store {
    /// Events come in any order, so an earlier word does not replace a later one.
    pub(crate) async fn announce(
        &self,
        repository: u64,
        topic: Topic<'_>,
        said: &Announcement,
    ) -> Result<()> {
        let upsert = self.sql(
            "INSERT INTO announcements (repository, topic, subject, precedence, said, heard)
             VALUES ($1, $2, $3, $4, $5, {now})
             ON CONFLICT (repository, topic, subject) DO UPDATE SET
                 precedence = $4, said = $5, heard = excluded.heard
             WHERE announcements.precedence <= $4",
        );
        let (subject, rank) = said.subject_and_rank();
        let said = serde_json::to_string(said).expect("an announcement is plain JSON");
        let upsert = upsert.bind(repository.cast_signed()).bind(topic.key());
        let upsert = upsert.bind(subject).bind(rank).bind(said);
        self.execute(upsert).await.map(drop)
    }

    pub(crate) async fn announced(&self, repository: u64, topic: Topic<'_>) -> Result<Announced> {
        let select = self.sql(
            "SELECT said FROM announcements
             WHERE repository = $1 AND topic = $2 AND heard > {now} - $3 ORDER BY heard",
        );
        let select = select.bind(repository.cast_signed()).bind(topic.key());
        let read = |row: &AnyRow| {
            let said = serde_json::from_str(&string(row, "said")?);
            said.map_err(|_| StoreError::DamagedAnnouncement.into())
        };
        let rows = self.rows(select.bind(milliseconds(KEPT))).await?;
        rows.iter().map(read).collect::<Result<_>>().map(Announced)
    }

    pub(crate) async fn forget_old_announcements(&self) -> Result<()> {
        let delete = self.sql("DELETE FROM announcements WHERE heard <= {now} - $1");
        let delete = delete.bind(milliseconds(KEPT));
        self.execute(delete).await.map(drop)
    }
}
