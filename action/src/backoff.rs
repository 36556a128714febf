//! Waiting for things on GitHub, out of one allowance for the whole job.

use std::time::{Duration, Instant};

use snodo_github::api::{ApiError, Result};

const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// The longest that the API is given to catch up with an event.
const LONGEST_LAG: Duration = Duration::from_secs(120);
const RETRIES: u32 = 2;

#[derive(Clone, Copy)]
pub(crate) struct Backoff {
    until: Instant,
    pause: Duration,
}

impl Backoff {
    pub(crate) fn new(allowance: Duration) -> Self {
        Self {
            until: Instant::now() + allowance,
            pause: Duration::from_secs(1),
        }
    }

    /// The part of the allowance that the API is given to catch up with an event.
    pub(crate) fn for_lag(self) -> Self {
        let until = self.until.min(Instant::now() + LONGEST_LAG);
        Self { until, ..self }
    }

    /// Sleeps, longer each time, unless the allowance has run out.
    pub(crate) async fn wait(&mut self) -> bool {
        let Some(pause) = self.next_pause(Instant::now()) else {
            return false;
        };
        tokio::time::sleep(pause).await;
        true
    }

    /// The last is cut short, so that what ends just in time is still seen.
    fn next_pause(&mut self, now: Instant) -> Option<Duration> {
        let pause = self.pause.min(self.until.saturating_duration_since(now));
        self.pause = LONGEST_PAUSE.min(self.pause * 2);
        (!pause.is_zero()).then_some(pause)
    }

    async fn sleep(&self, pause: Duration) -> bool {
        let fits = Instant::now() + pause <= self.until;
        if fits {
            tokio::time::sleep(pause).await;
        }
        fits
    }

    /// Nothing starts a failed job again, so passing trouble is tried again here.
    pub(crate) async fn retry<T>(mut self, work: impl AsyncFn() -> Result<T>) -> Result<T> {
        let mut lag = self.for_lag();
        let mut caught_up = async || loop {
            match work().await {
                Err(ApiError::Behind) if lag.wait().await => {}
                result => return result,
            }
        };
        for _ in 0..RETRIES {
            match caught_up().await {
                Err(ApiError::Limited(pause)) if !self.sleep(pause).await => {
                    return Err(ApiError::Limited(pause));
                }
                Err(ApiError::Limited(_)) => {}
                Err(error) if error.status() >= Some(500) && self.wait().await => {}
                result => return result,
            }
        }
        caught_up().await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_minutes_of_waiting_are_fifteen_pauses() {
        let mut backoff = Backoff::new(Duration::from_secs(600));
        let mut now = backoff.until - Duration::from_secs(600);
        let mut pauses = Vec::new();
        while let Some(pause) = backoff.next_pause(now) {
            pauses.push(pause.as_secs());
            now += pause;
        }
        assert_eq!(pauses[..7], [1, 2, 4, 8, 16, 32, 60]);
        assert_eq!((pauses.len(), now), (15, backoff.until));
    }
}
