//! Comments on pull requests.

use serde_json::{Value, json};

use super::accounts::{Caller, user};
use super::app;
use super::pulls::Pull;
use super::repository::State;
use super::schema::text;

#[derive(Clone)]
pub(super) struct Comment {
    pub pull: u64,
    pub json: Value,
}

impl State {
    pub fn comments_on(&self, number: u64) -> Vec<Value> {
        let comments = self
            .comments
            .iter()
            .filter(|comment| comment.pull == number);
        comments.map(|comment| comment.json.clone()).collect()
    }

    pub fn comment_index(&self, id: u64) -> Option<usize> {
        self.comments
            .iter()
            .position(|comment| comment.json["id"] == id)
    }

    pub fn add_comment(&mut self, number: u64, by: &Caller, body: &str) -> Value {
        let (id, now) = (self.site.next_id(), self.site.now());
        let json = json!({
            "id": id, "body": body, "user": user(&by.login()),
            "created_at": now, "updated_at": now, "author_association": "NONE",
            "performed_via_github_app": by.app().map(app::json),
            "url": self.api_url(&format!("issues/comments/{id}")),
            "issue_url": self.api_url(&format!("issues/{number}")),
            "html_url": self.web_url(&format!("pull/{number}#issuecomment-{id}")),
        });
        self.comments.push(Comment {
            pull: number,
            json: json.clone(),
        });
        self.touch(number);
        self.announce_comment(
            self.comments.len() - 1,
            &by.login(),
            json!({"action": "created"}),
        );
        json
    }

    pub fn edit_comment(&mut self, index: usize, by: &str, body: &str) -> Value {
        // An edit within the second of the comment's making would leave no trace.
        if self.comments[index].json["created_at"] == self.site.now() {
            self.site.advance(1);
        }
        let comment = &mut self.comments[index].json;
        let changes = json!({"body": {"from": comment["body"]}});
        comment["body"] = json!(body);
        comment["updated_at"] = json!(self.site.now());
        self.announce_comment(index, by, json!({"action": "edited", "changes": changes}));
        self.comments[index].json.clone()
    }

    pub fn delete_comment(&mut self, index: usize, by: &str) {
        self.announce_comment(index, by, json!({"action": "deleted"}));
        self.comments.remove(index);
    }

    fn announce_comment(&self, index: usize, sender: &str, mut payload: Value) {
        let comment = &self.comments[index];
        let pull = self.pull(comment.pull);
        payload["comment"] = comment.json.clone();
        payload["issue"] = json!({
            "id": pull.id, "number": pull.number, "title": pull.title, "state": pull.state(),
            "user": user(&pull.author), "labels": [], "locked": pull.locked,
            "pull_request": {"url": self.api_url(&format!("pulls/{}", pull.number))},
        });
        self.announce("issue_comment", sender, payload);
    }
}

impl Pull {
    /// Gives the comment's id.
    pub fn comment(&self, by: &str, body: &str) -> u64 {
        let mut state = self.repository.state();
        let comment = state.add_comment(self.number, &Caller::User(by.into()), body);
        comment["id"].as_u64().unwrap()
    }

    /// Anyone may edit anyone's comment, as maintainers can on GitHub.
    pub fn edit_comment(&self, by: &str, id: u64, body: &str) {
        let mut state = self.repository.state();
        let index = state.comment_index(id).expect("the comment exists");
        state.edit_comment(index, by, body);
    }

    pub fn delete_comment(&self, by: &str, id: u64) {
        let mut state = self.repository.state();
        let index = state.comment_index(id).expect("the comment exists");
        state.delete_comment(index, by);
    }

    /// Locks or unlocks the conversation. No app can comment on a locked one.
    pub fn set_locked(&self, by: &str, locked: bool) {
        let mut state = self.repository.state();
        state.touch(self.number).locked = locked;
        let action = if locked { "locked" } else { "unlocked" };
        state.announce_pull(self.number, action, by, json!({}));
    }

    pub fn comments(&self) -> Vec<Value> {
        self.repository.state().comments_on(self.number)
    }

    /// The bodies of the comments that apps made.
    pub fn bot_comments(&self) -> Vec<String> {
        let comments = self.comments().into_iter();
        let by_bots = comments.filter(|comment| comment["user"]["type"] == "Bot");
        by_bots
            .map(|comment| text(&comment["body"]).into())
            .collect()
    }
}
