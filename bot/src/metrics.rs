//! What `/metrics` serves. Every label is one of our own words.

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, Opts, Registry, TextEncoder,
};

use crate::store::Backlog;

const BUCKETS: [f64; 8] = [0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0];

pub(crate) struct Metrics {
    registry: Registry,
    webhooks: IntCounterVec,
    jobs: IntCounterVec,
    decisions: IntCounterVec,
    bypasses: IntCounter,
    durations: Histogram,
}

fn register<M: Collector + Clone + 'static>(registry: &Registry, made: prometheus::Result<M>) -> M {
    let metric = made.expect("the metrics' names are valid");
    (registry.register(Box::new(metric.clone()))).expect("the metrics' names differ");
    metric
}

impl Default for Metrics {
    fn default() -> Self {
        let registry = Registry::new();
        let counters = |name: &str, help: &str, labels: &[&str]| {
            register(&registry, IntCounterVec::new(Opts::new(name, help), labels))
        };
        let bypasses = "Merges and pushes that did not pass the gate.";
        let durations = HistogramOpts::new("snodo_job_seconds", "How long jobs take.");
        Self {
            webhooks: counters(
                "snodo_webhooks_total",
                "Webhooks, by our answer.",
                &["status"],
            ),
            jobs: counters("snodo_jobs_total", "Jobs that ran.", &["kind", "result"]),
            decisions: counters("snodo_decisions_total", "Check runs posted.", &["outcome"]),
            bypasses: register(&registry, IntCounter::new("snodo_bypasses_total", bypasses)),
            durations: register(
                &registry,
                Histogram::with_opts(durations.buckets(BUCKETS.into())),
            ),
            registry,
        }
    }
}

impl Metrics {
    pub(crate) fn webhook(&self, status: u16) {
        self.webhooks.with_label_values(&[status.to_string()]).inc();
    }

    pub(crate) fn decision(&self, outcome: &'static str) {
        self.decisions.with_label_values(&[outcome]).inc();
    }

    pub(crate) fn bypass(&self) {
        self.bypasses.inc();
    }

    pub(crate) fn job(&self, kind: &'static str, result: &'static str, took: Duration) {
        self.jobs.with_label_values(&[kind, result]).inc();
        self.durations.observe(took.as_secs_f64());
    }

    /// With the figures that are counted elsewhere. The queue is left out while the database does
    /// not answer.
    pub(crate) fn page(
        &self,
        backlog: Option<Backlog>,
        requests: u64,
        mirror_bytes: u64,
    ) -> String {
        let now = Registry::new();
        let gauge = |name: &str, help: &str, value: u64| {
            register(&now, IntGauge::new(name, help)).set(value.cast_signed());
        };
        register(
            &now,
            IntCounter::new("snodo_github_requests_total", "API requests."),
        )
        .inc_by(requests);
        gauge("snodo_mirror_bytes", "Disk that mirrors use.", mirror_bytes);
        if let Some(Backlog { active, waiting }) = backlog {
            gauge(
                "snodo_queue_active",
                "Jobs that are due or running.",
                active,
            );
            let help = "Jobs that wait for a retry or for a rate limit.";
            gauge("snodo_queue_waiting", help, waiting);
        }
        let families = [self.registry.gather(), now.gather()].concat();
        (TextEncoder::new().encode_to_string(&families)).expect("gathered metrics have an encoding")
    }
}
