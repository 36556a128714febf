//! The refs that a server does not take, since they change what other names mean in a clone, or
//! are the gate's own.

use snodo_engine::history::receipt;
use snodo_engine::report::{Code, Finding};

use super::Update;

/// What people and scripts put before a branch's name.
const PREFIXES: [&str; 4] = ["remotes/", "heads/", "origin/", "upstream/"];

/// `defaults` are the names that the default branch has, or could have.
pub(super) fn objection(update: &Update, defaults: &[&str]) -> Option<Finding> {
    // A ref below that name would keep git from making the ref itself.
    let below = update.name.strip_prefix(receipt::REF);
    if below.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        || update.name == "refs/notes"
    {
        let message = format!("only the gate writes {}", receipt::REF);
        let hint = "leave that ref out of the push";
        return Some(Finding::new(Code::RefForbidden, message, hint));
    }
    let name = update.new.and(update.name.strip_prefix("refs/"))?;
    if name.starts_with("replace/") {
        let message =
            "a replacement ref shows other history than the gate judged to whoever fetches it";
        let hint = "keep it in your own clone";
        return Some(Finding::new(Code::RefForbidden, message, hint));
    }
    let branch = name.strip_prefix("heads/");
    let short = branch.or(name.strip_prefix("tags/"))?;
    let bare = PREFIXES.iter().fold(short, |rest, start| {
        rest.strip_prefix(start).unwrap_or(rest)
    });
    let is_id = matches!(short.len(), 40 | 64) && short.bytes().all(|b| b.is_ascii_hexdigit());
    let poses_as_default = defaults.contains(&bare) && branch != Some(bare);
    (short.starts_with("refs/") || bare == "HEAD" || is_id || poses_as_default).then(|| {
        let message = format!("git could take this for what `{short}` means without it");
        Finding::new(Code::RefForbidden, message, "choose another name")
    })
}
