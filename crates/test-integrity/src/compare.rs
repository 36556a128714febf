//! Compares each test with what it became, and tells a loss from a refactoring.

use std::collections::{HashMap, HashSet};

use crate::Weakening;
use crate::assertions::folded;
use crate::code::{hash, holds};
use crate::languages::rust::module_name;
use crate::pairing::{Index, Pairing, pair};
use crate::report::{Loss, Report};
use crate::side::{Located, Side};
use crate::suite::{Check, CheckKind, Declaration, Role, Scope, Skip};

/// The share of a test's features, in hundredths, that must live on for it to count as split up.
const SURVIVING: usize = 70;

pub(super) fn weakenings(old: &Side<'_>, new: &Side<'_>) -> Vec<Weakening> {
    let before: Vec<_> = old.functions().collect();
    let after: Vec<_> = new.functions().collect();
    let pairing = pair(&before, &after);
    let mut change = Change::new(old, new, &before, &after, &pairing);
    let mut report = Report::default();
    let helpers = after.iter().filter(|it| !it.function.is_test());
    let demoted: HashMap<_, _> = helpers.map(|it| (it.function.fingerprint, it)).collect();
    // One of two identical tests can go.
    let identity = |it: &Located<'_>| (it.place(), it.function.fingerprint);
    let tests = after.iter().filter(|it| it.function.is_test());
    let remaining: HashSet<_> = tests.map(identity).collect();
    for (was, successor) in before.iter().zip(&pairing.successor) {
        match successor.map(|index| &after[index]) {
            Some(is) if was.function.role == Role::Test && is.function.role != Role::Test => {
                report.lose(Loss::Uncollected, is, &was.function.name);
            }
            Some(is) => {
                let skips = is.file.suite.skips(is.function);
                for (skip, scope) in added_skips(&was.file.suite.skips(was.function), skips) {
                    report.skip(is.file.path, skip, scope, &is.function.name);
                }
                change.compare_checks(was, is, &mut report);
            }
            None if !was.function.is_test() || remaining.contains(&identity(was)) => {}
            None => match demoted.get(&was.function.fingerprint) {
                Some(is)
                    if change
                        .newly_called
                        .contains(&hash(is.function.name.as_str())) => {}
                Some(is) => report.lose(Loss::Uncollected, is, &was.function.name),
                None if change.was_split(was) || change.was_merged(was) => {}
                None => report.lose(Loss::Deleted, was, &was.function.name),
            },
        }
    }
    // A new test that runs on some platforms only takes nothing away. One that never runs may be
    // standing in for a real one.
    for (is, predecessor) in after.iter().zip(&pairing.predecessor) {
        if predecessor.is_none() && is.function.is_test() {
            for skip in is.function.skips.iter().filter(|it| it.condition.is_none()) {
                report.skip(is.file.path, skip, None, &is.function.name);
            }
        }
    }
    compare_exclusions(old, new, &mut report);
    compare_declarations(old, new, &mut report);
    report.finish()
}

type Applied<'a> = (&'a Skip, Option<&'a Scope>);

/// The skips that make a test run less often than it did. A reworded condition is not one.
fn added_skips<'a>(old: &[Applied<'_>], mut new: Vec<Applied<'a>>) -> Vec<Applied<'a>> {
    let conditions: HashSet<_> = old.iter().map(|(skip, _)| skip.condition).collect();
    if conditions.contains(&None) {
        return Vec::new();
    }
    let more = new.len() > old.len();
    new.retain(|(skip, _)| {
        skip.condition.is_none() || more && !conditions.contains(&skip.condition)
    });
    new
}

fn compare_exclusions(old: &Side<'_>, new: &Side<'_>, report: &mut Report) {
    let before = old.files.iter().flat_map(|file| &file.suite.exclusions);
    let mut known: Tally = before.map(|it| hash(&it.message)).collect();
    for file in &new.files {
        for exclusion in &file.suite.exclusions {
            if !known.take(hash(&exclusion.message)) {
                report.add(file.path, exclusion.line, exclusion.message.clone());
            }
        }
    }
}

/// Dropping `mod tests;` stops a file's tests without touching the file.
fn compare_declarations(old: &Side<'_>, new: &Side<'_>, report: &mut Report) {
    let mut kept = HashMap::new();
    for file in &new.files {
        kept.extend(
            file.suite
                .declarations
                .iter()
                .map(|it| ((file.path, it.name.as_str()), it)),
        );
    }
    let deleted = old.files.iter().filter(|file| file.is_alone);
    let deleted: HashSet<_> = deleted.map(|file| module_name(file.path)).collect();
    let declared: HashSet<_> = old
        .files
        .iter()
        .flat_map(|file| {
            file.suite
                .declarations
                .iter()
                .map(|it| (file.path, it.name.as_str()))
        })
        .collect();
    let moved: HashSet<_> = kept
        .keys()
        .filter(|it| !declared.contains(it))
        .map(|it| it.1)
        .collect();
    fn applied(it: &Declaration) -> Vec<Applied<'_>> {
        it.skips.iter().map(|skip| (skip, None)).collect()
    }
    for file in &old.files {
        for was in file.suite.declarations.iter().filter(|it| it.holds_tests) {
            let name = was.name.as_str();
            if let Some(is) = kept.get(&(file.path, name)) {
                for (skip, _) in added_skips(&applied(was), applied(is)) {
                    report.skip(file.path, skip, None, name);
                }
            } else if !deleted.contains(name) && !moved.contains(name) {
                let message = format!("removes `mod {name};`, so its tests are not compiled");
                report.add(file.path, was.line, message);
            }
        }
    }
}

/// A multiset of fingerprints.
#[derive(Default)]
struct Tally(HashMap<u64, usize>);

impl Tally {
    fn add(&mut self, item: u64, times: usize) {
        let count = self.0.entry(item).or_default();
        *count = count.saturating_add(times);
    }

    fn take(&mut self, item: u64) -> bool {
        let count = self.0.get_mut(&item).filter(|count| **count > 0);
        count.map(|count| *count -= 1).is_some()
    }
}

impl FromIterator<u64> for Tally {
    fn from_iter<I: IntoIterator<Item = u64>>(items: I) -> Self {
        let mut tally = Self::default();
        items.into_iter().for_each(|item| tally.add(item, 1));
        tally
    }
}

/// The checks of `these` that `those` lack. A call with other arguments is still the same call.
fn surplus<'a>(these: &'a [Check], those: &[Check]) -> Vec<&'a Check> {
    let mut exact: Tally = those.iter().map(|it| it.fingerprint).collect();
    let mut surplus: Vec<_> = these
        .iter()
        .filter(|it| !exact.take(it.fingerprint))
        .collect();
    let unmatched = those.iter().filter(|it| exact.take(it.fingerprint));
    let mut callees: Tally = unmatched.filter_map(Check::callee).collect();
    surplus.retain(|it| !it.callee().is_some_and(|name| callees.take(name)));
    surplus
}

/// What the change added, where something missing from one test may have gone.
struct Change<'a> {
    old: &'a Side<'a>,
    new: &'a Side<'a>,
    before: &'a [Located<'a>],
    after: &'a [Located<'a>],
    pairing: &'a Pairing,
    /// The names in calls that the change adds.
    newly_called: HashSet<u64>,
    /// Checks that tests and fixtures gained, each of which can account for one that was lost.
    gained: Tally,
    /// Checks that helpers gained, each with the name of its helper.
    extracted: HashMap<u64, u64>,
    /// The checks and features of every function that is new or edited.
    edited: HashSet<u64>,
    tables: Index,
}

impl<'a> Change<'a> {
    fn new(
        old: &'a Side<'a>,
        new: &'a Side<'a>,
        before: &'a [Located<'a>],
        after: &'a [Located<'a>],
        pairing: &'a Pairing,
    ) -> Self {
        let checks = after.iter().flat_map(|it| &it.function.checks);
        let called: HashSet<u64> = checks.filter_map(Check::callee).collect();
        let (mut gained, mut edited) = (Tally::default(), HashSet::new());
        let (mut newly_called, mut extracted) = (HashSet::new(), HashMap::new());
        for (is, predecessor) in after.iter().zip(&pairing.predecessor) {
            let (is, was) = (is.function, predecessor.map(|it| before[it].function));
            if was.is_some_and(|was| was.fingerprint == is.fingerprint) {
                continue;
            }
            // What a called helper gains is counted at the call. A fixture serves many tests.
            let times = match is.role {
                Role::Helper if called.contains(&hash(is.name.as_str())) => 0,
                Role::Helper if is_fixture(&is.name) => usize::MAX,
                Role::Helper => continue,
                Role::Test | Role::UncollectedTest => 1,
            };
            let mut had: Tally = was
                .iter()
                .flat_map(|it| &it.checks)
                .map(|it| it.fingerprint)
                .collect();
            for check in is.checks.iter().filter(|it| !had.take(it.fingerprint)) {
                gained.add(check.fingerprint, times);
                if times == 0 {
                    extracted.insert(check.fingerprint, hash(is.name.as_str()));
                }
                newly_called.extend(check.callee().filter(|it| *it != hash(is.name.as_str())));
            }
            edited.extend(is.checks.iter().map(|it| it.fingerprint));
            edited.extend(&is.features);
        }
        let is_table = |it: &usize| after[*it].function.tabular && after[*it].function.is_test();
        let tables = Index::new(after, (0..after.len()).filter(is_table));
        Self {
            old,
            new,
            before,
            after,
            pairing,
            newly_called,
            gained,
            extracted,
            edited,
            tables,
        }
    }

    fn compare_checks(&mut self, was: &Located<'_>, is: &Located<'_>, report: &mut Report) {
        let (old_path, new_path) = (was.file.path, is.file.path);
        let mut lost = surplus(&was.function.checks, &is.function.checks);
        lost.retain(|it| self.old.cost(old_path, it) > 0);
        if lost.is_empty() {
            return;
        }
        let added = surplus(&is.function.checks, &was.function.checks);
        let knew: HashSet<_> = was
            .function
            .checks
            .iter()
            .filter_map(Check::callee)
            .collect();
        // A checking helper in a file that did not change may assert any number of things.
        let delegates = added.iter().any(|it| match it.kind {
            CheckKind::Call {
                name,
                sounds_like_check,
            } => {
                sounds_like_check
                    && !knew.contains(&name)
                    && self.new.helper(new_path, name).is_none()
            }
            _ => false,
        });
        if delegates {
            return;
        }
        let credit: u64 = added
            .iter()
            .map(|it| u64::from(self.new.weight(new_path, it)))
            .sum();
        let debt = |lost: &[&Check]| -> u64 {
            let owed: u64 = lost
                .iter()
                .map(|it| u64::from(self.old.cost(old_path, it)))
                .sum();
            owed.saturating_sub(credit)
        };
        if debt(&lost) == 0 {
            return;
        }
        let mut unwraps: Tally = added
            .iter()
            .filter(|it| it.kind == CheckKind::Implicit)
            .map(|_| 0)
            .collect();
        lost.retain(|it| {
            let unwrapped = it.kind == CheckKind::Outcome && unwraps.take(0);
            !unwrapped && !self.gained.take(it.fingerprint)
        });
        let missing = debt(&lost);
        if missing > 0 && !was_folded(&lost, &added, is, self.new) {
            let vacuous = added.iter().find(|it| it.kind == CheckKind::Vacuous);
            report.assertions(is, missing, vacuous.map(|it| it.line));
        }
    }

    /// Whether everything a vanished test checked is now checked by other tests.
    fn was_split(&self, was: &Located<'_>) -> bool {
        let checks = was.function.checks.iter();
        let checks: Vec<_> = checks
            .filter(|it| self.old.cost(was.file.path, it) > 0)
            .collect();
        let features = &was.function.features;
        let surviving = features
            .iter()
            .filter(|it| self.edited.contains(it))
            .count();
        let arrived = |check: &&Check| {
            let helper = self.extracted.get(&check.fingerprint);
            match helper {
                Some(name) if self.newly_called.contains(name) => true,
                _ => self
                    .gained
                    .0
                    .get(&check.fingerprint)
                    .is_some_and(|count| *count > 0),
            }
        };
        checks.iter().any(arrived)
            && checks
                .iter()
                .all(|it| self.edited.contains(&it.fingerprint))
            && 100 * surviving >= SURVIVING * features.len()
    }

    /// Whether a vanished test's values are now a new row in a table that calls the same code.
    fn was_merged(&self, was: &Located<'_>) -> bool {
        let values = &was.function.values;
        self.tables.shortlist(was).into_iter().any(|index| {
            let table = &self.after[index];
            let earlier = self.pairing.predecessor[index].map(|it| &self.before[it]);
            let same_subject = (was.function.checks.iter().filter_map(Check::callee))
                .any(|name| holds(&table.function.features, &name));
            let grew = earlier.is_none_or(|it| {
                !it.function.tabular || !values.iter().all(|value| has_value(it, value))
            });
            same_subject
                && grew
                && !values.is_empty()
                && values.iter().all(|value| has_value(table, value))
                && table
                    .function
                    .checks
                    .iter()
                    .any(|it| self.new.weight(table.file.path, it) > 0)
        })
    }
}

fn is_fixture(name: &str) -> bool {
    let name = folded(name);
    ["setup", "teardown", "before", "after"]
        .iter()
        .any(|it| name.trim_start_matches("async").starts_with(it))
}

fn has_value(test: &Located<'_>, value: &u64) -> bool {
    let mut tables = test
        .function
        .tables
        .iter()
        .filter_map(|name| test.file.suite.tables.get(name));
    holds(&test.function.features, value) || tables.any(|table| holds(table, value))
}

/// Whether several assertions became a table, or one comparison that holds all their values.
fn was_folded(lost: &[&Check], added: &[&Check], is: &Located<'_>, side: &Side<'_>) -> bool {
    let rewritten: Vec<_> = added
        .iter()
        .filter(|it| side.weight(is.file.path, it) > 0)
        .collect();
    let compared: HashSet<_> = rewritten.iter().flat_map(|it| &it.values).collect();
    let tabular = is.function.tabular;
    !rewritten.is_empty()
        && lost.iter().all(|check| {
            let kept = |value| compared.contains(value) || tabular && has_value(is, value);
            (tabular || !check.values.is_empty()) && check.values.iter().all(kept)
        })
}
