//! Reports as text, for a person and for an agent that has read nothing else.

use snodo_engine::report::{Code, Escalation, Finding, HaltType, Outcome, Report, Source, Verdict};
use snodo_engine::text::short;
use snodo_engine::workspace::Judged;
use snodo_engine::{Error, text};
use snodo_protocol::{Decision, Severity};

use crate::cli::Json;
use crate::terminal;
use crate::terminal::{Colour, one_line, say, say_marked};

/// Findings past this many are left to `--json`.
const MAX_SHOWN: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Pass = 0,
    Refused = 1,
    CouldNotCheck = 2,
    Escalated = 3,
}

impl Status {
    pub(crate) fn of(report: &Report) -> Self {
        match report.outcome() {
            _ if report.could_not_check() => Self::CouldNotCheck,
            Outcome::Pass => Self::Pass,
            Outcome::Pending | Outcome::Refused => Self::Refused,
            Outcome::Escalated => Self::Escalated,
        }
    }
}

/// Prints the JSON if it was asked for, and gives the exit status.
pub(crate) fn finish(report: &Report, output: Json) -> Status {
    if output.json {
        terminal::json(report);
    }
    Status::of(report)
}

pub(crate) fn error(error: &Error) {
    say_marked(
        Colour::Red,
        "snodo: error: ",
        &error.message.replace('\n', "\n  "),
    );
    hint(&error.hint);
}

pub(crate) fn hint(text: &str) {
    say_marked(Colour::Yellow, "hint: ", &one_line(text));
}

pub(crate) fn note(text: &str) {
    say(format!("snodo: note: {}", one_line(text)));
}

pub(crate) fn notices(report: &Report) {
    report.notices.iter().for_each(|notice| note(notice));
}

/// What follows "the branch" in a sentence.
pub(crate) fn outcome_word(report: &Report) -> &'static str {
    match report.outcome() {
        _ if report.could_not_check() => "could not be checked",
        Outcome::Pass => "passes",
        Outcome::Pending => "is pending",
        Outcome::Refused => "is refused",
        Outcome::Escalated => "waits for a human",
    }
}

/// "3 validators passed", with what else a passing run should not hide.
pub(crate) fn tally(verdicts: &[Verdict]) -> String {
    let named = |test: fn(&Verdict) -> bool| -> Vec<&str> {
        verdicts
            .iter()
            .filter(|v| test(v))
            .map(|v| v.validator_id.as_str())
            .collect()
    };
    let warned = named(|verdict| verdict.severity != Severity::Pass);
    let mut tally = format!(
        "{} passed",
        text::count(verdicts.len() - warned.len(), "validator")
    );
    if !warned.is_empty() {
        tally += &format!("; {} warned", warned.join(", "));
    }
    if !named(|verdict| verdict.no_tests).is_empty() {
        tally += "; no tests to run";
    }
    tally
}

pub(crate) fn verdicts(verdicts: &[&Verdict], indent: &str) {
    let width = verdicts
        .iter()
        .map(|v| v.validator_id.chars().count())
        .max()
        .unwrap_or(0);
    let mark_width = verdicts
        .iter()
        .map(|v| v.severity.as_str().len())
        .max()
        .unwrap_or(0);
    for verdict in verdicts {
        let mut lines = verdict.justification.lines();
        let mut first = lines.next().unwrap_or_default().to_owned();
        if let Some(milliseconds) = verdict.milliseconds.filter(|time| *time >= 100) {
            first += &format!(", {:.1} s", milliseconds as f64 / 1000.0);
        }
        first.extend(
            verdict
                .capped_from
                .map(|from| format!(" (capped from {})", from.as_str())),
        );
        if verdict.source != Source::Run {
            first += &format!(" [{}]", verdict.source.as_str());
        }
        let colour = match verdict.severity {
            Severity::Pass => Colour::Green,
            Severity::Warn => Colour::Yellow,
            Severity::Blocker => Colour::Red,
        };
        let mark = format!("{indent}{:mark_width$}", verdict.severity.as_str());
        say_marked(
            colour,
            &mark,
            &format!("  {:width$}  {first}", one_line(&verdict.validator_id)),
        );
        for line in lines.filter(|_| verdict.severity != Severity::Pass) {
            say(format!("{indent}  | {line}"));
        }
    }
}

fn finding(finding: &Finding, indent: &str) {
    let place = finding
        .location()
        .map(|place| one_line(&place) + ": ")
        .unwrap_or_default();
    let colour = if finding.outcome == Outcome::Refused {
        Colour::Red
    } else {
        Colour::Yellow
    };
    let message = finding.message.replace('\n', &format!("\n{indent}  | "));
    say_marked(
        colour,
        &format!("{indent}{}", finding.code.as_str()),
        &format!("  {place}{message}"),
    );
}

fn hints<'a>(hints: impl Iterator<Item = &'a String>) {
    let mut seen: Vec<&String> = Vec::new();
    for text in hints {
        if !seen.contains(&text) && seen.len() < 10 {
            seen.push(text);
            hint(text);
        }
    }
}

pub(crate) fn escalation(payload: &Escalation) {
    let (what, why) = match (payload.policy_decision, payload.halt_type) {
        (Decision::HardStop, _) => ("blocked this work", "nobody can accept a blocker"),
        (_, HaltType::BudgetSpent) => ("warned", "the recovery budget is spent"),
        _ => ("warned", "a human has to decide"),
    };
    let kind = payload.halt_type.as_str();
    let (id, mode, who) = (
        &payload.id,
        &payload.mode,
        payload.blocking_validators.join(", "),
    );
    say(one_line(&format!(
        "halt {id} ({kind}): {who} {what} in mode {mode}, and {why}"
    )));
}

/// The refusal of one piece of work. `what` is "commit", "approval" and so on.
pub(crate) fn refusal(what: &str, judged: &Judged) {
    reasons(what, judged);
    let report = &judged.report;
    let (policy, others) = of_policy(report);
    notices(report);
    report.escalations.iter().for_each(escalation);
    let general = (policy.into_iter())
        .filter(|found| judged.hints.is_empty() && found.outcome != Outcome::Escalated);
    let specific = others.into_iter().chain(general).map(|found| &found.hint);
    hints(specific.take(8).chain(&judged.hints));
}

/// The policy's findings, and the others.
fn of_policy(report: &Report) -> (Vec<&Finding>, Vec<&Finding>) {
    (report.findings.iter()).partition(|finding| finding.code == Code::PolicyUnmet)
}

/// A refusal without its advice.
pub(crate) fn reasons(what: &str, judged: &Judged) {
    let report = &judged.report;
    let (policy, others) = of_policy(report);
    let outcome = match Status::of(report) {
        Status::Refused if report.outcome() == Outcome::Refused => "refused",
        _ => outcome_word(report),
    };
    let reasons: String = policy
        .iter()
        .map(|found| format!(" ({})", found.message))
        .collect();
    say(one_line(&format!(
        "snodo: {what} {outcome} in mode {}{reasons}",
        judged.mode
    )));
    say("");
    verdicts(&report.verdicts.iter().collect::<Vec<_>>(), "  ");
    others
        .iter()
        .take(MAX_SHOWN)
        .for_each(|found| finding(found, "  "));
    say("");
}

/// The gate's report on `what`, such as "the branch". A passing one is one line unless `in_full`.
pub(crate) fn gate(what: &str, report: &Report, in_full: bool) {
    let changing = report
        .commits
        .iter()
        .filter(|commit| commit.files > 0)
        .count();
    let mut line = format!("snodo: {what} {}", outcome_word(report));
    if report.passes() && changing > 0 {
        line += &format!(" ({}", text::count(changing, "commit"));
        if !report.approvers.is_empty() {
            line += &format!(", approved by {}", report.approvers.join(", "));
        }
        line += ")";
    }
    say(one_line(&line));
    if report.passes() && !in_full {
        return notices(report);
    }

    let mut places: Vec<Option<&String>> = report.commits.iter().map(|c| Some(&c.commit)).collect();
    for place in report
        .findings
        .iter()
        .map(|finding| finding.commit.as_ref())
        .chain([None])
    {
        if report.commits.is_empty() && !places.contains(&place)
            || place.is_none() && !places.contains(&None)
        {
            places.push(place);
        }
    }
    let in_full = in_full && changing <= 10;
    let (mut shown, mut printed) = (0, false);
    for place in places {
        let findings: Vec<_> = report
            .findings
            .iter()
            .filter(|f| f.commit.as_ref() == place)
            .collect();
        if findings.is_empty() && !in_full || shown >= MAX_SHOWN {
            continue;
        }
        let worth_showing =
            |v: &&Verdict| v.commit.as_ref() == place && (in_full || v.severity != Severity::Pass);
        let rows: Vec<&Verdict> = report.verdicts.iter().filter(worth_showing).collect();
        if rows.is_empty() && findings.is_empty() {
            continue;
        }
        printed = true;
        let summary = report
            .commits
            .iter()
            .find(|commit| Some(&commit.commit) == place);
        let about = summary.map_or(String::new(), |commit| {
            match (&commit.signer, &commit.mode) {
                (Some(signer), Some(mode)) => format!("{} ({signer}, {mode})", commit.subject),
                _ => commit.subject.clone(),
            }
        });
        let title = place.map_or("the whole change".into(), |commit| {
            format!("{} {about}", short(commit))
        });
        say(format!("\n  {}", one_line(title.trim_end())));
        verdicts(&rows, "    ");
        findings
            .iter()
            .take(MAX_SHOWN)
            .for_each(|found| finding(found, "    "));
        shown += findings.len().min(MAX_SHOWN);
    }
    if report.findings.len() > shown {
        say(format!(
            "\n  and {} more; --json lists all",
            report.findings.len() - shown
        ));
    }
    if printed && !(report.passes() && report.notices.is_empty()) {
        say("");
    }
    notices(report);
    report.escalations.iter().for_each(escalation);
    hints(report.findings.iter().map(|finding| &finding.hint));
}

/// Findings that each stand alone, in the form that editors can jump to.
pub(crate) fn faults(report: &Report) {
    faults_with(report, |_| None);
}

/// As [`faults`], each with the lines that `snippet` gives for its index.
pub(crate) fn faults_with(report: &Report, snippet: impl Fn(usize) -> Option<String>) {
    for (index, fault) in report.findings.iter().enumerate() {
        let place = fault
            .location()
            .map(|place| place + ": ")
            .unwrap_or_default();
        say(one_line(&format!(
            "{place}{}: {}",
            fault.code.as_str(),
            fault.message
        )));
        snippet(index).inspect(|lines| say(lines));
        say_marked(Colour::Yellow, "  hint: ", &one_line(&fault.hint));
    }
    notices(report);
}
