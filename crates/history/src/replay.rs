//! Replays history under a draft: what its constraints and built-in validators would have said.
//! Tokens and approvals are not asked for, and nothing of the repository is run.

use std::collections::HashSet;

use snodo_core::gate::{self, Attribution, Producer, ProducerKind};
use snodo_core::governance::Governance;
use snodo_core::judge::{Evidence, Judge, Scope, Work};
use snodo_core::report::{Code, Finding, Report};
use snodo_core::trailers;
use snodo_protocol::{Severity, Validator};
use snodo_repo::{Change, Commit, Oid};
use snodo_support::{Result, text};

use crate::entry::time_of;
use crate::request::commits_after;
use crate::walk::claims_in;
use crate::{Entry, History, Landing, Proof, Request, Since};

/// How many landings are replayed unless a start is given.
const USUAL_LANDINGS: usize = 1000;

/// How coding agents name themselves as an author or a co-author, in lower case.
const AGENT_MARKS: [(&str, &str); 9] = [
    ("claude", "noreply@anthropic.com"),
    ("codex", "codex@openai.com"),
    ("codex", "noreply@openai.com"),
    ("copilot", "copilot@users.noreply.github.com"),
    ("cursor", "cursoragent@cursor.com"),
    ("devin", "devin-ai-integration[bot]"),
    ("jules", "google-labs-jules[bot]"),
    ("opencode", "noreply@opencode.ai"),
    ("aider", "@aider.chat"),
];

/// Each first parent of the branch is one landing.
pub fn replay(request: Request<'_>, draft: &Governance) -> Result<History> {
    let Request { repo, branch, .. } = request;
    let mut line = repo.first_parents(branch.tip, &[])?;
    // The oldest has nothing to be compared with, in a shallow clone as in any other.
    let mut skipped = match request.since {
        None => line.len().saturating_sub(USUAL_LANDINGS),
        Some(Since::Commit(since)) => {
            let later: HashSet<Oid> = commits_after(request, since)?;
            line.iter().take_while(|id| !later.contains(id)).count()
        }
        Some(Since::Time(since)) => {
            let is_older = |it: Commit| {
                time_of(&it)
                    .parse()
                    .is_ok_and(|time: jiff::Timestamp| time < since)
            };
            line.iter()
                .take_while(|id| repo.commit(**id).is_ok_and(is_older))
                .count()
        }
    };
    let is_cut = request.since.is_none() && skipped > 1;
    skipped = skipped.max(1);
    line.drain(..skipped - 1);
    let mut entries = Vec::new();
    for (done, pair) in line.windows(2).enumerate() {
        (request.progress)(done, line.len() - 1);
        entries.push(entry(request, draft, (pair[0], pair[1]))?);
    }
    let mut history = History::new(branch, line[0], entries);
    let unrun = draft
        .protocol
        .validators
        .iter()
        .filter(|it| !it.kind.is_built_in());
    let unrun = Vec::from_iter(unrun.map(|it| &*it.id));
    history.notices.extend([
        is_cut.then(|| format!("only the last {USUAL_LANDINGS} landings were replayed; --since goes further")),
        (!unrun.is_empty()).then(|| format!("not run, and counted as passing: {}", unrun.join(", "))),
        Some("tokens and approvals were not asked for, and work is an agent's only where the commit says so".into()),
    ].into_iter().flatten());
    Ok(history)
}

fn entry(request: Request<'_>, draft: &Governance, (from, to): (Oid, Oid)) -> Result<Entry> {
    let (repo, tip) = (request.repo, request.repo.commit(to)?);
    let unchecked = |error| (Finding::from(error).into(), Attribution::default());
    let (report, attribution) = judge(request, draft, (from, &tip)).unwrap_or_else(unchecked);
    let findings = report.findings.clone();
    let mut landing = Landing::new(repo, request.name(), from, to)?.judged([(report, attribution)]);
    landing.time = time_of(&tip);
    Ok(Entry {
        subject: tip.subject(),
        proof: Proof::Replay,
        gate: None,
        tips: (from, to),
        landing,
        findings,
    })
}

fn judge(
    request: Request<'_>,
    draft: &Governance,
    (from, tip): (Oid, &Commit),
) -> Result<(Report, Attribution)> {
    let (repo, protocol) = (request.repo, &draft.protocol);
    let mode = protocol
        .mode(&protocol.initial_mode)
        .expect("WF3 holds, so the initial mode exists");
    let judge = Judge {
        repo,
        protocol,
        host: request.host,
    };
    let (mut report, mut attribution) = (Report::default(), Attribution::default());
    let evidence = |validator: &Validator| match validator.kind.is_built_in() {
        true => Evidence::Run,
        false => Evidence::Missing,
    };
    let mut assess = |(mode, scope),
                      is_human,
                      change: &Change,
                      (commit, text): (Option<Oid>, &str)|
     -> Result<()> {
        let work = Work {
            change,
            commit,
            base: Some(from),
            text: Some(text),
        };
        let assessment = judge
            .of_author(is_human)
            .assess(mode, work, scope, &evidence)?;
        let mut own = assessment.report();
        own.findings.retain(|it| it.code != Code::EvidenceMissing);
        // The policy's finding only counts verdicts, and a reader wants their reasons.
        let objecting = own
            .verdicts
            .iter()
            .filter(|it| it.severity > Severity::Pass);
        let reasons = objecting.map(|it| {
            format!(
                "{}: {}",
                it.validator_id,
                it.justification.replace('\n', "; ")
            )
        });
        let reasons = Vec::from_iter(reasons).join("; ");
        for finding in own
            .findings
            .iter_mut()
            .filter(|it| it.code == Code::PolicyUnmet)
        {
            finding.message.clone_from(&reasons);
        }
        if !is_human && commit.is_some() {
            let protected = draft.protected_in(repo, change)?.into_iter();
            own.findings
                .extend(protected.map(|path| gate::protected_finding(path).in_commit(commit)));
        }
        report.merge(own);
        Ok(())
    };
    let mut messages = Vec::new();
    for id in repo.range(tip.id, &[from])? {
        let commit = repo.commit(id)?;
        let change = repo.change_of(&commit)?;
        if !change.is_empty() {
            let (producer, text) = (
                producer_of(&commit, draft),
                trailers::prose(&commit.message),
            );
            assess(
                (mode, Scope::COMMIT),
                producer.kind != ProducerKind::Agent,
                &change,
                (Some(id), &text),
            )?;
            attribution.producers.insert(producer);
            messages.push(text);
        }
    }
    let whole = repo.change(&[from], tip.tree)?;
    if !whole.is_empty() {
        let is_human = (attribution.producers.iter()).all(|it| it.kind != ProducerKind::Agent);
        let own = [(mode, Scope::TRANSITION)].into_iter();
        let own = own.chain((messages.len() > 1).then_some((mode, Scope::CONSTRAINTS)));
        let landing = protocol
            .reviewer_of(&[mode])
            .into_iter()
            .chain(protocol.merging_mode());
        for checks in own.chain(landing.map(|mode| (mode, Scope::REVIEW))) {
            assess(checks, is_human, &whole, (None, &messages.join("\n\n")))?;
        }
    }
    let mut seen = HashSet::new();
    (report.findings).retain(|it| seen.insert((it.location(), it.message.clone())));
    Ok((report, attribution))
}

/// By what the commit says of itself, which proves nothing.
fn producer_of(commit: &Commit, draft: &Governance) -> Producer {
    let author = text::lossy(commit.header("author").unwrap_or_default());
    let (lower, message) = (
        author.to_lowercase(),
        text::lossy(&commit.message).to_lowercase(),
    );
    let people = || {
        message
            .lines()
            .filter(|it| it.starts_with("co-authored-by:"))
            .chain([&*lower])
    };
    let marked = AGENT_MARKS
        .iter()
        .find(|(_, mark)| people().any(|line| line.contains(mark)));
    let signer = claims_in(commit)
        .iter()
        .find_map(|it| draft.signer(&it.iss));
    let author = text::clip(author.split(" <").next().unwrap_or_default(), 80);
    let (name, kind, operator) = match (signer, marked) {
        (Some(signer), _) if signer.is_human() => (signer.name.clone(), ProducerKind::Human, None),
        (Some(signer), _) => (
            signer.name.clone(),
            ProducerKind::Agent,
            signer.operator.clone(),
        ),
        (None, Some((agent, mark))) => (
            (*agent).into(),
            ProducerKind::Agent,
            (!lower.contains(mark)).then_some(author),
        ),
        (None, None) => (author, ProducerKind::Unknown, None),
    };
    Producer {
        name,
        kind,
        operator,
    }
}
