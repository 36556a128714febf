//! What is remembered of pull requests: where each stood, the last decision, and its reviews.

use std::collections::HashMap;
use std::time::Duration;

use snodo_engine::Result;
use snodo_engine::audit::Event;
use snodo_github::api::model::Pull;
use snodo_github::facts::Reviewed;
use sqlx::any::AnyRow;

use super::{Query, Store, commit, digest, milliseconds, number, run, string};
use crate::job::{Group, JobRequest, Place};

#[derive(Clone, Debug)]
pub struct Seen {
    pub number: u64,
    pub head: String,
    /// In a stack, the trunk.
    pub base: String,
    pub is_open: bool,
    pub uses_check_runs: bool,
    /// Of the last decision on this head and base, as is the fingerprint. Empty without one.
    pub outcome: String,
    pub fingerprint: String,
    /// The pull request's `updated_at`, while the sweep may pass it over.
    pub settled_as: Option<String>,
    /// A digest of the watched check runs, as they were then.
    pub evidence: String,
    /// The last merge group that was built from this head and base.
    pub group: Option<Group>,
}

fn seen(row: &AnyRow) -> Result<Seen> {
    let is_settled = number(row, "settled_until")? > number(row, "moment")?;
    Ok(Seen {
        number: number(row, "number")?,
        head: string(row, "head")?,
        base: string(row, "base")?,
        is_open: number(row, "is_open")? == 1,
        uses_check_runs: number(row, "uses_check_runs")? == 1,
        outcome: string(row, "outcome")?,
        fingerprint: string(row, "fingerprint")?,
        settled_as: is_settled.then_some(string(row, "settled_as")?),
        evidence: string(row, "evidence")?,
        group: serde_json::from_str(&string(row, "merge_group")?).ok(),
    })
}

impl Store {
    /// `statement` with the repository as `$1` and the pull request as `$2`.
    pub(super) fn on_pull(&self, statement: &'static str, repository: u64, pull: u64) -> Query {
        let query = self.sql(statement).bind(repository.cast_signed());
        query.bind(pull.cast_signed())
    }

    pub async fn pull(&self, repository: u64, pull: u64) -> Result<Option<Seen>> {
        let select = "SELECT *, {now} AS moment FROM pulls WHERE repository = $1 AND number = $2";
        let rows = self.rows(self.on_pull(select, repository, pull)).await?;
        rows.first().map(seen).transpose()
    }

    pub async fn open_pulls(&self, repository: u64) -> Result<Vec<Seen>> {
        let select = "SELECT *, {now} AS moment FROM pulls WHERE repository = $1 AND is_open = 1";
        let select = self.sql(select).bind(repository.cast_signed());
        self.rows(select).await?.iter().map(seen).collect()
    }

    /// The open pull requests whose head is this commit.
    pub async fn pulls_on(&self, repository: u64, head: &str) -> Result<Vec<Seen>> {
        let select = self.sql(
            "SELECT *, {now} AS moment FROM pulls
             WHERE repository = $1 AND head = $2 AND is_open = 1 ORDER BY number",
        );
        let select = select.bind(repository.cast_signed()).bind(head.to_owned());
        self.rows(select).await?.iter().map(seen).collect()
    }

    /// Notes where `pull` stands. If it has moved, whichever share its old or its new head are
    /// evaluated again, since they share its check.
    pub async fn place_pull(&self, place: &Place, pull: &Pull) -> Result<()> {
        let before = self.pull(place.id, pull.number).await?;
        let (head, base) = (&pull.head.sha, &pull.target().to_owned());
        let same = |old: &Seen| (&old.head, &old.base, old.is_open) == (head, base, pull.is_open());
        if before.as_ref().is_some_and(same) {
            return Ok(());
        }
        let upsert = self.on_pull(
            "INSERT INTO pulls (repository, number, head, base, is_open) VALUES ($1, $2, $3, $4, $5)
             ON CONFLICT (repository, number) DO UPDATE SET
                 outcome = CASE WHEN pulls.head = $3 AND pulls.base = $4 THEN pulls.outcome ELSE '' END,
                 head = $3, base = $4, is_open = $5, fingerprint = '', settled_until = 0,
                 merge_group = ''",
            place.id,
            pull.number,
        );
        let upsert = upsert.bind(head.clone()).bind(base.clone());
        let mut requests = self.pulls_with_same_head(place, pull.number, head).await?;
        if let Some(old) = before.filter(|old| old.head != *head) {
            requests.extend(
                self.pulls_with_same_head(place, pull.number, &old.head)
                    .await?,
            );
        }
        // Together, since whoever takes over after a crash would see no move.
        let mut open = self.begin().await?;
        run(upsert.bind(i64::from(pull.is_open())), &mut open).await?;
        self.enqueue_in(&mut open, &requests).await?;
        commit(open).await?;
        // Of two that arrive on one head at once, only the later sees the other, and only now.
        self.enqueue(&self.pulls_with_same_head(place, pull.number, head).await?)
            .await
    }

    /// Job requests for the pull requests on `head` other than `pull`.
    async fn pulls_with_same_head(
        &self,
        place: &Place,
        pull: u64,
        head: &str,
    ) -> Result<Vec<JobRequest>> {
        let all = self.pulls_on(place.id, head).await?;
        let others = all.iter().filter(|other| other.number != pull);
        Ok(others.map(|other| place.pull(other.number)).collect())
    }

    /// For one that GitHub no longer has.
    pub async fn close_pull(&self, repository: u64, pull: u64) -> Result<()> {
        let update = "UPDATE pulls SET is_open = 0 WHERE repository = $1 AND number = $2";
        self.execute(self.on_pull(update, repository, pull))
            .await
            .map(drop)
    }

    pub async fn watch_check_runs(&self, repository: u64, pull: u64, on: bool) -> Result<()> {
        let update = "UPDATE pulls SET uses_check_runs = $3
                      WHERE repository = $1 AND number = $2 AND uses_check_runs <> $3";
        let update = self.on_pull(update, repository, pull).bind(i64::from(on));
        self.execute(update).await.map(drop)
    }

    /// Lets the sweep pass over `pull` for this long, unless it changes.
    pub async fn settle(&self, repository: u64, pull: &Pull, rest: Duration) -> Result<()> {
        if rest.is_zero() {
            return Ok(());
        }
        let update = "UPDATE pulls SET settled_as = $3, settled_until = {now} + $4
                      WHERE repository = $1 AND number = $2";
        let update = self.on_pull(update, repository, pull.number);
        let update = update
            .bind(pull.updated_at.clone())
            .bind(milliseconds(rest));
        self.execute(update).await.map(drop)
    }

    pub async fn note_evidence(&self, repository: u64, pull: u64, digest: &str) -> Result<()> {
        let update = "UPDATE pulls SET evidence = $3
                      WHERE repository = $1 AND number = $2 AND evidence <> $3";
        let update = self.on_pull(update, repository, pull);
        self.execute(update.bind(digest.to_owned())).await.map(drop)
    }

    pub async fn unsettle(&self, repository: u64, pull: u64) -> Result<()> {
        let update = "UPDATE pulls SET settled_until = 0
                      WHERE repository = $1 AND number = $2 AND settled_until > 0";
        let update = self.on_pull(update, repository, pull);
        self.execute(update).await.map(drop)
    }

    pub async fn note_group(&self, repository: u64, group: &Group) -> Result<()> {
        let update = "UPDATE pulls SET merge_group = $3 WHERE repository = $1 AND number = $2";
        let update = self.on_pull(update, repository, group.number);
        let group = serde_json::to_string(group).expect("a group is plain JSON");
        self.execute(update.bind(group)).await.map(drop)
    }

    /// Records a decision together with its audit entry, unless it is the one on record.
    pub async fn decide(
        &self,
        (repository, pull): (u64, u64),
        outcome: &str,
        fingerprint: &str,
        event: Event,
    ) -> Result<()> {
        let update = "UPDATE pulls SET outcome = $3, fingerprint = $4
                      WHERE repository = $1 AND number = $2 AND fingerprint <> $4";
        let update = self
            .on_pull(update, repository, pull)
            .bind(outcome.to_owned());
        let mut open = self.begin().await?;
        if run(update.bind(fingerprint.to_owned()), &mut open).await? > 0 {
            self.append(&mut open, vec![event]).await?;
        }
        commit(open).await
    }

    /// The first word on a review stands. Only its digest can be added later.
    pub async fn record_review(
        &self,
        repository: u64,
        pull: u64,
        review: u64,
        reviewed: &Reviewed,
    ) -> Result<()> {
        let upsert = self.on_pull(
            "INSERT INTO reviews (repository, pull, review, head, base_branch, base, digest)
             VALUES ($1, $2, $3, $4, $5, $6, $7)
             ON CONFLICT (repository, pull, review) DO UPDATE SET digest = $7
             WHERE reviews.digest = '' AND reviews.head = $4 AND reviews.base_branch = $5",
            repository,
            pull,
        );
        let upsert = (upsert.bind(review.cast_signed()))
            .bind(reviewed.commit.clone())
            .bind(reviewed.base_branch.clone())
            .bind(reviewed.base.clone())
            .bind(
                reviewed
                    .change
                    .map(|digest| digest.hex())
                    .unwrap_or_default(),
            );
        self.execute(upsert).await.map(drop)
    }

    pub async fn reviews(&self, repository: u64, pull: u64) -> Result<HashMap<u64, Reviewed>> {
        let select = "SELECT * FROM reviews WHERE repository = $1 AND pull = $2";
        let read = |row: &AnyRow| {
            let reviewed = Reviewed {
                commit: string(row, "head")?,
                base_branch: string(row, "base_branch")?,
                base: string(row, "base")?,
                change: digest(row)?,
            };
            Ok((number(row, "review")?, reviewed))
        };
        let rows = self.rows(self.on_pull(select, repository, pull)).await?;
        rows.iter().map(read).collect()
    }
}
