//! What can go wrong in this crate, each with its words and its next step.

use std::io;

use git2::Oid;
use miette::Diagnostic;
use snodo_support::Problem;

/// Why the repository could not be read or changed.
#[derive(Debug, thiserror::Error, Diagnostic)]
#[non_exhaustive]
pub enum GitError {
    #[error("directories nest more than 1,024 deep")]
    #[diagnostic(help("flatten them"))]
    TooDeep,

    #[error("the change has more than 2,000,000 paths, or 256 MiB of them")]
    #[diagnostic(help("split it into smaller commits"))]
    ChangeTooLarge,

    #[error("this clone is too shallow to hold the commits that must be read")]
    #[diagnostic(help("run `git fetch --unshallow`"))]
    TooShallow,

    #[error("the range has more than 100,000 commits")]
    #[diagnostic(help("check the base, or merge it in parts"))]
    RangeTooLong,

    #[error("git rev-parse gave an unexpected answer")]
    #[diagnostic(help("use git 2.39 or later, in a directory with no newline in its path"))]
    UnexpectedAnswer,

    #[error("the path of this repository holds a newline")]
    #[diagnostic(help("rename the directory"))]
    NewlineInPath,

    #[error("this needs a work tree")]
    #[diagnostic(help(
        "run it in a checkout; a bare repository takes `snodo-git install --server`"
    ))]
    NoWorkTree,

    #[error("{path} has more than 2,000,000 lines")]
    #[diagnostic(help("keep it in Git LFS, or exclude its path in the protocol"))]
    TooManyLines { path: String },

    #[error("`{name}` is ambiguous: it could mean {one} or {other}")]
    #[diagnostic(help("write the full name, such as {argument}"))]
    AmbiguousName {
        name: String,
        one: String,
        other: String,
        argument: String,
    },

    #[error("cannot read the repository: {cause}")]
    #[diagnostic(help("run `git fsck` to find the damage"))]
    Damaged { cause: String },

    #[error("there is not enough memory to read the change")]
    #[diagnostic(help("allow it more memory, or keep large files in Git LFS"))]
    OutOfMemory,

    #[error("{path} has {size} bytes; the limit is 512 MiB")]
    #[diagnostic(help("keep it in Git LFS, or exclude its path in the protocol"))]
    FileTooLarge { path: String, size: usize },

    #[error("commit {id} is larger than 16 MiB")]
    #[diagnostic(help("shorten its message"))]
    CommitTooLarge { id: Oid },

    #[error("tag {id} is larger than 16 MiB")]
    #[diagnostic(help("shorten its message"))]
    TagTooLarge { id: Oid },

    #[error("{operation} is under way")]
    #[diagnostic(help("finish it with `{command}`, then try again"))]
    OperationUnderWay { operation: String, command: String },

    #[error("the directory listing {id} is larger than 128 MiB")]
    #[diagnostic(help("spread its files over several directories"))]
    TreeTooLarge { id: Oid },

    #[error("cannot run git: {error}")]
    #[diagnostic(help("install git 2.39 or later and put it on PATH"))]
    CannotRun { error: io::Error },

    #[error("git {command} failed: {cause}")]
    #[diagnostic(help("fix what git reports, then try again"))]
    Failed { command: String, cause: String },

    #[error("git {command} failed: {cause}")]
    #[diagnostic(help("resolve the conflicts and `git add` the files"))]
    Unmerged { command: String, cause: String },

    #[error("`git fsck` refuses the object {object}")]
    #[diagnostic(help("make that commit again with `git commit`"))]
    ObjectRefused { object: String },

    #[error("this is not a git repository")]
    #[diagnostic(help("run it inside a repository, or make one with `git init`"))]
    NotARepository,

    #[error("this partial clone lacks an object and cannot fetch it: {cause}")]
    #[diagnostic(help("try again when the remote can be reached"))]
    NotFetched { cause: String },

    #[error("`HEAD` names no commit")]
    #[diagnostic(help("make a first commit"))]
    NoCommitYet,

    #[error("`{revision}` names no commit")]
    #[diagnostic(help("check the spelling, or fetch it"))]
    UnknownRevision { revision: String },
}

impl Problem for GitError {}
