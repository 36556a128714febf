//! Makes the commands in a refused push's hints act on what was pushed, and for where it went.

use snodo_engine::report::{Code, Report};
use snodo_engine::{Result, text};

use super::{Receiver, Update};

impl Receiver<'_> {
    pub(super) fn aim_hints(&self, update: &Update, mut report: Report) -> Result<Report> {
        if report.passes() {
            return Ok(report);
        }
        if let Some(base) = self.base_to_name(update)? {
            for finding in &mut report.findings {
                if finding.code == Code::ApprovalStale && !finding.hint.contains("snodo-git ") {
                    finding.hint += ", with `snodo-git approve`";
                }
                for name in ["stamp", "approve", "resolve", "verify"] {
                    let command = format!("snodo-git {name}");
                    let aimed = format!("{command} --base {base}");
                    finding.hint = finding.hint.replace(&command, &aimed);
                }
            }
        }
        // `stamp` mends the branch that is checked out, which need not be the one that is pushed.
        if let Some(source) = &update.source
            && self.machine.repo.current_branch()?.as_ref() != Some(source)
        {
            let switch = format!("`git switch {} && ", text::shell_word(source));
            for finding in &mut report.findings {
                for start in ["git rebase", "snodo-git stamp"] {
                    let aimed = format!("{switch}{start}");
                    finding.hint = finding.hint.replace(&format!("`{start}"), &aimed);
                }
            }
        }
        Ok(report)
    }

    /// The tip that the push was judged against, unless commands would take it by default.
    fn base_to_name(&self, update: &Update) -> Result<Option<String>> {
        let is_other = |branch: &&str| self.default_names.iter().all(|name| name != branch);
        let branch = self.governed_branch(update).filter(is_other);
        let Some((branch, old)) = branch.zip(update.old) else {
            return Ok(None);
        };
        // A server, or a push to a URL, knows no name that the pusher has for it.
        let tracking = format!("refs/remotes/{}/{branch}", self.remote);
        Ok(Some(match self.on_server {
            true => old.to_string(),
            false => self.machine.repo.full_name(&tracking, old)?,
        }))
    }
}
