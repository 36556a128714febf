//! The one time limit that all of a validator's requests share.

use std::time::{Duration, Instant};

use crate::CouldNotRun;

/// Keeps a huge time-out from overflowing the clock.
const LONGEST: Duration = Duration::from_secs(24 * 60 * 60);

#[derive(Clone, Copy)]
pub(crate) struct Deadline {
    start: Instant,
    limit: Duration,
}

impl Deadline {
    pub(crate) fn after(limit: Duration) -> Self {
        Self {
            start: Instant::now(),
            limit: limit.min(LONGEST),
        }
    }

    pub(crate) fn remaining(self) -> Result<Duration, CouldNotRun> {
        self.limit
            .checked_sub(self.start.elapsed())
            .filter(|left| !left.is_zero())
            .ok_or_else(|| self.missed())
    }

    pub(crate) fn missed(self) -> CouldNotRun {
        CouldNotRun::new(
            format!("the model timed out after {} s", self.limit.as_secs_f32()),
            "try again, or raise the validator's `tooling.timeout`",
        )
    }
}
