//! Pull requests, from opening to closing.

use serde_json::{Value, json};

use super::accounts::user;
use super::merging::Merged;
use super::repository::{Identity, Repository, State};

#[derive(Clone)]
pub(super) struct PullState {
    pub id: u64,
    pub number: u64,
    pub author: String,
    pub title: String,
    pub source: Identity,
    pub head: String,
    pub head_sha: String,
    pub base: String,
    /// As on GitHub, this lags behind the base branch until the head moves or is retargeted.
    pub base_sha: String,
    pub commits: Vec<String>,
    pub draft: bool,
    pub locked: bool,
    pub created_at: String,
    pub updated_at: String,
    pub closed_at: Option<String>,
    pub merged: Option<Merged>,
    /// None while the pull request conflicts.
    pub test_merge: Option<String>,
    /// The base and the head that the test merge was tried on.
    pub tested: (String, String),
    pub reviews: Vec<Value>,
    pub events: Vec<Value>,
    /// As GraphQL's timeline has them.
    pub retargetings: Vec<Value>,
}

impl PullState {
    pub fn is_open(&self) -> bool {
        self.closed_at.is_none()
    }

    pub fn state(&self) -> &'static str {
        if self.is_open() { "open" } else { "closed" }
    }

    pub fn label(&self) -> String {
        format!("{}:{}", self.source.owner(), self.head)
    }
}

impl State {
    pub fn pull(&self, number: u64) -> &PullState {
        &self.pulls[number as usize - 1]
    }

    pub fn pull_mut(&mut self, number: u64) -> &mut PullState {
        &mut self.pulls[number as usize - 1]
    }

    /// The pull request, for a change that moves its `updated_at`.
    pub fn touch(&mut self, number: u64) -> &mut PullState {
        let now = self.site.now();
        let pull = self.pull_mut(number);
        pull.updated_at = now;
        pull
    }

    /// What lists give, which does not say whether it is merged, mergeable, or by whom.
    pub fn pull_summary(&self, number: u64) -> Value {
        let pull = self.pull(number);
        let side = |repository: &Identity, branch: &str, sha: &str| {
            json!({
                "ref": branch, "sha": sha, "label": format!("{}:{branch}", repository.owner()),
                "repo": repository.json(&self.site), "user": user(repository.owner()),
            })
        };
        let merged = pull.merged.as_ref().map(|merged| &merged.sha);
        json!({
            "id": pull.id, "number": number, "state": pull.state(), "title": pull.title,
            "user": user(&pull.author), "draft": pull.draft, "locked": pull.locked,
            "url": self.api_url(&format!("pulls/{number}")),
            "html_url": self.web_url(&format!("pull/{number}")),
            "head": side(&pull.source, &pull.head, &pull.head_sha),
            "base": side(&self.identity, &pull.base, &pull.base_sha),
            "stack": self.stack_json(number),
            "created_at": pull.created_at, "updated_at": pull.updated_at,
            "closed_at": pull.closed_at, "merged_at": merged.and(pull.closed_at.as_ref()),
            "merge_commit_sha": merged.or(pull.test_merge.as_ref()),
        })
    }

    pub fn pull_json(&self, number: u64) -> Value {
        let pull = self.pull(number);
        let details = json!({
            "merged": pull.merged.is_some(),
            "merged_by": pull.merged.as_ref().map(|merged| user(&merged.by)),
            "mergeable": pull.is_open().then_some(pull.test_merge.is_some()),
            "mergeable_state": "unknown", "commits": pull.commits.len(),
            "comments": self.comments_on(number).len(),
        });
        overlay(self.pull_summary(number), details)
    }

    pub fn announce_pull(&self, number: u64, action: &str, sender: &str, details: Value) {
        let payload =
            json!({"action": action, "number": number, "pull_request": self.pull_json(number)});
        self.announce("pull_request", sender, overlay(payload, details));
    }

    pub fn record(&mut self, number: u64, event: &str, actor: &str, commit: Option<&str>) {
        let event = json!({
            "id": self.site.next_id(), "event": event, "actor": user(actor),
            "commit_id": commit, "created_at": self.site.now(),
        });
        self.touch(number).events.push(event);
    }

    /// Points refs/pull/N at the head branch as it is now.
    pub fn take_head(&mut self, number: u64) {
        let (git, pull) = (self.git(), self.pull(number));
        let (branch, copy) = (
            format!("refs/heads/{}", pull.head),
            format!("refs/pull/{number}/head"),
        );
        if pull.source.id == self.identity.id {
            git.run(&["update-ref", &copy, &branch]);
        } else {
            let fork = pull.source.git.0.to_str().unwrap();
            git.run(&["fetch", "--no-tags", fork, &format!("+{branch}:{copy}")]);
        }
        let head_sha = git.resolve(&copy).unwrap();
        let base_sha = self
            .branches
            .get(&pull.base)
            .expect("the base was pushed")
            .clone();
        let commits = git.range(&base_sha, &head_sha);
        let pull = self.touch(number);
        (pull.head_sha, pull.base_sha, pull.commits) = (head_sha, base_sha, commits);
        self.refresh_test_merge(number);
    }

    /// By somebody, or else by GitHub itself.
    pub fn retarget(&mut self, number: u64, base: &str, by: Option<&str>) {
        let (event, field) = match by {
            Some(_) => ("base_ref_changed", "previousRefName"),
            None => ("automatic_base_change_succeeded", "oldBase"),
        };
        let (by, now) = (by.unwrap_or("github"), self.site.now());
        let pull = self.pull_mut(number);
        let from = json!({"ref": {"from": pull.base}, "sha": {"from": pull.base_sha}});
        (pull.retargetings).push(json!({"createdAt": now, field: pull.base}));
        pull.base = base.into();
        self.take_head(number);
        self.record(number, event, by, None);
        self.announce_pull(number, "edited", by, json!({"changes": {"base": from}}));
    }

    pub fn close(&mut self, number: u64, by: &str) {
        self.pull_mut(number).closed_at = Some(self.site.now());
        self.git()
            .run(&["update-ref", "-d", &format!("refs/pull/{number}/merge")]);
        self.record(number, "closed", by, None);
        self.announce_pull(number, "closed", by, json!({}));
    }
}

/// `object` with the fields of `more` set on it.
pub(super) fn overlay(mut object: Value, more: Value) -> Value {
    if let (Some(object), Value::Object(more)) = (object.as_object_mut(), more) {
        object.extend(more);
    }
    object
}

#[derive(Clone)]
pub struct Pull {
    pub repository: Repository,
    pub number: u64,
}

impl Repository {
    /// `head` is a branch that was pushed here, or "owner:branch" in that owner's fork.
    pub fn open_pull(&self, author: &str, head: &str, base: &str) -> Pull {
        let (source, head) = match head.split_once(':') {
            Some((owner, branch)) => {
                let fork = self
                    .site
                    .repository(&format!("{owner}/{}", self.identity.short_name()));
                (fork.expect("that owner has a fork").identity, branch)
            }
            None => (self.identity.clone(), head),
        };
        let title = format!("The changes of {head}");
        let number = self.state().add_pull(author, (source, head), base, title);
        Pull {
            repository: self.clone(),
            number,
        }
    }
}

impl State {
    pub(super) fn add_pull(
        &mut self,
        author: &str,
        (source, head): (Identity, &str),
        base: &str,
        title: String,
    ) -> u64 {
        self.sync(author);
        let number = self.pulls.len() as u64 + 1;
        self.pulls.push(PullState {
            id: self.site.next_id(),
            number,
            author: author.into(),
            title,
            source,
            head: head.into(),
            head_sha: String::new(),
            base: base.into(),
            base_sha: String::new(),
            commits: Vec::new(),
            draft: false,
            locked: false,
            created_at: self.site.now(),
            updated_at: self.site.now(),
            closed_at: None,
            merged: None,
            test_merge: None,
            tested: Default::default(),
            reviews: Vec::new(),
            events: Vec::new(),
            retargetings: Vec::new(),
        });
        self.take_head(number);
        self.announce_pull(number, "opened", author, json!({}));
        number
    }
}

impl Pull {
    pub fn head(&self) -> String {
        self.repository.state().pull(self.number).head_sha.clone()
    }

    pub fn json(&self) -> Value {
        let mut state = self.repository.state();
        state.refresh_test_merge(self.number);
        state.pull_json(self.number)
    }

    pub fn close(&self, by: &str) {
        self.repository.state().close(self.number, by);
    }

    pub fn reopen(&self, by: &str) {
        let mut state = self.repository.state();
        let pull = state.pull_mut(self.number);
        (pull.closed_at, pull.tested) = (None, Default::default());
        state.sync(by);
        state.take_head(self.number);
        state.record(self.number, "reopened", by, None);
        state.announce_pull(self.number, "reopened", by, json!({}));
    }

    pub fn retarget(&self, by: &str, base: &str) {
        let mut state = self.repository.state();
        state.sync(by);
        state.retarget(self.number, base, Some(by));
    }

    pub fn set_draft(&self, by: &str, draft: bool) {
        let mut state = self.repository.state();
        state.touch(self.number).draft = draft;
        let action = if draft {
            "converted_to_draft"
        } else {
            "ready_for_review"
        };
        state.announce_pull(self.number, action, by, json!({}));
    }
}
