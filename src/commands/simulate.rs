//! `simulate`.

use serde_json::{Value, json};
use snodo_engine::Result;
use snodo_engine::governance::Files;
use snodo_protocol::analysis::{Juror, Pipeline, Recovery};
use snodo_protocol::{Phase, Policy, Protocol, analysis};
use snodo_report::figures;

use super::workspace;
use crate::cli::Simulate;
use crate::error::CliError;
use crate::render::Status;
use crate::terminal::print;
use crate::{cli, terminal};

/// One phase to be simulated.
struct Panel {
    mode: Option<String>,
    phase: Option<Phase>,
    required: Vec<Juror>,
    others: Vec<Juror>,
}

impl Panel {
    fn size(&self) -> usize {
        self.required.len() + self.others.len()
    }
}

pub(super) fn run(options: &Simulate) -> Result<Status> {
    if options.pipeline.failure_model {
        draw(
            options,
            &[panel(options, options.validators.unwrap_or(3))?],
            &Policy::NAMED,
        )?;
        failure_model(options);
        return Ok(Status::Pass);
    }
    let (panels, own) = match options.validators {
        Some(count) => (vec![panel(options, count)?], None),
        None => {
            let protocol = protocol_here()?;
            (
                panels_of(&protocol, options.accuracy),
                Some(protocol.policy),
            )
        }
    };
    let others = Policy::NAMED
        .into_iter()
        .filter(|policy| Some(*policy) != own);
    let policies: Vec<Policy> = options
        .policy
        .map_or(own.into_iter().chain(others).collect(), |p| vec![p]);
    draw(options, &panels, &policies)?;
    let mut rows = Vec::new();
    for panel in &panels {
        for policy in &policies {
            let mut row = json!(analysis::rates_requiring(
                *policy,
                &panel.required,
                &panel.others
            ));
            row["policy"] = json!(policy.to_string());
            row["validators"] = json!(panel.size());
            row["needed"] = json!(policy.needed(panel.size()));
            if own.is_some() {
                row["mode"] = json!(panel.mode);
                row["phase"] = json!(panel.phase);
                row["in_use"] = json!(own == Some(*policy));
            }
            rows.push(row);
        }
    }
    if !options.output.json {
        let columns = [
            "mode",
            "phase",
            "policy",
            "validators",
            "needed",
            "false_block",
            "false_halt",
            "false_pass",
        ];
        print(table(&columns[if own.is_some() { 0 } else { 2 }..], &rows));
        own.inspect(|_| {
            print(format!(
                "* the protocol's policy. Each validator is right with chance {}.",
                options.accuracy
            ))
        });
        return Ok(Status::Pass);
    }
    let mut result = match &rows[..] {
        [row] if own.is_none() => row.clone(),
        _ => json!({ "rows": rows }),
    };
    result["version"] = json!(1);
    result["accuracy"] = json!(options.accuracy);
    terminal::json(&result);
    Ok(Status::Pass)
}

fn table(columns: &[&str], rows: &[Value]) -> String {
    let cell = |row: &Value, column: &str| match &row[column] {
        Value::String(text) if column == "policy" && row["in_use"] == true => format!("{text} *"),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => {
            format!("{:.4}", number.as_f64().unwrap_or_default())
        }
        Value::Null => "-".into(),
        other => other.to_string(),
    };
    let mut lines = vec![columns.iter().map(|column| column.to_string()).collect()];
    lines.extend(
        rows.iter()
            .map(|row| columns.iter().map(|column| cell(row, column)).collect()),
    );
    terminal::table(&lines)
}

fn panel(options: &Simulate, count: u32) -> Result<Panel> {
    let fixed = options.always_pass.saturating_add(options.always_block);
    let fallible = count
        .checked_sub(fixed)
        .ok_or(CliError::TooManyFixed { fixed, count })?;
    if let Some(Policy::AtLeast(needed)) = options.policy
        && !(1..=count as usize).contains(&needed)
    {
        return Err(CliError::BadQuorum {
            needed: needed.to_string(),
            count,
        }
        .into());
    }
    let accuracy = options.accuracy;
    let kinds = [
        (
            Juror::Fallible {
                accuracy,
                cap: None,
            },
            fallible,
        ),
        (Juror::AlwaysPass, options.always_pass),
        (Juror::AlwaysBlock, options.always_block),
    ];
    Ok(Panel {
        mode: None,
        phase: None,
        required: Vec::new(),
        others: kinds
            .into_iter()
            .flat_map(|(juror, count)| vec![juror; count as usize])
            .collect(),
    })
}

/// The work tree's copy, since that is the one being tuned.
fn protocol_here() -> Result<Protocol> {
    let workspace = workspace().map_err(|error| CliError::NothingToSimulate { error })?;
    let files = Files::in_directory(workspace.repo.require_work_tree()?)?;
    Ok(match files.protocol() {
        Some(_) => files.govern("the work tree")?.protocol,
        None => workspace.require_governed()?.governance.protocol,
    })
}

fn panels_of(protocol: &Protocol, accuracy: f64) -> Vec<Panel> {
    let mut panels = Vec::new();
    for mode in &protocol.modes {
        let validators = protocol.validators_of(mode, |_| false);
        panels.extend(Phase::ALL.map(|phase| {
            let jurors = |required: bool| {
                let chosen = (validators.iter())
                    .filter(|it| it.phase == phase && protocol.requires(it) == required);
                chosen
                    .map(|it| Juror::Fallible {
                        accuracy,
                        cap: it.severity_cap,
                    })
                    .collect()
            };
            Panel {
                mode: Some(mode.id.text.clone()),
                phase: Some(phase),
                required: jurors(true),
                others: jurors(false),
            }
        }));
    }
    panels.retain(|panel| panel.size() > 0);
    panels
}

/// The figures are of the phase with the most validators.
fn draw(options: &Simulate, panels: &[Panel], policies: &[Policy]) -> Result<()> {
    let Some(path) = &options.svg else {
        return Ok(());
    };
    let panel = panels
        .iter()
        .rev()
        .max_by_key(|panel| panel.size())
        .ok_or(CliError::NothingToDraw)?;
    let picture = figures::svg(&figures::Subject {
        required: &panel.required,
        others: &panel.others,
        pipeline: pipeline(&options.pipeline, panel.size() as u32),
        policies,
    })?;
    super::write_output(path, &picture)
}

fn repairs(given: &cli::Pipeline, rounds: u32) -> Recovery {
    Recovery::Rounds {
        rounds,
        correlation: given.agent_correlation,
    }
}

fn pipeline(given: &cli::Pipeline, validators: u32) -> Pipeline {
    Pipeline {
        stages: given.stages,
        validators,
        defect_rate: given.defect_rate,
        miss_rate: given.miss_rate,
        correlation: given.correlation,
        recovery: given
            .recovery_rounds
            .map_or(Recovery::FailsAt(given.recovery_failure), |rounds| {
                repairs(given, rounds)
            }),
        cascade: given.cascade,
    }
}

fn failure_model(options: &Simulate) {
    let given = &options.pipeline;
    let pipeline = pipeline(given, options.validators.unwrap_or(3));
    // The floor shows only where repairs are made by the agent that made the defect.
    let recovery = repairs(given, given.recovery_rounds.unwrap_or(3));
    let floor = [0.1, 0.3, 0.5, 0.7, 0.85, 0.95].map(|defect_rate| {
        let rates = Pipeline {
            defect_rate,
            recovery,
            ..pipeline
        }
        .failure_rates();
        json!({"defect_rate": defect_rate, "advantage": rates.advantage})
    });
    let mut result = json!(pipeline.failure_rates());
    if options.output.json {
        result["version"] = json!(1);
        result["capability_floor"] = json!(floor);
        return terminal::json(&result);
    }
    let columns = [
        "quorum_miss",
        "silent_failure",
        "stall",
        "failure",
        "unenforced_failure",
        "advantage",
    ];
    print(table(&columns, &[result]));
    print("\nThe capability floor: enforcement gains less as the agent gets worse.");
    print(table(&["defect_rate", "advantage"], &floor));
}
