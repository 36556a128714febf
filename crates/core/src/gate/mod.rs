//! The gate: from a repository, a base, a head and the forge's facts to a report.
//!
//! Everything that decides is read from the base. The change that is judged decides nothing.

mod approval;
mod branch_diff;
mod commits;
mod cover;
mod credential;
mod enrolment;
mod escalation;
mod forge;
mod governance;
mod landing;
mod messages;
mod people;
mod replay;
mod review;
mod signature;
mod trace;
mod vouched;

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};

pub use commits::{malformed_finding, protected_finding, protected_finding_for};
pub use credential::{Credential, commit_objection};
pub use escalation::{checked_reason, mark_escalated};
pub use forge::{CheckRun, Forge, ForgeResolution, Review};
pub use people::Person;
pub use replay::was_undone;
pub use review::Commands;
use snodo_protocol::{Mode, Trust, Validator, ValidatorKind};
use snodo_repo::{Change, Commit, Oid, Repo};
use snodo_support::{Result, parallel};

use crate::error::GateError;
use crate::governance::{Files, Governance, Protection, only_adds_signers};
use crate::hint::{Hint, Push};
use crate::judge::{Evidence, Judge, ValidatorEnv};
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
    let files = Files::in_commit(request.repo, request.base)?;
    if files.protocol().is_none() {
        return bootstrap(request);
    }
    let governance = files.govern("the base")?;
    Gate::read(request, &governance)?.check()
}

fn bootstrap(request: Request<'_>) -> Result<Report> {
    let files = Files::in_commit(request.repo, request.head)?;
    if files.protocol().is_none() {
        return Err(GateError::NoProtocol.into());
    }
    let mut report = Report::from(files.objections());
    for id in request.repo.range(request.head, &[request.base])? {
        let malformed = request.repo.malformed(&request.repo.commit(id)?)?;
        (report.findings).extend(malformed.map(|m| malformed_finding(m).in_commit(Some(id))));
    }
    if report.passes() {
        report.notice(
            "bootstrap: the base has no protocol and this change adds one, so nothing in it was \
             judged; the protocol governs once it is merged",
        );
        governance::warn_of_lock_out(&files, &mut report);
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
    push: Option<Push>,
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
}

impl<'a> Gate<'a> {
    pub fn read(request: Request<'a>, governance: &'a Governance) -> Result<Self> {
        Self::read_for(None, request, governance)
    }

    /// As [`Self::read`]. With `push`, the report is worded for whoever made it.
    #[expect(deprecated, reason = "the fields stay public for older programs")]
    pub fn read_for(
        push: Option<&Push>,
        request: Request<'a>,
        governance: &'a Governance,
    ) -> Result<Self> {
        let Request {
            repo,
            base,
            head,
            known,
            ..
        } = request;
        let ids = repo.range(head, &[&[base], known].concat())?;
        tracing::debug!(%base, %head, commits = ids.len(), stage = ?request.stage, "reading a range");
        let ends = [repo.commit(base)?.tree, repo.commit(head)?.tree];
        let mut gate = Self {
            protection: Protection::of(repo, governance, ends)?,
            landing: OnceCell::new(),
            push: push.cloned(),
            request,
            governance,
            steps: Vec::with_capacity(ids.len()),
            whole: repo.branch_change(base, head)?,
            positions: ids
                .iter()
                .enumerate()
                .map(|(index, id)| (*id, index))
                .collect(),
            partial: !known.is_empty() && repo.range(head, &[base])?.len() > ids.len(),
            target: replay::Target::new(repo, base),
        };
        let mut used = HashSet::new();
        let read = |id: &Oid| -> Result<_> {
            let commit = repo.commit(*id)?;
            let change = repo.change_of(&commit)?;
            let tokens = credential::verified(&commit, &change, governance);
            let malformed = repo.malformed(&commit)?;
            let malformed = malformed.map(|m| malformed_finding(m).in_commit(Some(*id)));
            Ok((commit, change, tokens, malformed))
        };
        // In batches, so that a limit that is met stops the reading soon.
        for read in ids
            .chunks(1024)
            .flat_map(|ids| parallel::map(ids, 32, read))
        {
            let (commit, change, tokens, malformed) = read?;
            let (credential, signers) = gate.credential(&commit, &change, tokens, &mut used)?;
            let claims = credential.claims.as_ref();
            let (signer, flaws) = (claims.map(|claims| &claims.iss), credential.flaws.len());
            tracing::debug!(commit = %commit.id, signer, flaws, "read a commit");
            gate.steps.push(CommitInfo {
                task: claims.and_then(|claims| Spec::claimed(claims, &commit.message)),
                commit,
                change,
                credential,
                signature: None,
                signers,
                malformed,
            });
        }
        if governance.protocol.gate.require_signed_commits {
            gate.read_signatures()?;
        }
        Ok(gate)
    }

    pub fn check(&self) -> Result<Report> {
        let mut progress = self.judge_commits()?;
        if self.changing_commits().next().is_some()
            || !self.branch_diff().is_empty() && !self.partial
        {
            self.guard_governance(&mut progress.report)?;
            let approvals = self.approvals()?;
            self.judge_whole(&approvals.counted, &mut progress)?;
            progress.report.merge(approvals.report);
        } else if self.push.is_none() {
            progress.report.notice("there is no change to judge");
        }
        progress.report.findings.extend(self.unvouched()?);
        tracing::debug!(
            outcome = progress.report.outcome().as_str(),
            "the gate decided"
        );
        Ok(progress.report)
    }

    pub fn base(&self) -> Oid {
        self.request.base
    }

    pub fn head(&self) -> Oid {
        self.request.head
    }

    fn hint(&self, hint: Hint<'_>) -> String {
        hint.words(self.push.as_ref())
    }

    fn judge(&self) -> Judge<'a> {
        Judge {
            repo: self.request.repo,
            protocol: &self.governance.protocol,
            host: self.request.host,
        }
    }

    fn changing_commits(&self) -> impl Iterator<Item = &CommitInfo> {
        self.commits().iter().filter(|info| !info.change.is_empty())
    }

    /// Whether the branch does nothing but add signers.
    pub fn only_enrols(&self) -> bool {
        let adds = |change: &Change| only_adds_signers(change, self.governance);
        adds(self.branch_diff()) && self.changing_commits().all(|info| adds(&info.change))
    }

    /// Whether it is an enrolment that no listed human has signed, so that approval stands in.
    fn is_unsigned_enrolment(&self) -> bool {
        let signed =
            |info: &CommitInfo| info.credential.by_human && info.credential.valid().is_some();
        self.only_enrols() && !self.changing_commits().all(signed)
    }

    /// The mode that a commit's token names. Without one, the initial mode.
    fn mode_of(&self, info: &CommitInfo) -> &'a Mode {
        let protocol = &self.governance.protocol;
        let claimed = info.credential.claims.as_ref().map(|claims| &claims.mode);
        let claimed = claimed.and_then(|mode| protocol.mode(mode));
        let initial = || protocol.mode(&protocol.initial_mode);
        let mode = claimed.filter(|mode| mode.can_commit()).or_else(initial);
        mode.expect("WF3 holds, so the initial mode exists")
    }

    pub fn producing_modes(&self) -> Vec<&'a Mode> {
        let mut modes: Vec<&Mode> = self.changing_commits().map(|s| self.mode_of(s)).collect();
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
