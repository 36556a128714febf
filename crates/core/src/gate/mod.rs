//! The gate: from a repository, a base, a head and the forge's facts to a report.
//!
//! Everything that decides is read from the base. The change that is judged decides nothing.

mod approval;
mod approval_rules;
mod approved;
mod attribution;
mod branch_diff;
mod commits;
mod context;
mod covering;
mod credential;
mod credit;
mod enrolment;
mod escalation;
mod finished;
mod forge;
mod governance;
mod landing;
mod messages;
mod people;
mod reading;
mod replay;
mod review;
mod signature;
mod span;
mod squash;
mod tags;
mod trace;
mod uncovered;
mod vouched;

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

pub use attribution::{Acceptance, Attribution, Producer, ProducerKind};
pub use commits::{malformed_finding, protected_finding, protected_finding_for};
pub use context::{Authorship, Context, GovernedBranch, Merge, VERDICT_REFS, verdict_ref};
pub use covering::covering_tokens;
pub use credential::{Credential, commit_objection};
pub use escalation::{checked_reason, mark_escalated};
pub use finished::is_finished;
pub use forge::{CheckRun, Forge, ForgeResolution, Review};
pub use people::Person;
pub use replay::was_undone;
pub use review::Commands;
use snodo_protocol::{Mode, Trust, Validator, ValidatorKind};
use snodo_repo::{Change, Commit, Oid, Repo};
use snodo_support::Result;
pub use span::{Span, spec_of};
pub use squash::squashed_tip;
pub use tags::{TagUpdate, tag_objection};
pub use uncovered::Wanted;

use crate::error::GateError;
use crate::governance::{Files, Governance, Protection, Signer, only_adds_signers};
use crate::hint::Hint;
use crate::judge::{Evidence, Judge, ValidatorEnv, Violation};
use crate::report::{Finding, Report, Verdict};
use crate::token::{Claims, Spec};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Each commit, and the `mode_transition` validators.
    Push,
    /// Also the reviewer's validators, and approval.
    Merge,
}

/// When the gate itself runs a validator that is not built in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunPolicy {
    Never,
    /// On the whole change, where there is no other evidence.
    OnBranch,
    /// Wherever there is no other evidence.
    IfNeeded,
    Always,
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub repo: &'a Repo,
    pub host: &'a ValidatorEnv,
    pub base: Oid,
    pub head: Oid,
    pub stage: Stage,
    pub commands: RunPolicy,
    pub models: RunPolicy,
    /// Commits whose history is not judged, because the receiving side already has it.
    /// Only for pushes to a branch that is not governed.
    pub known: &'a [Oid],
    pub forge: Option<&'a Forge>,
}

impl<'a> Request<'a> {
    /// The merge stage, with nothing run but constraints and built-in validators.
    pub fn new(repo: &'a Repo, host: &'a ValidatorEnv, base: Oid, head: Oid) -> Self {
        Self {
            repo,
            host,
            base,
            head,
            stage: Stage::Merge,
            commands: RunPolicy::Never,
            models: RunPolicy::Never,
            known: &[],
            forge: None,
        }
    }
}

/// Judges `base..head`. An error means that it could not be checked.
pub fn check(request: Request<'_>) -> Result<Report> {
    check_in(&Context::default(), request)
}

/// As [`check`], with what the front end knows besides the range.
pub fn check_in(context: &Context, request: Request<'_>) -> Result<Report> {
    let files = Files::in_commit(request.repo, request.base)?;
    if files.protocol().is_none() {
        return bootstrap(request);
    }
    let governance = files.govern("the base")?;
    Gate::read_in(context, request, &governance)?.check()
}

fn bootstrap(request: Request<'_>) -> Result<Report> {
    let files = Files::in_commit(request.repo, request.head)?;
    if files.protocol().is_none() {
        return Err(GateError::NoProtocol.into());
    }
    let mut report = Report::from(files.objections());
    report.findings.extend(files.lock_out());
    for id in request.repo.range(request.head, &[request.base])? {
        let malformed = request.repo.malformed(&request.repo.commit(id)?)?;
        (report.findings).extend(malformed.map(|m| malformed_finding(m).in_commit(Some(id))));
    }
    if report.passes() {
        report.notice(
            "bootstrap: the base has no protocol and this change adds one, so nothing in it was \
             judged; the protocol governs once it is merged",
        );
    }
    Ok(report)
}

/// One commit of the range.
pub struct CommitInfo {
    pub commit: Commit,
    pub change: Change,
    pub credential: Credential,
    /// The spec that the commit carries and its token vouches for.
    pub task: Option<Spec>,
    /// What stands against its git signature, under `gate.require_signed_commits`.
    pub signature: Option<Finding>,
    /// Everyone whose genuine token the commit carries, valid or not. With no token, whoever made
    /// its required signature.
    signers: Vec<String>,
    /// What `git fsck` would say against it.
    malformed: Option<Finding>,
    /// The token that covers it.
    cover: Option<Arc<Claims>>,
    /// The human whose covering token vouches for its protected paths.
    voucher: Option<String>,
    /// The messages of the commits that it was squashed from.
    squashed: Vec<Vec<u8>>,
    credit: credit::Credit,
    /// Whether someone who had no part in it approved it for another governed branch.
    is_reviewed: bool,
    /// For a covering: whether a commit below its own lacks a human's token.
    covers_agents_work: bool,
}

/// A range that has been read, with its tokens verified.
pub struct Gate<'a> {
    request: Request<'a>,
    governance: &'a Governance,
    #[deprecated(note = "use `commits()`")]
    pub steps: Vec<CommitInfo>,
    #[deprecated(note = "use `branch_diff()`")]
    pub whole: Change,
    positions: HashMap<Oid, usize>,
    /// Whether `known` left commits out, so that the whole change holds work that is not judged.
    partial: bool,
    target: replay::Target<'a>,
    protection: Protection<'a>,
    context: Context,
    /// Oldest first.
    coverings: Vec<covering::Covering>,
    /// The branch that the request only catches up with. There is then nothing to judge.
    follows: Option<String>,
    /// What reading the range has found.
    notices: Vec<String>,
    landing: OnceCell<landing::Landing<'a>>,
}

#[expect(deprecated, reason = "the fields stay public for older programs")]
impl Gate<'_> {
    /// Parents first.
    pub fn commits(&self) -> &[CommitInfo] {
        &self.steps
    }

    fn commits_mut(&mut self) -> &mut [CommitInfo] {
        &mut self.steps
    }

    /// All that the branch brings to the base, as one change.
    pub fn branch_diff(&self) -> &Change {
        &self.whole
    }
}

/// What judging the commits leaves for judging the whole change.
#[derive(Default)]
struct Progress {
    report: Report,
    /// Constraint failures by id and path, and whether a human accepted each.
    violations: HashMap<(String, Option<Vec<u8>>), bool>,
    /// Warnings that a human accepted, by commit and validator.
    accepted: HashSet<(Oid, String)>,
    holds_secret: bool,
    /// Whether work that no token covers was let through, to a branch that is not governed.
    is_unfinished: bool,
    /// Warnings on single commits, each with the id of the covering escalation that asks about them.
    escalated: Vec<(String, Violation)>,
}

impl<'a> Gate<'a> {
    pub fn check(&self) -> Result<Report> {
        let mut progress = self.judge_commits()?;
        if let Some(branch) = &self.follows {
            (progress.report).notice(format!(
                "this only catches up with {branch}, which has judged it"
            ));
            return Ok(progress.report);
        }
        if self.changing_commits().next().is_some()
            || !self.branch_diff().is_empty() && !self.partial
        {
            self.guard_governance(&mut progress.report)?;
            let approvals = self.approvals()?;
            self.judge_whole(&approvals.counted, &mut progress)?;
            progress.report.merge(approvals.report);
        } else if self.context.push.is_none() {
            progress.report.notice("there is no change to judge");
        }
        progress.report.findings.extend(self.unvouched()?);
        tracing::debug!(
            outcome = progress.report.outcome().as_str(),
            "the gate decided"
        );
        Ok(progress.report)
    }

    /// Whether the head is only further along the default branch's own history.
    pub fn catches_up(&self) -> bool {
        self.follows.is_some()
    }

    pub fn base(&self) -> Oid {
        self.request.base
    }

    pub fn head(&self) -> Oid {
        self.request.head
    }

    fn hint(&self, hint: Hint<'_>) -> String {
        hint.words(self.context.push.as_ref())
    }

    fn judge(&self) -> Judge<'a> {
        Judge {
            repo: self.request.repo,
            protocol: &self.governance.protocol,
            host: self.request.host,
        }
    }

    /// The judge of `commits` together. Work with no valid token counts as an agent's.
    fn judge_of<'c>(&self, commits: impl IntoIterator<Item = &'c CommitInfo>) -> Judge<'a> {
        let mut commits = commits.into_iter();
        (self.judge())
            .of_author(commits.all(|info| self.is_by_a_human(info) || info.change.is_empty()))
    }

    fn is_by_a_human(&self, info: &CommitInfo) -> bool {
        let signer =
            (info.credential.valid()).and_then(|claims| self.governance.signer(&claims.iss));
        signer.is_some_and(Signer::is_human) && !info.covers_agents_work
    }

    fn judge_of_branch(&self) -> Judge<'a> {
        self.judge_of(self.units().filter(|info| !info.is_credited()))
    }

    fn changing_commits(&self) -> impl Iterator<Item = &CommitInfo> {
        self.commits().iter().filter(|info| !info.change.is_empty())
    }

    /// Whether the branch does nothing but add signers.
    pub fn only_enrols(&self) -> bool {
        let adds = |change: &Change| only_adds_signers(change, self.governance);
        // A gate's signer is not among the governance's, and its file may be there even so.
        let is_new = self.branch_diff().entries.iter().all(|it| it.old.is_none());
        is_new && adds(self.branch_diff()) && self.changing_commits().all(|info| adds(&info.change))
    }

    /// Whether it is an enrolment that no listed human has signed, so that approval stands in.
    fn is_unsigned_enrolment(&self) -> bool {
        let signed = |info: &CommitInfo| info.vouching_human().is_some() || info.is_settled();
        self.only_enrols() && !self.changing_commits().all(signed)
    }

    /// The mode that a commit's token names, or else the token that covers it. Without either, the
    /// initial mode.
    fn mode_of(&self, info: &CommitInfo) -> &'a Mode {
        let protocol = &self.governance.protocol;
        let claimed = info.speaking_claims().map(|claims| &claims.mode);
        let claimed = claimed.and_then(|mode| protocol.mode(mode));
        let initial = || protocol.mode(&protocol.initial_mode);
        let mode = claimed.filter(|mode| mode.can_commit()).or_else(initial);
        mode.expect("WF3 holds, so the initial mode exists")
    }

    pub fn producing_modes(&self) -> Vec<&'a Mode> {
        let commits = self.changing_commits().chain(self.units());
        let mut modes: Vec<&Mode> = commits.map(|info| self.mode_of(info)).collect();
        modes.sort_by_key(|mode| &mode.id.text);
        modes.dedup_by_key(|mode| &mode.id.text);
        modes
    }

    /// The mode that must approve this branch, if any must.
    pub fn reviewer_mode(&self) -> Option<&'a Mode> {
        self.governance
            .protocol
            .reviewer_of(&self.producing_modes())
    }

    /// The modes whose checks the merge stage adds: the reviewer's, and one that only merges.
    pub fn landing_modes(&self) -> Vec<&'a Mode> {
        let merging = self.governance.protocol.merging_mode();
        self.reviewer_mode().into_iter().chain(merging).collect()
    }

    /// What `claims` say that `validator` found, if their mode is one that runs it.
    fn verdict_in(&self, claims: &Claims, validator: &Validator) -> Option<Verdict> {
        let protocol = &self.governance.protocol;
        let validators = protocol.validators_of(protocol.mode(&claims.mode)?, |_| true);
        let runs_it = validators.iter().any(|v| v.id.text == validator.id.text);
        claims.verdict(validator).filter(|_| runs_it)
    }

    /// The gate's own run comes first, then a check run, then what a token says.
    fn evidence(
        &self,
        validator: &Validator,
        on_branch: bool,
        in_token: impl FnOnce() -> Option<Verdict>,
    ) -> Evidence {
        let running = match validator.kind {
            kind if kind.is_built_in() => RunPolicy::Always,
            ValidatorKind::Model if !self.request.host.has_model_for(validator) => RunPolicy::Never,
            ValidatorKind::Model => self.request.models,
            _ => self.request.commands,
        };
        if running == RunPolicy::Always {
            return Evidence::Run;
        }
        let checked = self
            .request
            .forge
            .and_then(|forge| forge.evidence(validator));
        let trusted = self.governance.protocol.gate.trust == Trust::Tokens;
        let given = checked.or_else(|| trusted.then(in_token).flatten().map(Evidence::Given));
        given.unwrap_or(match running {
            RunPolicy::IfNeeded => Evidence::Run,
            RunPolicy::OnBranch if on_branch => Evidence::Run,
            _ => Evidence::Missing,
        })
    }
}
