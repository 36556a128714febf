//! `gate.tags`: a release's tag points at governed history, and stays there.

use snodo_repo::{Oid, Repo};
use snodo_support::Result;

use crate::governance::Governance;
use crate::report::{Code, Finding};

pub struct TagUpdate<'a> {
    /// Without `refs/tags/`.
    pub name: &'a str,
    pub existed: bool,
    /// The commit that it is to point at. None for any other object, and for a deletion.
    pub commit: Option<Oid>,
}

/// `tips` are those of the governed branches. `is_finished` is asked of a commit that one has.
pub fn tag_objection(
    repo: &Repo,
    governance: &Governance,
    TagUpdate {
        name,
        existed,
        commit,
    }: TagUpdate<'_>,
    (tips, is_finished): (&[Oid], &dyn Fn(Oid) -> Result<bool>),
) -> Result<Option<Finding>> {
    if !governance.protocol.governed_tags().matches(name.as_bytes()) {
        return Ok(None);
    }
    if existed {
        let message = format!("gate.tags names {name}, so it can be neither moved nor deleted");
        let hint = "leave it, and release under a new tag";
        return Ok(Some(Finding::new(Code::HistoryRewritten, message, hint)));
    }
    let mut fault = "something that no governed branch has";
    for (commit, tip) in tips.iter().filter_map(|tip| Some((commit?, *tip))) {
        if repo.is_ancestor(commit, tip)? {
            if is_finished(commit)? {
                return Ok(None);
            }
            fault = "the middle of a branch, whose files nobody vouched for as they were there";
            break;
        }
    }
    let message = format!("gate.tags names {name}, and it points at {fault}");
    let hint = "land the work first; then fetch, and tag the governed branch's tip";
    Ok(Some(Finding::new(Code::RefForbidden, message, hint)))
}
