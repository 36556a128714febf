//! Notices what real pushes did to the branches, and what follows for pull requests.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::atomic::Ordering;

use serde_json::{Value, json};

use super::git::{Commit, Person};
use super::repository::{DEFAULT_BRANCH, Repository, State};

const NO_COMMIT: &str = "0000000000000000000000000000000000000000";

impl State {
    pub fn sync(&mut self, pusher: &str) {
        let found = self.git().refs("refs/heads/");
        let known = std::mem::replace(&mut self.branches, found);
        if known != self.branches {
            self.pushed_at = Some(self.site.now());
        }
        for branch in known
            .keys()
            .chain(self.branches.keys())
            .collect::<BTreeSet<_>>()
        {
            let (before, after) = (known.get(branch), self.branches.get(branch));
            if before != after {
                self.announce_push(pusher, &format!("refs/heads/{branch}"), before, after);
            }
        }
        let found = self.git().refs("refs/tags/");
        let known = std::mem::replace(&mut self.tags, found);
        for tag in known
            .keys()
            .chain(self.tags.keys())
            .collect::<BTreeSet<_>>()
        {
            let (before, after) = (known.get(tag), self.tags.get(tag));
            if before != after {
                self.announce_push(pusher, &format!("refs/tags/{tag}"), before, after);
            }
        }
        let mut sources: HashMap<u64, BTreeMap<_, _>> =
            HashMap::from([(self.identity.id, self.branches.clone())]);
        for index in 0..self.pulls.len() {
            let pull = &self.pulls[index];
            if !pull.is_open() {
                continue;
            }
            let branches = sources.entry(pull.source.id);
            let branches = branches.or_insert_with(|| pull.source.git.refs("refs/heads/"));
            match branches.get(&pull.head) {
                Some(sha) if *sha == pull.head_sha => {}
                Some(_) => self.follow_head(pull.number, pusher),
                None => self.close(pull.number, pusher),
            }
        }
    }

    fn announce_push(
        &self,
        pusher: &str,
        name: &str,
        before: Option<&String>,
        after: Option<&String>,
    ) {
        let git = self.git();
        let start = before.or(self.branches.get(DEFAULT_BRANCH));
        let range = start
            .zip(after)
            .map(|(start, after)| git.range(start, after));
        let mut shas = range.unwrap_or_default();
        shas.truncate(2048);
        let commits: Vec<_> = git.commits(&shas).iter().map(pushed_commit).collect();
        let head = match commits.last() {
            Some(last) if after == shas.last() => Some(last.clone()),
            _ => git
                .commits(after.cloned().as_slice())
                .first()
                .map(pushed_commit),
        };
        let forced = before
            .zip(after)
            .is_some_and(|(old, new)| !git.is_ancestor(old, new));
        let payload = json!({
            "ref": name,
            "before": before.map_or(NO_COMMIT, |sha| sha), "after": after.map_or(NO_COMMIT, |sha| sha),
            "created": before.is_none(), "deleted": after.is_none(), "forced": forced,
            "commits": commits, "head_commit": head, "pusher": {"name": pusher},
        });
        self.announce("push", pusher, payload);
    }

    fn follow_head(&mut self, number: u64, pusher: &str) {
        let before = self.pull(number).head_sha.clone();
        self.take_head(number);
        let after = self.pull(number).head_sha.clone();
        if !self.git().is_ancestor(&before, &after) {
            self.record(number, "head_ref_force_pushed", pusher, Some(&after));
            if self
                .site
                .approvals_follow_force_pushes
                .load(Ordering::SeqCst)
            {
                let reviews = self.pull_mut(number).reviews.iter_mut();
                for review in reviews.filter(|review| review["state"] == "APPROVED") {
                    review["commit_id"] = json!(after);
                }
            }
        }
        let details = json!({"before": before, "after": after});
        self.announce_pull(number, "synchronize", pusher, details);
    }
}

pub(super) fn pushed_commit(commit: &Commit) -> Value {
    let person = |who: &Person| json!({"name": who.name, "email": who.email});
    json!({
        "id": commit.sha, "tree_id": commit.tree, "message": commit.message,
        "timestamp": commit.committer.date,
        "author": person(&commit.author), "committer": person(&commit.committer),
    })
}

impl Repository {
    pub fn sync(&self) {
        self.sync_as("pusher");
    }

    /// Queues the events for every branch that moved. A fork's parent follows too.
    pub fn sync_as(&self, pusher: &str) {
        self.state().sync(pusher);
        if let Some(parent) = &self.identity.parent {
            self.site.repository(parent).unwrap().sync_as(pusher);
        }
    }
}
