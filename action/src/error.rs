//! What can go wrong in this crate, each with its words and its next step.

use miette::Diagnostic;
use snodo_engine::Problem;

/// Why the job could not judge its event.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum ActionError {
    #[error("--secluded continues a job that `snodo-git action` began")]
    #[diagnostic(help("use --run-commands instead"))]
    NotReexecuted,

    #[error("there is no GitHub token")]
    #[diagnostic(help("leave the `token` input out, or set GH_TOKEN to the job's token"))]
    NoToken,

    #[error("{cause}")]
    #[diagnostic(help("use a workspace named in UTF-8"))]
    UnwritableState { cause: String },

    #[error("this run is for {base}, but the pull request is now for {now}")]
    #[diagnostic(help("go by the run for {now}; if there is none, push or review again"))]
    Retargeted { base: String, now: String },

    #[error("GitHub's API does not show pull request {number} as this job's event gave it")]
    #[diagnostic(help("run the job again, or raise the input `wait`"))]
    ApiBehind { number: u64 },

    #[error("git did not name the branches")]
    #[diagnostic(help("run the job again"))]
    BranchesNotNamed,

    #[error(
        "commands are not run, because the process that started this one has the GitHub token \
         in its environment"
    )]
    #[diagnostic(help("start it with `exec snodo-git action`"))]
    TokenInParent,

    #[error("commands are not run, because git's configuration holds credentials")]
    #[diagnostic(help("give every actions/checkout in this job `persist-credentials: false`"))]
    CredentialsInConfig,

    #[error("{name} is not set")]
    #[diagnostic(help("run this in a GitHub Actions job; anywhere else, run `snodo-git verify`"))]
    NotInAJob { name: String },

    #[error("the event file {cause}")]
    #[diagnostic(help("leave GITHUB_EVENT_NAME and GITHUB_EVENT_PATH as the runner sets them"))]
    MalformedEvent { cause: String },

    #[error("the event `{name}` names nothing to judge")]
    #[diagnostic(help("run it on pull_request, pull_request_review, merge_group or push"))]
    UnknownEvent { name: String },

    #[error("`{uses}` does not name an Action")]
    #[diagnostic(help("set SNODO_ACTION or `git config snodo.action` to OWNER/REPOSITORY@COMMIT"))]
    BadReference { uses: String },

    #[error("`{name}` names no pull request")]
    #[diagnostic(help("add the pull request to the queue again"))]
    NotAQueueBranch { name: String },

    #[error("pull request {number} is not open for {base}")]
    #[diagnostic(help("add the pull request to the queue again"))]
    NotQueued { number: u64, base: String },

    #[error("the repository's commands could read the gate's key in this runner's keys directory")]
    #[diagnostic(help("write receipts in a job without run-commands, on a runner of its own"))]
    GateKeyOnDisk,

    #[error("what landed has no receipt yet: {error}")]
    #[diagnostic(help("{}; then run this job again, or leave it to the next push", error.hint))]
    NoReceipt { error: snodo_engine::Error },
}

impl Problem for ActionError {}

impl From<ActionError> for snodo_github::api::ApiError {
    fn from(error: ActionError) -> Self {
        Self::Other(error.into())
    }
}
