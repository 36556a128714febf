//! An API that lags behind its webhooks: reads that are answered from an earlier moment. Git and
//! writes never lag.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::mem::swap;
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::GitHub;
use super::checks::CheckRun;
use super::comments::Comment;
use super::pulls::PullState;
use super::repository::State;
use super::server::Incoming;
use super::site::lock;
use super::stacks::Stack;
use super::traffic::Request;

struct Past {
    branches: BTreeMap<String, String>,
    pulls: Vec<PullState>,
    checks: Vec<CheckRun>,
    comments: Vec<Comment>,
    statuses: Vec<(String, Value)>,
    stacks: Vec<Stack>,
}

/// Every repository as it once was, by id.
#[derive(Clone)]
pub struct Moment(Arc<HashMap<u64, Mutex<Past>>>);

enum Reads {
    Matching { pattern: String, times: usize },
    AtRandom { one_in: u64, spent: HashSet<String> },
}

#[derive(Default)]
pub(super) struct Lags {
    planned: Vec<(Reads, Moment)>,
    reads: u64,
    stale: usize,
}

impl Lags {
    fn moment_for(&mut self, request: &Request) -> Option<Moment> {
        self.reads += 1;
        let dice = BuildHasherDefault::<DefaultHasher>::default().hash_one(self.reads);
        for (reads, moment) in &mut self.planned {
            let lags = match reads {
                Reads::Matching { pattern, times } => {
                    let lags = *times > 0 && request.matches(pattern);
                    *times -= usize::from(lags);
                    lags
                }
                Reads::AtRandom { one_in, spent } => {
                    dice.is_multiple_of(*one_in) && spent.insert(request.path.clone())
                }
            };
            if lags {
                self.stale += 1;
                return Some(moment.clone());
            }
        }
        None
    }
}

impl State {
    /// Answers from the present, or from the moment that a test has planned for this read.
    pub fn as_seen_by<T>(&mut self, incoming: &Incoming, answer: impl FnOnce(&mut Self) -> T) -> T {
        let request = Request {
            method: incoming.head.method.to_string(),
            path: incoming.head.uri.path().into(),
        };
        let reads = request.method == "GET" || request.path.ends_with("/graphql");
        let moment = reads.then(|| lock(&self.site.lags).moment_for(&request));
        let moment = moment.flatten();
        let Some(past) = moment.as_ref().and_then(|it| it.0.get(&self.identity.id)) else {
            return answer(self);
        };
        let mut past = lock(past);
        self.exchange(&mut past);
        let answered = answer(self);
        self.exchange(&mut past);
        answered
    }

    fn exchange(&mut self, past: &mut Past) {
        swap(&mut self.branches, &mut past.branches);
        swap(&mut self.pulls, &mut past.pulls);
        swap(&mut self.checks, &mut past.checks);
        swap(&mut self.comments, &mut past.comments);
        swap(&mut self.statuses, &mut past.statuses);
        swap(&mut self.stacks, &mut past.stacks);
        self.is_past = !self.is_past;
    }
}

impl GitHub {
    /// Keeps the present, and moves the clock on so that what follows is later.
    pub fn moment(&self) -> Moment {
        let all = self.site.all_repositories().into_iter().map(|repository| {
            let state = repository.state();
            let past = Past {
                branches: state.branches.clone(),
                pulls: state.pulls.clone(),
                checks: state.checks.clone(),
                comments: state.comments.clone(),
                statuses: state.statuses.clone(),
                stacks: state.stacks.clone(),
            };
            (repository.id(), Mutex::new(past))
        });
        let moment = Moment(Arc::new(all.collect()));
        self.advance_clock(1);
        moment
    }

    /// The next `times` reads that match are answered as at `moment`. "" matches every read.
    pub fn lag(&self, moment: &Moment, pattern: &str, times: usize) {
        let pattern = pattern.into();
        let reads = Reads::Matching { pattern, times };
        lock(&self.site.lags).planned.push((reads, moment.clone()));
    }

    /// So is one read in `one_in`, even after a fresh one, but at most one of each path.
    pub fn lag_at_random(&self, moment: &Moment, one_in: u64) {
        let spent = HashSet::new();
        let reads = Reads::AtRandom { one_in, spent };
        lock(&self.site.lags).planned.push((reads, moment.clone()));
    }

    /// How many reads have lagged since the API last caught up.
    pub fn stale_reads(&self) -> usize {
        lock(&self.site.lags).stale
    }

    pub fn catch_up(&self) {
        *lock(&self.site.lags) = Lags::default();
    }
}
