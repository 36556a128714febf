//! The two halves of a commit: judging the staged change, and signing it into the message.

mod handoff;
mod refusal;
mod reword;
mod unfinished;

use serde_json::json;
use snodo_core::audit::Event;
use snodo_core::draft::Draft;
use snodo_core::governance::Signer;
use snodo_core::judge::{Evidence, Scope, Subject};
use snodo_core::report::{Code, Report};
use snodo_core::token::{Kind, Spec};
use snodo_core::{gate, token, trailers};
use snodo_protocol::{Mode, Phase, Severity, Validator};
use snodo_repo::{Change, Oid};
use snodo_support::{Result, files, text};
pub use unfinished::judge_unfinished;

pub use crate::assess::judge_message;
use crate::covering::Target;
use crate::error::WorkError;
use crate::{
    GovernedWorkspace, Identity, Judged, Signed, authority, budget, halts, orphan, signing,
    task_lookup,
};

/// The first half of a commit, before there is a message: constraints and `post_execute`.
pub fn prepare(governed: &GovernedWorkspace<'_>, change: &Change, amend: bool) -> Result<Judged> {
    handoff::discard(governed.repo)?;
    if orphan::is_current(governed, change)? {
        return Ok(orphan::commit(governed, change, None)?.judged);
    }
    let identity = governed.identity()?;
    let mode = governed.mode(Some(&identity.signer))?;
    if amend && keeps_escalation(governed, change)?.is_some() {
        return Ok(governed.judged(mode, Report::default()));
    }
    let about = governed.about_change("commit", Some(identity.name()), mode, change);
    let task = task_lookup::of_staged(governed, change, b"", &governed.replaced(amend)?)?;
    let task = task.as_ref();
    // Only the message will tell whether it is a fixup, which belongs to its target's task.
    let can_wait = |report: &Report| {
        report.findings.iter().all(|f| f.code == Code::TaskMissing)
            && task_lookup::may_fix_a_task(governed, change)
    };
    let objections = early_objections(governed, &identity, mode, change, task)?;
    if let Some(report) = objections.filter(|report| !can_wait(report)) {
        return Ok(governed.judged(mode, governed.refuse(report, &about)?));
    }
    let (scope, target) = match authority::signs(governed, &identity, mode, change) {
        true => (
            Scope::STAGED,
            Target::of(governed, &identity, mode, change, task),
        ),
        false => (Scope::CONSTRAINTS, Target::alone(&identity, change)),
    };
    let earlier = reword::earlier_claims(governed, &identity, mode, &target, amend)?;
    let evidence = |validator: &Validator| reword::evidence(earlier.as_ref(), validator);
    let work = governed.work(change, None);
    let assessment = target.assess(governed, mode, (work, None), scope, &evidence)?;
    if assessment.clearance().is_none() {
        let mut judged = refusal::record(governed, mode, change, task, &assessment, amend, &about)?;
        judged.report.notices.extend(target.remark());
        return Ok(judged);
    }
    // Recorded now, because the commit may yet be abandoned in the editor.
    governed
        .log()
        .append_unsynced(Event::of_report(&assessment.report(), &about))?;
    let (subject, verdicts) = (assessment.subject(), assessment.verdicts());
    handoff::leave(governed.repo, identity.name(), subject, verdicts)?;
    Ok(governed.judged(mode, assessment.report()))
}

/// The second half: whatever `prepare_commit` has not judged, then the token.
/// `message` is the commit message without comments, and may hold old tokens.
pub fn sign(
    governed: &GovernedWorkspace<'_>,
    change: &Change,
    message: &[u8],
    amend: bool,
) -> Result<Signed> {
    let unsigned = |judged: Judged| {
        Ok(Signed {
            judged,
            token: None,
        })
    };
    if orphan::is_current(governed, change)? {
        return orphan::commit(governed, change, Some(message));
    }
    let identity = governed.identity()?;
    let mode = governed.mode(Some(&identity.signer))?;
    let replaced = governed.replaced(amend)?;
    if amend && let Some((claims, signer, token)) = keeps_escalation(governed, change)? {
        let mut report = Report::default();
        report.notice(format!(
            "the change is the same, so escalation {} stays",
            change.digest.short()
        ));
        let spec = Spec::claimed(&claims, &replaced);
        let message = governed.with_token(message, signer, &claims, &token, spec.as_ref())?;
        let token = Some((claims.iss, message));
        return Ok(Signed {
            judged: governed.judged(mode, report),
            token,
        });
    }
    let about = governed.about_change("commit", Some(identity.name()), mode, change);
    let task = task_lookup::of_staged(governed, change, message, &replaced)?;
    let task = task.as_ref();
    let signs = authority::signs(governed, &identity, mode, change);
    let target = match signs {
        true => Target::of(governed, &identity, mode, change, task),
        false => Target::alone(&identity, change),
    };
    let subject = Subject::new(&governed.governance.protocol, mode, target.change());
    let handoff = handoff::take(governed.repo, identity.name(), &subject)?;
    if let Some(report) = early_objections(governed, &identity, mode, change, task)? {
        return unsigned(governed.judged(mode, governed.refuse(report, &about)?));
    }

    let scope = Scope {
        change_constraints: handoff.is_none(),
        ..if signs {
            Scope::COMMIT
        } else {
            Scope::CONSTRAINTS
        }
    };
    let earlier = handoff.unwrap_or_default();
    let given = |id: &str| earlier.iter().find(|verdict| verdict.validator_id == id);
    let evidence = |v: &Validator| given(&v.id).cloned().map_or(Evidence::Run, Evidence::Given);
    let text = trailers::prose(message);
    let work = governed.work(change, Some(&text));
    let assessment = target.assess(governed, mode, (work, task), scope, &evidence)?;
    let mut about = about;
    about["recorded"] = json!(earlier.iter().map(|v| &v.validator_id).collect::<Vec<_>>());
    let Some(clearance) = assessment.clearance() else {
        return unsigned(refusal::record(
            governed,
            mode,
            change,
            task,
            &assessment,
            amend,
            &about,
        )?);
    };
    let mut judged = governed.judged(mode, assessment.report());
    let notices = [identity.notice(), target.remark(), target.notice.clone()];
    judged.report.notices.extend(notices.into_iter().flatten());
    let events = Event::of_report(&judged.report, &about);
    if !signs {
        governed.log().append(events)?;
        return unsigned(judged);
    }
    let draft = target.bind(
        governed,
        &identity,
        Draft::commit(&clearance, identity.name())?,
    )?;
    let draft = draft.squashing(squashed_tip(governed, &replaced)?);
    let draft = draft.in_task(task).replacing(message).replacing(&replaced);
    let message = governed.issue(draft, &identity, events, message, task)?;
    budget::reset(governed.repo)?;
    Ok(Signed {
        judged,
        token: Some((identity.signer.name, message)),
    })
}

/// The tip that `git merge --squash` has staged, which it names first, or that the amended commit
/// was squashed from.
fn squashed_tip(governed: &GovernedWorkspace<'_>, replaced: &[u8]) -> Result<Option<Oid>> {
    let repo = governed.repo;
    let listing = files::read_if_present(&repo.git_dir.join("SQUASH_MSG"))?;
    let listing = text::lossy(&listing.unwrap_or_default());
    let named = listing
        .lines()
        .find_map(|line| line.strip_prefix("commit "));
    let named = named.and_then(|rest| repo.oid(rest.split(' ').next()?).ok());
    Ok(named.or_else(|| gate::squashed_tip(repo, replaced)))
}

/// What stands in a commit's way before any validator runs.
fn early_objections(
    governed: &GovernedWorkspace<'_>,
    identity: &Identity,
    mode: &Mode,
    change: &Change,
    task: Option<&Spec>,
) -> Result<Option<Report>> {
    if let Some(report) = halts::here(governed, task)? {
        return Ok(Some(report));
    }
    let objections = authority::objections(governed, &identity.signer, mode, change, task)?;
    Ok((!objections.is_empty()).then(|| objections.into()))
}

/// The escalation on HEAD that an amend leaves true, as when it only rewords.
fn keeps_escalation<'g>(
    governed: &'g GovernedWorkspace<'_>,
    change: &Change,
) -> Result<Option<(token::Claims, &'g Signer, String)>> {
    let protocol = &governed.governance.protocol;
    let tokens = trailers::values(&governed.head_message()?, Kind::Escalation);
    Ok(tokens.into_iter().find_map(|token| {
        let (claims, signer) =
            token::verify(&token, Kind::Escalation, &governed.governance).ok()?;
        // A new message may be the very fix, unless the change itself is what halted.
        let of_change = |id: &String| {
            protocol
                .validator(id)
                .is_some_and(|v| v.phase == Phase::PostExecute)
        };
        let results = &claims.halt.as_ref()?.results;
        let halted = results
            .iter()
            .any(|r| r.severity > Severity::Pass && of_change(&r.validator_id));
        (halted
            && (claims.is_for(change.digest)
                || claims.is_covering() && claims.tree == change.tree.to_string())
            && token::has_current_rules(&token, &claims, protocol))
        .then_some((claims, signer, token))
    }))
}

/// Judges and commits the staged change, as `git commit` does through the hooks.
pub fn commit_staged(
    governed: &GovernedWorkspace<'_>,
    message: &str,
) -> Result<(Judged, Option<Oid>)> {
    let message = trailers::prose(message.as_bytes());
    if message.is_empty() {
        return Err(WorkError::EmptyMessage.into());
    }
    if snodo_secrets::redact(&message) != message {
        return Err(WorkError::SecretInMessage.into());
    }
    let change = governed.repo.staged_change(false)?;
    if change.is_empty() {
        return Err(WorkError::NothingStaged.into());
    }
    let signed = sign(governed, &change, message.as_bytes(), false)?;
    let commit = match signed.token {
        Some((_, message)) => Some(signing::commit_index(governed, &change, message, false)?),
        None if signed.judged.report.passes() => {
            return Err(WorkError::ModeCannotSign.into());
        }
        None => None,
    };
    Ok((signed.judged, commit))
}
