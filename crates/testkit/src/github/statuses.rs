//! Commit statuses.

use serde_json::{Value, json};

use super::accounts::user;
use super::repository::{Repository, State};

impl State {
    /// Newest first.
    pub fn statuses_on<'a>(&'a self, sha: &'a str) -> impl Iterator<Item = &'a Value> {
        let all = self.statuses.iter().rev();
        all.filter_map(move |(commit, status)| (commit == sha).then_some(status))
    }
}

impl Repository {
    /// `outcome` is "pending", "success", "failure" or "error".
    pub fn add_status(&self, by: &str, sha: &str, context: &str, outcome: &str) {
        let (mut state, now) = (self.state(), self.site.now());
        let mut status = json!({
            "id": self.site.next_id(), "context": context, "state": outcome,
            "created_at": now, "updated_at": now,
        });
        let mut payload = status.clone();
        payload["sha"] = sha.into();
        payload["commit"] = state.commit_json(&state.git().commits(&[sha.into()])[0]);
        state.announce("status", by, payload);
        status["creator"] = user(by);
        state.statuses.push((sha.into(), status));
    }
}
