//! The gate, run again on one landing of the past.

use snodo_core::gate::{self, Attribution, Context, Gate, GovernedBranch};
use snodo_core::judge::ValidatorEnv;
use snodo_core::report::{Finding, Report};
use snodo_repo::{Oid, Repo};
use snodo_support::Result;

use crate::entry::time_of;
use crate::rules::{Rules, RulesCache};
use crate::{Entry, Landing, Proof};

/// The governed branches that have judged parts of the range between two commits.
pub(crate) type Credit<'a> = dyn Fn(Oid, Oid) -> Result<Vec<GovernedBranch>> + 'a;

#[derive(Clone, Copy)]
pub(crate) struct PastGate<'a> {
    pub repo: &'a Repo,
    pub host: &'a ValidatorEnv,
    pub rules: &'a RulesCache<'a>,
    pub branch: (&'a str, bool),
    /// Commits outside history that may hold verdicts on it.
    pub verdicts: &'a [Oid],
}

impl PastGate<'_> {
    pub(crate) fn judge(
        &self,
        tips: (Oid, Oid),
        rules: &Rules,
        credit: &Credit<'_>,
    ) -> Result<Entry> {
        let with = |governed: Vec<GovernedBranch>| -> Result<(Report, Attribution)> {
            let Some(governance) = &rules.governance else {
                return Ok((rules.files.objections().into(), Attribution::default()));
            };
            let mut context = Context::default();
            (context.governed, context.verdicts) = (governed, self.verdicts.to_vec());
            let request = gate::Request::new(self.repo, self.host, tips.0, tips.1);
            let gate = Gate::read_in(&context, request, governance)?;
            let report = gate.check()?;
            let attribution = gate.attribution(&report)?;
            Ok((report, attribution))
        };
        let judged = with(Vec::new()).and_then(|alone| match alone.0.passes() {
            true => Ok(alone),
            false => match credit(tips.0, tips.1)? {
                governed if governed.is_empty() => Ok(alone),
                governed => with(governed),
            },
        });
        let unchecked = |error| (Finding::from(error).into(), Attribution::default());
        self.entry(tips, Proof::Tokens, judged.unwrap_or_else(unchecked))
    }

    pub(crate) fn entry(
        &self,
        (from, to): (Oid, Oid),
        proof: Proof,
        judged: (Report, Attribution),
    ) -> Result<Entry> {
        let (commit, findings) = (self.repo.commit(to)?, judged.0.findings.clone());
        // An approval's own commit says nothing of the work.
        let named = judged.0.commits.iter().rfind(|it| it.files > 0);
        let named = named
            .filter(|_| commit.parents.len() < 2)
            .map(|it| it.subject.clone());
        let rules = self.rules.at(from)?.files.digest();
        let mut landing =
            Landing::under(self.repo, self.branch, (from, to), rules)?.judged([judged]);
        landing.time = time_of(&commit);
        Ok(Entry {
            subject: named.unwrap_or_else(|| commit.subject()),
            gate: None,
            tips: (from, to),
            proof,
            landing,
            findings,
        })
    }
}
