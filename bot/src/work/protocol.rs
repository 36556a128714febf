//! Tells without a mirror whether a repository has a protocol at all.

use serde_json::Value;
use snodo_engine::governance::PROTOCOL_PATHS;
use snodo_github::api::{Result, escape};

use super::Task;

impl Task<'_> {
    /// False only if none was ever seen here, and GitHub shows none in any of `revisions`.
    pub(super) async fn may_have_protocol(&self, revisions: &[&str]) -> Result<bool> {
        let (store, id) = (&self.bot.store, self.place.id);
        if store.standing(id).await?.has_protocol {
            return Ok(true);
        }
        let mut revisions = revisions.to_vec();
        revisions.dedup();
        for revision in revisions {
            let path = (self.project).path(&format!("/git/trees/{}", escape(revision)));
            let root: Value = match self.project.client.get(&path).await {
                // The repository is empty.
                Err(error) if error.status() == Some(409) => continue,
                // The API may be behind, so git has to tell.
                Err(error) if matches!(error.status(), Some(404 | 422)) => return Ok(true),
                other => other?,
            };
            let Some(entries) = root["tree"].as_array() else {
                return Ok(true);
            };
            let leads_to_one = |entry: &Value| {
                let mut tops = PROTOCOL_PATHS.iter().map(|path| path.split('/').next());
                tops.any(|top| top == entry["path"].as_str())
            };
            if root["truncated"] == true || entries.iter().any(leads_to_one) {
                store.note_protocol(id).await?;
                return Ok(true);
            }
        }
        Ok(false)
    }
}
