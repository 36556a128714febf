//! What GitHub says about a commit: the accounts behind it, and its signature.

use serde_json::{Value, json};

use super::accounts::user;
use super::git::{Commit, Person};
use super::repository::{Repository, State};

impl State {
    pub fn commit_json(&self, commit: &Commit) -> Value {
        let person = |who: &Person| json!({"name": who.name, "email": who.email, "date": who.date});
        let account = |who: &Person| self.site.login_of(&who.email).map(|login| user(&login));
        let verified = self.signers.contains_key(&commit.sha);
        let parents: Vec<_> = commit
            .parents
            .iter()
            .map(|sha| json!({"sha": sha}))
            .collect();
        json!({
            "sha": commit.sha, "parents": parents,
            "html_url": self.web_url(&format!("commit/{}", commit.sha)),
            "author": account(&commit.author), "committer": account(&commit.committer),
            "commit": {
                "message": commit.message, "tree": {"sha": commit.tree},
                "author": person(&commit.author), "committer": person(&commit.committer),
                "verification": {"verified": verified, "reason": if verified { "valid" } else { "unsigned" }},
            },
        })
    }
}

impl Repository {
    /// The commit has a valid signature by this login. "web-flow" is GitHub itself.
    pub fn mark_verified(&self, sha: &str, signer: &str) {
        self.state().signers.insert(sha.into(), signer.into());
    }
}
