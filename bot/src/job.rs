//! The kinds of job, as they are requested and stored.

use serde::{Deserialize, Serialize};
use snodo_forge::queue;

/// A repository, and the installation that reaches it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub installation: u64,
    pub id: u64,
    /// `owner/name`.
    pub name: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Group {
    pub base: String,
    pub number: u64,
    pub head: String,
    /// What the group is built on, where a signed event said so. Anyone who can push can make a
    /// branch that looks like a group, so otherwise the queue has to confirm it.
    pub parent: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PushedTag {
    pub name: String,
    pub existed: bool,
    /// None if it was deleted.
    pub after: Option<String>,
    /// The repository's default branch.
    pub default: String,
}

/// One move of a governed branch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Landed {
    pub branch: String,
    pub default: String,
    /// The default branch's tip when the push was accounted for.
    pub default_tip: String,
    pub from: String,
    pub to: String,
    /// The pull request that was merged, and whether its check had passed.
    pub pull: Option<(u64, bool)>,
}

/// It is stored as JSON, so a later release must still read each variant as it is here.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum JobKind {
    /// Evaluate a pull request.
    Pull {
        place: Place,
        number: u64,
    },
    /// Evaluate a merge group.
    Group {
        place: Place,
        group: Group,
    },
    /// Account for what a branch has gained.
    Branch {
        place: Place,
        name: String,
        default: String,
    },
    /// Hold a pushed tag against `gate.tags`.
    Tag {
        place: Place,
        tag: PushedTag,
    },
    /// Sign the receipt for a landing, and store it.
    Receipt {
        place: Place,
        landing: Box<Landed>,
    },
    /// The sweep's three levels.
    Repository {
        place: Place,
        default: String,
        /// When it was last pushed to, if that is long enough ago for the API to show the push.
        #[serde(default)]
        pushed_at: Option<String>,
    },
    Installation,
    Sweep,
}

impl JobKind {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Pull { .. } => "pull",
            Self::Group { .. } => "group",
            Self::Branch { .. } => "branch",
            Self::Tag { .. } => "tag",
            Self::Receipt { .. } => "receipt",
            Self::Repository { .. } => "repository",
            Self::Installation => "installation",
            Self::Sweep => "sweep",
        }
    }

    pub fn place(&self) -> Option<&Place> {
        match self {
            Self::Pull { place, .. }
            | Self::Group { place, .. }
            | Self::Branch { place, .. }
            | Self::Tag { place, .. }
            | Self::Receipt { place, .. }
            | Self::Repository { place, .. } => Some(place),
            Self::Installation | Self::Sweep => None,
        }
    }
}

/// Asks for a job to be run soon.
#[derive(Clone, Debug)]
pub struct JobRequest {
    pub installation: u64,
    pub work: JobKind,
    pub forced: bool,
    /// Whether it comes from the sweep, not from a webhook.
    pub background: bool,
}

impl JobRequest {
    pub fn new(installation: u64, work: JobKind) -> Self {
        Self {
            installation,
            work,
            forced: false,
            background: false,
        }
    }

    /// It belongs to no installation, and GitHub's ids start at 1.
    pub fn sweep() -> Self {
        Self::new(0, JobKind::Sweep)
    }

    pub fn forced(mut self) -> Self {
        self.forced = true;
        self
    }

    pub(crate) fn in_background(mut self) -> Self {
        self.background = true;
        self
    }

    /// Equal for work on the same subject.
    pub fn name(&self) -> String {
        match &self.work {
            JobKind::Pull { place, number } => format!("pull:{}:{number}", place.id),
            JobKind::Group { place, group } => format!("group:{}:{}", place.id, group.head),
            JobKind::Branch { place, name, .. } => format!("branch:{}:{name}", place.id),
            JobKind::Tag { place, tag } => {
                let (name, after) = (&tag.name, tag.after.as_deref().unwrap_or_default());
                format!("tag:{}:{name}:{after}:{}", place.id, tag.existed)
            }
            JobKind::Receipt { place, landing } => {
                format!("receipt:{}:{}:{}", place.id, landing.to, landing.branch)
            }
            JobKind::Repository { place, .. } => format!("repository:{}", place.id),
            JobKind::Installation => format!("installation:{}", self.installation),
            JobKind::Sweep => "sweep".into(),
        }
    }
}

impl Place {
    pub fn pull(&self, number: u64) -> JobRequest {
        let place = self.clone();
        JobRequest::new(self.installation, JobKind::Pull { place, number })
    }

    pub fn branch(&self, name: &str, default: &str) -> JobRequest {
        let work = JobKind::Branch {
            place: self.clone(),
            name: name.into(),
            default: default.into(),
        };
        JobRequest::new(self.installation, work)
    }

    /// None unless `reference` is one of a merge queue's.
    pub fn group(&self, reference: &str, head: &str, parent: Option<String>) -> Option<JobRequest> {
        let (base, number) = queue::entry_of(reference)?;
        Some(self.known_group(Group {
            base: base.into(),
            head: head.into(),
            number,
            parent,
        }))
    }

    pub(crate) fn known_group(&self, group: Group) -> JobRequest {
        let place = self.clone();
        JobRequest::new(self.installation, JobKind::Group { place, group })
    }
}
