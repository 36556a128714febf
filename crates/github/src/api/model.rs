//! The parts of GitHub's objects that are read. Times are RFC 3339 in UTC, so they sort as text.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct User {
    pub login: String,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Id {
    pub id: u64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Repository {
    pub id: u64,
    pub full_name: String,
    pub default_branch: String,
    #[serde(default)]
    pub archived: bool,
    /// These three are absent from the repository in a pull request.
    pub allow_merge_commit: Option<bool>,
    pub allow_squash_merge: Option<bool>,
    pub allow_rebase_merge: Option<bool>,
    /// What a fork was made from. Absent there too.
    pub parent: Option<Box<Repository>>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Head {
    pub sha: String,
    /// Of a pull request.
    #[serde(default, rename = "ref")]
    pub branch: String,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Base {
    #[serde(rename = "ref")]
    pub branch: String,
    pub repo: Repository,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Pull {
    pub number: u64,
    pub state: String,
    pub html_url: String,
    pub updated_at: String,
    #[serde(default)]
    pub locked: bool,
    /// How many there are. Absent in lists.
    pub comments: Option<u64>,
    pub user: Option<User>,
    pub head: Head,
    pub base: Base,
    pub merged_at: Option<String>,
    pub merge_commit_sha: Option<String>,
    /// Absent in lists.
    pub merged_by: Option<User>,
    pub stack: Option<Stack>,
}

/// One of GitHub's own stacks, as its pull requests name it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Stack {
    /// The trunk.
    pub base: Head,
}

impl Pull {
    pub fn is_open(&self) -> bool {
        self.state == "open"
    }

    /// Whether it is open, with this head and this base.
    pub fn stands_as(&self, other: &Self) -> bool {
        self.shares_result_with(other) && self.base.branch == other.base.branch
    }

    /// Whether it is open, and has the same check on the same commit.
    pub fn shares_result_with(&self, other: &Self) -> bool {
        self.is_open() && self.head.sha == other.head.sha && self.target() == other.target()
    }

    /// The branch that it lands on, whose rules and required checks hold it: its stack's trunk, or
    /// else its base.
    pub fn target(&self) -> &str {
        (self.stack.as_ref()).map_or(&self.base.branch, |stack| &stack.base.branch)
    }

    /// Whether another pull request of its stack lies between it and the trunk.
    pub fn is_upper_layer(&self) -> bool {
        self.target() != self.base.branch
    }

    pub fn author(&self) -> Option<&str> {
        Some(&self.user.as_ref()?.login)
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Review {
    pub id: u64,
    pub user: Option<User>,
    pub state: String,
    pub commit_id: Option<String>,
    pub submitted_at: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Comment {
    pub id: u64,
    pub user: Option<User>,
    pub body: Option<String>,
    pub created_at: String,
    pub updated_at: String,
    pub performed_via_github_app: Option<Id>,
}

impl Comment {
    pub fn text(&self) -> &str {
        self.body.as_deref().unwrap_or_default()
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Integration {
    pub id: u64,
    pub slug: Option<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct CheckRun {
    pub id: u64,
    pub name: String,
    pub head_sha: String,
    pub status: String,
    pub conclusion: Option<String>,
    pub external_id: Option<String>,
    pub started_at: Option<String>,
    pub completed_at: Option<String>,
    pub app: Option<Integration>,
    pub check_suite: Option<Id>,
}

impl CheckRun {
    pub fn is_from(&self, app: u64) -> bool {
        self.app.as_ref().is_some_and(|from| from.id == app)
    }
}

#[derive(Clone, Debug, Deserialize)]
pub struct WorkflowRun {
    pub id: u64,
    pub check_suite_id: Option<u64>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct WorkflowJob {
    /// Also the id of its check run.
    pub id: u64,
    runner_name: Option<String>,
    labels: Option<Vec<IgnoredAny>>,
    steps: Option<Vec<IgnoredAny>>,
}

impl WorkflowJob {
    /// A check run that was posted into a workflow run's suite may be listed among its jobs, but
    /// whoever posts one can give it none of these.
    pub fn is_for_a_runner(&self) -> bool {
        let mut lists = [&self.labels, &self.steps].into_iter().flatten();
        lists.any(|list| !list.is_empty())
            || self
                .runner_name
                .as_ref()
                .is_some_and(|name| !name.is_empty())
    }
}

#[derive(Clone, Debug, Deserialize)]
pub struct IssueEvent {
    pub event: String,
    pub created_at: String,
    pub commit_id: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Reference {
    #[serde(rename = "ref")]
    pub name: String,
    pub object: Head,
}

/// A commit status. It never changes: a later one with its context takes its place.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Status {
    pub id: u64,
    pub context: String,
    pub state: String,
    pub creator: Option<User>,
}
