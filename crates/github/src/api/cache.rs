//! Answers that are kept for conditional requests. GitHub does not charge for a 304.
//!
//! Nothing is served from here unless GitHub has just said that it is unchanged.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use http::{HeaderMap, HeaderValue, header};
use sha2::{Digest, Sha256};

/// Of each of the two generations.
const MAX_BYTES: usize = 24 << 20;

/// What an entry takes beside its body.
const OVERHEAD: usize = 512;

/// An ETag holds only for the token that it was given to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key([u8; 32]);

impl Key {
    pub(super) fn new(token: &str, path: &str) -> Self {
        Self(Sha256::digest(format!("{token} {path}")).into())
    }
}

pub(super) struct Kept {
    pub etag: HeaderValue,
    link: Option<HeaderValue>,
    body: String,
}

impl Kept {
    /// The headers that are read, and the body.
    pub(super) fn answer(&self) -> (HeaderMap, serde_json::Value) {
        let link = self.link.clone().map(|link| (header::LINK, link));
        let body = serde_json::from_str(&self.body).unwrap_or_default();
        (HeaderMap::from_iter(link), body)
    }
}

#[derive(Default)]
pub(super) struct Cache(Mutex<Generations>);

/// When the young one is full, whatever has not been used since it began is dropped.
#[derive(Default)]
struct Generations {
    young: HashMap<Key, Arc<Kept>>,
    old: HashMap<Key, Arc<Kept>>,
    bytes: usize,
}

impl Generations {
    fn insert(&mut self, key: Key, kept: Arc<Kept>) {
        let size = |kept: &Kept| kept.body.len() + OVERHEAD;
        if self.bytes + size(&kept) > MAX_BYTES {
            (self.old, self.bytes) = (std::mem::take(&mut self.young), 0);
        }
        self.bytes += size(&kept);
        self.bytes -= self.young.insert(key, kept).map_or(0, |old| size(&old));
    }
}

impl Cache {
    fn lock(&self) -> MutexGuard<'_, Generations> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get(&self, key: Key) -> Option<Arc<Kept>> {
        let mut all = self.lock();
        let kept = all.young.get(&key).cloned().or(all.old.remove(&key))?;
        all.insert(key, kept.clone());
        Some(kept)
    }

    pub(super) fn keep(&self, key: Option<Key>, headers: &HeaderMap, body: String) {
        if let Some((key, etag)) = key.zip(headers.get(header::ETAG))
            && body.len() < MAX_BYTES / 4
        {
            // A header's value shares the connection's buffer, and would keep all of it.
            let copy = |value: &HeaderValue| HeaderValue::from_bytes(value.as_bytes()).ok();
            let link = headers.get(header::LINK).and_then(copy);
            if let Some(etag) = copy(etag) {
                self.lock().insert(key, Arc::new(Kept { etag, link, body }));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_used_stays_and_the_rest_makes_room() {
        let cache = Cache::default();
        let headers = HeaderMap::from_iter([(header::ETAG, HeaderValue::from_static("\"a\""))]);
        let key = |index: usize| Key::new("token", &index.to_string());
        for index in 0..20 {
            cache.keep(Some(key(index)), &headers, " ".repeat(MAX_BYTES / 5));
            assert!(cache.get(key(0)).is_some());
        }
        assert!(cache.get(key(1)).is_none() && cache.get(key(19)).is_some());
        assert!(cache.get(Key::new("another", "0")).is_none());
        let all = cache.lock();
        assert!(all.young.len() + all.old.len() <= 10);
    }
}
