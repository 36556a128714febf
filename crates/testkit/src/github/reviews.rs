//! Reviews of pull requests.

use std::sync::atomic::Ordering;

use serde_json::{Value, json};

use super::GitHub;
use super::accounts::user;
use super::pulls::Pull;
use super::repository::State;
use super::schema::text;

impl State {
    fn announce_review(&self, number: u64, action: &str, sender: &str, mut review: Value) {
        review["state"] = json!(text(&review["state"]).to_lowercase());
        let pull = self.pull_summary(number);
        let payload = json!({"action": action, "review": review, "pull_request": pull});
        self.announce("pull_request_review", sender, payload);
    }
}

impl Pull {
    pub fn approve(&self, by: &str) -> u64 {
        self.review(by, "APPROVED", "")
    }

    pub fn request_changes(&self, by: &str) -> u64 {
        self.review(by, "CHANGES_REQUESTED", "Please change this.")
    }

    /// Reviews the present head, and gives the review's id. `verdict` may also be "COMMENTED".
    pub fn review(&self, by: &str, verdict: &str, body: &str) -> u64 {
        let (mut state, number) = (self.repository.state(), self.number);
        let (id, pull) = (state.site.next_id(), state.pull(number));
        let allowed = pull.author != by || verdict == "COMMENTED";
        assert!(
            allowed,
            "GitHub lets an author only comment on their own pull request"
        );
        let review = json!({
            "id": id, "user": user(by), "state": verdict, "body": body,
            "commit_id": pull.head_sha, "submitted_at": state.site.now(),
            "html_url": state.web_url(&format!("pull/{number}#pullrequestreview-{id}")),
        });
        state.touch(number).reviews.push(review.clone());
        state.announce_review(number, "submitted", by, review);
        id
    }

    pub fn dismiss(&self, by: &str, review: u64) {
        let mut state = self.repository.state();
        let mut reviews = state.touch(self.number).reviews.iter_mut();
        let review = reviews
            .find(|one| one["id"] == review)
            .expect("the review exists");
        review["state"] = json!("DISMISSED");
        let review = review.clone();
        state.announce_review(self.number, "dismissed", by, review);
    }
}

impl GitHub {
    /// Whether a force-push moves the `commit_id` of earlier approvals to the new head.
    pub fn approvals_follow_force_pushes(&self, follow: bool) {
        self.site
            .approvals_follow_force_pushes
            .store(follow, Ordering::SeqCst);
    }
}
