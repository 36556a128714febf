use crate::analysis::{Juror, Pipeline, Recovery, rates};
use crate::{Policy, Severity};

fn fallible(count: usize, accuracy: f64) -> Vec<Juror> {
    vec![
        Juror::Fallible {
            accuracy,
            cap: None
        };
        count
    ]
}

#[test]
fn three_coin_tossing_validators_give_the_papers_rates() {
    let of = |policy| {
        let rates = rates(policy, &fallible(3, 0.5));
        [rates.false_block, rates.false_halt, rates.false_pass]
    };
    assert_eq!(of(Policy::Unanimous), [0.875, 0.488, 0.015625]);
    assert_eq!(of(Policy::QUORUM), [0.875, 0.488, 0.015625]);
    assert_eq!(of(Policy::Majority), [0.65, 0.488, 0.0625]);
    assert_eq!(of(Policy::Any), [0.515, 0.488, 0.109375]);
}

#[test]
fn compromised_validators_raise_the_rates() {
    let with = |count, juror| [fallible(5 - count, 0.7), vec![juror; count]].concat();
    let false_pass = |count| rates(Policy::Unanimous, &with(count, Juror::AlwaysPass)).false_pass;
    assert_eq!([false_pass(3), false_pass(4)], [0.0225, 0.15]);
    for policy in Policy::NAMED {
        assert_eq!(rates(policy, &with(1, Juror::AlwaysBlock)).false_block, 1.0);
    }
}

#[test]
fn a_validator_capped_at_warn_never_halts() {
    let cap = Some(Severity::Warn);
    let rates = rates(Policy::Unanimous, &[Juror::Fallible { accuracy: 0.5, cap }]);
    assert_eq!((rates.false_halt, rates.false_block), (0.0, 0.5));
}

const PAPER: Pipeline = Pipeline {
    stages: 5,
    validators: 3,
    defect_rate: 0.1,
    miss_rate: 0.2,
    correlation: 0.3,
    recovery: Recovery::FailsAt(0.1),
    cascade: 0.0,
};

#[test]
fn the_failure_model_gives_the_papers_figures() {
    let independent = Pipeline {
        correlation: 0.0,
        ..PAPER
    };
    assert_eq!(independent.failure_rates().quorum_miss, 0.008);
    let failure = |stages| {
        format!(
            "{:.3}",
            Pipeline { stages, ..PAPER }.failure_rates().failure
        )
    };
    assert_eq!([1, 5, 20].map(failure), ["0.016", "0.080", "0.318"]);
    let rates = PAPER.failure_rates();
    assert_eq!((rates.silent_failure, rates.stall), (0.0328, 0.04672));
    assert_eq!(rates.unenforced_failure, 0.40951);
}

#[test]
fn the_advantage_vanishes_as_the_agent_gets_worse() {
    let recovery = Recovery::Rounds {
        rounds: 3,
        correlation: 0.3,
    };
    let advantage = |defect_rate| {
        let pipeline = Pipeline {
            defect_rate,
            recovery,
            ..PAPER
        };
        pipeline.failure_rates().advantage.unwrap()
    };
    let advantages = [0.1, 0.5, 0.85, 1.0].map(advantage);
    assert!(advantages.is_sorted_by(|a, b| a > b));
    assert_eq!(advantages[3], 1.0);
}
