//! The limits that GitHub enforces and its description's schemas leave out.

use serde_json::Value;

use crate::github::schema::{list, text};

pub fn check(operation: &str, body: &Value) -> Result<(), String> {
    match operation {
        "checks/create" | "checks/update" => check_run(body),
        "issues/create-comment" | "issues/update-comment" => {
            if text(&body["body"]).trim().is_empty() {
                return Err("body cannot be blank".into());
            }
            characters(body, "body", 65536)
        }
        _ => Ok(()),
    }
}

fn check_run(body: &Value) -> Result<(), String> {
    let ends = body["status"] == "completed" || body["completed_at"].is_string();
    if ends && body["conclusion"].is_null() {
        return Err("a completed check run needs a conclusion".into());
    }
    if body["conclusion"] == "stale" {
        return Err("only GitHub can mark a check run as stale".into());
    }
    let output = &body["output"];
    characters(output, "title", 255)?;
    bytes(output, "summary", 65535)?;
    bytes(output, "text", 65535)?;
    for annotation in list(&output["annotations"]) {
        characters(annotation, "title", 255)?;
        bytes(annotation, "message", 65536)?;
        bytes(annotation, "raw_details", 65536)?;
        let has_columns =
            !annotation["start_column"].is_null() || !annotation["end_column"].is_null();
        if has_columns && annotation["start_line"] != annotation["end_line"] {
            return Err("an annotation with columns must stay on one line".into());
        }
    }
    Ok(())
}

fn bytes(object: &Value, field: &str, limit: usize) -> Result<(), String> {
    let fits = text(&object[field]).len() <= limit;
    fits.then_some(())
        .ok_or_else(|| format!("{field} exceeds {limit} bytes"))
}

fn characters(object: &Value, field: &str, limit: usize) -> Result<(), String> {
    let fits = text(&object[field]).chars().count() <= limit;
    fits.then_some(())
        .ok_or_else(|| format!("{field} exceeds {limit} characters"))
}
