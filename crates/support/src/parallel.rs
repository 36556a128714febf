//! Spreads independent work over the machine's cores.

use std::sync::LazyLock;
use std::{panic, thread};

/// Beyond this, threads mostly wait for libgit2's locks.
const MAX_THREADS: usize = 4;

/// Finding it out takes several files of the system's.
static CORES: LazyLock<usize> = LazyLock::new(|| {
    thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_THREADS))
});

/// `work` on each item, in order. Each thread gets a run of at least `least` neighbours.
pub fn map<T: Sync, R: Send>(items: &[T], least: usize, work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let run = |items: &[T]| items.iter().map(&work).collect::<Vec<R>>();
    if items.len() < least * 2 {
        return run(items);
    }
    let mut runs = items.chunks(items.len().div_ceil(*CORES).max(least));
    let first = runs.next().unwrap_or_default();
    thread::scope(|scope| {
        let start = |items| {
            (
                items,
                thread::Builder::new().spawn_scoped(scope, move || run(items)),
            )
        };
        let others: Vec<_> = runs.map(start).collect();
        let mut results = run(first);
        for (items, thread) in others {
            results.extend(match thread {
                Ok(thread) => thread
                    .join()
                    .unwrap_or_else(|cause| panic::resume_unwind(cause)),
                // The system allows no more threads.
                Err(_) => run(items),
            });
        }
        results
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn results_keep_the_order_of_the_items() {
        for length in [0, 1, 7, 1001] {
            let items: Vec<usize> = (0..length).collect();
            assert_eq!(super::map(&items, 2, |item| *item), items);
        }
    }
}
