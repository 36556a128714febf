//! Why something could not be done or checked. A refusal is not an error: it is a finding.
//!
//! Each crate lists what can go wrong in it as enums that are a [`Problem`]. Code that must tell
//! problems apart matches on those. [`Error`] is what is left for a person to read.

use std::io;
use std::path::{Path, PathBuf};

use miette::Diagnostic;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// The cause.
    pub message: String,
    /// The next step.
    pub hint: String,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// A cause often quotes what the user gave, which may be a secret set in the wrong place.
    pub fn new(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self {
            message: snodo_secrets::redact(&message.into()),
            hint: hint.into(),
        }
    }
}

/// An error whose `Display` is the cause, and whose `help` is the next step.
pub trait Problem: Diagnostic {}

impl<P: Problem> From<P> for Error {
    fn from(problem: P) -> Self {
        let hint = problem.help().map(|help| help.to_string());
        Self::new(problem.to_string(), hint.unwrap_or_default())
    }
}

/// Why a file could not be read or written.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum FileError {
    #[error("{origin} is larger than 1 MiB")]
    #[diagnostic(help("shorten it"))]
    TooLarge { origin: String },

    #[error("{origin}:{line}: this line is neither UTF-8 nor UTF-16")]
    #[diagnostic(help("save it as UTF-8"))]
    NotText { origin: String, line: u64 },

    #[error("cannot {action} {path}: {error}")]
    #[diagnostic(help("{}", next_step(error)))]
    Io {
        action: String,
        path: PathBuf,
        error: io::Error,
    },
}

impl Problem for FileError {}

fn next_step(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::NotFound => "check the path",
        io::ErrorKind::StorageFull => "free some disk space and try again",
        io::ErrorKind::IsADirectory => "name a file",
        io::ErrorKind::OutOfMemory => "free some memory and try again",
        _ => "check the path and its permissions, then try again",
    }
}

pub trait IoContext<T> {
    /// Names the action, such as "write", and its file.
    fn context(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn context(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|error| {
            let (action, path) = (action.into(), path.into());
            FileError::Io {
                action,
                path,
                error,
            }
            .into()
        })
    }
}
