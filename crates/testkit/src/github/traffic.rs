//! The log of requests, and the faults that tests put in their way.

use std::sync::mpsc;
use std::time::Duration;

use tokio::sync::oneshot;

use super::GitHub;
use super::site::lock;

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub method: String,
    /// Without /api/v3 and the query. GraphQL's is /graphql.
    pub path: String,
}

impl Request {
    /// Whether it asks to change something that people can see.
    pub fn is_write(&self) -> bool {
        self.method != "GET" && self.path.starts_with("/repos/")
    }

    /// Every word of the pattern is the method or a part of the path.
    pub fn matches(&self, pattern: &str) -> bool {
        let mut words = pattern.split_whitespace();
        words.all(|word| word == self.method || self.path.contains(word))
    }
}

#[derive(Clone, Copy)]
pub enum Fault {
    Status(u16),
    /// The secondary rate limit, with retry-after.
    RetryAfter {
        status: u16,
        seconds: i64,
    },
    /// The primary rate limit, with x-ratelimit-reset that many seconds ahead.
    RateLimit {
        status: u16,
        seconds: i64,
    },
    /// The answer to a suspended installation's request for a token.
    Suspended,
    Hang,
    /// The request takes effect, and the client gets 502.
    LostResponse,
}

pub(super) enum Obstacle {
    Fault(Fault),
    BeforeRequest(Barrier),
    BeforeResponse(Barrier),
}

pub(super) struct Barrier {
    reached: mpsc::Sender<()>,
    released: oneshot::Receiver<()>,
}

impl Barrier {
    pub async fn wait(self) {
        let _ = self.reached.send(());
        let _ = self.released.await;
    }
}

/// Keeps one request waiting until this is released or dropped.
pub struct Hold {
    reached: mpsc::Receiver<()>,
    release: oneshot::Sender<()>,
}

impl Hold {
    #[track_caller]
    pub fn wait_until_reached(&self) {
        let reached = self.reached.recv_timeout(Duration::from_secs(120));
        reached.expect("a request reaches the hold");
    }

    pub fn release(self) {
        let _ = self.release.send(());
    }
}

struct Planned {
    pattern: String,
    times: usize,
    obstacle: Obstacle,
}

#[derive(Default)]
pub(super) struct Traffic {
    api: Vec<Request>,
    git: Vec<Request>,
    pub charged: Vec<Request>,
    planned: Vec<Planned>,
}

impl Traffic {
    pub fn admit(&mut self, request: Request, is_git: bool) -> Option<Obstacle> {
        let found = self.planned.iter().position(|planned| {
            planned.times > 0
                && planned.pattern.contains(".git") == is_git
                && request.matches(&planned.pattern)
        });
        let log = if is_git { &mut self.git } else { &mut self.api };
        log.push(request);
        let planned = &mut self.planned[found?];
        planned.times -= 1;
        match planned.obstacle {
            Obstacle::Fault(fault) => Some(Obstacle::Fault(fault)),
            _ => Some(self.planned.remove(found?).obstacle),
        }
    }
}

impl GitHub {
    /// The REST and GraphQL requests since the last call, including those that met a fault.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut lock(&self.site.traffic).api)
    }

    /// The answered requests since the last call that spent some of an installation's allowance:
    /// all but the 304s, and those that the App makes as itself.
    pub fn take_charged_requests(&self) -> Vec<Request> {
        std::mem::take(&mut lock(&self.site.traffic).charged)
    }

    pub fn take_git_requests(&self) -> Vec<Request> {
        std::mem::take(&mut lock(&self.site.traffic).git)
    }

    /// The next `times` requests that match meet the fault. "" matches every API request, and only
    /// a pattern with ".git" in it matches git's.
    pub fn fail(&self, pattern: &str, times: usize, fault: Fault) {
        self.plan(pattern, times, Obstacle::Fault(fault));
    }

    /// The patterns of the faults and holds that have not yet been met as often as planned.
    pub fn unmet_faults(&self) -> Vec<String> {
        let traffic = lock(&self.site.traffic);
        let unmet = traffic.planned.iter().filter(|planned| planned.times > 0);
        unmet.map(|planned| planned.pattern.clone()).collect()
    }

    pub fn clear_faults(&self) {
        lock(&self.site.traffic).planned.clear();
    }

    /// Stops the next matching request before it takes effect, which makes a late write.
    pub fn hold(&self, pattern: &str) -> Hold {
        self.plan_hold(pattern, Obstacle::BeforeRequest)
    }

    /// Stops the answer to the next matching request, which makes a stale read.
    pub fn hold_response(&self, pattern: &str) -> Hold {
        self.plan_hold(pattern, Obstacle::BeforeResponse)
    }

    fn plan_hold(&self, pattern: &str, place: fn(Barrier) -> Obstacle) -> Hold {
        let ((announce, reached), (release, released)) = (mpsc::channel(), oneshot::channel());
        let barrier = Barrier {
            reached: announce,
            released,
        };
        self.plan(pattern, 1, place(barrier));
        Hold { reached, release }
    }

    fn plan(&self, pattern: &str, times: usize, obstacle: Obstacle) {
        let planned = Planned {
            pattern: pattern.into(),
            times,
            obstacle,
        };
        lock(&self.site.traffic).planned.push(planned);
    }
}
