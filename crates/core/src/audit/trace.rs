//! Holds what the log says happened against the rules of a run.
//!
//! A run is one process of `run` or `mcp`. Its entries name it in `data.run`.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::Entry;

#[derive(Default)]
pub(super) struct Trace {
    runs: HashMap<String, Run>,
    /// The ids of all tokens that were issued, and of the dispatch tokens that were spent.
    issued: HashSet<String>,
    spent: HashSet<String>,
}

struct Run {
    mode: Value,
    /// The last validation, if it passed and has issued nothing yet.
    cleared: Option<Value>,
    /// Each dispatch token's task.
    tokens: HashMap<String, Value>,
}

impl Trace {
    /// Takes in the next entry, and says what is wrong with it. Follows "entry N ".
    pub(super) fn follow(&mut self, entry: &Entry) -> Vec<&'static str> {
        let (event, data) = (entry.event.as_str(), &entry.data);
        let word = |key: &str| data[key].as_str().unwrap_or_default().to_owned();
        let mut faults = Vec::new();
        let mut require = |holds: bool, fault| faults.extend((!holds).then_some(fault));
        let id = word(if event == "token" { "jti" } else { "token" });
        if matches!(event, "token" | "dispatch_token") && !id.is_empty() {
            require(
                self.issued.insert(id.clone()),
                "issues a token that was issued before",
            );
        }
        let Some(name) = data["run"].as_str() else {
            let needs_run = matches!(event, "dispatch" | "dispatch_token");
            require(!needs_run, "is about a dispatch, and belongs to no run");
            return faults;
        };
        let run = self.runs.entry(name.to_owned()).or_insert_with(|| Run {
            mode: data["mode"].clone(),
            cleared: None,
            tokens: HashMap::new(),
        });
        require(
            run.mode == data["mode"],
            "is in another mode than its run began in",
        );
        match event {
            "validation" => run.cleared = (data["outcome"] == "pass").then(|| data.clone()),
            "dispatch_token" => {
                let of_spec = |v: Value| v["phase"] == "pre_execute" && v["task"] == data["task"];
                require(
                    run.cleared.take().is_some_and(of_spec),
                    "issues a dispatch token that follows no passing validation of its spec",
                );
                run.tokens.insert(id, data["task"].clone());
            }
            "dispatch" => {
                require(
                    run.tokens.get(&id) == Some(&data["task"]),
                    "dispatches with a token that its run had not issued for that task",
                );
                require(self.spent.insert(id), "uses a dispatch token a second time");
            }
            "token" if data["kind"] == "commit" => require(
                (run.cleared.take()).is_some_and(|v| v["change"] == data["change"]),
                "issues a token that follows no passing validation of its change",
            ),
            _ => {}
        }
        faults
    }
}
