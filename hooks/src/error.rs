//! What can go wrong in this crate, each with its words and its next step.

use std::io;
use std::path::PathBuf;

use miette::Diagnostic;
use snodo_engine::Problem;
use snodo_engine::git::GitError;

/// Why a hook could not be installed, removed or run.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum HookError {
    #[error("the hook's input is not what git sends")]
    #[diagnostic(help("let git run this hook"))]
    UnexpectedInput,

    #[error("the staged files changed after the commit began, and git may leave that change out")]
    #[diagnostic(help("see that `git status` shows what you mean to commit"))]
    StagedMeanwhile,

    #[error("could not read {key}: {error}")]
    #[diagnostic(help("find the entry with `git config --list --show-origin` and fix it"))]
    ConfigUnreadable { key: String, error: GitError },

    #[error("{error}")]
    #[diagnostic(help(
        "check that {file} is writable and has no stale .lock file, then try again"
    ))]
    ConfigUnwritable { file: String, error: GitError },

    #[error("could not {action} {path}: {error}")]
    #[diagnostic(help(
        "check that path's permissions and the free space, then run the command again"
    ))]
    File {
        action: String,
        path: PathBuf,
        error: io::Error,
    },

    #[error(
        "core.hooksPath is set to {path} in {origin}, which overrides this repository's own \
         setting"
    )]
    #[diagnostic(help(
        "remove it there, set it with `git config --local core.hooksPath PATH`, and install \
         again"
    ))]
    HooksPathOverridden { path: PathBuf, origin: String },

    #[error("this work tree has no .husky directory")]
    #[diagnostic(help("run `npx husky init` first, or leave --husky out"))]
    NoHusky,

    #[error(".husky/{hook} is a link, or lies behind one")]
    #[diagnostic(help("put the file itself there, and run this again"))]
    HuskyLink { hook: String },

    #[error("{path} is damaged, or was written by a newer snodo-git")]
    #[diagnostic(help("upgrade snodo-git, or move that file away"))]
    UnreadableLanding { path: std::path::PathBuf },
}

impl Problem for HookError {}
