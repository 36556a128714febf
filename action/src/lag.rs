//! Waits for GitHub's API to show what the job's event said.

use snodo_github::announced::Announced;
use snodo_github::api::Result;
use snodo_github::api::model::Pull;
use snodo_github::facts::Known;

use crate::error::ActionError;
use crate::job::Job;

impl Job<'_> {
    /// The event's pull request. Its review is waited for too, since the runs that this one starts
    /// again do not have this event.
    pub(crate) async fn caught_up_pull(&self, number: u64) -> Result<Pull> {
        let mut backoff = self.backoff.for_lag();
        let path = self.project.path(&format!("/pulls/{number}"));
        let pull = loop {
            let answer = match self.project.client.get::<Pull>(&path).await {
                Err(error) if error.status() != Some(404) => return Err(error),
                answer => answer,
            };
            match self.announced.ahead_of(answer.as_ref().ok()) {
                Some(_) if backoff.wait().await => {}
                Some(ahead) if ahead.is_certain && answer.is_ok() => {
                    return Err(ActionError::ApiBehind { number }.into());
                }
                _ => break answer?,
            }
        };
        while self.announced.has_reviews()
            && !(self.announced).shows_reviews(&self.project.reviews(number).await?)
            && backoff.wait().await
        {}
        Ok(pull)
    }

    /// What the event says about `pull`, which may be another one on the same head.
    pub(crate) fn known(&self, pull: &Pull, is_current: bool) -> Known<'static> {
        let is_own = (self.announced.pulls()).any(|(own, _)| own.number == pull.number);
        Known {
            announced: if is_own {
                self.announced.clone()
            } else {
                Announced::default()
            },
            is_current,
            ..Known::default()
        }
    }
}
