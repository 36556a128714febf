//! What happened in this clone before work landed, from its audit log.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use snodo_engine::Result;
use snodo_engine::audit::Log;
use snodo_engine::report::Verdict;
use snodo_protocol::Severity;

#[derive(Default, Serialize)]
pub struct LocalRecord {
    /// Tasks that an agent was started on.
    pub tasks: usize,
    /// The times that an agent was started again on one of them.
    pub repair_rounds: usize,
    /// Commits and other steps that the hooks refused.
    pub refusals: usize,
    pub halts: usize,
    #[serde(skip)]
    pub(crate) validators: BTreeMap<String, LocalValidator>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct LocalValidator {
    pub runs: usize,
    /// Warnings and blockers, before any cap.
    pub objections: usize,
    pub halts: usize,
    pub overruled: usize,
}

impl LocalRecord {
    /// With `since`, only the entries from that time on.
    pub fn read(log: &Log, since: Option<jiff::Timestamp>) -> Result<Self> {
        let (mut record, mut tasks, mut halts) = (Self::default(), HashSet::new(), HashSet::new());
        for entry in log.entries()? {
            let entry = entry?;
            let data = &entry.data;
            // The gate judges a commit again on every run, which would count it many times.
            if data["gate"] == true || since.is_some() && entry.time.parse().ok() < since {
                continue;
            }
            let ids =
                |list: &serde_json::Value| Vec::<String>::deserialize(list).unwrap_or_default();
            match entry.event.as_str() {
                "dispatch" if tasks.insert(data["task"].to_string()) => record.tasks += 1,
                "dispatch" => record.repair_rounds += 1,
                "refusal" => record.refusals += 1,
                // An escalation repeats the halt that led to it.
                "halt" if halts.insert(data["id"].to_string()) => {
                    record.halts += 1;
                    (ids(&data["blocking_validators"]).into_iter())
                        .for_each(|id| record.of(id).halts += 1);
                }
                "token" if data["ruling"]["accept"] == true => {
                    (ids(&data["ruling"]["warnings"]).into_iter())
                        .for_each(|id| record.of(id).overruled += 1);
                }
                "validation" => {
                    for verdict in
                        Vec::<Verdict>::deserialize(&data["verdicts"]).unwrap_or_default()
                    {
                        let objects =
                            verdict.capped_from.unwrap_or(verdict.severity) > Severity::Pass;
                        let validator = record.of(verdict.validator_id);
                        validator.runs += 1;
                        validator.objections += usize::from(objects);
                    }
                }
                _ => {}
            }
        }
        Ok(record)
    }

    fn of(&mut self, id: String) -> &mut LocalValidator {
        self.validators.entry(id).or_default()
    }
}
