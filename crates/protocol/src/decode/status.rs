//! A commit status that stands for a validator.

use super::reader::Reader;

/// Its context and the login that must post it.
pub(super) fn commit_status(tooling: Reader<'_>) -> Option<(String, String)> {
    let refuse = |key: &str, message: &str, hint: &str| {
        tooling.error(tooling.place_of(key), message, hint);
        None
    };
    let has_check_run = tooling.node("check_run").or(tooling.node("check_app"));
    match (
        tooling.text("commit_status"),
        tooling.text("status_creator"),
    ) {
        (None, None) => None,
        (None, Some(_)) => refuse(
            "status_creator",
            "`status_creator` needs a `commit_status`",
            "add `commit_status` with the status's context",
        ),
        (Some(_), _) if has_check_run.is_some() => refuse(
            "commit_status",
            "a validator takes a check run or a commit status, not both",
            "remove `commit_status`, or `check_run` and `check_app`",
        ),
        (Some(_), None) => refuse(
            "commit_status",
            "anyone who can push can post this commit status",
            "add `status_creator` with the login that your CI posts as",
        ),
        (Some(_), Some(login)) if login.eq_ignore_ascii_case("github-actions[bot]") => refuse(
            "status_creator",
            "a workflow on any branch can post a status as `github-actions[bot]`",
            "name the job in `check_run` instead",
        ),
        (Some(context), Some(login)) => Some((context, login)),
    }
}
