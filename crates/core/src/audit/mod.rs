//! The audit log: one JSON object to a line, each holding the hash of the one before.

mod stats;
#[cfg(test)]
mod tests;
mod trace;
mod verify;

use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use snodo_repo::Repo;
use snodo_support::{IoContext, Result, files, process, text};
pub use stats::{ValidatorStats, stats};
pub use verify::{ChainError, Checked, verify, verify_chain};

use crate::error::AuditError;
use crate::report::{Report, Source};
use crate::token::{Claims, Head};

pub const VERSION: u32 = 1;

/// What `prev` is in the first entry.
const START: &str = "0000000000000000000000000000000000000000000000000000000000000000";

/// The length of `,"hash":"…"}`, which ends each line and which the hash does not cover.
const HASH_SUFFIX: usize = 75;

const ID_DIGITS: usize = 8;

#[derive(Clone, Debug)]
pub struct Event {
    pub name: &'static str,
    pub data: Value,
}

impl Event {
    pub fn new(name: &'static str, data: Value) -> Self {
        Self { name, data }
    }

    pub fn token(claims: &Claims) -> Self {
        let data = json!({
            "kind": claims.kind,
            "jti": claims.jti,
            "signer": claims.iss,
            "mode": claims.mode,
            "change": claims.digest().map(|digest| digest.hex()),
            "task": claims.task,
            "halt": claims.halt,
            "ruling": claims.ruling,
        });
        Self::new("token", data)
    }

    /// What was run for `report`, each cap applied, and its refusal. `about` is added to each;
    /// its `recorded` lists validators whose verdicts an earlier entry already holds.
    pub fn of_report(report: &Report, about: &Value) -> Vec<Self> {
        let mut events = Vec::new();
        let mut add = |name: &'static str, mut data: Value| {
            for (key, value) in about.as_object().into_iter().flatten() {
                data[key] = value.clone();
            }
            events.push(Self::new(name, data));
        };
        let ran = |source: Source| matches!(source, Source::Run | Source::Cache);
        let mut verdicts = report.verdicts.clone();
        let recorded = about["recorded"].as_array().map_or(&[][..], Vec::as_slice);
        verdicts.retain(|v| ran(v.source) && !recorded.iter().any(|id| *id == v.validator_id));
        for verdict in &mut verdicts {
            verdict.justification = text::clip_middle(&verdict.justification, 500);
        }
        let outcome = report.outcome();
        let data = json!({"outcome": outcome, "decision": report.decision, "verdicts": verdicts});
        add("validation", data);
        for verdict in verdicts.iter().filter(|v| v.capped_from.is_some()) {
            let (id, from, to) = (&verdict.validator_id, verdict.capped_from, verdict.severity);
            add("cap", json!({"validator_id": id, "from": from, "to": to}));
        }
        if !report.passes() {
            let findings = &report.findings[..report.findings.len().min(100)];
            add("refusal", json!({"outcome": outcome, "findings": findings}));
        }
        events
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub v: u32,
    pub seq: u64,
    pub time: String,
    pub event: String,
    pub data: Value,
    pub prev: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub hash: String,
}

impl Entry {
    /// Makes the entry that follows `previous`, and its line.
    pub fn after(previous: Option<&Self>, event: Event) -> (Self, String) {
        let mut entry = Self {
            v: VERSION,
            seq: previous.map_or(1, |previous| previous.seq.saturating_add(1)),
            time: format!("{:.3}", jiff::Timestamp::now()),
            event: event.name.to_owned(),
            data: event.data,
            prev: previous.map_or(START.into(), |previous| previous.hash.clone()),
            hash: String::new(),
        };
        let mut line = serde_json::to_string(&entry).expect("an entry is plain JSON");
        line.pop();
        entry.hash = text::hex(&Sha256::digest(&line));
        line += &format!(",\"hash\":\"{}\"}}\n", entry.hash);
        (entry, line)
    }

    fn hash_of(line: &[u8]) -> String {
        text::hex(&Sha256::digest(
            &line[..line.len().saturating_sub(HASH_SUFFIX)],
        ))
    }
}

pub struct Log {
    pub path: PathBuf,
}

impl Log {
    pub fn of(repo: &Repo) -> Self {
        Self::at(repo.shared_path("audit.jsonl"))
    }

    pub fn at(path: PathBuf) -> Self {
        Self { path }
    }

    /// The id is kept beside the log, so that tokens still point here after the log is removed.
    fn id_path(&self) -> PathBuf {
        self.path.with_extension("id")
    }

    pub fn id(&self) -> Result<Option<String>> {
        match files::read_if_present(&self.id_path())? {
            Some(bytes) => Ok(Some(text::lossy(bytes.trim_ascii()))),
            None => self.id_of_first_entry(),
        }
    }

    /// Where the id comes from, so that tokens still point here after the id's file is tampered with.
    fn id_of_first_entry(&self) -> Result<Option<String>> {
        // No lock is taken, as `append` may hold it; a whole first line never changes.
        let Some(file) = self.open()? else {
            return Ok(None);
        };
        let first = BufReader::new(file).split(b'\n').next().transpose();
        let first = first.context("read", &self.path)?;
        Ok(first.map(|line| Entry::hash_of(&line)[..ID_DIGITS].to_owned()))
    }

    fn open(&self) -> Result<Option<File>> {
        match File::open(&self.path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
            other => other.map(Some).context("open", &self.path),
        }
    }

    /// Adds the events durably and together, and gives the last one.
    pub fn append(&self, events: Vec<Event>) -> Result<Head> {
        self.write(events, File::sync_data)
    }

    /// As [`Self::append`], for events that no token names yet. The next append makes them durable.
    pub fn append_unsynced(&self, events: Vec<Event>) -> Result<()> {
        self.write(events, |_| Ok(())).map(drop)
    }

    fn write(&self, events: Vec<Event>, finish: fn(&File) -> std::io::Result<()>) -> Result<Head> {
        let path = &self.path;
        if let Some(directory) = path.parent() {
            std::fs::create_dir_all(directory).context("create", directory)?;
        }
        let mut options = OpenOptions::new();
        let options = options.read(true).write(true).create(true);
        let file = options.open(path).context("open", path)?;
        file.lock().context("lock", path)?;

        let length = file.metadata().context("read", path)?.len();
        let (line, mut fragment) = tail(&file, length).context("read", path)?;
        let mut lines = String::new();
        let mut last = line.map(|line| self.parse_last(&line)).transpose()?;
        if let Ok(whole) = serde_json::from_slice(&fragment) {
            (last, lines) = (Some(whole), "\n".into());
            fragment.clear();
        }
        // A crash can leave half a line. It moves into an entry, so the chain stays whole.
        let kept = length - fragment.len() as u64;
        let recovered = (!fragment.is_empty())
            .then(|| Event::new("recovered", json!({"fragment": text::lossy(&fragment)})));
        for event in recovered.into_iter().chain(events) {
            let (entry, line) = Entry::after(last.as_ref(), event);
            lines += &line;
            last = Some(entry);
        }
        // The entry that holds a fragment is longer than it, so the write covers it.
        process::survive_file_size_limit();
        let written = file.write_all_at(lines.as_bytes(), kept);
        if let Err(error) = written.and_then(|()| finish(&file)) {
            // Putting the log back takes no new space. If even that fails, the next append recovers.
            let _ = file.set_len(length);
            let _ = file.write_all_at(&fragment, kept);
            return Err(error).context("write", path);
        }
        let log = self.id()?.unwrap_or_default();
        if !log.is_empty() && !self.id_path().exists() {
            files::create(&self.id_path(), format!("{log}\n").as_bytes(), 0o666)?;
        }
        let (seq, hash) = last.map_or((0, START.into()), |last| (last.seq, last.hash));
        let hash = hash.chars().take(24).collect();
        tracing::debug!(seq, path = ?self.path, "appended to the audit log");
        Ok(Head { log, seq, hash })
    }

    fn parse_last(&self, line: &[u8]) -> Result<Entry> {
        serde_json::from_slice(line).map_err(|_| {
            AuditError::DamagedLastEntry {
                path: self.path.clone(),
            }
            .into()
        })
    }

    /// Each line without its end.
    pub fn lines(&self) -> Result<impl Iterator<Item = Result<Vec<u8>>>> {
        self.read(true)
    }

    /// Whether the log ends in half a line, which the next append will recover.
    fn is_torn(&self) -> Result<bool> {
        let torn = |file: File| {
            file.lock_shared()?;
            torn_length(&file, file.metadata()?.len())
        };
        let length = self.open()?.map(torn).transpose();
        Ok(length.context("read", &self.path)?.unwrap_or(0) > 0)
    }

    fn read(&self, with_torn: bool) -> Result<impl Iterator<Item = Result<Vec<u8>>>> {
        let path: &Path = &self.path;
        let file = self.open()?;
        // The length is taken under the lock, and the lock let go, so that a slow reader such as a
        // pager holds up no commit.
        let whole = |file: File| -> std::io::Result<_> {
            file.lock_shared()?;
            let mut length = file.metadata()?.len();
            if !with_torn {
                length -= torn_length(&file, length)?;
            }
            file.unlock()?;
            Ok(BufReader::new(std::io::Read::take(file, length)).split(b'\n'))
        };
        let lines = file.map(whole).transpose().context("read", path)?;
        Ok(lines
            .into_iter()
            .flatten()
            .map(|line| line.context("read", path)))
    }

    pub fn entries(&self) -> Result<impl Iterator<Item = Result<Entry>>> {
        Ok(self.read(false)?.enumerate().map(|(index, line)| {
            serde_json::from_slice(&line?).map_err(|_| {
                AuditError::DamagedEntry {
                    path: self.path.clone(),
                    line: index + 1,
                }
                .into()
            })
        }))
    }
}

fn torn_length(file: &File, length: u64) -> std::io::Result<u64> {
    let (_, fragment) = tail(file, length)?;
    let is_whole = serde_json::from_slice::<Entry>(&fragment).is_ok();
    Ok(if is_whole { 0 } else { fragment.len() as u64 })
}

/// The last whole line, and whatever follows it. Only the end of the file is read.
fn tail(file: &File, length: u64) -> std::io::Result<(Option<Vec<u8>>, Vec<u8>)> {
    let mut window = 8 << 10;
    loop {
        let start = length.saturating_sub(window);
        let mut bytes = vec![0; (length - start) as usize];
        file.read_exact_at(&mut bytes, start)?;
        let mut pieces = bytes.rsplitn_str(3, "\n").map(Vec::from);
        let (fragment, line) = (pieces.next().unwrap_or_default(), pieces.next());
        if start == 0 || pieces.next().is_some() {
            return Ok((line, fragment));
        }
        window *= 8;
    }
}
