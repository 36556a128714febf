//! The report as one HTML file that needs nothing else. maud escapes every value, and the page's
//! policy lets it run its own script only, and load nothing.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sha2::{Digest, Sha256};
use snodo_engine::history::{Entry, Outcome, Proof};
use snodo_engine::text::short;
use snodo_engine::{Result, text};

use crate::charts;
use crate::summary::{Standing, Summary, ValidatorRow};
use crate::timeline::Timeline;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

pub fn page(summary: &Summary) -> Result<String> {
    let policy = format!(
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{}'",
        STANDARD.encode(Sha256::digest(SCRIPT))
    );
    let title = match &summary.draft {
        Some(draft) => format!("{} replayed under {draft}", summary.branch),
        None => format!("What landed on {}", summary.branch),
    };
    let timeline = Timeline::of(&summary.landings);
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(policy);
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { bdi { (title) } }
                p.quiet { "From " code { (short(&summary.start)) } " to " code { (short(&summary.tip)) } ", by snodo-git " (env!("CARGO_PKG_VERSION")) "." }
                (totals(summary))
                @for notice in &summary.notices { p.quiet { "Note: " (notice) "." } }
                @if !summary.landings.is_empty() {
                    section.whole {
                        h2 { "Landings by " (timeline.unit) }
                        figure role="img" aria-label="Landings over time" { (PreEscaped(charts::timeline(&timeline)?)) }
                        p.legend {
                            span.people { "no agent's work" } span.agents { "with an agent's work" }
                            span.failed { (failed_word(summary)) }
                        }
                    }
                }
                (failures(summary))
                @if summary.draft.is_none() { (acceptances(summary)) }
                (validators(summary))
                (landings(summary))
                script { (PreEscaped(SCRIPT)) }
            }
        }
    };
    Ok(page.into_string())
}

fn day(entry: &Entry) -> &str {
    short(&entry.landing.time)
}

fn failed_word(summary: &Summary) -> &'static str {
    match summary.draft {
        Some(_) => "would be refused",
        None => "bypassed or unaccounted for",
    }
}

fn totals(summary: &Summary) -> Markup {
    let totals = &summary.totals;
    html! {
        dl #totals {
            div { dt { "landings" } dd { (totals.landings) } }
            div { dt { "with an agent's work" } dd { (totals.agents_share()) "%" } }
            @if summary.draft.is_none() {
                div { dt { "proved by a receipt" } dd { (totals.by_receipt) } }
                div { dt { "proved by tokens" } dd { (totals.by_tokens) } }
                @if totals.ungoverned > 0 { div { dt { "not governed" } dd { (totals.ungoverned) } } }
                div { dt { "warnings accepted" } dd { (totals.accepted_warnings) } }
            }
            div.bad[totals.bypassed > 0] { dt { (failed_word(summary)) } dd { (totals.bypassed) } }
            @if !summary.faults.is_empty() { div.bad { dt { "faults in the receipts" } dd { (summary.faults.len()) } } }
        }
    }
}

/// The first two cells of a row about a landing.
fn named(entry: &Entry) -> Markup {
    html! {
        td.fixed { (day(entry)) }
        td {
            code { (short(&entry.landing.new_tip)) } " " bdi { (entry.subject) }
            @if let Some(pull) = &entry.landing.pull_request { " " span.quiet { "pull request " (pull.number) } }
        }
    }
}

fn failures(summary: &Summary) -> Markup {
    html! {
        section #failures {
            h2 { @if summary.draft.is_some() { "What would have been refused" } @else { "Bypasses" } }
            @if summary.totals.bypassed == 0 && summary.faults.is_empty() { p { "None." } }
            @for fault in &summary.faults {
                p.bad { code { (short(fault.commit.as_deref().unwrap_or_default())) } " " (fault.message) " (" (fault.code.as_str()) ")" }
            }
            @if summary.totals.bypassed > 0 {
                table {
                    thead { tr { th { "Date" } th { "Landing" } th { "Why" } } }
                    tbody { @for entry in summary.failed() { tr {
                        (named(entry))
                        td { @for objection in &entry.landing.objections {
                            div { bdi { (objection.message) } " " code.quiet { (objection.code) } }
                        } }
                    } } }
                }
            }
        }
    }
}

fn acceptances(summary: &Summary) -> Markup {
    html! {
        section #accepted {
            h2 { "Accepted warnings" }
            @if summary.totals.accepted_warnings == 0 { p { "None." } } @else {
                table {
                    thead { tr { th { "Date" } th { "Landing" } th { "Warning" } th { "Accepted by" } th { "Reason" } } }
                    tbody { @for entry in summary.landings.iter().rev() { @for it in &entry.landing.accepted { tr {
                        (named(entry))
                        td { (it.warnings.join(", ")) } td { bdi { (it.by) } } td { bdi { (it.reason) } }
                    } } } }
                }
            }
        }
    }
}

fn validators(summary: &Summary) -> Markup {
    let local = summary.this_clone.as_ref();
    let columns = if local.is_some() { 8 } else { 3 };
    let cells = |row: &ValidatorRow| row.counts().into_iter().take(columns);
    html! {
        section #validators .whole {
            h2 { "Validators" }
            @if let Some(local) = local {
                p { "The audit log of the clone that made this page has " (text::count(local.tasks, "task")) " with "
                    (text::count(local.repair_rounds, "repair round")) ", " (text::count(local.refusals, "refusal"))
                    " and " (text::count(local.halts, "halt")) "." }
            }
            table.figures {
                thead {
                    @if local.is_some() { tr { td {} th colspan="4" { "On what landed" } th colspan="4" { "In that clone" } } }
                    tr {
                        th { "Validator" } th { "Pass" } th { "Warn" } th { "Blocker" }
                        @if local.is_some() { th { "Overruled" } th { "Runs" } th { "Objections" } th { "Halts" } th { "Overruled" } }
                    }
                }
                tbody { @for row in &summary.validators { tr {
                    td { (row.id) @if row.never_objects { " " mark { "never objects" } } }
                    @for cell in cells(row) { td { (cell) } }
                } } }
            }
        }
    }
}

fn landings(summary: &Summary) -> Markup {
    html! {
        section #landings {
            h2 { "Every landing" }
            p #filters hidden {
                input #words type="search" placeholder="Filter by any word" aria-label="Filter by any word";
                select #kind aria-label="Kind of landing" {
                    option value="" { "All landings" }
                    option value="agent" { "With an agent's work" }
                    option value="accepted" { "With an accepted warning" }
                    option value="failed" { "Not passed" }
                }
            }
            p #shown .quiet {}
            table {
                thead { tr { th { "Date" } th { "Landing" } th { "Made by" } th { "Approved by" } th { "Result" } } }
                tbody { @for entry in summary.landings.iter().rev() { (row(entry)) } }
            }
        }
    }
}

fn row(entry: &Entry) -> Markup {
    let landing = &entry.landing;
    let has_failed = landing.outcome == Outcome::Bypass;
    html! {
        tr.agent[landing.has_agents_work()].accepted[!landing.accepted.is_empty()].failed[has_failed] {
            (named(entry))
            td { @for producer in &landing.producers { div {
                bdi { (producer.name) }
                @if let Some(operator) = &producer.operator { span.quiet { " for " bdi { (operator) } } }
                " "
            } } }
            td { (landing.approvers.join(", ")) }
            td.fixed.bad[has_failed] {
                (Standing::of(entry).as_str())
                @match entry.proof {
                    Proof::Receipt => span.quiet { ", receipt" },
                    Proof::Tokens if !has_failed => span.quiet { ", tokens" },
                    _ => {},
                }
            }
        }
    }
}
