//! `verify --history`, `report` and `receipt`.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;
use snodo_engine::audit::Log;
use snodo_engine::history::receipt::Kind;
use snodo_engine::history::{Entry, History};
use snodo_engine::report::{Finding, Report};
use snodo_engine::workspace::Workspace;
use snodo_engine::workspace::account::{self, Question};
use snodo_engine::{Result, text};
use snodo_report::{LocalRecord, Standing, Summary, Totals, ValidatorRow};

use super::{here, write_output};
use crate::cli;
use crate::progress::Bar;
use crate::render::{self, Status};
use crate::terminal::{self, one_line, print, say};

/// Landings past this many are left to `--json` and `--html`.
const MAX_SHOWN: usize = 20;

fn read(
    workspace: &Workspace,
    (branch, since): (Option<&str>, Option<&str>),
    draft: Option<&Path>,
) -> Result<History> {
    let bar = Bar::new("reading history");
    let progress = &|done, total| bar.show(done, total);
    let question = Question {
        branch,
        since,
        progress,
    };
    match draft {
        Some(draft) => account::replayed(workspace, question, draft),
        None => account::history(workspace, question),
    }
}

pub(super) fn verify(options: &cli::Verify) -> Result<Status> {
    #[derive(Serialize)]
    struct Shown<'a> {
        #[serde(flatten)]
        report: &'a Report,
        branch: &'a str,
        start: String,
        tip: String,
        totals: &'a Totals,
    }
    let branch = Some(&*options.head).filter(|head| *head != "HEAD");
    let mut history = read(
        &Workspace::open(&here()?)?,
        (branch, options.since.as_deref()),
        None,
    )?;
    if options.require_receipts {
        history.require_receipts();
    }
    let (report, totals) = (history.report(), Totals::of(&history.entries));
    say(one_line(&format!(
        "snodo: {history}: {}",
        accounted(&totals)
    )));
    let failed = history
        .entries
        .iter()
        .rev()
        .filter(|it| !it.findings.is_empty());
    failures(failed, totals.bypassed).iter().for_each(say);
    render::faults(&Report {
        findings: history.faults.iter().map(with_its_commit).collect(),
        notices: report.notices.clone(),
        ..Report::default()
    });
    if let Some(first) = report.findings.first().filter(|_| totals.bypassed > 0) {
        render::hint(&first.hint);
    }
    if options.output.json {
        let (start, tip) = (history.start.to_string(), history.tip.to_string());
        terminal::json(&Shown {
            report: &report,
            branch: &history.branch,
            start,
            tip,
            totals: &totals,
        });
    }
    Ok(Status::of(&report))
}

fn with_its_commit(fault: &Finding) -> Finding {
    let mut fault = fault.clone();
    fault.message.extend(
        fault
            .commit
            .as_ref()
            .map(|id| format!(" ({})", text::short(id))),
    );
    fault
}

/// "10 by receipt, 2 by tokens".
fn accounted(totals: &Totals) -> String {
    let parts = [
        (totals.by_receipt, "proved by a receipt"),
        (totals.by_tokens, "proved by tokens"),
        (totals.ungoverned, "not governed"),
        (totals.bypassed, "bypassed or unaccounted for"),
    ];
    let parts = parts.iter().filter(|(count, _)| *count > 0);
    match Vec::from_iter(parts.map(|(count, words)| format!("{count} {words}"))) {
        parts if parts.is_empty() => "nothing to account for".into(),
        parts => parts.join(", "),
    }
}

fn title(entry: &Entry) -> String {
    let landing = &entry.landing;
    format!(
        "{} {} {}",
        text::short(&landing.time),
        text::short(&landing.new_tip),
        entry.subject
    )
}

/// The first of `failed`, which are `count` in all, each with its reasons.
fn failures<'a>(failed: impl Iterator<Item = &'a Entry>, count: usize) -> Vec<String> {
    let mut lines = Vec::new();
    for entry in failed.take(MAX_SHOWN) {
        lines.extend([
            String::new(),
            one_line(&format!(
                "  {} ({})",
                title(entry),
                Standing::of(entry).as_str()
            )),
        ]);
        let reasons = entry.landing.objections.iter().take(5);
        lines.extend(reasons.map(|it| one_line(&format!("    {}  {}", it.code, it.message))));
    }
    lines.extend(
        (count > MAX_SHOWN)
            .then(|| format!("\n  and {} more; --json lists all", count - MAX_SHOWN)),
    );
    lines.extend((count > 0).then(String::new));
    lines
}

pub(super) fn report(options: &cli::Report) -> Result<Status> {
    let workspace = Workspace::open(&here()?)?;
    let (draft, since) = (options.protocol.as_deref(), options.since.as_deref());
    let mut history = read(&workspace, (options.branch.as_deref(), since), draft)?;
    let mut this_clone = None;
    if draft.is_none() {
        let since = since
            .map(|_| history.started(&workspace.repo))
            .transpose()?;
        match LocalRecord::read(&Log::of(&workspace.repo), since) {
            Ok(record) => this_clone = Some(record),
            Err(error) => history
                .notices
                .push(format!("this clone's audit log is left out: {error}")),
        }
    }
    let heading = history.to_string();
    let name = draft
        .and_then(Path::file_name)
        .map(|it| it.to_string_lossy().into());
    let summary = Summary::new(history, name, this_clone);
    match options.output.json {
        true => terminal::json(&summary),
        false => show(&heading, &summary),
    }
    if let Some(path) = &options.html {
        write_output(path, &snodo_report::page(&summary)?)?;
    }
    Ok(Status::Pass)
}

fn show(heading: &str, summary: &Summary) {
    let totals = &summary.totals;
    print(one_line(&match &summary.draft {
        Some(draft) => format!(
            "{heading}: {} would have been refused under {draft}",
            totals.bypassed
        ),
        None => format!("{heading}: {}", accounted(totals)),
    }));
    print(format!(
        "With an agent's work: {} ({}%)",
        totals.with_agents_work,
        totals.agents_share()
    ));
    if let Some(local) = &summary.this_clone {
        let counts = [
            (local.tasks, "task"),
            (local.repair_rounds, "repair round"),
            (local.refusals, "refusal"),
            (local.halts, "halt"),
        ];
        print(format!(
            "In this clone's audit log: {}",
            counts
                .map(|(count, noun)| text::count(count, noun))
                .join(", ")
        ));
    }
    if summary.draft.is_some() && totals.bypassed > 0 {
        let mut causes: BTreeMap<&str, usize> = BTreeMap::new();
        for entry in summary.failed() {
            let codes = std::collections::BTreeSet::from_iter(
                entry.landing.objections.iter().map(|it| &*it.code),
            );
            codes
                .into_iter()
                .for_each(|code| *causes.entry(code).or_default() += 1);
        }
        let causes = Vec::from_iter(causes.iter().map(|(code, count)| format!("{count} {code}")));
        print(format!("By cause: {}", causes.join(", ")));
    }
    failures(summary.failed(), totals.bypassed)
        .iter()
        .for_each(print);
    for fault in &summary.faults {
        print(one_line(&format!(
            "  {}  {}",
            fault.code.as_str(),
            fault.message
        )));
    }
    let accepted = summary
        .landings
        .iter()
        .rev()
        .flat_map(|entry| entry.landing.accepted.iter().map(move |it| (entry, it)));
    for (index, (entry, it)) in accepted.take(MAX_SHOWN).enumerate() {
        if index == 0 {
            print(format!(
                "\n{}, the latest first:",
                text::count(totals.accepted_warnings, "accepted warning")
            ));
        }
        print(one_line(&format!("  {}", title(entry))));
        print(one_line(&format!(
            "    {} accepted {}: {}",
            it.by,
            it.warnings.join(", "),
            it.reason
        )));
    }
    let heads = [
        "validator",
        "pass",
        "warn",
        "blocker",
        "overruled",
        "runs here",
        "objections",
        "halts",
    ];
    let columns = if summary.this_clone.is_some() {
        heads.len()
    } else {
        4
    };
    let row = |it: &ValidatorRow| {
        Vec::from_iter(
            [it.id.clone()]
                .into_iter()
                .chain(it.counts().map(|it| it.to_string()))
                .take(columns),
        )
    };
    if !summary.validators.is_empty() {
        let heads = Vec::from_iter(heads[..columns].iter().map(|it| it.to_string()));
        let rows = Vec::from_iter(
            [heads]
                .into_iter()
                .chain(summary.validators.iter().map(row)),
        );
        print(format!("\n{}", terminal::table(&rows)));
    }
    for idle in summary.validators.iter().filter(|it| it.never_objects) {
        print(one_line(&format!(
            "{} has never objected; check that it can fail",
            idle.id
        )));
    }
    summary.notices.iter().for_each(|it| render::note(it));
}

pub(super) fn receipt(options: &cli::Receipt) -> Result<Status> {
    let kind = if options.slsa {
        Kind::Summary
    } else {
        Kind::Receipt
    };
    let workspace = Workspace::open(&here()?)?;
    let (envelope, notice) = account::envelope(&workspace.repo, options.revision.as_deref(), kind)?;
    print(envelope);
    notice.inspect(|it| render::note(it));
    Ok(Status::Pass)
}
