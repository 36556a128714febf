//! The merge queue.

use serde_json::{Value, json};

use super::merging::{Method, Wording};
use super::pulls::Pull;
use super::pushes::pushed_commit;
use super::repository::State;

const QUEUE_BOT: &str = "github-merge-queue[bot]";

#[derive(Clone)]
pub struct MergeGroup {
    pub number: u64,
    pub base: String,
    pub base_sha: String,
    /// refs/heads/gh-readonly-queue/BASE/pr-N-SHA
    pub head_ref: String,
    pub head_sha: String,
}

impl State {
    fn announce_group(&self, group: &MergeGroup, mut payload: Value) {
        let head = &self.git().commits(std::slice::from_ref(&group.head_sha))[0];
        payload["merge_group"] = json!({
            "head_sha": group.head_sha, "head_ref": group.head_ref,
            "base_sha": group.base_sha, "base_ref": format!("refs/heads/{}", group.base),
            "head_commit": pushed_commit(head),
        });
        self.announce("merge_group", QUEUE_BOT, payload);
    }

    fn group_of(&self, number: u64) -> MergeGroup {
        let group = self.queue.iter().find(|group| group.number == number);
        group.expect("the pull request is queued").clone()
    }

    pub fn enqueue(&mut self, number: u64, by: &str, method: Method) -> MergeGroup {
        self.sync(by);
        let base = self.target(number);
        let ahead = self.queue.iter().rfind(|group| group.base == base);
        let base_sha = ahead
            .map_or(&self.branches[&base], |group| &group.head_sha)
            .clone();
        let built = self.build_merge(number, &base_sha, method, by, &Wording::default());
        let group = MergeGroup {
            number,
            head_ref: format!("refs/heads/gh-readonly-queue/{base}/pr-{number}-{base_sha}"),
            head_sha: built.expect("the pull request is free of conflicts"),
            base,
            base_sha,
        };
        self.git()
            .run(&["update-ref", &group.head_ref, &group.head_sha]);
        self.queue.push(group.clone());
        self.sync(QUEUE_BOT);
        self.announce_group(&group, json!({"action": "checks_requested"}));
        group
    }

    fn destroy_group(&mut self, group: &MergeGroup, reason: &str) {
        self.queue.retain(|other| other.number != group.number);
        self.git().run(&["update-ref", "-d", &group.head_ref]);
        self.announce_group(group, json!({"action": "destroyed", "reason": reason}));
        self.sync(QUEUE_BOT);
    }
}

impl Pull {
    /// Builds a group on top of those already queued, whatever the pull request's checks say.
    pub fn enqueue(&self, by: &str, method: Method) -> MergeGroup {
        self.repository.state().enqueue(self.number, by, method)
    }

    pub fn merge_group(&self) -> MergeGroup {
        self.repository.state().group_of(self.number)
    }

    /// Moves the base to this pull request's group, which must be first, if its checks allow.
    pub fn merge_from_queue(&self) -> Result<String, String> {
        let mut state = self.repository.state();
        let group = state.group_of(self.number);
        state.check_requirements(&group.base, &group.head_sha)?;
        state.land(self.number, &group.base_sha, &group.head_sha, QUEUE_BOT);
        state.destroy_group(&group, "merged");
        Ok(group.head_sha)
    }

    pub fn dequeue(&self) {
        let mut state = self.repository.state();
        let group = state.group_of(self.number);
        state.destroy_group(&group, "dequeued");
    }
}
