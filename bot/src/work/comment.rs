//! Writes comments. The check run has the verdict, so one that GitHub refuses for good is let go.

use snodo_github::announced::Announcement;
use snodo_github::api::Result;
use snodo_github::api::model::Pull;
use snodo_github::show::Edit;

use super::Task;
use crate::store::Topic;

impl Task<'_> {
    pub(super) async fn edit_report(&self, pull: &Pull, edit: &Edit) -> Result<()> {
        let (id, is_deleted) = match edit {
            Edit::Add(body) => (self.add_comment(pull, body).await?, false),
            Edit::Replace(..) => (self.apply(pull, edit).await?.and(None), false),
            Edit::Delete(id) => (self.apply(pull, edit).await?.and(Some(*id)), true),
        };
        if let Some(id) = id {
            let said = Announcement::Comment {
                id,
                is_report: true,
                is_deleted,
            };
            let topic = Topic::Pull(pull.number);
            self.bot.store.announce(self.place.id, topic, &said).await?;
        }
        Ok(())
    }

    /// Gives its id, or None if the conversation takes no comments.
    pub(super) async fn add_comment(&self, pull: &Pull, body: &str) -> Result<Option<u64>> {
        if pull.locked {
            return Ok(None);
        }
        self.unless_refused(pull, self.project.create_comment(pull.number, body).await)
    }

    async fn apply(&self, pull: &Pull, edit: &Edit) -> Result<Option<()>> {
        self.unless_refused(pull, edit.apply(&self.project, pull.number).await)
    }

    fn unless_refused<T>(&self, pull: &Pull, written: Result<T>) -> Result<Option<T>> {
        match written {
            Err(error) if error.is_lasting_refusal() => {
                let (repository, pull) = (self.place.name.as_str(), pull.number);
                tracing::warn!(repository, pull, %error, "a comment is left unwritten");
                Ok(None)
            }
            other => other.map(Some),
        }
    }
}
