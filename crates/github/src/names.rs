//! What the gate is called on GitHub.

/// The check is named for the base, so that a retargeted pull request cannot keep a green result.
pub fn check_name(base: &str) -> String {
    format!("snodo/gate ({base})")
}
