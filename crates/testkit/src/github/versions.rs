//! The versions of the REST API.

use std::sync::atomic::Ordering;

use serde_json::Value;

use super::GitHub;
use super::site::Site;

impl Site {
    /// Takes from `answer` what the version that was `asked` for lacks.
    pub fn in_version(&self, asked: Option<&str>, answer: &mut Value) -> Result<(), String> {
        match asked {
            None if !self.defaults_to_newest_api.load(Ordering::SeqCst) => {}
            Some("2022-11-28") => {}
            None | Some("2026-03-10") => match answer {
                Value::Array(items) => items.iter_mut().for_each(as_of_2026),
                item => as_of_2026(item),
            },
            Some(other) => return Err(format!("the API has no version {other}")),
        }
        Ok(())
    }
}

fn as_of_2026(item: &mut Value) {
    if let Some(fields) = item.as_object_mut() {
        fields.remove("merge_commit_sha");
    }
}

impl GitHub {
    /// Answers requests that name no version as GitHub will once 2022-11-28 is not the default.
    pub fn default_to_newest_api(&self) {
        (self.site.defaults_to_newest_api).store(true, Ordering::SeqCst);
    }
}
