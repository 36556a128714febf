//! Why a validator or a constraint could not run.

use std::io;

use miette::Diagnostic;
use snodo_support::Problem;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum ValidatorError {
    #[error("cannot start `{name}`: {error}")]
    #[diagnostic(help("check that /bin/sh runs"))]
    CannotStart { name: String, error: io::Error },

    #[error("`{name}` was killed by signal {signal}{said}")]
    #[diagnostic(help("run it by hand to see why, then try again"))]
    Killed {
        name: String,
        signal: i32,
        said: String,
    },

    #[error("`{name}` timed out after {seconds} s")]
    #[diagnostic(help("make it faster, or raise `tooling.timeout` in the protocol"))]
    TimedOut { name: String, seconds: f64 },

    #[error("`{name}` was not found or cannot be run{said}")]
    #[diagnostic(help(
        "install it, stage it if it is a script, or fix the command in the protocol"
    ))]
    CommandNotFound { name: String, said: String },

    #[error("`{name}` printed a verdict {how}")]
    #[diagnostic(help(
        "print {{\"severity\": \"pass\", \"justification\": \"...\"}}, with pass, warn or \
         blocker"
    ))]
    UnreadableVerdict { name: String, how: String },

    #[error("`{name}` printed more than 4 MiB, so a verdict may be lost")]
    #[diagnostic(help("send all but its verdict to standard error, or make it quieter"))]
    TooMuchOutput { name: String },

    #[error("it needs a model, and none is set")]
    #[diagnostic(help("set SNODO_MODEL to anthropic/NAME, openai/NAME, ollama/NAME or cli/NAME"))]
    NoModel,

    #[error("it has no criteria")]
    #[diagnostic(help("give it `criteria` in the protocol"))]
    NoCriteria,

    #[error("{cause}")]
    #[diagnostic(help("{hint}"))]
    Model { cause: String, hint: String },

    #[error("bad test pattern: {cause}")]
    #[diagnostic(help("fix the constraint's params"))]
    BadTestPattern { cause: String },

    #[error("{cause}")]
    #[diagnostic(help("see `snodo-git check`"))]
    BadSecretPattern { cause: String },

    #[error("it crashed")]
    #[diagnostic(help("report this as a bug in snodo-git"))]
    Crashed,

    #[error("the submodule {path} lacks its commit {commit}")]
    #[diagnostic(help("fetch it: `git submodule foreach --recursive git fetch`"))]
    SubmoduleLacksCommit { commit: String, path: String },

    #[error("`{name}` needs pytest")]
    #[diagnostic(help("install pytest, or activate the environment that has it"))]
    NoPytest { name: String },
}

impl Problem for ValidatorError {}
