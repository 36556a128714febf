//! The state that the server and the test share.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use jiff::Timestamp;

use super::accounts::Accounts;
use super::lag::Lags;
use super::manifest::Registration;
use super::repository::Repository;
use super::traffic::Traffic;
use super::webhooks::Queued;

/// A repository's lock may be held while one of these is taken, and never the other way round.
#[derive(Default)]
pub struct Site {
    pub url: String,
    pub root: PathBuf,
    pub ids: AtomicU64,
    pub seconds_ahead: AtomicI64,
    pub approvals_follow_force_pushes: AtomicBool,
    pub defaults_to_newest_api: AtomicBool,
    pub accounts: Mutex<Accounts>,
    /// By "owner/name" in lower case.
    pub repositories: Mutex<BTreeMap<String, Repository>>,
    pub registrations: Mutex<Vec<Registration>>,
    pub outbox: Mutex<Vec<Queued>>,
    pub traffic: Mutex<Traffic>,
    pub lags: Mutex<Lags>,
    pub violations: Mutex<Vec<String>>,
}

/// Ignores poison, so that the first panic is the one that a test reports.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Site {
    /// Beyond 32 bits, as GitHub's are.
    pub fn next_id(&self) -> u64 {
        5_000_000_000 + self.ids.fetch_add(1, Ordering::SeqCst)
    }

    pub fn time_in(&self, seconds: i64) -> Timestamp {
        let ahead = self.seconds_ahead.load(Ordering::SeqCst);
        Timestamp::from_second(Timestamp::now().as_second() + ahead + seconds).unwrap()
    }

    pub fn now(&self) -> String {
        self.time_in(0).to_string()
    }

    pub fn advance(&self, seconds: i64) {
        self.seconds_ahead.fetch_add(seconds, Ordering::SeqCst);
    }

    pub fn repository(&self, name: &str) -> Option<Repository> {
        lock(&self.repositories).get(&name.to_lowercase()).cloned()
    }

    pub fn all_repositories(&self) -> Vec<Repository> {
        lock(&self.repositories).values().cloned().collect()
    }

    pub fn violation(&self, what: String) {
        lock(&self.violations).push(what);
    }
}
