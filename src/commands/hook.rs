//! What the installed hook scripts call.

use std::ffi::OsString;
use std::path::Path;

use snodo_engine::{Result, hint, text};
use snodo_hooks::commit::Ending;
use snodo_hooks::push::Pushed;
use snodo_hooks::{commit, old_tokens, push, rewrite};

use super::{standard_input, workspace};
use crate::cli::Hook;
use crate::error::{CliError, message_kept};
use crate::render;
use crate::render::Status;
use crate::terminal::{one_line, say};

pub(super) fn run(hook: Hook, arguments: &[OsString]) -> Result<Status> {
    let workspace = workspace()?;
    let argument = |index: usize| {
        let missing = || CliError::MissingHookArguments;
        arguments.get(index).ok_or_else(missing)
    };
    let word = |index: usize| argument(index).map(|word| word.to_string_lossy());
    let input = || standard_input().map(|bytes| text::lossy(&bytes));
    match hook {
        Hook::PreCommit => Ok(match commit::pre_commit(&workspace)? {
            Some(judged) if !judged.report.passes() => {
                render::refusal("commit", &judged);
                Status::of(&judged.report)
            }
            _ => Status::Pass,
        }),
        Hook::CommitMsg => commit_msg(&workspace, Path::new(argument(0)?)),
        Hook::HideTokens => {
            old_tokens::hide(&workspace.repo, Path::new(argument(0)?)).map(|()| Status::Pass)
        }
        Hook::RestoreTokens => {
            old_tokens::restore(&workspace.repo, Path::new(argument(0)?)).map(|()| Status::Pass)
        }
        Hook::PostRewrite => {
            let notice = rewrite::post_rewrite(&workspace, &word(0)?, &input()?)?;
            notice.inspect(|notice| say(format!("snodo: note: {notice}")));
            Ok(Status::Pass)
        }
        Hook::PrePush => Ok(pushed(&push::pre_push(
            &workspace,
            &word(0)?,
            &word(1)?,
            &input()?,
        )?)),
        Hook::PostReceive => {
            let notices = push::post_receive(&workspace, &input()?).unwrap_or_else(|error| {
                vec![format!(
                    "the push has landed, and the next one tries its receipt again: {error}; {}",
                    error.hint
                )]
            });
            notices.iter().for_each(|notice| render::note(notice));
            Ok(Status::Pass)
        }
        Hook::PreReceive => {
            let mut refs = push::pre_receive(&workspace, &input()?)?;
            // What passes here has been reported by `pre-push`.
            if !workspace.repo.config_flag("snodo.verbose")? {
                for Pushed { report, .. } in refs.iter_mut().filter(|it| it.report.passes()) {
                    report.commits.clear();
                    report.notices.retain(|it| it.starts_with(push::NO_RECEIPT));
                }
            }
            let status = pushed(&refs);
            refs.iter()
                .find_map(|it| hint::for_a_newcomer(&it.report))
                .inspect(|text| say(text));
            Ok(status)
        }
    }
}

fn commit_msg(workspace: &snodo_engine::workspace::Workspace, path: &Path) -> Result<Status> {
    let retry = || commit::prepare_retry(workspace, path);
    let signed = commit::commit_msg(workspace, path).map_err(|error| CliError::MessageKept {
        retry: retry(),
        error,
    })?;
    let mut signed = match signed {
        Ending::Unjudged => return Ok(Status::Pass),
        Ending::ChangeRefused(judged) => {
            render::refusal("commit", &judged);
            return Ok(Status::of(&judged.report));
        }
        Ending::Judged(signed) => signed,
    };
    let judged = &mut signed.judged;
    if !judged.report.passes() {
        render::refusal("commit", judged);
        render::hint(&message_kept(&retry()));
        return Ok(Status::of(&judged.report));
    }
    // An escalation that an amend keeps was not judged again, and so has no decision.
    if let Some((signer, _)) = signed.token.filter(|_| judged.report.decision.is_some()) {
        let tally = render::tally(&judged.report.verdicts);
        say(one_line(&format!(
            "snodo: signed by {signer} in mode {} ({tally})",
            judged.mode
        )));
    }
    render::notices(&judged.report);
    Ok(Status::Pass)
}

fn pushed(refs: &[Pushed]) -> Status {
    for Pushed { name, report } in refs {
        if report.passes() && report.commits.iter().all(|commit| commit.files == 0) {
            render::notices(report);
        } else {
            render::gate(&format!("the push of {name}"), report, false);
        }
    }
    refs.iter()
        .map(|pushed| Status::of(&pushed.report))
        .max()
        .unwrap_or(Status::Pass)
}
