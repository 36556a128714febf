//! `audit`.

use std::collections::VecDeque;

use serde_json::{Value, json};
use snodo_engine::audit::{self, Entry, Log};
use snodo_engine::git::Repo;
use snodo_engine::{Result, text};

use super::here;
use crate::cli::{Audit, Json};
use crate::render::{self, Status};
use crate::terminal::{self, one_line, print, say};

pub(super) fn run(command: &Audit) -> Result<Status> {
    let repo = Repo::discover(&here()?)?;
    let repo = repo.snapshot_source()?.unwrap_or(repo);
    match *command {
        Audit::Verify(output) => {
            let checked = audit::verify(&repo)?;
            if checked.report.passes() {
                let tokens = text::count(checked.tokens, "token");
                say(format!(
                    "snodo: the audit log is whole (entries: {}; held against {tokens})",
                    checked.entries
                ));
            }
            render::faults(&checked.report);
            Ok(render::finish(&checked.report, output))
        }
        Audit::Show { last, output } => show(&Log::of(&repo), last.unwrap_or(usize::MAX), output),
        Audit::Stats(output) => stats(&Log::of(&repo), output),
    }
}

fn show(log: &Log, last: usize, output: Json) -> Result<Status> {
    let mut entries = VecDeque::new();
    for entry in log.entries()? {
        entries.push_back(entry?);
        if entries.len() > last {
            entries.pop_front();
        }
    }
    if output.json {
        terminal::json(&json!({"version": 1, "entries": entries}));
        return Ok(Status::Pass);
    }
    for entry in &entries {
        let Entry {
            seq, time, event, ..
        } = entry;
        print(one_line(&format!(
            "{seq:>5}  {time}  {event:<14}  {}",
            summary(entry)
        )));
    }
    Ok(Status::Pass)
}

fn summary(Entry { event, data, .. }: &Entry) -> String {
    let word = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let list = |key: &str, each: &dyn Fn(&Value) -> String| {
        let items: Vec<String> = data[key]
            .as_array()
            .into_iter()
            .flatten()
            .map(each)
            .collect();
        text::clip(&items.join(", "), 300)
    };
    let who = ["command", "kind", "signer", "mode"].map(|key| word(&data[key]));
    let what = match event.as_str() {
        "validation" => {
            let verdict =
                |v: &Value| format!("{}={}", word(&v["validator_id"]), word(&v["severity"]));
            format!("{} {}", word(&data["outcome"]), list("verdicts", &verdict))
        }
        "refusal" => list("findings", &|f| {
            format!("{} ({})", word(&f["code"]), word(&f["message"]))
        }),
        "cap" | "mode_change" => {
            format!(
                "{} {} to {}",
                word(&data["validator_id"]),
                word(&data["from"]),
                word(&data["to"])
            )
        }
        "token" => format!(
            "jti {} {}",
            word(&data["jti"]),
            word(&data["ruling"]["reason"])
        ),
        "key_recovery" => format!("{} {}", word(&data["key"]), word(&data["reason"])),
        "halt" => format!(
            "{} {}",
            word(&data["halt_type"]),
            list("blocking_validators", &word)
        ),
        "subtask" | "subtask_return" => {
            format!("task {} of {}", word(&data["task"]), word(&data["parent"]))
        }
        "task_start" | "task_done" | "spec_revision" => format!("task {}", word(&data["task"])),
        "dispatch_token" | "dispatch" => {
            format!(
                "task {} token {}",
                word(&data["task"]),
                word(&data["token"])
            )
        }
        _ => text::clip(&data.to_string(), 300),
    };
    let who: Vec<String> = who.into_iter().filter(|part| !part.is_empty()).collect();
    format!("{}: {}", who.join(" "), what.trim())
}

fn stats(log: &Log, output: Json) -> Result<Status> {
    let stats = audit::stats(log)?;
    if output.json {
        terminal::json(&json!({"version": 1, "validators": stats}));
        return Ok(Status::Pass);
    }
    if stats.is_empty() {
        say("snodo: no validator has run in this clone yet");
        return Ok(Status::Pass);
    }
    let head = [
        "validator",
        "runs",
        "pass",
        "warn",
        "blocker",
        "capped",
        "median",
        "slowest",
    ];
    let mut rows = vec![head.map(String::from).to_vec()];
    for found in &stats {
        let counts = [
            found.runs,
            found.pass,
            found.warn,
            found.blocker,
            found.capped,
        ];
        let times =
            [found.median_milliseconds, found.max_milliseconds].map(|time| format!("{time} ms"));
        rows.push(
            [
                &[found.validator_id.clone()][..],
                &counts.map(|n| n.to_string()),
                &times,
            ]
            .concat(),
        );
    }
    print(terminal::table(&rows));
    for found in stats.iter().filter(|found| found.always_blocks) {
        print(one_line(&format!(
            "{} always blocks ({} of {} runs). No policy outvotes a blocker, so check that it can pass at all.",
            found.validator_id, found.blocker, found.runs
        )));
    }
    Ok(Status::Pass)
}
