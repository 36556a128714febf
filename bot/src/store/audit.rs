//! The bot's audit chain. Its lines have the format of a clone's `audit.jsonl`.

use std::io::{BufWriter, Write};
use std::path::Path;

use snodo_engine::audit::{ChainError, Entry, Event, Log, verify_chain};
use snodo_engine::{IoContext, Result};

use super::{Open, Store, commit, number, one, run, string};
use crate::error::StoreError;

impl Store {
    /// Writing the row locks it, which puts the replicas in line.
    pub(super) async fn lock_audit_head(&self, open: &mut Open) -> Result<String> {
        let head = "UPDATE meta SET value = value WHERE name = 'audit_head' RETURNING value";
        string(&one(self.sql(head), open).await?, "value")
    }

    pub(super) async fn append(&self, open: &mut Open, events: Vec<Event>) -> Result<()> {
        if events.is_empty() {
            return Ok(());
        }
        let mut head = self.lock_audit_head(open).await?;
        for event in events {
            let (entry, line) = Entry::after(parse_head(&head)?.as_ref(), event);
            let insert = self.sql("INSERT INTO audit (seq, line) VALUES ($1, $2)");
            run(
                insert.bind(entry.seq.cast_signed()).bind(line.clone()),
                open,
            )
            .await?;
            head = line;
        }
        let update = self.sql("UPDATE meta SET value = $1 WHERE name = 'audit_head'");
        run(update.bind(head), open).await.map(drop)
    }

    pub async fn record(&self, event: Event) -> Result<()> {
        let mut open = self.begin().await?;
        self.append(&mut open, vec![event]).await?;
        commit(open).await
    }

    /// Writes every entry, oldest first.
    pub async fn export(&self, out: impl Write) -> Result<()> {
        let mut out = BufWriter::new(out);
        let mut after = 0;
        loop {
            let page =
                self.sql("SELECT seq, line FROM audit WHERE seq > $1 ORDER BY seq LIMIT 500");
            let rows = self.rows(page.bind(after)).await?;
            for row in &rows {
                after = number(row, "seq")?.cast_signed();
                let written = out.write_all(string(row, "line")?.as_bytes());
                written.context("write", Path::new("the export"))?;
            }
            if rows.is_empty() {
                return out.flush().context("write", Path::new("the export"));
            }
        }
    }

    /// The number of entries and the chain's faults. A tail that was cut off is one.
    pub async fn verify_audit(&self) -> Result<(u64, Vec<ChainError>)> {
        // Read first, so that entries added meanwhile only lie beyond it.
        let head = self.sql("SELECT value FROM meta WHERE name = 'audit_head'");
        let head = self.row(head).await?;
        let mut missing = parse_head(&string(&head, "value")?)?;
        let copy = tempfile::NamedTempFile::new().context("write", &std::env::temp_dir())?;
        self.export(copy.as_file()).await?;
        let mut entries = 0;
        let mut faults = verify_chain(&Log::at(copy.path().into()), |entry| {
            entries += 1;
            missing.take_if(|head| head.hash == entry.hash);
        })?;
        faults.extend(missing.map(|head| ChainError {
            line: head.seq,
            message: format!(
                "entry {}, the last one written, is gone or replaced",
                head.seq
            ),
        }));
        Ok((entries, faults))
    }
}

fn parse_head(line: &str) -> Result<Option<Entry>> {
    let damaged = |_| StoreError::DamagedAuditHead.into();
    let parsed = (!line.is_empty()).then(|| serde_json::from_str(line));
    parsed.transpose().map_err(damaged)
}
