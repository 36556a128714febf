//! Under `gate.unit: branch`, a commit on top of work that no token vouches for covers that work.

use std::fs::File;
use std::os::unix::fs::FileExt;

use snodo_core::draft::Draft;
use snodo_core::gate::{
    CommitInfo, Gate, Request, Span, Stage, Wanted, commit_objection, covering_tokens, spec_of,
};
use snodo_core::governance::is_governance_path;
use snodo_core::judge::{Assessment, Evidence, Scope, Work};
use snodo_core::token::{Kind, Spec};
use snodo_core::{task, token, trailers};
use snodo_protocol::{Decision, Mode, Unit, Validator};
use snodo_repo::{Change, Oid, Signing};
use snodo_support::{Result, files, text};

use crate::{GovernedWorkspace, Identity};

/// How many commits are looked at one by one before the gate is asked.
const MAX_QUICK: usize = 200;

/// Names the last parents that the gate found nothing to cover in, so that it is not asked again.
/// It is only compared, and a file that is lost or of another version costs one more look.
const VOUCHED: &str = "vouched";

fn note(governed: &GovernedWorkspace<'_>, parents: &[Oid]) -> String {
    let base = governed.base.iter().map(|branch| &branch.commit);
    (base.chain(parents)).fold("v1".into(), |note, id| format!("{note} {id}"))
}

/// Written in place, since replacing a file makes ext4 flush it. A torn note matches nothing.
fn remember(governed: &GovernedWorkspace<'_>, parents: &[Oid]) {
    let (path, note) = (governed.repo.state_path(VOUCHED), note(governed, parents));
    let write = || {
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)?;
        file.write_all_at(note.as_bytes(), 0)?;
        file.set_len(note.len() as u64)
    };
    snodo_support::process::survive_file_size_limit();
    let _ = write().or_else(|_| files::replace(&path, note.as_bytes()));
}

/// What the token of the commit that is being made is for.
pub(crate) struct Target<'c> {
    pub own: &'c Change,
    cover: Option<Cover>,
    /// Whether all of it is known to be a human's work.
    is_human: bool,
    /// Why earlier work stays uncovered.
    pub notice: Option<String>,
}

struct Cover {
    span: Span,
    /// The spec of the commits that are there already.
    text: String,
    uncovered: usize,
}

/// The span over `wanted` that `identity` may sign in `mode`: the whole change if it can be. On a
/// default branch with no remote that would be all of history.
pub(crate) fn span_for(
    governed: &GovernedWorkspace<'_>,
    gate: &Gate<'_>,
    wanted: &[&CommitInfo],
    (identity, mode): (&Identity, &Mode),
) -> Result<Span> {
    let whole = gate.span_over(wanted, governed.is_on_base())?;
    match commit_objection(
        &governed.governance.protocol,
        &identity.signer,
        mode,
        &whole.change,
    ) {
        Some(_) => gate.span_over(wanted, true),
        None => Ok(whole),
    }
}

impl<'c> Target<'c> {
    pub(crate) fn alone(identity: &Identity, own: &'c Change) -> Self {
        Self {
            own,
            is_human: identity.signer.is_human(),
            cover: None,
            notice: None,
        }
    }

    pub(crate) fn of(
        governed: &GovernedWorkspace<'_>,
        identity: &Identity,
        mode: &Mode,
        own: &'c Change,
        task: Option<&Spec>,
    ) -> Self {
        // With no remote, a change to the rules is judged by itself. So is the work of a run.
        let stands_alone = governed.is_on_base() && own.paths().any(is_governance_path)
            || governed.trace.is_some();
        let may_cover = governed.governance.protocol.unit() == Unit::Branch
            && governed.base.is_some()
            && identity.trusted
            && !stands_alone;
        let mut target = Self::alone(identity, own);
        if may_cover && !is_plainly_vouched(governed, &own.parents).unwrap_or(false) {
            // The commit is good by itself, and the gate will say what its history lacks.
            target.notice = (target.look_back(governed, (identity, mode), task))
                .unwrap_or_else(|error| Some(error.message))
                .map(|why| format!("earlier commits stay uncovered: {why}"));
        }
        target
    }

    /// Sets the cover if one is wanted, or says why there can be none.
    fn look_back(
        &mut self,
        governed: &GovernedWorkspace<'_>,
        (identity, mode): (&Identity, &Mode),
        task: Option<&Spec>,
    ) -> Result<Option<String>> {
        let (repo, own) = (governed.repo, self.own);
        let head = repo.write_commit(own.tree, &own.parents, b"", Signing::Unsigned)?;
        let request = Request {
            head,
            stage: Stage::Push,
            ..governed.request(&mut Vec::new())?
        };
        let gate = Gate::read_in(&governed.context()?, request, &governed.governance)?;
        let mut wanted = gate.uncovered(Wanted::Uncovered)?;
        // What another governed branch holds without credit takes a deliberate `stamp`.
        wanted.retain(|info| info.commit.id != head && !info.is_carried());
        if wanted.is_empty() || gate.only_enrols() {
            remember(governed, &own.parents);
            return Ok(None);
        }
        let span = span_for(governed, &gate, &wanted, (identity, mode))?;
        let protocol = &governed.governance.protocol;
        if let Some(objection) = commit_objection(protocol, &identity.signer, mode, &span.change) {
            return Ok(Some(format!("mode {} {objection}", mode.id)));
        }
        if task.is_none() && gate.span_needs_a_task(&span, true) {
            return Ok(Some(
                "they count as an agent's, so only a commit within a task covers them".into(),
            ));
        }
        let violations = gate.violations_of(wanted.iter().copied(), mode)?;
        if let Some(violation) = violations.iter().find(|violation| violation.secret) {
            return Ok(Some(violation.finding().message));
        }
        self.is_human &= !gate.span_has_agents_work(&span, true);
        self.cover = Some(Cover {
            text: spec_of(gate.commits_in(&span)),
            uncovered: wanted.len(),
            span,
        });
        Ok(None)
    }

    pub(crate) fn is_covering(&self) -> bool {
        self.cover.is_some()
    }

    /// What the validators judge.
    pub(crate) fn change(&self) -> &Change {
        self.cover
            .as_ref()
            .map_or(self.own, |cover| &cover.span.change)
    }

    /// What a report on a covering commit should say.
    pub(crate) fn remark(&self) -> Option<String> {
        let commits = text::count(self.cover.as_ref()?.uncovered, "earlier commit");
        Some(format!(
            "the validators judged the branch's whole change, to cover {commits}"
        ))
    }

    /// Constraints judge the commit, which `work` is. Validators judge all that its token is for.
    pub(crate) fn assess(
        &self,
        governed: &GovernedWorkspace<'_>,
        mode: &Mode,
        (work, task): (Work<'_>, Option<&Spec>),
        scope: Scope,
        evidence: &dyn Fn(&Validator) -> Evidence,
    ) -> Result<Assessment> {
        let judge = governed.judge().of_author(self.is_human);
        let Some(cover) = &self.cover else {
            return task::assess(judge, mode, work, task, scope, evidence);
        };
        let own = task::assess(
            judge,
            mode,
            work,
            task,
            scope.without_validators(),
            evidence,
        )?;
        let scope = match own.decision_so_far() == Decision::HardStop || own.holds_secret() {
            true => scope.without_validators(),
            false => scope,
        };
        let messages = work.text.map(|own| format!("{}\n\n{own}", cover.text));
        let whole = Work {
            change: &cover.span.change,
            text: task.map(Spec::text).or(messages.as_deref().map(str::trim)),
            ..work
        };
        let mut assessment = judge.assess(mode, whole, scope.without_constraints(), evidence)?;
        assessment.add_constraints_of(own);
        Ok(assessment)
    }

    /// Binds `draft` to the commit. A human's token vouches for that commit's own protected paths.
    pub(crate) fn bind(
        &self,
        governed: &GovernedWorkspace<'_>,
        identity: &Identity,
        draft: Draft,
    ) -> Result<Draft> {
        let (repo, own) = (governed.repo, self.own);
        let draft = match &self.cover {
            None => draft
                .based_on(governed.target_of(own))
                .of_commit(repo, own)?,
            Some(cover) => {
                let vouches = identity.signer.is_human()
                    && !governed.governance.protected_in(repo, own)?.is_empty();
                let mark = vouches.then(|| token::mark(repo, own)).transpose()?;
                draft.covering(cover.span.base, Vec::from_iter(mark))
            }
        };
        governed.witnessed(draft, identity, own)
    }
}

/// Whether each commit below has a token, as far as a walk that starts no process can tell. Most
/// commits are on such a branch, and need not wait for the gate.
fn is_plainly_vouched(governed: &GovernedWorkspace<'_>, parents: &[Oid]) -> Result<bool> {
    let known = files::read_if_present(&governed.repo.state_path(VOUCHED))?.unwrap_or_default();
    let is_vouched = has_tokens_down_to(governed, parents, &known)?;
    if is_vouched && known != note(governed, parents).as_bytes() {
        remember(governed, parents);
    }
    Ok(is_vouched)
}

fn has_tokens_down_to(
    governed: &GovernedWorkspace<'_>,
    parents: &[Oid],
    known: &[u8],
) -> Result<bool> {
    let (repo, governance) = (governed.repo, &governed.governance);
    let mut ends: Vec<Oid> = Vec::from_iter(
        governed
            .base
            .iter()
            .filter(|it| !it.checked_out)
            .map(|it| it.commit),
    );
    let mut parents = parents.to_vec();
    for _ in 0..MAX_QUICK {
        if known == note(governed, &parents).as_bytes() {
            return Ok(true);
        }
        let [id] = parents[..] else {
            return Ok(parents.is_empty());
        };
        if ends.contains(&id) {
            return Ok(true);
        }
        let commit = repo.commit(id)?;
        if commit.parents.len() > 1 {
            return Ok(false);
        }
        let change = repo.change_of(&commit)?;
        let current = trailers::values(&commit.message, Kind::Commit)
            .pop()
            .and_then(|token| {
                let (claims, _) = token::verify(&token, Kind::Commit, governance).ok()?;
                token::has_current_rules(&token, &claims, &governance.protocol).then_some(claims)
            });
        match current {
            Some(claims) if claims.is_covering() => {
                return Ok(claims.tree == commit.tree.to_string());
            }
            Some(claims) if claims.is_for(change.digest) => {
                ends.extend(claims.base.and_then(|hex| repo.oid(&hex).ok()));
            }
            _ if change.is_empty()
                && covering_tokens(&commit.message).is_empty()
                && trailers::values(&commit.message, Kind::Resolution).is_empty() => {}
            _ => return Ok(false),
        }
        parents = commit.parents;
    }
    Ok(false)
}
