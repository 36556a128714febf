//! Rendered with a real GitHub-flavoured Markdown parser, outside text must come out as text.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use pulldown_cmark::{Event, Options, Parser, Tag};
use snodo_engine::report::{
    Code, CommitSummary, Escalation, Finding, HaltType, Judgement, Report, Source, Verdict,
};
use snodo_protocol::{Decision, Phase, Severity};

use super::{CommentAuthor, ReportView};

const REORDER: char = '\u{202e}';
const HEAD: &str = "0123456789abcdef0123456789abcdef01234567";

/// A report with `text` wherever outside text can stand, `copies` times.
fn report_with(text: &str, copies: usize) -> Report {
    let owned = || text.to_owned();
    let result = Judgement {
        validator_id: owned(),
        severity: Severity::Warn,
        justification: format!("{text}\n{text}."),
    };
    let escalation = Escalation {
        id: "0123456789ab".into(),
        halt_type: HaltType::Requested,
        mode: owned(),
        blocking_validators: vec![owned()],
        results: vec![result; copies.min(30)],
        policy_decision: Decision::ThresholdUnmet,
        commit: Some(HEAD.into()),
    };
    let verdict = Verdict {
        validator_id: owned(),
        severity: Severity::Warn,
        justification: owned(),
        source: Source::Token,
        phase: Phase::PostExecute,
        capped_from: None,
        no_tests: false,
        commit: Some(HEAD.into()),
        milliseconds: None,
    };
    let commit = CommitSummary {
        commit: HEAD.into(),
        subject: owned(),
        signer: Some(owned()),
        mode: Some(owned()),
        files: 1,
    };
    let finding = Finding::new(Code::EscalationOpen, text, text).at(text.as_bytes(), Some(3));
    Report {
        findings: vec![finding; copies],
        notices: vec![owned(); copies],
        verdicts: vec![verdict; copies.min(5)],
        escalations: vec![escalation; copies.min(30)],
        commits: vec![commit; copies],
        approvers: vec![owned(); copies],
        ..Report::default()
    }
}

fn view<'a>(report: &'a Report, base: &'a str) -> ReportView<'a> {
    ReportView {
        report,
        head: HEAD,
        base,
        author: CommentAuthor::App(1),
    }
}

/// The document's markup without its text.
fn structure(markdown: &str) -> Vec<String> {
    let options = Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH | Options::ENABLE_MATH;
    let markup = Parser::new_ext(markdown, options).filter_map(|event| match event {
        Event::Text(_) | Event::Code(_) | Event::End(_) => None,
        Event::Start(Tag::Table(columns)) => Some(format!("table of {}", columns.len())),
        other => Some(format!("{other:?}")),
    });
    markup.collect()
}

fn payload(comment: &str) -> serde_json::Value {
    let (_, rest) = comment.rsplit_once("```json\n").unwrap();
    serde_json::from_str(rest.split_once("\n```").unwrap().0).unwrap()
}

fn hostile() -> impl Strategy<Value = String> {
    let pieces = [
        "`",
        "```",
        "\n",
        "\r",
        "\\",
        "|",
        "*",
        "_",
        "~~",
        "[a](b)",
        "![",
        "<b>",
        "</details>",
        "<!--",
        "&lt;",
        "@team",
        "#12",
        "# ",
        "- ",
        "> ",
        "/snodo merge",
        "https://x.test",
        "$",
        "www.x.test",
        " ",
        "a",
        "é",
        "\u{202e}",
        "\u{2028}",
    ];
    let piece = proptest::sample::select(pieces.to_vec());
    proptest::collection::vec(piece, 1..10).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn outside_text_adds_no_markup_mention_or_command(text in hostile()) {
        let (plain, report) = (report_with("a", 1), report_with(&text, 1));
        let (plain, view) = (view(&plain, "a"), view(&report, &text));
        for (page, expected) in [(view.comment(), plain.comment()), (view.summary(), plain.summary())] {
            prop_assert_eq!(structure(&page), structure(&expected), "{}", page);
            prop_assert!(!page.contains("@team") && !page.contains(REORDER));
            prop_assert!(page.lines().all(|line| !line.trim_start().starts_with('/')));
        }
        prop_assert_eq!(&payload(&view.comment())["findings"][0]["message"], &text);
    }
}

#[test]
fn bare_links_and_references_are_broken() {
    let text = super::markdown::prose("see https://x.test, www.x.test, #12 and GH-3");
    for live in ["https://", "www.", "#1", "GH-3"] {
        assert!(!text.contains(live), "{text}");
    }
}

#[test]
fn a_huge_report_stays_within_the_byte_limits() {
    for text in ["🙂".repeat(3000), "<@".repeat(3000), "a".into()] {
        let report = report_with(&text, 500);
        let view = view(&report, "main");
        let (comment, summary) = (view.comment(), view.summary());
        assert!(comment.len() <= 65_536 && summary.len() <= 65_535);
        assert!(summary.contains("more. `snodo-git verify`"));
        assert_eq!(payload(&comment)["truncated"], true);
        assert_eq!(payload(&comment)["escalations"][0]["id"], "0123456789ab");
        assert_eq!(view.annotations().len(), 50);
    }
}

#[test]
fn only_a_pass_is_green() {
    for (code, conclusion) in [
        (None, "success"),
        (Some(Code::TokenMissing), "failure"),
        (Some(Code::CouldNotCheck), "failure"),
        (Some(Code::EscalationOpen), "action_required"),
        (Some(Code::ApprovalMissing), "action_required"),
    ] {
        let report = Report::from(Vec::from_iter(code.map(|c| Finding::new(c, "m", "h"))));
        let run = view(&report, "main").check().into_request(1, "url");
        assert_eq!(run["conclusion"], conclusion);
    }
}
