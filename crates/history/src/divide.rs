//! Divides commits that have no receipt into landings, and judges each under the rules of its time.
//!
//! Git does not record where one push ended. So the earliest place at which the gate passes is taken
//! for an end: anyone could have made that push. What passes nowhere is a finding.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use snodo_core::gate::Attribution;
use snodo_core::token::Kind;
use snodo_protocol::BranchUpdate;
use snodo_repo::{Oid, Repo};
use snodo_support::{Result, parallel};

use crate::past_gate::{Credit, PastGate};
use crate::rules::Rules;
use crate::walk::{claimed_base, claims_in};
use crate::{Entry, Proof};

/// How many later ends are tried for commits that do not pass by themselves.
const MAX_ENDS: usize = 16;

/// How many commits apart a landing's start and end are looked for.
const MAX_SPAN: usize = 1000;

/// How many landings are judged at once.
const BATCH: usize = 256;

/// What a commit suggests.
struct Point {
    id: Oid,
    is_merge: bool,
    is_empty: bool,
    has_token: bool,
    /// Whether a token on it speaks for the commits below it.
    closes: bool,
    claimed_base: Option<Oid>,
    /// The same, by the last token of the branch that it merges.
    base_of_side: Option<Oid>,
}

impl Point {
    fn of(repo: &Repo, (from, id): (Oid, Oid)) -> Result<Self> {
        let commit = repo.commit(id)?;
        let claims = claims_in(&commit);
        let side = commit.parents.iter().find(|it| **it != from);
        let side = side.map(|it| repo.commit(*it)).transpose()?;
        Ok(Self {
            id,
            is_merge: commit.parents.len() > 1,
            is_empty: commit.tree == repo.commit(from)?.tree,
            has_token: !claims.is_empty(),
            closes: (claims.iter())
                .any(|it| it.is_covering() || !Kind::OF_A_COMMIT.contains(&it.kind)),
            claimed_base: claimed_base(repo, &claims),
            base_of_side: side.and_then(|it| claimed_base(repo, &claims_in(&it))),
        })
    }
}

pub(crate) struct Divider<'a> {
    pub gate: PastGate<'a>,
    pub credit: &'a Credit<'a>,
    /// Told of each commit that is done with.
    pub advance: &'a dyn Fn(usize),
}

/// The commits in hand, and how far they are divided.
struct Line {
    points: Vec<Point>,
    /// The start, and then each point's id.
    tips: Vec<Oid>,
    places: HashMap<Oid, usize>,
    /// The tips that some token took for the target's.
    seen_as_tip: HashSet<Oid>,
    entries: Vec<Entry>,
}

impl Line {
    /// Where among the tips the token on `point` says that the target was.
    fn claimed(&self, point: usize) -> Option<usize> {
        self.places.get(&self.points[point].claimed_base?).copied()
    }

    /// The last of the commits from `start` on whose signers all saw the target where it was before
    /// them. They most likely came in one push.
    fn end_of_run(&self, start: usize) -> usize {
        let Some(base) = self.claimed(start).filter(|base| *base <= start) else {
            return start;
        };
        let goes_on = |at: &usize| {
            let (before, point) = (&self.points[at - 1], &self.points[*at]);
            self.claimed(*at) == Some(base)
                && !point.is_merge
                && !self.seen_as_tip.contains(&before.id)
        };
        (start + 1..self.points.len())
            .take_while(goes_on)
            .last()
            .unwrap_or(start)
    }

    /// The points at which a landing that starts at `start` may end, the nearest first.
    fn ends(&self, start: usize, needs_approval: bool) -> Vec<usize> {
        let last = self.points.len() - 1;
        let mut ends = Vec::new();
        let mut has_closed = false;
        for (at, point) in self.points.iter().enumerate().skip(start).take(MAX_SPAN) {
            // Its signer saw the target further on, so it closes a later landing.
            let seen = (point.claimed_base.filter(|_| point.closes)).or(point.base_of_side);
            let seen = seen.and_then(|base| self.places.get(&base));
            if !ends.is_empty() && seen.is_some_and(|base| *base > start) {
                break;
            }
            let stands_alone =
                !needs_approval || !point.has_token || self.seen_as_tip.contains(&point.id);
            has_closed |=
                point.closes || point.is_merge || ends.is_empty() && (stands_alone || at == last);
            let goes_on = self
                .points
                .get(at + 1)
                .is_some_and(|next| next.is_empty && next.closes);
            if has_closed && !goes_on {
                ends.push(at);
                has_closed = false;
            }
            if ends.len() > MAX_ENDS {
                break;
            }
        }
        if ends.is_empty() {
            ends.push(last.min(start + MAX_SPAN));
        }
        ends
    }
}

impl Divider<'_> {
    /// `tips` are the start and each later commit, oldest first. `in_force` stands in while the
    /// rules are absent or broken, or removing them would begin history anew.
    pub(crate) fn divide(&self, tips: Vec<Oid>, in_force: &mut Arc<Rules>) -> Result<Vec<Entry>> {
        let (repo, pairs) = (self.gate.repo, Vec::from_iter(tips.windows(2)));
        let points = parallel::map(&pairs, 64, |pair| Point::of(repo, (pair[0], pair[1])));
        let points: Vec<Point> = points.into_iter().collect::<Result<_>>()?;
        let mut line = Line {
            seen_as_tip: (points.iter())
                .flat_map(|it| [it.claimed_base, it.base_of_side])
                .flatten()
                .collect(),
            places: tips.iter().copied().zip(0..).collect(),
            entries: Vec::new(),
            points,
            tips,
        };
        let (mut start, mut tried) = (0, 0);
        let (mut passed, mut foreseen) = (HashMap::new(), 0);
        while start < line.points.len() {
            if start >= foreseen {
                (passed, foreseen) = self.likely_landings(&line, start)?;
            }
            let own = self.gate.rules.at(line.tips[start])?;
            if own.governance.is_some() {
                *in_force = own;
            }
            // Judged one by one, each commit of a push would search all before it for its token.
            let mut run = passed.remove(&start);
            if run.is_none()
                && start >= tried
                && in_force
                    .governing(self.gate.branch)
                    .is_some_and(|it| !it.asks_for_approval())
            {
                tried = line.end_of_run(start) + 1;
                let tips = (line.tips[start], line.tips[tried]);
                run = (tried > start + 1)
                    .then(|| self.gate.judge(tips, in_force, self.credit))
                    .transpose()?;
            }
            let entry = match run.filter(|it| it.findings.is_empty()) {
                Some(entry) => entry,
                None => self.next(&line, start, in_force)?,
            };
            let [from, to] = [entry.tips.0, entry.tips.1].map(|id| line.places[&id]);
            while (line.entries.last()).is_some_and(|it| line.places[&it.tips.1] > from) {
                line.entries.pop();
            }
            line.entries.push(entry);
            (self.advance)(to - start);
            start = to;
        }
        Ok(line.entries)
    }

    /// Judges the next landings on every core, supposing that each ends where it first may. Gives
    /// those that pass, by their starts, and how far it looked.
    fn likely_landings(
        &self,
        line: &Line,
        mut start: usize,
    ) -> Result<(HashMap<usize, Entry>, usize)> {
        let (gate, mut likely) = (self.gate, Vec::new());
        while start < line.points.len() && likely.len() < BATCH {
            let rules = gate.rules.at(line.tips[start])?;
            let Some(protocol) = rules.governing(gate.branch) else {
                start += 1;
                break;
            };
            let asks = protocol.asks_for_approval();
            let run = (!asks)
                .then(|| line.end_of_run(start))
                .filter(|end| *end > start);
            let end = run.unwrap_or_else(|| line.ends(start, asks)[0]);
            likely.push((start, (line.tips[start], line.tips[end + 1]), rules));
            start = end + 1;
        }
        let judged = parallel::map(&likely, 8, |(start, tips, rules)| {
            let entry = gate.judge(*tips, rules, &|_, _| Ok(Vec::new())).ok()?;
            entry.findings.is_empty().then_some((*start, entry))
        });
        Ok((judged.into_iter().flatten().collect(), start))
    }

    /// The landing that takes in the point `start`.
    fn next(&self, line: &Line, start: usize, rules: &Rules) -> Result<Entry> {
        let (from, next) = (line.tips[start], line.tips[start + 1]);
        let Some(protocol) = rules.governance.as_ref().map(|it| &it.protocol) else {
            let broken = rules.files.objections().into();
            return self.gate.entry(
                (from, next),
                Proof::Tokens,
                (broken, Attribution::default()),
            );
        };
        let update = BranchUpdate {
            branch: self.gate.branch.0,
            is_default: self.gate.branch.1,
            keeps_rules: self.gate.rules.at(next)?.files == rules.files,
        };
        if !protocol.gate.governs(update) {
            return self
                .gate
                .entry((from, next), Proof::Ungoverned, Default::default());
        }
        let ends = line.ends(start, protocol.asks_for_approval());
        let mut first = None;
        for end in &ends {
            let entry = self
                .gate
                .judge((from, line.tips[end + 1]), rules, self.credit)?;
            if entry.findings.is_empty() {
                return Ok(entry);
            }
            first.get_or_insert(entry);
        }
        for end in ends {
            if let Some(earlier) = self.earlier_start(line, (start, end), rules)? {
                let entry = self.gate.judge(
                    (earlier, line.tips[end + 1]),
                    &*self.gate.rules.at(earlier)?,
                    self.credit,
                )?;
                if entry.findings.is_empty() {
                    return Ok(entry);
                }
            }
        }
        Ok(first.expect("there is always an end"))
    }

    /// Where the landing began by its signer's word, if that is before `start` and may be believed.
    fn earlier_start(
        &self,
        line: &Line,
        (start, end): (usize, usize),
        rules: &Rules,
    ) -> Result<Option<Oid>> {
        let claimed = line
            .claimed(end)
            .filter(|at| *at < start && start - at <= MAX_SPAN);
        let is_a_start = |at: &usize| {
            line.entries
                .iter()
                .rev()
                .take(MAX_SPAN)
                .any(|it| it.tips.0 == line.tips[*at])
        };
        let Some(claimed) = claimed.filter(is_a_start) else {
            return Ok(None);
        };
        let then = self.gate.rules.at(line.tips[claimed])?;
        // With no approval to end it, a push may go on after a change to the rules. Whoever holds a
        // removed key would say the same, so no commit since may have known the new rules.
        let is_one_push = || {
            let knew_no_more = |at: usize| {
                !line.points[at].has_token || line.claimed(at).is_some_and(|base| base <= claimed)
            };
            (claimed..=end).all(knew_no_more)
                && (then.governance.as_ref()).is_some_and(|it| !it.protocol.asks_for_approval())
        };
        Ok((then.files == rules.files || is_one_push()).then_some(line.tips[claimed]))
    }
}
