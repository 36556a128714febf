//! What a ref can point at besides a commit: an annotated tag, a tree or a file.

use git2::ObjectType;
use snodo_core::gate::malformed_finding;
use snodo_core::judge::{Judge, Work};
use snodo_core::report::Report;
use snodo_repo::{Change, Digest, Entry, Item, Oid};
use snodo_support::{Result, text};

/// Looks for secrets in the tags that lead from `id`, and in the tree or file at their end. Gives
/// the commit if that is what is there.
pub fn check_object(judge: Judge<'_>, id: Oid) -> Result<(Report, Option<Oid>)> {
    let repo = judge.repo;
    let (tags, end, kind) = repo.peel(id)?;
    let mut report = Report::default();
    let entries = match kind {
        ObjectType::Tree => {
            let malformed = repo.malformed_under(end, Vec::new(), Vec::new())?;
            report.findings.extend(malformed.map(malformed_finding));
            repo.diff(None, end)?
        }
        ObjectType::Blob => vec![Entry {
            path: end.to_string().into(),
            old: None,
            new: Some(Item {
                mode: 0o100644,
                id: end,
            }),
        }],
        _ => Vec::new(),
    };
    let messages: Vec<String> = tags.iter().map(|message| text::lossy(message)).collect();
    let change = Change {
        digest: Digest::of(&entries),
        entries,
        parents: Vec::new(),
        old_tree: None,
        tree: end,
    };
    let work = Work {
        change: &change,
        commit: None,
        base: None,
        text: Some(&messages.join("\n")),
    };
    judge.assess_secrets(work)?.write_to(&mut report, "");
    Ok((report, (kind == ObjectType::Commit).then_some(end)))
}
