//! What the runner tells a job: where it is, and the event that started it.

use std::path::PathBuf;

use serde_json::Value;
use snodo_engine::env::variable;
use snodo_engine::{Error, IoContext, Result};
use snodo_github::announced::{Announced, Announcement};

use crate::error::ActionError;

pub(crate) enum Event {
    Pull {
        number: u64,
        /// The commit that this job's result will belong to. `GITHUB_SHA` is the test merge.
        head: String,
        /// The branch in this job's name: the base, or a stack's trunk. A re-run keeps it, also
        /// after a retargeting.
        base: String,
    },
    Group(Group),
    Push(Push),
}

pub(crate) struct Group {
    pub name: String,
    pub head: String,
    pub parent: String,
}

pub(crate) struct Push {
    pub name: String,
    /// None for a ref that the push created.
    pub before: Option<String>,
    /// None for a ref that the push deleted.
    pub after: Option<String>,
    pub forced: bool,
    pub default_branch: String,
}

pub(crate) struct Runner {
    pub event: Event,
    pub event_name: String,
    pub announced: Announced,
    pub site: String,
    /// `owner/name`.
    pub repository: String,
    pub workspace: Option<PathBuf>,
    /// The id of this workflow run, unless it is a re-run.
    pub first_attempt: Option<u64>,
}

fn required(name: &str) -> Result<String> {
    variable(name).ok_or_else(|| ActionError::NotInAJob { name: name.into() }.into())
}

/// The directory that the runner empties after each job.
pub(crate) fn temporary() -> PathBuf {
    variable("RUNNER_TEMP").map_or_else(std::env::temp_dir, PathBuf::from)
}

impl Runner {
    pub(crate) fn from_environment() -> Result<Self> {
        let event_name = required("GITHUB_EVENT_NAME")?;
        let path = PathBuf::from(required("GITHUB_EVENT_PATH")?);
        let payload = std::fs::read(&path).context("read", &path)?;
        let payload = serde_json::from_slice(&payload)
            .map_err(|error| malformed(&format!("is not JSON: {error}")))?;
        let is_first = variable("GITHUB_RUN_ATTEMPT").is_none_or(|attempt| attempt == "1");
        let run = variable("GITHUB_RUN_ID").and_then(|id| id.parse().ok());
        Ok(Self {
            event: Event::read(&event_name, &payload)?,
            event_name,
            announced: Announced(Announcement::of_pull_event(&payload)),
            site: required("GITHUB_SERVER_URL")?,
            repository: required("GITHUB_REPOSITORY")?,
            workspace: variable("GITHUB_WORKSPACE").map(PathBuf::from),
            first_attempt: run.filter(|_| is_first),
        })
    }
}

fn malformed(cause: &str) -> Error {
    ActionError::MalformedEvent {
        cause: cause.into(),
    }
    .into()
}

impl Event {
    fn read(name: &str, payload: &Value) -> Result<Self> {
        let lacks = |path: &str| malformed(&format!("has no usable {path}"));
        let text = |path: &str| {
            let found = payload.pointer(path).and_then(Value::as_str);
            found.map(String::from).ok_or_else(|| lacks(path))
        };
        let commit = |path: &str| {
            let id = text(path)?;
            let is_id = matches!(id.len(), 40 | 64) && id.bytes().all(|b| b.is_ascii_hexdigit());
            is_id.then_some(id).ok_or_else(|| lacks(path))
        };
        let unless_zero = |id: String| id.bytes().any(|digit| digit != b'0').then_some(id);
        Ok(match name {
            "pull_request" | "pull_request_review" | "pull_request_target" => Self::Pull {
                number: (payload["pull_request"]["number"].as_u64())
                    .ok_or_else(|| lacks("/pull_request/number"))?,
                head: commit("/pull_request/head/sha")?,
                base: text("/pull_request/stack/base/ref")
                    .or_else(|_| text("/pull_request/base/ref"))?,
            },
            "merge_group" => Self::Group(Group {
                name: text("/merge_group/head_ref")?,
                head: commit("/merge_group/head_sha")?,
                parent: commit("/merge_group/base_sha")?,
            }),
            "push" => Self::Push(Push {
                name: text("/ref")?,
                before: unless_zero(commit("/before")?),
                after: unless_zero(commit("/after")?),
                forced: payload["forced"] == true,
                default_branch: text("/repository/default_branch")?,
            }),
            _ => {
                return Err(ActionError::UnknownEvent { name: name.into() }.into());
            }
        })
    }
}
