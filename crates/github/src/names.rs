//! What the gate and CI are called on GitHub.

/// The slug of GitHub Actions.
pub(crate) const ACTIONS: &str = "github-actions";

/// The check is named for the base, so that a retargeted pull request cannot keep a green result.
pub fn check_name(base: &str) -> String {
    format!("snodo/gate ({base})")
}
