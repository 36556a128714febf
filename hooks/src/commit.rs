//! `pre-commit` and `commit-msg`.
//!
//! A merge that git concludes by itself reaches only `commit-msg`, which therefore judges whatever
//! `pre-commit` has not. Where no editor opens, the scripts start only `commit-msg`, which saves a
//! start of the binary.

use std::path::Path;

use snodo_engine::git::Change;
use snodo_engine::token::Kind;
use snodo_engine::workspace::{GovernedWorkspace, Judged, Signed, Workspace, commit, orphan};
use snodo_engine::{IoContext, Result, env, files, gate, text, trailers};
use snodo_protocol::Unit;

use crate::editing;
use crate::invocation::Invocation;
use crate::message::Message;

/// None if the commit changes nothing.
pub fn pre_commit(workspace: &Workspace) -> Result<Option<Judged>> {
    workspace.repo.survey_ahead();
    let invocation = Invocation::of_this_hook();
    let change = workspace.repo.staged_change(invocation.amend)?;
    editing::note_tree(&workspace.repo, &invocation, change.tree)?;
    if change.is_empty() {
        return Ok(None);
    }
    let governed = workspace.require_governed()?;
    judge_change(&governed, &change, &invocation).map(Some)
}

fn judge_change(
    governed: &GovernedWorkspace<'_>,
    change: &Change,
    invocation: &Invocation,
) -> Result<Judged> {
    match is_unfinished(governed, change)? {
        true => commit::judge_unfinished(governed, change, None),
        false => commit::prepare(governed, change, invocation.amend),
    }
}

/// How `commit-msg` ended.
pub enum Ending {
    /// The commit changes nothing and its message passes, or git is about to abort it.
    Unjudged,
    /// What `pre-commit` would have said, had its script not left the change to this hook.
    ChangeRefused(Judged),
    Judged(Signed),
}

/// Under `gate.unit: commit` nothing could cover such a commit, so it is judged like any other.
fn is_unfinished(governed: &GovernedWorkspace<'_>, change: &Change) -> Result<bool> {
    Ok(env::is_work_in_progress()
        && governed.governance.protocol.unit() == Unit::Branch
        && !orphan::is_current(governed, change)?)
}

pub fn commit_msg(workspace: &Workspace, path: &Path) -> Result<Ending> {
    let is_deferred = env::raw(env::DEFERRED).is_some();
    if is_deferred {
        workspace.repo.survey_ahead();
    }
    let invocation = Invocation::of_this_hook();
    let raw = std::fs::read(path).context("read", path)?;
    let message = Message::read(&workspace.repo, &raw, &invocation)?;
    if message.abandoned {
        // git's idea of an empty message is narrower than ours. Were anything left, such as an old
        // token, it could go on and make the commit without a new one.
        return files::replace(path, b"").map(|()| Ending::Unjudged);
    }
    let change = workspace.repo.staged_change(invocation.amend)?;
    editing::require_same_tree(&workspace.repo, &invocation, change.tree)?;
    if change.is_empty() {
        let covers = !gate::covering_tokens(&message.kept).is_empty();
        if !covers && !trailers::values(&message.kept, Kind::Commit).is_empty() {
            let text = trailers::without(&message.kept, &[Kind::Commit]);
            files::replace(path, &message.with_text(&text))?;
        }
        // The gate has the last word, so a protocol that cannot be read stops no empty commit.
        let Ok(Some(governed)) = workspace.governed() else {
            return Ok(Ending::Unjudged);
        };
        let judged = commit::judge_message(&governed, &change, &message.kept)?;
        return Ok(match judged.report.passes() {
            true => Ending::Unjudged,
            false => Ending::Judged(Signed {
                judged,
                token: None,
            }),
        });
    }
    let governed = workspace.require_governed()?;
    if is_deferred {
        let judged = judge_change(&governed, &change, &invocation)?;
        match (judged.report.passes(), invocation.edit) {
            (true, _) => {}
            (false, Some(_)) => return Ok(Ending::ChangeRefused(judged)),
            // A merge, which is left half done.
            (false, None) => {
                return Ok(Ending::Judged(Signed {
                    judged,
                    token: None,
                }));
            }
        }
    }
    // An old token stays on an amended commit, so that its signer stays a producer.
    if is_unfinished(&governed, &change)? {
        let mut judged = commit::judge_unfinished(&governed, &change, Some(&message.kept))?;
        if judged.report.passes() {
            let notice = "work in progress, so not signed; your next ordinary commit covers it";
            judged.report.notices.insert(0, notice.into());
        }
        return Ok(Ending::Judged(Signed {
            judged,
            token: None,
        }));
    }
    let mut signed = commit::sign(&governed, &change, &message.kept, invocation.amend)?;
    if env::is_work_in_progress() && governed.governance.protocol.unit() == Unit::Commit {
        signed
            .judged
            .report
            .notice("SNODO_WIP has no effect without `gate.unit: branch`");
    }
    if let Some((_, text)) = &signed.token {
        files::replace(path, &message.with_text(text))?;
    }
    Ok(Ending::Judged(signed))
}

/// Leaves a refused message in `path` fit to be used again, and gives the command that makes the
/// same commit with it.
pub fn prepare_retry(workspace: &Workspace, path: &Path) -> String {
    let invocation = Invocation::of_this_hook();
    let mut words = vec!["git commit".to_owned()];
    words.extend(invocation.amend.then(|| "--amend".into()));
    words.extend(invocation.options.iter().map(|o| text::shell_word(o)));
    let raw = std::fs::read(path).unwrap_or_default();
    if let Ok(message) = Message::read(&workspace.repo, &raw, &invocation) {
        words.extend(message.keeps_comments.then(|| "--cleanup=scissors".into()));
        // Read back with -F, the diff of `commit -v` would become part of the message. The file is
        // cut in place, which works on a full disk.
        if let Some(length) = message.above_diff {
            let file = std::fs::File::options().write(true).open(path);
            let _ = file.and_then(|file| file.set_len(length as u64));
        }
    }
    // git gives the path from the top of the work tree, and the user may be below it.
    let path = std::path::absolute(path).unwrap_or(path.into());
    words.push(format!(
        "-e -F {}",
        text::shell_word(&path.to_string_lossy())
    ));
    words.extend((!invocation.paths.is_empty()).then(|| "--".into()));
    words.extend(invocation.paths.iter().map(|path| text::shell_word(path)));
    words.join(" ")
}
