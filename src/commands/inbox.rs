//! `inbox`.

use serde_json::json;
use snodo_engine::Result;
use snodo_engine::workspace::inbox::{self, Wants};

use super::workspace;
use crate::cli::Json;
use crate::render::{self, Status};
use crate::terminal::{self, one_line, print, say};

pub(super) fn run(output: Json) -> Result<Status> {
    let inbox = inbox::inbox(&workspace()?)?;
    if output.json {
        let mut shown = json!(inbox);
        shown["version"] = 1.into();
        terminal::json(&shown);
        return Ok(Status::Pass);
    }
    for item in &inbox.items {
        let (id, about) = (
            item.escalation.as_deref().unwrap_or_default(),
            item.about.join(", "),
        );
        let wants = match item.wants {
            Wants::Approval => "waits for your approval".into(),
            Wants::Resolution => format!("has the escalation {id} ({about})"),
            Wants::Repair => format!("has the blocker {id} ({about}), which needs a fix"),
        };
        print(one_line(&format!("{} {wants}", item.branch)));
        print(one_line(&format!(
            "    {} (by {})",
            item.subject,
            item.producers.join(", ")
        )));
        print(one_line(&format!("    {}", item.command)));
    }
    if inbox.items.is_empty() {
        say(one_line(&format!(
            "snodo: nothing waits for {}, as of the last `git fetch`",
            inbox.signer
        )));
    }
    inbox.notices.iter().for_each(|it| render::note(it));
    Ok(Status::Pass)
}
