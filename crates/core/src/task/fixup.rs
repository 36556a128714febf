//! Commits made for `git rebase --autosquash`, whose messages git writes and later throws away.

use std::cell::OnceCell;
use std::collections::HashSet;

use snodo_repo::{Change, Commit, Oid, Repo};

use crate::trailers;

const MARKS: [&str; 3] = ["fixup! ", "squash! ", "amend! "];

/// How far back the commit that is being fixed is looked for.
const MAX_DISTANCE: usize = 1000;

/// The subject or id that `subject` refers to, if it starts with a mark.
fn reference(subject: &str) -> Option<&str> {
    let rest = MARKS.iter().find_map(|mark| subject.strip_prefix(mark))?;
    let mut rest = rest.trim_start();
    while let Some(inner) = MARKS.iter().find_map(|mark| rest.strip_prefix(mark)) {
        rest = inner.trim_start();
    }
    Some(rest).filter(|rest| !rest.is_empty())
}

/// Whether the message is marked to be folded in, whether or not it names a commit.
pub fn is_fixup(text: &str) -> bool {
    MARKS.iter().any(|mark| text.starts_with(mark))
}

/// The commits that `head` has and `base` lacks: the only ones that a rebase can fold into.
/// Git is asked once, and only if a fixup needs the answer.
pub struct Unmerged<'a> {
    repo: &'a Repo,
    ends: Option<(Oid, Oid)>,
    ids: OnceCell<HashSet<Oid>>,
}

impl<'a> Unmerged<'a> {
    pub fn new(repo: &'a Repo, base: Option<Oid>, head: Option<Oid>) -> Self {
        Self {
            repo,
            ends: base.zip(head).filter(|(base, head)| base != head),
            ids: OnceCell::new(),
        }
    }

    /// Those that come before `change`.
    pub fn before(repo: &'a Repo, base: Option<Oid>, change: &Change) -> Self {
        Self::new(repo, base, change.parents.first().copied())
    }

    /// Along first parents from `change`, newest first. None where git cannot tell.
    pub fn ancestors(&self, change: &Change) -> impl Iterator<Item = Commit> {
        let ids = self.ids.get_or_init(|| {
            let range = |(base, head)| self.repo.range(head, &[base]).ok();
            self.ends.and_then(range).into_iter().flatten().collect()
        });
        let first = move |parents: &[Oid]| {
            let id = parents.first().filter(|id| ids.contains(id))?;
            self.repo.commit(*id).ok()
        };
        std::iter::successors(first(&change.parents), move |commit| first(&commit.parents))
            .take(MAX_DISTANCE)
    }

    /// The commit that git would fold `text` into: the oldest with that subject, else the one with
    /// that id, else the oldest whose subject starts so.
    pub fn target(&self, change: &Change, text: &str) -> Option<Commit> {
        let wanted = reference(text.lines().next()?)?;
        let ranked = self.ancestors(change).filter_map(|commit| {
            let message = trailers::prose(&commit.message);
            // git joins the lines of the first paragraph into the subject.
            let title: Vec<&str> = message.lines().take_while(|l| !l.is_empty()).collect();
            let title = title.join(" ");
            let by_id = wanted.len() >= 4 && commit.id.to_string().starts_with(wanted);
            let fits = [title.starts_with(wanted), by_id, title == wanted];
            let rank = fits.iter().rposition(|fits| *fits)?;
            (!is_fixup(&message)).then_some((rank, commit))
        });
        Some(ranked.max_by_key(|(rank, _)| *rank)?.1)
    }

    /// The message that `text` is part of once it is folded in. None if it fixes none of these
    /// commits. Only the subject is left out, and that repeats the earlier commit's.
    pub fn folded(&self, change: &Change, text: &str) -> Option<String> {
        let message = trailers::prose(&self.target(change, text)?.message);
        let (subject, body) = text.split_once('\n').unwrap_or((text, ""));
        Some(match body.trim() {
            "" => message,
            body if subject.starts_with("amend! ") => body.to_owned(),
            body => format!("{message}\n\n{body}"),
        })
    }
}
