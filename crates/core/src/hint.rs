//! The next steps that name one of our commands. They are values until they are worded, because a
//! command must be aimed at the branch that was pushed, and at where it went.

use snodo_repo::{self as git, Oid};
use snodo_support::text::shell_word;

use crate::report::{Code, Report};

/// What a push's hints must say, that a command would not take by default.
#[derive(Clone, Debug, Default)]
pub struct Push {
    /// The tip that it was judged against, as a word for `--base`.
    pub base: Option<String>,
    /// The pushed branch, if another is checked out.
    pub branch: Option<String>,
}

#[derive(Clone, Copy)]
pub(crate) enum Hint<'a> {
    Stamp,
    StampAsListedSigner,
    StampInAnotherMode,
    StampAgain,
    FetchAndStamp,
    StartTask,
    StartTaskUnlessHuman,
    SignAs(&'a str),
    LeaveToAHuman,
    ApplyProposedEdit(&'a str),
    FoldIn(Oid),
    RebaseAndStamp,
    RebaseForAHuman,
    FixAndAmend,
    Resolve { id: &'a str, needs_outsider: bool },
    Approve { on_forge: bool },
    ApproveAgain(&'a str),
    ApproveEachOther,
    AuthorApproves,
    PushSquashed,
    ApproveEnrolment,
    SecondEnrolment,
    RunCommands,
    RecordVerdict,
    ReviewerRecords { run_commands: bool },
    SignerRecords { mode: &'a str },
}

impl Hint<'_> {
    pub(crate) fn words(self, push: Option<&Push>) -> String {
        let base = push.and_then(|push| push.base.as_ref());
        let base = base.map_or(String::new(), |base| format!(" --base {base}"));
        // `stamp` and `rebase` act on the branch that is checked out.
        let switch = push.and_then(|push| push.branch.as_deref());
        let switch = switch.map_or(String::new(), |it| {
            format!("git switch {} && ", shell_word(it))
        });
        let then_stamp = format!("snodo-git stamp{base}");
        let stamp = format!("{switch}{then_stamp}");
        let approve = format!("snodo-git approve{base}");
        match self {
            Self::Stamp => format!("run `{stamp}` to validate and sign it"),
            Self::StampAsListedSigner => format!(
                "merge the signer's file first, on a branch of its own; or have a listed signer run \
                 `{stamp}`"
            ),
            Self::StampInAnotherMode => {
                format!("run `{stamp}` as a signer and in a mode that may do this")
            }
            Self::StampAgain => format!(
                "rebase to drop work that is already merged; to apply it again, run `{stamp}`"
            ),
            Self::FetchAndStamp => format!("fetch the base, then run `{stamp}`"),
            Self::StartTask => format!("run `snodo-git task start SPEC`, then `{stamp}`"),
            Self::StartTaskUnlessHuman => {
                format!(
                    "{}; a human needs only `{stamp}`",
                    Self::StartTask.words(push)
                )
            }
            Self::SignAs(signer) => format!("run `{stamp}` as {signer} to sign it"),
            Self::LeaveToAHuman => {
                format!("leave it as it was, or have a human commit it or run `{stamp}`")
            }
            Self::ApplyProposedEdit(path) => {
                let file = shell_word(path);
                format!(
                    "a human reads it and, to take it, runs `git apply --index {file}` (`--cached` \
                     where the work tree has the edit); then `git rm {file} && git commit && \
                     {then_stamp}`"
                )
            }
            Self::FoldIn(start) => format!(
                "fold it in with `{switch}git rebase -i --autosquash {} && {then_stamp}`, or reword it",
                git::short(start)
            ),
            Self::RebaseAndStamp => {
                format!("rebase onto the base, which takes the merges out, and run `{stamp}`")
            }
            Self::RebaseForAHuman => {
                format!("rebase onto the base, then have a human run `{stamp}`")
            }
            Self::FixAndAmend => format!(
                "fix the work, in that commit; then `git commit --amend` or `{stamp}` signs it"
            ),
            Self::Resolve { id, needs_outsider } => {
                let who = if needs_outsider {
                    " who is not a producer"
                } else {
                    ""
                };
                format!(
                    "a human{who} can run: snodo-git resolve{base} {id} --accept --reason \"...\" \
                     (or --reject)"
                )
            }
            Self::Approve { on_forge } => {
                let or = if on_forge {
                    ", or approves the pull request"
                } else {
                    ""
                };
                format!("a reviewer who had no part in it runs `{approve}`{or}")
            }
            Self::ApproveAgain(advice) if base.is_empty() => advice.to_owned(),
            Self::ApproveAgain(advice) => format!("{advice}, with `{approve}`"),
            Self::ApproveEachOther => format!(
                "those who made it together check each other: each approves it as it is now, with \
                 `{approve}` or a review"
            ),
            Self::AuthorApproves => {
                format!(
                    "the author, or another reviewer, answers the reviewer's commits with `{approve}`"
                )
            }
            Self::PushSquashed => {
                "push the branch that was squashed, which shows who made it".into()
            }
            Self::ApproveEnrolment => format!("a listed human runs `{approve}`"),
            Self::SecondEnrolment => format!("another listed human, in any mode, runs `{approve}`"),
            Self::RunCommands => format!("run it with `snodo-git verify{base} --run-commands`"),
            Self::RecordVerdict => format!("record it with `{stamp} --branch`"),
            Self::ReviewerRecords { run_commands } => {
                let flag = if run_commands { " --run-commands" } else { "" };
                format!("have a reviewer run `{approve}{flag}`")
            }
            Self::SignerRecords { mode } => {
                format!("have a signer in mode {mode} run `{stamp} --branch`")
            }
        }
    }
}

/// What this tool is and how to join, if `report` refuses work that it has never seen.
pub fn for_a_newcomer(report: &Report) -> Option<String> {
    let is_unseen = report
        .findings
        .iter()
        .any(|it| it.code == Code::TokenMissing)
        && report.commits.iter().all(|it| it.signer.is_none());
    is_unseen.then(introduction)
}

pub fn introduction() -> String {
    let released = option_env!("SNODO_RELEASED_ACTION").and_then(|it| it.split_once('@'));
    let source = released.map_or("ask a teammate where from".into(), |(name, _)| {
        format!("https://github.com/{name}/releases")
    });
    format!(
        "New here? This repository uses snodo-git, which checks each commit against the rules in \
         .snodo/protocol.yml and signs it. To join, get the program ({source}), run `snodo-git install` \
         in your clone and follow its steps. `snodo-git stamp` then signs the commits that you have."
    )
}
