//! The two halves of a commit: judging the staged change, and signing it into the message.

use serde_json::json;
use snodo_protocol::{Mode, Phase, Severity, Validator};

use super::{Identity, Judged, Local, budget, handoff};
use crate::audit::Event;
use crate::error::Result;
use crate::git::Change;
use crate::judge::{Breach, Evidence, Scope, Subject};
use crate::report::{Code, Report};
use crate::task::{self, Spec, Unmerged};
use crate::token::{self, Draft, Kind};
use crate::trailers;

pub struct Signed {
    pub judged: Judged,
    /// The signer, and the message with its token. None if refused, or if no token is needed.
    pub token: Option<(String, Vec<u8>)>,
}

impl Local<'_> {
    /// The first half of a commit, before there is a message: constraints and `post_execute`.
    pub fn prepare_commit(&self, change: &Change, amend: bool) -> Result<Judged> {
        handoff::discard(self.repo)?;
        if self.is_on_orphan(change)? {
            return Ok(self.commit_on_orphan(change, None)?.judged);
        }
        let identity = self.identity()?;
        let mode = self.mode(Some(&identity.signer))?;
        if amend && self.keeps_escalation(change)?.is_some() {
            return Ok(self.judged(mode, Report::default()));
        }
        let about = self.about_change("commit", Some(identity.name()), mode, change);
        let task = self.staged_task(change, b"", &self.replaced(amend)?)?;
        let task = task.as_ref();
        // Only the message will tell whether it is a fixup, which belongs to its target's task.
        let can_wait = |report: &Report| {
            report.findings.iter().all(|f| f.code == Code::TaskMissing)
                && self.may_fix_a_task(change)
        };
        let objections = self.objections(&identity, mode, change, task)?;
        if let Some(report) = objections.filter(|report| !can_wait(report)) {
            return Ok(self.judged(mode, self.refuse(report, &about)?));
        }
        let scope = if self.signs(&identity, mode, change) {
            Scope::STAGED
        } else {
            Scope::CONSTRAINTS
        };
        let assessment = self.assess(mode, change, None, scope)?;
        if assessment.clearance().is_none() {
            return self.refusal(mode, change, task, &assessment, amend, &about);
        }
        // Recorded now, because the commit may yet be abandoned in the editor.
        self.log()
            .append(Event::of_report(&assessment.report(), &about))?;
        let (subject, verdicts) = (assessment.subject(), assessment.verdicts());
        handoff::leave(self.repo, identity.name(), subject, verdicts)?;
        Ok(self.judged(mode, assessment.report()))
    }

    /// The second half: whatever `prepare_commit` has not judged, then the token.
    /// `message` is the commit message without comments, and may hold old tokens.
    pub fn sign_commit(&self, change: &Change, message: &[u8], amend: bool) -> Result<Signed> {
        let unsigned = |judged: Judged| {
            Ok(Signed {
                judged,
                token: None,
            })
        };
        if self.is_on_orphan(change)? {
            return self.commit_on_orphan(change, Some(message));
        }
        let identity = self.identity()?;
        let mode = self.mode(Some(&identity.signer))?;
        let bare = trailers::without(message, &Kind::OF_A_COMMIT);
        let replaced = self.replaced(amend)?;
        if amend && let Some((claims, token)) = self.keeps_escalation(change)? {
            let mut report = Report::default();
            report.notice(format!(
                "the change is the same, so escalation {} stays",
                change.digest.short()
            ));
            let bare = trailers::with_spec(&bare, Spec::claimed(&claims, &replaced).as_ref());
            let message = trailers::append(&bare, &claims.mode, Kind::Escalation, &token);
            let token = Some((claims.iss, message));
            return Ok(Signed {
                judged: self.judged(mode, report),
                token,
            });
        }
        let about = self.about_change("commit", Some(identity.name()), mode, change);
        let subject = Subject::new(&self.governance.protocol, mode, change);
        let handoff = handoff::take(self.repo, identity.name(), &subject)?;
        let task = self.staged_task(change, message, &replaced)?;
        let task = task.as_ref();
        if let Some(report) = self.objections(&identity, mode, change, task)? {
            return unsigned(self.judged(mode, self.refuse(report, &about)?));
        }

        let signs = self.signs(&identity, mode, change);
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
        let work = self.work(change, Some(&text));
        let assessment = task::assess(self.judge(), mode, work, task, scope, &evidence)?;
        let mut about = about;
        about["recorded"] = json!(earlier.iter().map(|v| &v.validator_id).collect::<Vec<_>>());
        let Some(clearance) = assessment.clearance() else {
            return unsigned(self.refusal(mode, change, task, &assessment, amend, &about)?);
        };
        let mut judged = self.judged(mode, assessment.report());
        judged.report.notices.extend(identity.notice());
        let events = Event::of_report(&judged.report, &about);
        if !signs {
            self.log().append(events)?;
            return unsigned(judged);
        }
        let draft = Draft::commit(&clearance, identity.name())?.based_on(self.target_of(change));
        let draft = draft.of_commit(self.repo, change)?;
        let token = self.issue(
            draft.in_task(task).replacing(message).replacing(&replaced),
            &identity,
            events,
        )?;
        budget::reset(self.repo)?;
        let bare = trailers::with_spec(&bare, task);
        let message = trailers::append(&bare, &mode.id, Kind::Commit, &token);
        Ok(Signed {
            judged,
            token: Some((identity.signer.name, message)),
        })
    }

    /// Judges the message of a commit that changes nothing, and so gets no token.
    pub fn judge_message(&self, change: &Change, message: &[u8]) -> Result<Judged> {
        let protocol = &self.governance.protocol;
        let mode = self
            .mode(self.likely_signer().as_ref())
            .ok()
            .filter(|mode| mode.can_commit());
        let mode = mode.or(protocol.mode(&protocol.initial_mode));
        let mode = mode.expect("WF3 holds, so the initial mode exists");
        let constraints = protocol.constraints_of(mode, &self.judge().validators(mode, change));
        let (work, prose) = (self.work(change, None), trailers::prose(message));
        let folded = Unmerged::before(self.repo, work.base, change).folded(change, &prose);
        let prose = folded.unwrap_or(prose);
        let breaches = (self.judge()).forbidden_text(&constraints, work, message, Some(&prose))?;
        let standing = breaches.iter().filter(|b| b.severity > Severity::Pass);
        let report = Report::from(Vec::from_iter(standing.map(Breach::finding)));
        Ok(Judged {
            mode: mode.id.text.clone(),
            report,
            hints: Vec::new(),
        })
    }

    /// What stands in a commit's way before any validator runs.
    fn objections(
        &self,
        identity: &Identity,
        mode: &Mode,
        change: &Change,
        task: Option<&Spec>,
    ) -> Result<Option<Report>> {
        if let Some(report) = self.halt_here(task)? {
            return Ok(Some(report));
        }
        let objections = self.authority(&identity.signer, mode, change, task)?;
        Ok((!objections.is_empty()).then(|| objections.into()))
    }

    /// The message that an amend replaces. Empty for any other commit.
    pub(super) fn replaced(&self, amend: bool) -> Result<Vec<u8>> {
        match amend {
            true => self.head_message(),
            false => Ok(Vec::new()),
        }
    }

    fn head_message(&self) -> Result<Vec<u8>> {
        Ok(self.repo.commit(self.repo.resolve("HEAD")?)?.message)
    }

    /// The escalation on HEAD that an amend leaves true, as when it only rewords.
    fn keeps_escalation(&self, change: &Change) -> Result<Option<(token::Claims, String)>> {
        let protocol = &self.governance.protocol;
        let tokens = trailers::values(&self.head_message()?, Kind::Escalation);
        Ok(tokens.into_iter().find_map(|token| {
            let (claims, _) = token::verify(&token, Kind::Escalation, &self.governance).ok()?;
            let rules = token::encode_rules(protocol.rules_digest(protocol.mode(&claims.mode)?));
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
            (halted && claims.is_for(change.digest) && claims.rules == rules)
                .then_some((claims, token))
        }))
    }
}
