mod analysis;
mod duties;
mod effects;
mod loading;
mod policy;
mod rules;
mod statuses;
mod wellformed;

use proptest::test_runner::{Config, RngSeed};

use crate::{Diagnostic, Protocol, load};

const MINIMAL: &str = "\
protocol_id: p
modes:
  - mode_id: maker
    tools: [edit]
    validators: [text]
validators:
  - validator_id: text
    validator_type: spec
";

fn protocol(text: &str) -> Protocol {
    load(text.as_bytes()).unwrap().protocol
}

fn faults(text: &str) -> Vec<Diagnostic> {
    load(text.as_bytes()).unwrap_err().0
}

fn codes_and_lines(text: &str) -> Vec<(&'static str, u64)> {
    let faults = faults(text).into_iter();
    faults.map(|f| (f.code.as_str(), f.place.line)).collect()
}

fn notices(text: &str) -> String {
    let notices = load(text.as_bytes()).unwrap().notices.into_iter();
    notices.map(|notice| notice.message + "\n").collect()
}

/// Seeded. `PROPTEST_CASES` sets the number of cases.
fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
