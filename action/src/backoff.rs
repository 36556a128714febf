//! Waiting for things on GitHub, out of one allowance for the whole job.

use std::time::{Duration, Instant};

use snodo_github::api::{ApiError, Result};

const LONGEST_PAUSE: Duration = Duration::from_secs(15);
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

    /// Sleeps, longer each time, unless the allowance would run out.
    pub(crate) async fn wait(&mut self) -> bool {
        let pause = self.pause;
        self.pause = LONGEST_PAUSE.min(pause * 2);
        self.sleep(pause).await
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
        for _ in 0..RETRIES {
            match work().await {
                Err(ApiError::Limited(pause)) if !self.sleep(pause).await => {
                    return Err(ApiError::Limited(pause));
                }
                Err(ApiError::Limited(_)) => {}
                Err(error) if error.status() >= Some(500) && self.wait().await => {}
                result => return result,
            }
        }
        work().await
    }
}
