use proptest::prelude::*;
use sha2::{Digest, Sha256};

use crate::{Decision, Policy, Severity, Tally};

/// SHA-256 of the decisions of the Python snodo 0.26.0 for 1 to 9 validators, as sorted
/// `policy,pass,warn,blocker,decision` lines.
const REFERENCE: &str = "1a2a734067ed018f9623fa068e00457441e08bcef0c4ff1063c99181ba47487d";

#[test]
fn all_876_decisions_agree_with_the_authors_engine() {
    let mut rows = Vec::new();
    for policy in Policy::NAMED {
        for total in 1..=9 {
            for pass in 0..=total {
                for warn in 0..=total - pass {
                    let blocker = total - pass - warn;
                    let decision = policy
                        .decide(Tally {
                            pass,
                            warn,
                            blocker,
                        })
                        .as_str();
                    rows.push(format!("{policy},{pass},{warn},{blocker},{decision}\n"));
                }
            }
        }
    }
    rows.sort();
    assert_eq!(rows.len(), 876);
    let digest = Sha256::digest(rows.concat());
    let hex: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(hex, REFERENCE);
}

#[test]
fn quorum_rounds_up_exactly() {
    let needed = [1, 2, 3, 4, 6, 100, 300].map(|count| Policy::QUORUM.needed(count));
    assert_eq!(needed, [1, 2, 3, 3, 5, 67, 201]);
    assert_eq!(Policy::Quorum { millionths: 70_000 }.needed(100), 7);
}

#[test]
fn a_counted_quorum_needs_that_many_passes() {
    let policy: Policy = "Quorum( 2 )".parse().unwrap();
    let decide = |pass, warn| {
        policy.decide(Tally {
            pass,
            warn,
            blocker: 0,
        })
    };
    assert_eq!(decide(2, 3), Decision::ProceedWithLog);
    assert_eq!(decide(1, 3), Decision::ThresholdUnmet);
    assert!("quorum(-1)".parse::<Policy>().is_err());
}

fn any_policy() -> impl Strategy<Value = Policy> {
    prop_oneof![
        proptest::sample::select(Policy::NAMED.to_vec()),
        (1..12_usize).prop_map(Policy::AtLeast),
        (1..=1_000_000_u32).prop_map(|millionths| Policy::Quorum { millionths }),
    ]
}

fn any_severity() -> impl Strategy<Value = Severity> {
    proptest::sample::select(Severity::ALL.to_vec())
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn inv3_no_policy_outvotes_a_blocker(policy in any_policy(), pass in 0..50_usize, warn in 0..50_usize, blocker in 1..5_usize) {
        prop_assert_eq!(policy.decide(Tally { pass, warn, blocker }), Decision::HardStop);
    }

    #[test]
    fn warnings_alone_never_proceed(policy in any_policy(), warn in 1..50_usize) {
        prop_assert_eq!(policy.decide(Tally { pass: 0, warn, blocker: 0 }), Decision::ThresholdUnmet);
    }

    #[test]
    fn a_lower_cap_never_worsens_a_verdict_or_a_decision(
        policy in any_policy(),
        verdicts in prop::collection::vec((any_severity(), any_severity(), any_severity()), 1..10),
    ) {
        for (severity, cap, _) in &verdicts {
            prop_assert!(severity.capped(Some(*cap)) <= *severity);
            prop_assert!(severity.capped(Some(*cap)) <= *cap);
            prop_assert_eq!(severity.capped(None), *severity);
        }
        let decide = |cap: fn(Severity, Severity) -> Option<Severity>| {
            policy.decide(verdicts.iter().map(|(s, a, b)| s.capped(cap(*a, *b))).collect())
        };
        let (low, high) = (decide(|a, b| Some(a.min(b))), decide(|a, b| Some(a.max(b))));
        prop_assert!(low <= high && high <= decide(|_, _| None));
    }
}
