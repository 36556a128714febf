//! INV4: whatever is appended verifies, and any change to it is found.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::{Entry, Event, Log, verify_chain};

fn config() -> ProptestConfig {
    let cases = snodo_support::env::variable("PROPTEST_CASES");
    ProptestConfig {
        cases: cases.and_then(|cases| cases.parse().ok()).unwrap_or(64),
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn event(text: &str) -> Event {
    Event::new("validation", json!({"text": text}))
}

fn chain(texts: &[String]) -> Vec<Vec<u8>> {
    let mut last = None;
    let next = |text: &String| {
        let (entry, line) = Entry::after(last.as_ref(), event(text));
        last = Some(entry);
        line.into_bytes()
    };
    texts.iter().map(next).collect()
}

fn scratch(bytes: &[u8]) -> (tempfile::TempDir, Log) {
    let directory = tempfile::tempdir().expect("a temporary directory");
    let log = Log::at(directory.path().join("audit.jsonl"));
    std::fs::write(&log.path, bytes).expect("a writable directory");
    (directory, log)
}

fn is_whole(log: &Log) -> bool {
    verify_chain(log, drop).expect("a readable log").is_empty()
}

fn texts() -> impl Strategy<Value = Vec<String>> {
    let text = prop::collection::vec(any::<char>(), 0..20).prop_map(String::from_iter);
    prop::collection::vec(text, 2..8)
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn any_changed_byte_is_found(texts in texts(), place: Index, flip in 1..=u8::MAX) {
        let mut bytes = chain(&texts).concat();
        prop_assert!(is_whole(&scratch(&bytes).1));
        let place = place.index(bytes.len());
        bytes[place] ^= flip;
        prop_assert!(!is_whole(&scratch(&bytes).1));
    }

    #[test]
    fn an_entry_that_is_removed_moved_repeated_or_replaced_is_found(texts in texts(), place: Index) {
        let lines = chain(&texts);
        let place = place.index(lines.len() - 1);
        let mut other = texts.clone();
        other[place].push('!');
        let mut changed = [lines.clone(), lines.clone(), lines.clone(), lines.clone()];
        changed[0].remove(place);
        changed[1].swap(place, place + 1);
        changed[2].insert(place, lines[place].clone());
        changed[3][..=place].clone_from_slice(&chain(&other)[..=place]);
        for lines in changed {
            prop_assert!(!is_whole(&scratch(&lines.concat()).1));
        }
    }

    #[test]
    fn appending_after_a_crash_keeps_every_whole_entry(texts in texts(), cut: Index) {
        let bytes = chain(&texts).concat();
        let left = &bytes[..cut.index(bytes.len() + 1)];
        let (_directory, log) = scratch(left);
        let head = log.append(vec![event("next")]).expect("a writable log");
        let after = std::fs::read(&log.path).expect("a readable log");
        let whole = left.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
        prop_assert!(after.starts_with(&left[..whole]));
        prop_assert!(is_whole(&log));
        prop_assert_eq!(head.seq, after.iter().filter(|byte| **byte == b'\n').count() as u64);
    }
}
