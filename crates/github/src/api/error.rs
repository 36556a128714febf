//! Why work with GitHub failed, in enough detail to decide whether and when to try again.

use std::time::Duration;

use snodo_engine::Error;

use crate::error::GitHubError;

pub type Result<T, E = ApiError> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum ApiError {
    /// Nothing may be asked with this token for this long.
    #[error("GitHub's rate limit is spent for {} more seconds", .0.as_secs())]
    Limited(Duration),
    #[error("GitHub answered {status} to {request}: {message}")]
    Status {
        status: u16,
        request: String,
        message: String,
    },
    /// An answer that is older than what is known from git.
    #[error("GitHub's API does not list the pull request's latest commit yet")]
    Behind,
    #[error(transparent)]
    Other(#[from] Error),
}

/// Reasons for a 403, which GitHub tells apart only in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denial {
    InstallationSuspended,
    PermissionMissing,
    /// The conversation is locked or full, or the repository is archived.
    ReadOnly,
}

impl ApiError {
    pub fn denial(&self) -> Option<Denial> {
        let Self::Status {
            status: 403,
            message,
            ..
        } = self
        else {
            return None;
        };
        let said = message.to_lowercase();
        let signs = [
            ("suspended", Denial::InstallationSuspended),
            ("not accessible", Denial::PermissionMissing),
            ("is locked", Denial::ReadOnly),
            ("commenting is disabled", Denial::ReadOnly),
            ("archived", Denial::ReadOnly),
        ];
        signs
            .into_iter()
            .find_map(|(sign, denial)| said.contains(sign).then_some(denial))
    }

    /// Whether the same write would be refused again until somebody changes a setting.
    pub fn is_lasting_refusal(&self) -> bool {
        let denied = matches!(
            self.denial(),
            Some(Denial::ReadOnly | Denial::PermissionMissing)
        );
        denied || self.status() == Some(410)
    }

    pub fn status(&self) -> Option<u16> {
        match self {
            Self::Status { status, .. } => Some(*status),
            _ => None,
        }
    }
}

impl From<ApiError> for Error {
    fn from(error: ApiError) -> Self {
        let hint = match error {
            ApiError::Other(error) => return error,
            ApiError::Status { status: 401, .. } => {
                "check the credentials, and this machine's clock"
            }
            ApiError::Status {
                status: 403 | 404, ..
            } => "check that the App or the token has access to this repository",
            _ => "run it again later",
        };
        Self::new(error.to_string(), hint)
    }
}

impl From<GitHubError> for ApiError {
    fn from(error: GitHubError) -> Self {
        Self::Other(error.into())
    }
}
