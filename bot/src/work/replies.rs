//! Everything that the bot says in answer to a command.

use snodo_engine::Error;
use snodo_engine::report::Finding;
use snodo_github::show::markdown::{code, prose};

pub(super) const HELP: &str = "\
Start a new comment with one of these. The signer files of the base branch say who may.

| Command | What it does | Who may |
|---|---|---|
| `/snodo recheck` | Runs the gate again | The author, or any signer |
| `/snodo resolve ID accept REASON` | Accepts an escalation's warnings for this exact change; `reject` sends the work back | A human signer who had no part in it |
| `/snodo merge` | Merges or queues the head that passed, with the layers below it in a stack; add `squash` or `rebase` to choose how | A signer who holds the mode with `merge` |
| `/snodo help` | Shows this | Anyone |";

pub(super) const EDITED: &str =
    "an edited comment does not count, since others can edit it too. Write a new one.";
pub(super) const ANSWERED: &str = "it has been answered before.";
pub(super) const CLOSED: &str = "this pull request is closed.";
pub(super) const NO_PROTOCOL: &str =
    "the base branch has no protocol yet, so nobody has any authority.";
pub(super) const NOBODY_MERGES: &str =
    "no mode of the protocol holds the `merge` tool. Use GitHub's own button.";
pub(super) const HEAD_MOVED: &str = "the gate had not yet seen the present head when you asked, so it may not be the one that you meant. Look at it, and ask again.";
pub(super) const QUEUE_CHOOSES: &str =
    "the branch has a merge queue, which chooses the method. Ask again without one.";
pub(super) const NO_METHOD: &str = "the repository's settings and the branch's rules leave no way to merge. Allow squashing or rebasing.";
pub(super) const NO_ROUTE: &str = "this GitHub has no API for asynchronous merges, which a queue or a stack needs. Use GitHub's own button.";
pub(super) const UNDER_WAY: &str = "GitHub is working on the merge. If the pull request is neither merged nor queued in a few minutes, ask again.";

/// Shows which comment has been answered, should the record of that be lost.
pub(super) fn mark(comment: u64) -> String {
    format!("<!-- snodo-git reply to {comment} -->")
}

pub(super) fn done(comment: u64, login: &str, words: &str) -> String {
    format!("{}\nTo {}: {words}", mark(comment), code(login))
}

pub(super) fn refused(comment: u64, login: &str, reason: &str) -> String {
    done(comment, login, &format!("**refused**, because {reason}"))
}

pub(super) fn unknown() -> String {
    format!("that is not a command. {HELP}")
}

pub(super) fn no_signer(login: &str) -> String {
    format!(
        "no signer file of the base branch names {} or a team of theirs.",
        code(login)
    )
}

pub(super) fn lacks_mode(name: &str, mode: &str) -> String {
    format!(
        "{} does not hold mode {}, which merges.",
        code(name),
        code(mode)
    )
}

pub(super) fn objection(finding: &Finding) -> String {
    format!(
        "{}. Next: {}.",
        prose(&finding.message),
        prose(&finding.hint)
    )
}

pub(super) fn error(error: Error) -> String {
    objection(&error.into())
}

pub(super) fn checked(title: &str) -> String {
    format!("checked again. {}.", prose(title))
}

pub(super) fn resolved(id: &str, accept: bool, reason: &str) -> String {
    let ruling = if accept { "accepted" } else { "rejected" };
    format!(
        "escalation {} is {ruling}. The reason on record: {}",
        code(id),
        prose(reason)
    )
}

pub(super) fn not_passing(title: &str) -> String {
    format!("the gate does not pass ({}).", prose(title))
}

pub(super) fn not_merged(message: &str) -> String {
    format!("GitHub did not merge it: {}", prose(message))
}

pub(super) fn merged(head: &str, commit: &str) -> String {
    format!("merged {} as {}.", code(head), code(commit))
}

pub(super) fn queued(head: &str) -> String {
    format!("added {} to the merge queue.", code(head))
}
