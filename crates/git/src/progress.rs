//! Operations that git has begun and not finished.

use snodo_support::Result;

use crate::Repo;
use crate::error::GitError;

/// A file that git keeps meanwhile, the operation, and the command that ends it. A rebase that is
/// running an `exec` line or has reached a `break` has neither of its two files.
const OPERATIONS: [(&str, &str, &str); 7] = [
    ("rebase-merge/amend", "a rebase", "git rebase --continue"),
    (
        "rebase-merge/stopped-sha",
        "a rebase",
        "git rebase --continue",
    ),
    ("rebase-apply/applying", "`git am`", "git am --continue"),
    ("rebase-apply", "a rebase", "git rebase --continue"),
    ("MERGE_HEAD", "a merge", "git merge --continue"),
    (
        "CHERRY_PICK_HEAD",
        "a cherry-pick",
        "git cherry-pick --continue",
    ),
    ("REVERT_HEAD", "a revert", "git revert --continue"),
];

impl Repo {
    /// Fails if git is in the middle of something that counts on HEAD staying where it is.
    pub fn require_settled(&self) -> Result<()> {
        let has = |file: &str| self.git_dir.join(file).exists();
        let mut found = OPERATIONS.into_iter().find(|(file, ..)| has(file));
        // What is written on a commit that a bisection has checked out belongs to no branch.
        if found.is_none() && has("BISECT_START") && self.current_branch()?.is_none() {
            found = Some(("", "a bisection", "git bisect reset"));
        }
        found.map_or(Ok(()), |(_, operation, command)| {
            Err(GitError::OperationUnderWay {
                operation: operation.into(),
                command: command.into(),
            }
            .into())
        })
    }
}
