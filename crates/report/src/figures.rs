//! The paper's figures of the analysis, computed exactly for one set of validators.

use snodo_engine::Result;
use snodo_protocol::Policy;
use snodo_protocol::analysis::{self, Juror, Pipeline, Rates, Recovery};

use crate::charts::{self, Lines};

pub struct Subject<'a> {
    pub required: &'a [Juror],
    pub others: &'a [Juror],
    pub policies: &'a [Policy],
    pub pipeline: Pipeline,
}

/// Six panels in one SVG picture.
pub fn svg(subject: &Subject<'_>) -> Result<String> {
    let panels = [
        trade_off(subject),
        quorum_miss(subject.pipeline),
        by_length(subject.pipeline),
        sensitivity(subject.pipeline),
        compromised(subject, Juror::AlwaysPass),
        compromised(subject, Juror::AlwaysBlock),
    ];
    charts::svg((1120, 1260), |area| {
        (panels.iter().zip(area.split_evenly((3, 2))))
            .try_for_each(|(panel, area)| panel.draw(&area))
    })
}

fn by_policy(
    subject: &Subject<'_>,
    points: impl Fn(Policy) -> Vec<(f64, f64)>,
) -> Vec<(String, Vec<(f64, f64)>)> {
    let name = |policy: Policy| match policy {
        Policy::Quorum { millionths } => format!("quorum of {}%", f64::from(millionths) / 1e4),
        _ => policy.to_string(),
    };
    (subject.policies.iter())
        .map(|policy| (name(*policy), points(*policy)))
        .collect()
}

/// From 0 to 1.
fn chances() -> impl Iterator<Item = f64> {
    (0..=40).map(|step| f64::from(step) / 40.0)
}

fn trade_off(subject: &Subject<'_>) -> Lines {
    let count = subject.required.len() + subject.others.len();
    Lines {
        title: format!("What each policy trades, with {count} validators"),
        axes: ("good work that is stopped", "bad work that passes"),
        series: by_policy(subject, |policy| {
            let rates = analysis::rates_requiring(policy, subject.required, subject.others);
            vec![(rates.false_block, rates.false_pass)]
        }),
    }
}

fn quorum_miss(pipeline: Pipeline) -> Lines {
    let line = |validators: u32| {
        let miss = |correlation| {
            Pipeline {
                validators,
                correlation,
                ..pipeline
            }
            .failure_rates()
            .quorum_miss
        };
        (
            format!("{validators} validators"),
            chances().map(|it| (it, miss(it))).collect(),
        )
    };
    Lines {
        title: "Shared blind spots undo a quorum".into(),
        axes: ("correlation", "defects that all miss"),
        series: [pipeline.validators, pipeline.validators + 2]
            .map(line)
            .into(),
    }
}

fn by_length(pipeline: Pipeline) -> Lines {
    let rates = || {
        (1..=20).map(|stages| {
            (
                f64::from(stages),
                Pipeline { stages, ..pipeline }.failure_rates(),
            )
        })
    };
    Lines {
        title: "Failure by the pipeline's length".into(),
        axes: ("stages", "chance of a failure"),
        series: vec![
            (
                "only described".into(),
                rates()
                    .map(|(at, it)| (at, it.unenforced_failure))
                    .collect(),
            ),
            (
                "enforced".into(),
                rates().map(|(at, it)| (at, it.failure)).collect(),
            ),
        ],
    }
}

fn sensitivity(pipeline: Pipeline) -> Lines {
    let line = |unrepaired: f64| {
        let recovery = Recovery::FailsAt(unrepaired);
        let gain = |correlation| {
            Pipeline {
                recovery,
                correlation,
                ..pipeline
            }
            .failure_rates()
            .advantage
        };
        let points = chances().filter_map(|it| Some((it, gain(it)?)));
        (
            format!("{:.0}% of repairs fail", unrepaired * 100.0),
            points.collect(),
        )
    };
    Lines {
        title: "What enforcement gains".into(),
        axes: ("correlation", "times fewer failures"),
        series: [0.01, 0.05, 0.1, 0.3].map(line).into(),
    }
}

/// Those that are not required are turned first.
fn compromised(subject: &Subject<'_>, turned: Juror) -> Lines {
    let (title, axis, rate): (_, _, fn(Rates) -> f64) = match turned {
        Juror::AlwaysPass => (
            "Validators that always pass",
            "bad work that passes",
            |it| it.false_pass,
        ),
        _ => (
            "Validators that always block",
            "good work that is stopped",
            |it| it.false_block,
        ),
    };
    let points = |policy| {
        let mut all = [subject.others, subject.required].concat();
        let point = |count: usize| {
            all[..count].fill(turned);
            let (others, required) = all.split_at(subject.others.len());
            (
                count as f64,
                rate(analysis::rates_requiring(policy, required, others)),
            )
        };
        (0..=subject.others.len() + subject.required.len())
            .map(point)
            .collect()
    };
    Lines {
        title: title.into(),
        axes: ("how many", axis),
        series: by_policy(subject, points),
    }
}
