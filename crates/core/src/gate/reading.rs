//! Reads a range: its commits, their tokens, and what stands in for those that are missing.

use std::cell::OnceCell;
use std::collections::HashSet;

use snodo_repo::{Change, Commit, Oid};
use snodo_support::{Result, parallel};

use super::covering::covering_tokens;
use super::credential::Credential;
use super::{CommitInfo, Context, Gate, Request, credential, credit, malformed_finding, replay};
use crate::governance::{Governance, Protection};
use crate::token::{Claims, Spec};

impl CommitInfo {
    pub(super) fn new(commit: Commit, change: Change, credential: Credential) -> Self {
        let claims = credential.claims.as_ref();
        Self {
            task: claims.and_then(|claims| Spec::claimed(claims, &commit.message)),
            commit,
            change,
            credential,
            signature: None,
            signers: Vec::new(),
            malformed: None,
            cover: None,
            voucher: None,
            squashed: Vec::new(),
            credit: credit::Credit::Own,
            is_reviewed: false,
            covers_agents_work: false,
        }
    }

    /// Its own, after those that it was squashed from.
    pub(super) fn messages(&self) -> impl Iterator<Item = &[u8]> {
        self.squashed
            .iter()
            .chain([&self.commit.message])
            .map(Vec::as_slice)
    }

    /// The claims that say who made it, and in which mode.
    pub(super) fn speaking_claims(&self) -> Option<&Claims> {
        (self.credential.valid().or(self.cover.as_deref())).or(self.credential.claims.as_ref())
    }
}

#[expect(deprecated, reason = "the fields stay public for older programs")]
impl<'a> Gate<'a> {
    pub fn read(request: Request<'a>, governance: &'a Governance) -> Result<Self> {
        Self::read_in(&Context::default(), request, governance)
    }

    /// As [`Self::read`], with what the front end knows besides the range.
    pub fn read_in(
        context: &Context,
        request: Request<'a>,
        governance: &'a Governance,
    ) -> Result<Self> {
        Self::read_range(context, request, governance, true)
    }

    pub(super) fn read_range(
        context: &Context,
        request: Request<'a>,
        governance: &'a Governance,
        follows_squashes: bool,
    ) -> Result<Self> {
        let Request {
            repo,
            base,
            head,
            known,
            ..
        } = request;
        let follows = credit::followed(context, request, governance)?;
        let ids = match follows {
            Some(_) => Vec::new(),
            None => repo.range(head, &[&[base], known].concat())?,
        };
        tracing::debug!(%base, %head, commits = ids.len(), stage = ?request.stage, "reading a range");
        let ends = [repo.commit(base)?.tree, repo.commit(head)?.tree];
        let all = (!known.is_empty())
            .then(|| repo.range(head, &[base]))
            .transpose()?;
        let mut gate = Self {
            protection: Protection::of(repo, governance, ends)?,
            landing: OnceCell::new(),
            context: context.clone(),
            coverings: Vec::new(),
            follows: follows.map(|branch| branch.name.clone()),
            notices: Vec::new(),
            request,
            governance,
            steps: Vec::with_capacity(ids.len()),
            whole: repo.branch_change(base, head)?,
            positions: Default::default(),
            partial: all.as_ref().is_some_and(|all| all.len() > ids.len()),
            target: replay::Target::new(repo, base),
        };
        // A covering token is for commits that the receiving side may have already.
        let mut looks_back = false;
        for id in ids.iter().filter(|_| gate.partial) {
            looks_back = looks_back || !covering_tokens(&repo.commit(*id)?.message).is_empty();
        }
        gate.read_commits(all.as_ref().filter(|_| looks_back).unwrap_or(&ids))?;
        let carried = gate.read_carried()?;
        gate.read_coverings()?;
        if governance.protocol.gate.require_signed_commits {
            gate.read_signatures()?;
        }
        if follows_squashes && governance.protocol.asks_for_approval() {
            gate.read_squashes()?;
        }
        gate.read_credit(&carried)?;
        if looks_back {
            let ids: HashSet<Oid> = ids.into_iter().collect();
            gate.steps.retain(|info| ids.contains(&info.commit.id));
            gate.coverings.retain(|it| ids.contains(&it.info.commit.id));
            gate.notices.clear();
            gate.index_commits();
        }
        Ok(gate)
    }

    fn read_commits(&mut self, ids: &[Oid]) -> Result<()> {
        let (repo, governance) = (self.request.repo, self.governance);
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
            let (credential, signers) = self.credential(&commit, &change, tokens, &mut used)?;
            let signer = credential.claims.as_ref().map(|claims| &claims.iss);
            let flaws = credential.flaws.len();
            tracing::debug!(commit = %commit.id, signer, flaws, "read a commit");
            self.steps.push(CommitInfo {
                signers,
                malformed,
                ..CommitInfo::new(commit, change, credential)
            });
        }
        self.index_commits();
        Ok(())
    }

    fn index_commits(&mut self) {
        let ids = self.steps.iter().map(|info| info.commit.id);
        self.positions = ids.zip(0..).collect();
    }
}
