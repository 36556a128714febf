//! What is wrong with the receipts themselves: forged ones, removed ones, and those of landings that
//! the branch no longer has.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use snodo_core::governance::Signer;
use snodo_core::report::{Code, Finding};
use snodo_repo::{self as git, Oid};
use snodo_support::{Result, text};

use crate::receipt::{REF, Receipt, Receipts};
use crate::walk::Step;
use crate::{History, Outcome, Request, Since};

/// The finding for a receipt that records a bypass.
pub(crate) fn bypass(receipt: &Receipt) -> Finding {
    let reasons = receipt.landing.objections.iter().take(3);
    let reasons = Vec::from_iter(reasons.map(|it| format!("{} ({})", it.message, it.code)));
    let message = format!("this landed past the gate: {}", reasons.join("; "));
    Finding::new(Code::GateBypassed, message, "review what landed").in_commit(Some(receipt.new_tip))
}

fn fault(code: Code, commit: Oid, message: String) -> Finding {
    let hint =
        format!("find out who wrote to {REF} (`git log {REF}`), and restore it from another clone");
    Finding::new(code, message, hint).in_commit(Some(commit))
}

pub(crate) fn check(
    request: Request<'_>,
    receipts: &Receipts<'_>,
    steps: &[Step],
    history: &mut History,
) -> Result<()> {
    let Some(notes) = receipts.tip else {
        return Ok(());
    };
    let mut removed = Vec::new();
    for step in steps {
        let note = receipts.on(step.to)?;
        let unsigned = note.receipts.iter().filter(|it| it.gate.is_none());
        let unsigned = unsigned.map(|_| "is not signed by a gate that its old tip lists");
        if let Some(flaw) = note.faults.iter().copied().chain(unsigned).next() {
            let message = format!("a receipt on this commit {flaw}");
            (history.faults).push(fault(Code::ReceiptInvalid, step.to, message));
        }
        let previous = step
            .receipt
            .as_ref()
            .and_then(|it| it.landing.previous.as_ref());
        let before = receipts.on(step.from)?;
        if step.from != history.start
            && previous.is_some_and(|it| before.receipts.iter().all(|known| known.digest != *it))
        {
            removed.push(step.from);
        }
    }
    // The last receipt has no later one to name it, but the notes have a history of their own.
    let bare = steps.iter().filter(|it| it.receipt.is_none());
    let bare: HashSet<Oid> = bare.map(|step| step.to).collect();
    let mut former = Vec::new();
    if !bare.is_empty() {
        for (commit, item) in request.repo.former_notes(notes)? {
            let now = receipts.on(commit)?;
            let is_lost =
                |it: &Arc<Receipt>| now.receipts.iter().all(|kept| kept.digest != it.digest);
            former.extend(
                receipts
                    .parse(commit, &[item])?
                    .receipts
                    .into_iter()
                    .filter(is_lost),
            );
        }
    }
    let lost = former
        .iter()
        .filter(|it| it.gate.is_some() && it.is_for(request.name()));
    removed.extend(lost.map(|it| it.new_tip).filter(|it| bare.contains(it)));
    removed.sort();
    removed.dedup();
    let message = || "the receipt for this landing was removed or altered".to_owned();
    (history.faults).extend(
        removed
            .into_iter()
            .map(|it| fault(Code::ReceiptMissing, it, message())),
    );
    off_the_line(request, receipts, (steps, former), history)
}

/// Looks at the receipts for this branch that the walk did not come by.
fn off_the_line(
    request: Request<'_>,
    receipts: &Receipts<'_>,
    (steps, mut others): (&[Step], Vec<Arc<Receipt>>),
    history: &mut History,
) -> Result<()> {
    let Request { repo, branch, .. } = request;
    let walked: HashSet<Oid> = steps.iter().map(|step| step.to).collect();
    let mut noted = receipts.annotated();
    noted.retain(|commit| !walked.contains(commit));
    if noted.is_empty() && others.is_empty() {
        return Ok(());
    }
    let ancestors = |tip: Oid| -> Result<HashSet<Oid>> {
        Ok(repo
            .oids(repo.git(["rev-list", &tip.to_string(), "--"]))?
            .into_iter()
            .collect())
    };
    let (had, earlier) = (ancestors(branch.tip)?, ancestors(history.start)?);
    noted.retain(|commit| !earlier.contains(commit));
    receipts.read_ahead(&noted);
    let mut replaced = Vec::new();
    for commit in noted.iter().chain(&walked).chain([&history.start]) {
        let note = receipts.on(*commit)?;
        let allowed = note
            .verified()
            .filter(|it| it.is_for(request.name()) && it.landing.outcome == Outcome::Pass);
        replaced.extend(allowed.filter_map(|it| repo.oid(it.landing.replaces.as_ref()?).ok()));
        others.extend(
            note.receipts
                .iter()
                .filter(|_| !walked.contains(commit))
                .cloned(),
        );
    }
    // A clone lacks the commits that were dropped, and with them the keys that they listed.
    let mut gates: Vec<Signer> = Vec::new();
    for commit in steps.iter().map(|step| step.from).chain([branch.tip]) {
        for gate in receipts.rules.at(commit)?.gates.values() {
            gates.extend(
                gates
                    .iter()
                    .all(|known| known.keys != gate.keys)
                    .then(|| gate.clone()),
            );
        }
    }
    // Rewritten history may no longer list any gate. But what came before `since` is settled.
    let is_in_question = |it: &Receipt| match request.since {
        None => true,
        Some(Since::Time(since)) => it
            .landing
            .time
            .parse()
            .is_ok_and(|it: jiff::Timestamp| it >= since),
        Some(Since::Commit(_)) => false,
    };
    others.retain(|it| {
        let counts =
            it.is_genuine_among(&gates) || !had.contains(&it.new_tip) && is_in_question(it);
        it.is_for(request.name()) && !earlier.contains(&it.new_tip) && counts
    });
    let (kept, dropped): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|it| had.contains(&it.new_tip));
    let bypasses = kept
        .iter()
        .filter(|it| it.landing.outcome == Outcome::Bypass);
    history.faults.extend(bypasses.map(|it| bypass(it)));
    // Else a key that such a landing removed could sign for everything since.
    for receipt in kept.iter().filter(|it| !walked.contains(&it.new_tip)) {
        if receipts.rules.at(receipt.new_tip)?.files.digest() != receipt.landing.rules {
            let message =
                "this landing changed the rules, and a later one was judged under those before it";
            let hint =
                "find out who made the later landing, and whether a removed key signed for it";
            let finding = Finding::new(Code::HistoryRewritten, message, hint);
            history
                .faults
                .push(finding.in_commit(Some(receipt.new_tip)));
        }
    }

    let mut dropped: HashMap<Oid, Arc<Receipt>> =
        dropped.into_iter().map(|it| (it.new_tip, it)).collect();
    let mut allowed = 0;
    while let Some(tip) = replaced.pop() {
        if let Some(receipt) = dropped.remove(&tip) {
            allowed += 1;
            replaced.push(receipt.old_tip);
            replaced.extend(
                receipt
                    .landing
                    .replaces
                    .iter()
                    .filter_map(|it| repo.oid(it).ok()),
            );
        }
    }
    if allowed > 0 {
        let landings = text::count(allowed, "landing");
        (history.notices).push(format!(
            "forced pushes that the gate allowed have dropped {landings}"
        ));
    }
    // One finding for each place at which history was cut. A cut before the start is taken as it is.
    let is_settled =
        |fork: Oid| earlier.contains(&fork) && fork != history.start && request.since.is_some();
    let mut cuts = Vec::from_iter(
        dropped
            .values()
            .filter(|it| !dropped.contains_key(&it.old_tip) && !is_settled(it.old_tip)),
    );
    cuts.sort_by_key(|it| (&it.landing.time, it.new_tip));
    for cut in cuts {
        let claims = match cut.is_genuine_among(&gates) {
            true => "shows",
            false => "from a gate that this history never lists says",
        };
        let message = format!(
            "a receipt {claims} that {} went from {} to {} at {}, and it no longer has that commit",
            branch.name,
            git::short(cut.old_tip),
            git::short(cut.new_tip),
            cut.landing.time
        );
        let hint =
            "run `git fetch`, in case this clone is behind; otherwise find out who forced a push";
        (history.faults).push(Finding::new(Code::HistoryRewritten, message, hint));
    }
    Ok(())
}
