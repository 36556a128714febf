//! What `pre-commit` found, kept for `commit-msg` so that no validator runs twice.

use serde::{Deserialize, Serialize};
use serde_json::json;
use snodo_core::judge::Subject;
use snodo_core::report::Verdict;
use snodo_repo::Repo;
use snodo_support::{Result, files, text};

const FILE: &str = "handoff.json";

#[derive(Serialize, Deserialize)]
struct Handoff {
    v: u32,
    key: String,
    verdicts: Vec<Verdict>,
}

/// Another hook may stage more between the two, and the verdicts then say nothing.
fn key(signer: &str, subject: &Subject) -> String {
    let (change, rules) = (subject.digest.hex(), text::hex(&subject.rules));
    format!("{signer} {} {change} {rules}", subject.tree)
}

pub(super) fn leave(
    repo: &Repo,
    signer: &str,
    subject: &Subject,
    verdicts: &[Verdict],
) -> Result<()> {
    let handoff = Handoff {
        v: 1,
        key: key(signer, subject),
        verdicts: verdicts.to_vec(),
    };
    files::replace(
        &repo.state_path(FILE),
        json!(handoff).to_string().as_bytes(),
    )
}

/// The verdicts that were left for exactly this work. They serve once.
pub(super) fn take(repo: &Repo, signer: &str, subject: &Subject) -> Result<Option<Vec<Verdict>>> {
    let bytes = files::read_if_present(&repo.state_path(FILE))?.unwrap_or_default();
    discard(repo)?;
    let found = serde_json::from_slice::<Handoff>(&bytes).ok();
    let fitting = found.filter(|found| found.v == 1 && found.key == key(signer, subject));
    Ok(fitting.map(|found| found.verdicts))
}

pub(super) fn discard(repo: &Repo) -> Result<()> {
    files::remove_if_present(&repo.state_path(FILE))
}
