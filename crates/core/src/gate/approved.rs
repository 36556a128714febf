//! Which approvals cover the head.
//!
//! An approval is bound to a digest. It is tried wherever a segment of the range has that digest,
//! and carries forward over commits that change nothing, such as clean merges. So two approved
//! branches can be merged and pushed at once, while any edit leaves a segment that nobody approved.
//! That only suggests the approved changes: they count if they add up to [what lands](super::landing).

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::rc::Rc;

use snodo_repo::{Change, Digest, Entry, Oid};
use snodo_support::Result;

use super::landing::Landing;
use super::{CommitInfo, Gate, Person};
use crate::token::{Claims, Flaw};

/// How many earlier approvals are tried as the start of a stacked branch.
const MAX_STACK: usize = 20;

pub(super) struct Approval<'a> {
    pub person: Person<'a>,
    pub change: Option<Digest>,
    /// The commit that it was given on.
    pub at: Option<Oid>,
    pub claims: Option<Claims>,
}

/// Why an approval with a fitting digest is passed over.
pub(super) enum Passed {
    Own,
    Spent(Flaw),
    LandsOtherwise,
}

pub(super) struct Covered {
    pub cover: Cover,
    /// By the approval's index.
    pub passed: BTreeMap<usize, Passed>,
}

/// Each person's name, with the index of their approval.
pub(super) type Approvers = BTreeMap<String, usize>;

/// A change that was approved as one.
struct Part {
    change: Change,
    /// The commits that it sums up.
    commits: BTreeSet<usize>,
    /// One group, or one for each smaller part that was also approved by itself.
    groups: Vec<Approvers>,
}

#[derive(Clone, Default)]
pub(super) struct Cover {
    /// By the commit that each ends at.
    parts: BTreeMap<usize, Rc<Part>>,
    /// Whether some change lies outside every part.
    has_gap: bool,
}

impl Cover {
    fn groups(&self) -> impl Iterator<Item = &Approvers> {
        self.parts.values().flat_map(|part| &part.groups)
    }

    /// How many people have approved the least approved part.
    pub(super) fn level(&self, approvals: &[Approval<'_>]) -> usize {
        let people = |group: &Approvers| {
            Person::count_distinct(group.values().map(|index| &approvals[*index].person))
        };
        self.groups().map(people).min().unwrap_or(0)
    }

    /// As [`Self::level`], were each name another person.
    pub(super) fn signatures(&self) -> usize {
        self.groups().map(BTreeMap::len).min().unwrap_or(0)
    }

    pub(super) fn counted(&self) -> impl Iterator<Item = usize> + use<> {
        let indices: BTreeSet<usize> = self.groups().flat_map(BTreeMap::values).copied().collect();
        indices.into_iter()
    }

    /// The groups of each part that has such an entry. Where those parts are not all that lands on
    /// such paths, a merge has carried another's edit there, and the groups of all are given.
    pub(super) fn groups_for(
        &self,
        landing: &Landing<'_>,
        is_wanted: impl Fn(&Entry) -> bool,
    ) -> Result<Vec<&Approvers>> {
        let has_one = |part: &Part| part.change.entries.iter().any(&is_wanted);
        let mut wanted = self.clone();
        wanted.parts.retain(|_, part| has_one(part));
        let suffices = (1..self.parts.len()).contains(&wanted.parts.len())
            && landing.owes_only_to(&wanted.changes(), &is_wanted)?;
        let parts = (self.parts.values()).filter(|part| !suffices || has_one(part));
        Ok(parts.flat_map(|part| &part.groups).collect())
    }

    /// Those who approved every change of `path`.
    pub(super) fn approvers_of(&self, path: &[u8]) -> Vec<&String> {
        let parts = self
            .parts
            .values()
            .filter(|part| part.change.paths().any(|p| p == path));
        let groups: Vec<&Approvers> = parts.flat_map(|part| &part.groups).collect();
        let names = groups.iter().take(1).flat_map(|group| group.keys());
        names
            .filter(|name| groups.iter().all(|group| group.contains_key(*name)))
            .collect()
    }

    /// In order, and each once: neither a copy nor a part of a larger part is applied again.
    fn changes(&self) -> Vec<&Change> {
        let mut seen = HashSet::new();
        let is_within = |inner: &Part, outer: &Part| {
            inner.commits.len() < outer.commits.len() && inner.commits.is_subset(&outer.commits)
        };
        let parts = self.parts.values();
        let largest = parts.filter(|part| !self.parts.values().any(|outer| is_within(part, outer)));
        let changes = largest.map(|part| &part.change);
        changes
            .filter(|change| seen.insert(change.digest))
            .collect()
    }

    fn with(&self, end: usize, part: Part) -> Self {
        let mut cover = self.clone();
        cover.parts.insert(end, Rc::new(part));
        cover
    }
}

impl Gate<'_> {
    pub(super) fn cover(&self, approvals: &[Approval<'_>]) -> Result<Covered> {
        let repo = self.request.repo;
        let given_at: HashSet<Oid> = approvals.iter().filter_map(|found| found.at).collect();
        let bases = approvals
            .iter()
            .filter_map(|found| found.claims.as_ref()?.base.as_ref());
        let bases: HashSet<Oid> = bases.filter_map(|hex| repo.oid(hex).ok()).collect();
        let is_held = |info: &CommitInfo| info.is_held() && !info.change.is_empty();
        let held: BTreeSet<usize> = (0..self.commits().len())
            .filter(|it| is_held(&self.commits()[*it]))
            .collect();
        let mut passed = BTreeMap::new();
        let mut covers: Vec<Cover> = Vec::new();
        for (index, info) in self
            .commits()
            .iter()
            .enumerate()
            .filter(|_| !approvals.is_empty())
        {
            let id = info.commit.id;
            let mut cover = self.inherited(index, &covers);
            if id != self.head() && !given_at.contains(&id) {
                covers.push(cover);
                continue;
            }
            // Work that comes without tokens is approved as a whole, for this target.
            let history = self.history_of(index);
            if !held.is_subset(&history) {
                covers.push(cover);
                continue;
            }
            let starts = history.iter().rev().skip(1).filter(|start| {
                let id = &self.commits()[**start].commit.id;
                !covers[**start].has_gap && (given_at.contains(id) || bases.contains(id))
            });
            let whole = repo.branch_change(self.base(), id)?;
            for start in starts.take(MAX_STACK) {
                let change = repo.change(&[self.commits()[*start].commit.id], info.commit.tree)?;
                let segment = &history - &self.history_of(*start);
                if let Some(part) =
                    self.approved(change, Some(&whole), &segment, approvals, &mut passed)?
                {
                    let stacked = covers[*start].with(index, part);
                    if stacked.level(approvals) > cover.level(approvals) {
                        cover = stacked;
                    }
                }
            }
            if let Some(part) = self.approved(whole, None, &history, approvals, &mut passed)? {
                cover = Cover::default().with(index, self.joined(part, &cover, id)?);
            }
            covers.push(cover);
        }
        let mut cover = covers.pop().unwrap_or_default();
        if !cover.parts.is_empty() && !self.lands_as(&cover.changes())? {
            passed.extend(cover.counted().map(|index| (index, Passed::LandsOtherwise)));
            cover = Cover::default();
        }
        Ok(Covered { cover, passed })
    }

    /// What the commit's parents hand on to it.
    fn inherited(&self, index: usize, covers: &[Cover]) -> Cover {
        let info = &self.commits()[index];
        let parents = info
            .commit
            .parents
            .iter()
            .filter_map(|p| self.positions.get(p));
        let parents: Vec<&Cover> = parents.map(|parent| &covers[*parent]).collect();
        let has_gap = !info.change.is_empty() || parents.iter().any(|cover| cover.has_gap);
        let parts = parents
            .iter()
            .filter(|_| !has_gap)
            .flat_map(|cover| cover.parts.clone());
        Cover {
            parts: parts.collect(),
            has_gap,
        }
    }

    /// The part that `segment` makes, if anyone who may approve its `change` has. On top of approved
    /// work, an approval of the `whole` counts too: that is how an author answers a reviewer's fix.
    fn approved(
        &self,
        change: Change,
        whole: Option<&Change>,
        segment: &BTreeSet<usize>,
        approvals: &[Approval<'_>],
        passed: &mut BTreeMap<usize, Passed>,
    ) -> Result<Option<Part>> {
        let commits: Vec<&CommitInfo> = segment.iter().map(|i| &self.commits()[*i]).collect();
        let producers = match whole {
            Some(_) => self.producers_on_top(&commits),
            None => self.producers(commits.iter().copied()),
        };
        let (mut approvers, mut own) = (Approvers::new(), Approvers::new());
        for (index, approval) in approvals.iter().enumerate() {
            let Approval { person, claims, .. } = approval;
            let mut seen = [Some(&change), whole].into_iter().flatten();
            let Some(seen) = seen.find(|it| approval.change == Some(it.digest)) else {
                continue;
            };
            let is_own = producers.include(person) && !self.allows_self_approval();
            if is_own {
                passed.insert(index, Passed::Own);
            }
            if let Some(claims) = claims
                && let Some(flaw) = self.replay(claims, Some(seen))?
            {
                passed.entry(index).or_insert(Passed::Spent(flaw));
            } else if claims.is_none() && !self.is_shown_in_full(seen)? {
                passed.entry(index).or_insert(Passed::LandsOtherwise);
            } else {
                let group = if is_own { &mut own } else { &mut approvers };
                group.insert(person.name.clone(), index);
            }
        }
        // Whichever of several producers wrote a line, the others' approvals are a check on it. That
        // counts where nobody else could approve, and for a reviewer who only made a suggestion.
        // Under `gate.unit: branch` it also counts where each made commits of their own.
        if own.len() > 1 {
            let is_one_persons = |info: &&CommitInfo| {
                let makers = self.makers([*info]);
                own.values()
                    .filter(|it| makers.include(&approvals[**it].person))
                    .count()
                    < 2
            };
            let is_mutual = self.is_deadlocked(&producers)
                || self.takes_covers() && commits.iter().all(is_one_persons);
            let writers =
                self.producers(commits.iter().copied().filter(|it| !self.is_suggestion(it)));
            let wrote = |index: &usize| writers.include(&approvals[*index].person);
            let mut own: Vec<(String, usize)> = own.into_iter().collect();
            own.sort_by_key(|(_, index)| !wrote(index));
            approvers.extend(
                own.into_iter()
                    .skip(1)
                    .filter(|(_, it)| is_mutual || !wrote(it)),
            );
        }
        let changing = segment
            .iter()
            .filter(|index| !self.commits()[**index].change.is_empty());
        Ok((!approvers.is_empty()).then(|| Part {
            change,
            commits: changing.copied().collect(),
            groups: vec![approvers],
        }))
    }

    /// Of several merge bases a forge shows the change from one, which may hide a part of it.
    fn is_shown_in_full(&self, change: &Change) -> Result<bool> {
        let repo = self.request.repo;
        let tip = repo.commit(self.base())?.tree;
        Ok(change.parents.len() < 2 || repo.apply_from_each_parent(tip, change)?.is_some())
    }

    /// `whole`, which ends at `end`, with the approvers of `earlier` if that is the same work.
    fn joined(&self, whole: Part, earlier: &Cover, end: Oid) -> Result<Part> {
        let is_same = match &earlier.changes()[..] {
            [] => false,
            [only] if only.digest == whole.change.digest => true,
            changes => Landing::of(self.request.repo, self.base(), end, &whole.change)?
                .is_sum_of(changes)?,
        };
        if !is_same {
            return Ok(whole);
        }
        let with_whole = |group: &Approvers| {
            let groups = [group].into_iter().chain(&whole.groups);
            groups.flat_map(Approvers::clone).collect()
        };
        let groups: BTreeSet<Approvers> = earlier.groups().map(with_whole).collect();
        Ok(Part {
            groups: groups.into_iter().collect(),
            ..whole
        })
    }
}
