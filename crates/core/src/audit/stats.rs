//! How each validator has judged, and how long it took.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use snodo_protocol::{Severity, Tally};
use snodo_support::Result;

use super::Log;
use crate::report::{Source, Verdict};

/// Fewer blockers in a row than this say nothing about the validator.
const TELLING_RUNS: usize = 3;

#[derive(Clone, Debug, Serialize)]
pub struct ValidatorStats {
    pub validator_id: String,
    pub runs: usize,
    /// Counted before caps: these describe the validator, not the policy.
    pub pass: usize,
    pub warn: usize,
    pub blocker: usize,
    pub capped: usize,
    pub median_milliseconds: u64,
    pub max_milliseconds: u64,
    pub always_blocks: bool,
}

pub fn stats(log: &Log) -> Result<Vec<ValidatorStats>> {
    let mut by_validator: BTreeMap<String, Vec<Verdict>> = BTreeMap::new();
    for entry in log.entries()? {
        let entry = entry?;
        // The gate repeats built-in validators on every run, which would count a commit many times.
        if entry.event != "validation" || entry.data["gate"] == true {
            continue;
        }
        for mut verdict in Vec::<Verdict>::deserialize(&entry.data["verdicts"]).unwrap_or_default()
        {
            verdict.justification = String::new();
            let id = std::mem::take(&mut verdict.validator_id);
            by_validator.entry(id).or_default().push(verdict);
        }
    }
    Ok(by_validator.into_iter().map(summarise).collect())
}

fn summarise((validator_id, verdicts): (String, Vec<Verdict>)) -> ValidatorStats {
    let given = |verdict: &Verdict| -> Severity { verdict.capped_from.unwrap_or(verdict.severity) };
    let tally: Tally = verdicts.iter().map(given).collect();
    let ran = verdicts.iter().filter(|v| v.source == Source::Run);
    let mut times: Vec<u64> = ran.filter_map(|verdict| verdict.milliseconds).collect();
    times.sort_unstable();
    ValidatorStats {
        validator_id,
        runs: verdicts.len(),
        pass: tally.pass,
        warn: tally.warn,
        blocker: tally.blocker,
        capped: verdicts.iter().filter(|v| v.capped_from.is_some()).count(),
        median_milliseconds: times.get(times.len() / 2).copied().unwrap_or(0),
        max_milliseconds: times.last().copied().unwrap_or(0),
        always_blocks: tally.blocker == verdicts.len() && tally.blocker >= TELLING_RUNS,
    }
}
