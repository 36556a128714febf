//! Verdicts by their exact inputs, so that retrying a change does not roll the dice again.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use crate::Question;
use crate::prompt::Case;
use crate::tools::Tool;
use crate::verdict::Verdict;

/// Raise this when the entry's form or the meaning of the prompt's fixed wording changes.
const VERSION: u32 = 1;

pub(crate) struct Entry {
    directory: PathBuf,
    key: String,
}

impl Entry {
    pub(crate) fn new(
        directory: &Path,
        question: &Question<'_>,
        server: &str,
        tools: &[Tool],
        case: &Case<'_>,
    ) -> Self {
        let names: Vec<_> = tools.iter().map(|tool| tool.name()).collect();
        let reach = (!tools.is_empty()).then_some((question.max_tool_turns, question.tree_key));
        let key = digest(&json!([
            VERSION,
            question.model,
            server,
            question.phase,
            case.charge,
            case.data,
            names,
            reach,
        ]));
        Self {
            directory: directory.to_owned(),
            key,
        }
    }

    /// A damaged entry, or one made for other inputs, counts as none.
    pub(crate) fn load(&self) -> Option<Verdict> {
        let text = fs::read_to_string(self.path()).ok()?;
        let verdict = Verdict::parse(&text)?;
        (serde_json::from_str::<Value>(&text).ok()? == self.record(&verdict)).then_some(verdict)
    }

    /// Returns the verdict that stands: the first to be stored.
    pub(crate) fn store(&self, verdict: &Verdict) -> io::Result<Verdict> {
        fs::create_dir_all(&self.directory)?;
        let mut draft = NamedTempFile::new_in(&self.directory)?;
        writeln!(draft, "{}", self.record(verdict))?;
        draft.as_file().sync_all()?;
        let draft = match draft.persist_noclobber(self.path()) {
            Ok(_) => return Ok(verdict.clone()),
            Err(taken) if taken.error.kind() == io::ErrorKind::AlreadyExists => taken.file,
            Err(other) => return Err(other.error),
        };
        if let Some(first) = self.load() {
            return Ok(first);
        }
        // The entry is damaged. Without the lock, two runs could each replace it with their own.
        let lock = File::create(self.directory.join("repair.lock"))?;
        lock.lock()?;
        if let Some(first) = self.load() {
            return Ok(first);
        }
        draft.persist(self.path())?;
        Ok(verdict.clone())
    }

    fn path(&self) -> PathBuf {
        self.directory.join(format!("{}.json", self.key))
    }

    fn record(&self, verdict: &Verdict) -> Value {
        json!({
            "version": VERSION,
            "severity": verdict.word(),
            "justification": verdict.justification,
            "checksum": digest(&json!([self.key, verdict.word(), verdict.justification])),
        })
    }
}

/// Hashing JSON keeps the boundaries between fields unambiguous.
fn digest(value: &Value) -> String {
    Sha256::digest(value.to_string())
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}
