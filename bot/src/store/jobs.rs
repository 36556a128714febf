//! The queue. A job's name is its subject, so a burst of events makes one job, and a lease gives
//! it to one worker at a time.

use std::collections::BTreeSet;
use std::time::Duration;

use snodo_engine::{Result, keys, text};

use super::{MIGRATIONS, Open, Store, commit, milliseconds, number, run, string};
use crate::error::StoreError;
use crate::job::{JobKind, JobRequest};

#[derive(Clone, Debug)]
pub struct Job {
    pub name: String,
    pub installation: u64,
    pub work: JobKind,
    /// Whether someone asked for a new check run, changed or not.
    pub forced: bool,
    /// Whether only the sweep asked for it.
    pub background: bool,
    /// Since the last request, this one included.
    pub attempts: u32,
    requests: i64,
    lease: String,
}

/// What becomes of a job that has run. Whatever it is, a request in the meantime runs it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Done,
    /// After this long, spending an attempt.
    Retry(Duration),
    /// After this long, afresh.
    Repeat(Duration),
    /// The whole installation waits this long.
    Paused(Duration),
}

pub struct Backlog {
    pub active: u64,
    pub waiting: u64,
}

impl Store {
    pub async fn enqueue(&self, requests: &[JobRequest]) -> Result<()> {
        if requests.is_empty() {
            return Ok(());
        }
        let mut open = self.begin().await?;
        self.enqueue_in(&mut open, requests).await?;
        commit(open).await
    }

    pub(super) async fn enqueue_in(&self, open: &mut Open, requests: &[JobRequest]) -> Result<()> {
        // In one order everywhere, so that two replicas cannot deadlock.
        let installations: BTreeSet<u64> = requests
            .iter()
            .map(|request| request.installation)
            .collect();
        for installation in installations {
            let known =
                self.sql("INSERT INTO installations (id) VALUES ($1) ON CONFLICT DO NOTHING");
            run(known.bind(installation.cast_signed()), open).await?;
        }
        let mut requests: Vec<&JobRequest> = requests.iter().collect();
        requests.sort_by_cached_key(|request| request.name());
        for request in requests {
            let installation = request.installation.cast_signed();
            // The sweep knows of no change, so it leaves a job that is already there as it is.
            let upsert = self.sql(
                "INSERT INTO jobs (name, installation, work, background, forced_by, due)
                 VALUES ($1, $2, $3, $4, $5, {now})
                 ON CONFLICT (name) DO UPDATE SET
                     installation = excluded.installation, work = excluded.work,
                     background = 0, attempts = 0, nudges = jobs.nudges + 1,
                     forced_by = CASE WHEN $5 = 1 THEN jobs.nudges + 1 ELSE jobs.forced_by END,
                     due = CASE WHEN jobs.due < excluded.due THEN jobs.due ELSE excluded.due END
                 WHERE $4 = 0",
            );
            let work = serde_json::to_string(&request.work).expect("work is plain JSON");
            let upsert = upsert.bind(request.name()).bind(installation).bind(work);
            let upsert = upsert
                .bind(i64::from(request.background))
                .bind(i64::from(request.forced));
            run(upsert, open).await?;
        }
        Ok(())
    }

    /// Leases the next job: events before sweeps, and installations in turn, leaving out `busy`.
    /// There is none once a newer release has migrated the database.
    pub async fn claim(&self, lease: Duration, busy: Option<u64>) -> Result<Option<Job>> {
        let token = text::hex(&keys::random::<12>()?);
        let claim = self.sql(
            "UPDATE jobs SET lease = $1, leased_until = {now} + $2, attempts = attempts + 1
             WHERE name = (
                 SELECT j.name FROM jobs j JOIN installations i ON i.id = j.installation
                 WHERE j.due <= {now} AND j.leased_until <= {now} AND i.paused_until <= {now}
                     AND i.id <> $3 AND (SELECT value FROM meta WHERE meta.name = 'version') = $4
                 ORDER BY j.background, i.served, j.due LIMIT 1 {skip_locked})
             RETURNING name, installation, work, background, forced_by, attempts, nudges",
        );
        let claim = claim.bind(token.clone()).bind(milliseconds(lease));
        let claim = claim.bind(busy.map_or(-1, u64::cast_signed));
        let claim = claim.bind(MIGRATIONS.len().to_string());
        let Some(row) = self.rows(claim).await?.pop() else {
            return Ok(None);
        };
        let (name, installation) = (string(&row, "name")?, number(&row, "installation")?);
        let served = self.sql("UPDATE installations SET served = {now} WHERE id = $1");
        // The job is ours by now, and a turn that goes uncounted is no reason to let it lie.
        let _ = self.execute(served.bind(installation.cast_signed())).await;
        let work = serde_json::from_str(&string(&row, "work")?).map_err(|_| {
            StoreError::JobFromNewerRelease {
                name: name.to_string(),
            }
        })?;
        Ok(Some(Job {
            forced: number(&row, "forced_by")? > 0,
            background: number(&row, "background")? == 1,
            attempts: number(&row, "attempts")? as u32,
            requests: number(&row, "nudges")?.cast_signed(),
            lease: token,
            name,
            installation,
            work,
        }))
    }

    /// Extends the lease, and tells whether the job has been requested since it was claimed. It is
    /// an error if another worker has the job by now.
    pub async fn renew(&self, job: &Job, lease: Duration) -> Result<bool> {
        let renew = self.sql(
            "UPDATE jobs SET leased_until = {now} + $3 WHERE name = $1 AND lease = $2
             RETURNING nudges",
        );
        let renew = renew.bind(job.name.clone()).bind(job.lease.clone());
        let row = self.rows(renew.bind(milliseconds(lease))).await?.pop();
        let row = row.ok_or(StoreError::LeaseLost)?;
        Ok(number(&row, "nudges")?.cast_signed() != job.requests)
    }

    /// A worker that has lost its lease may have written something stale after its successor, so
    /// its finish has the job done once more, and leaves any other worker's lease alone.
    pub async fn finish(&self, job: &Job, next: Next) -> Result<()> {
        let about = |statement: &'static str| {
            let query = self.sql(statement).bind(job.name.clone());
            query.bind(job.lease.clone()).bind(job.requests)
        };
        let (wait, attempts) = match next {
            Next::Done => {
                let delete = "DELETE FROM jobs WHERE name = $1 AND lease = $2 AND nudges = $3";
                if self.execute(about(delete)).await? > 0 {
                    return Ok(());
                }
                (Duration::ZERO, 0)
            }
            Next::Retry(wait) => (wait, job.attempts),
            Next::Repeat(wait) => (wait, 0),
            Next::Paused(wait) => {
                let pause = self.sql(
                    "UPDATE installations SET paused_until = {now} + $2
                     WHERE id = $1 AND paused_until < {now} + $2",
                );
                let pause = pause.bind(job.installation.cast_signed());
                self.execute(pause.bind(milliseconds(wait))).await?;
                (Duration::ZERO, job.attempts - 1)
            }
        };
        let release = about(
            "UPDATE jobs SET lease = '', leased_until = 0,
                 due = {now} + CASE WHEN nudges = $3 THEN $4 ELSE 0 END,
                 attempts = CASE WHEN nudges = $3 THEN $5 ELSE 0 END,
                 forced_by = CASE WHEN $6 = 1 AND forced_by <= $3 THEN 0 ELSE forced_by END
             WHERE name = $1 AND lease = $2",
        );
        let release = release.bind(milliseconds(wait)).bind(i64::from(attempts));
        let ran = matches!(next, Next::Done | Next::Retry(_));
        if self.execute(release.bind(i64::from(ran))).await? > 0 {
            return Ok(());
        }
        let again = JobRequest::new(job.installation, job.work.clone());
        self.enqueue(&[again]).await
    }

    /// The sweep counts only while it is due, since it is always waiting otherwise.
    pub async fn backlog(&self) -> Result<Backlog> {
        let count = self.sql(
            "SELECT COUNT(*) AS total,
                 COUNT(CASE WHEN j.due <= {now} AND i.paused_until <= {now} THEN 1 END) AS active
             FROM jobs j JOIN installations i ON i.id = j.installation
             WHERE j.name <> 'sweep' OR j.due <= {now}",
        );
        let row = self.row(count).await?;
        let active = number(&row, "active")?;
        let waiting = number(&row, "total")? - active;
        Ok(Backlog { active, waiting })
    }
}
