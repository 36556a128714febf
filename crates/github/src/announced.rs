//! What events said, held against what the API answers. The API can lag behind its webhooks.
//!
//! An event's word only ever takes a pass away. What would give one is waited for.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::api::model::{CheckRun, Comment, IssueEvent, Pull, Review, Status};

/// An event's pull request may be stamped this many seconds after the change that it tells of.
const SLACK: i64 = 5;

/// The App stores it as JSON, so a later release must still read each variant as it is here.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Announcement {
    Pull {
        pull: Box<Pull>,
        change: Change,
    },
    Review {
        review: Review,
    },
    Check {
        run: CheckRun,
    },
    Status {
        status: Status,
    },
    Comment {
        id: u64,
        is_report: bool,
        is_deleted: bool,
    },
    Push {
        tip: String,
    },
}

/// What happened to a pull request.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "of", rename_all = "snake_case")]
pub enum Change {
    Head {
        from: String,
    },
    Base {
        from: String,
    },
    /// It was closed or reopened.
    State,
    /// It joined a stack.
    Stack,
    Other,
}

impl Announcement {
    /// Of a `pull_request` or `pull_request_review` event.
    pub fn of_pull_event(payload: &Value) -> Vec<Self> {
        let text = |path: &str| Some(payload.pointer(path)?.as_str()?.to_owned());
        let change = match payload["action"].as_str() {
            Some("synchronize") => text("/before").map(|from| Change::Head { from }),
            Some("edited") => text("/changes/base/ref/from").map(|from| Change::Base { from }),
            Some("closed" | "reopened") => Some(Change::State),
            Some("stacked") => Some(Change::Stack),
            _ => None,
        };
        let pull = Pull::deserialize(&payload["pull_request"]).map(|pull| Self::Pull {
            pull: Box::new(pull),
            change: change.unwrap_or(Change::Other),
        });
        let review = Review::deserialize(&payload["review"]).ok();
        let review = review.map(|mut review| {
            review.state = match payload["action"] == "dismissed" {
                true => "DISMISSED".into(),
                false => review.state.to_uppercase(),
            };
            review
        });
        let review = review.filter(|review| review.state != "COMMENTED");
        let review = review.map(|review| Self::Review { review });
        pull.into_iter().chain(review).collect()
    }

    /// What it is about. Of two with one subject, the higher rank is the later word.
    pub fn subject_and_rank(&self) -> (String, i64) {
        match self {
            Self::Pull { pull, change } => {
                let what = match change {
                    Change::Head { .. } => "head",
                    Change::Base { .. } => "base",
                    Change::State => &pull.state,
                    Change::Stack => "stack",
                    Change::Other => "other",
                };
                let subject = format!("pull:{}:{what}", pull.number);
                (subject, seconds(&pull.updated_at))
            }
            Self::Review { review } => {
                let is_final = review.state == "DISMISSED";
                (format!("review:{}", review.id), is_final.into())
            }
            Self::Check { run } => (format!("check:{}", run.id), ended(run)),
            Self::Status { status } => (format!("status:{}", status.id), 0),
            Self::Comment { id, is_deleted, .. } => (format!("comment:{id}"), (*is_deleted).into()),
            Self::Push { .. } => ("push".into(), 0),
        }
    }
}

fn seconds(time: &str) -> i64 {
    time.parse().map_or(0, jiff::Timestamp::as_second)
}

fn ended(run: &CheckRun) -> i64 {
    run.completed_at.as_deref().map_or(0, seconds)
}

fn stands(pull: &Pull) -> (bool, &str, &str) {
    (pull.is_open(), &pull.head.sha, &pull.base.branch)
}

/// Whether `change`, which left a pull request as `after`, put an end to `before`.
fn replaces((after, change): (&Pull, &Change), before: &Pull) -> bool {
    match change {
        Change::Head { from } => *from == before.head.sha,
        Change::Base { from } => *from == before.base.branch,
        Change::State => after.is_open() != before.is_open(),
        Change::Stack => before.stack.is_none() && after.target() != before.target(),
        Change::Other => false,
    }
}

/// A pull request as an event gave it, which the API does not show yet.
pub struct Ahead<'a> {
    pub pull: &'a Pull,
    /// Times count whole seconds. Within one, the API may instead show a later change back.
    pub is_certain: bool,
}

/// The announcements about one pull request, commit or branch, oldest first.
#[derive(Clone, Debug, Default)]
pub struct Announced(pub Vec<Announcement>);

impl Announced {
    pub fn pulls(&self) -> impl Iterator<Item = (&Pull, &Change)> {
        self.0.iter().filter_map(|it| match it {
            Announcement::Pull { pull, change } => Some((&**pull, change)),
            _ => None,
        })
    }

    pub fn tip(&self) -> Option<&str> {
        self.0.iter().find_map(|it| match it {
            Announcement::Push { tip } => Some(tip.as_str()),
            _ => None,
        })
    }

    pub fn has_reviews(&self) -> bool {
        (self.0.iter()).any(|it| matches!(it, Announcement::Review { .. }))
    }

    /// `answer` is the API's, and None for a 404.
    pub fn ahead_of(&self, answer: Option<&Pull>) -> Option<Ahead<'_>> {
        let time = |pull: &Pull| seconds(&pull.updated_at);
        let newest = self.pulls().map(|(pull, _)| time(pull)).max()?;
        let latest: Vec<_> = self.pulls().filter(|it| time(it.0) == newest).collect();
        let certain = latest.last().map(|(pull, _)| Ahead {
            pull,
            is_certain: true,
        });
        let Some(answer) = answer else {
            return certain;
        };
        let agrees = |pull: &Pull| stands(pull) == stands(answer);
        if time(answer) > newest {
            return None;
        }
        if time(answer) < newest && !latest.iter().any(|it| agrees(it.0)) {
            return certain;
        }
        let is_undone = |pull: &Pull| latest.iter().any(|it| agrees(it.0) && replaces(*it, pull));
        let mut later = latest.iter().filter(|it| replaces(**it, answer));
        later.rfind(|it| !is_undone(it.0)).map(|(pull, _)| Ahead {
            pull,
            is_certain: false,
        })
    }

    /// Applies dismissals and requests for changes, and tells whether an approval is still to show.
    pub fn correct_reviews(&self, listed: &mut Vec<Review>) -> bool {
        let mut is_behind = false;
        for said in &self.0 {
            let Announcement::Review { review } = said else {
                continue;
            };
            match listed.iter_mut().find(|it| it.id == review.id) {
                Some(found) if review.state == "DISMISSED" => found.state = review.state.clone(),
                Some(_) => {}
                None if review.state == "APPROVED" => is_behind = true,
                None => listed.push(review.clone()),
            }
        }
        is_behind
    }

    /// Whether `listed` has every review as it was announced, or in a later state.
    pub fn shows_reviews(&self, listed: &[Review]) -> bool {
        let mut corrected = listed.to_vec();
        let is_behind = self.correct_reviews(&mut corrected);
        !is_behind && (corrected.iter().map(|it| &it.state)).eq(listed.iter().map(|it| &it.state))
    }

    /// Adds a retargeting that the API does not list yet.
    pub(crate) fn correct_events(&self, listed: &mut Vec<IssueEvent>) {
        let retargeted = |it: &(&Pull, &Change)| matches!(it.1, Change::Base { .. });
        for (pull, _) in self.pulls().filter(retargeted) {
            let is_it = |event: &IssueEvent| {
                ["base_ref_changed", "automatic_base_change_succeeded"].contains(&&*event.event)
                    && seconds(&event.created_at) + SLACK >= seconds(&pull.updated_at)
            };
            if !listed.iter().any(is_it) {
                let event = json!({"event": "base_ref_changed", "created_at": pull.updated_at});
                listed.extend(IssueEvent::deserialize(event));
            }
        }
    }

    /// Whether `review` names a commit that became the head only later, so that GitHub moved it.
    pub(crate) fn has_moved(&self, review: &Review) -> bool {
        self.pulls().any(|(pull, change)| {
            matches!(change, Change::Head { .. })
                && review.commit_id.as_ref() == Some(&pull.head.sha)
                && review.submitted_at.as_deref().map_or(0, seconds) < seconds(&pull.updated_at)
        })
    }

    /// Adds the runs of `own_app` that are not listed. Another's that is missing or out of date
    /// counts as under way, unless it is listed as no success. Tells whether there was such a one.
    pub fn correct_runs(&self, listed: &mut Vec<CheckRun>, own_app: u64) -> bool {
        let under_way = |run: &CheckRun| CheckRun {
            status: "in_progress".into(),
            conclusion: None,
            ..run.clone()
        };
        let mut is_behind = false;
        for said in &self.0 {
            let Announcement::Check { run } = said else {
                continue;
            };
            match listed.iter_mut().find(|it| it.id == run.id) {
                None if run.is_from(own_app) => listed.push(run.clone()),
                None => {
                    listed.push(under_way(run));
                    is_behind |= run.conclusion.is_some();
                }
                Some(found) if run.conclusion.is_none() || found.conclusion == run.conclusion => {}
                Some(found) if ended(found) > ended(run) => {}
                Some(found) => {
                    if found.conclusion.as_deref() == Some("success") {
                        *found = under_way(run);
                    }
                    is_behind = true;
                }
            }
        }
        is_behind
    }

    /// Adds a status that is missing from `newest_first` as pending. Tells whether its result is
    /// still to show.
    pub(crate) fn correct_statuses(&self, newest_first: &mut Vec<Status>) -> bool {
        let mut is_behind = false;
        for said in &self.0 {
            if let Announcement::Status { status } = said
                && newest_first.iter().all(|it| it.id != status.id)
            {
                is_behind |= status.state != "pending";
                let newer = newest_first.iter().take_while(|it| it.id > status.id);
                let pending = Status {
                    state: "pending".into(),
                    ..status.clone()
                };
                newest_first.insert(newer.count(), pending);
            }
        }
        is_behind
    }

    /// The ids of the comments that should be there, and whether each is the App's report.
    pub fn comments(&self) -> impl Iterator<Item = (u64, bool)> {
        self.0.iter().filter_map(|it| match *it {
            Announcement::Comment {
                id,
                is_report,
                is_deleted: false,
            } => Some((id, is_report)),
            _ => None,
        })
    }

    /// Takes out deleted comments, and tells whether one is still to show.
    pub fn correct_comments(&self, listed: &mut Vec<Comment>) -> bool {
        for said in &self.0 {
            if let Announcement::Comment { id, is_deleted, .. } = said {
                listed.retain(|it| !is_deleted || it.id != *id);
            }
        }
        (self.comments()).any(|(id, _)| listed.iter().all(|it| it.id != id))
    }
}
