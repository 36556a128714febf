//! What a receipt says of a landing on the forge, and how it gets there.

use snodo_engine::gate::{Attribution, GovernedBranch, RunPolicy};
use snodo_engine::git::{Oid, Repo};
use snodo_engine::history::receipt::{Issuer, Ledger};
use snodo_engine::history::{self, Landing, Outcome, PullRequest, Request, Since};
use snodo_engine::report::{Code, Finding, Report};
use snodo_engine::settings::Settings;
use snodo_engine::{Error, Result};
use snodo_github::api::Project;
use snodo_github::api::model::Pull;

use crate::{GateContext, RangeCheck};

/// The receipts on GitHub.
pub struct Notes<'a>(pub &'a Project, pub &'a Repo);

impl Ledger for Notes<'_> {
    fn tip(&self) -> Result<Option<Oid>> {
        self.0.fetch_receipts(self.1)
    }

    fn advance(&self, _: Option<Oid>, new: Oid) -> Result<()> {
        self.0.push_receipts(self.1, new)
    }
}

pub fn issuer<'a>((project, repo): (&Project, &'a Repo), settings: &'a Settings) -> Issuer<'a> {
    Issuer {
        repo,
        settings,
        resource: project.resource_uri(),
    }
}

/// Nothing is run for a receipt. What cannot be checked is an error, since a receipt is for good.
fn judge(check: &RangeCheck, context: GateContext<'_>) -> Result<(Report, Attribution)> {
    let context = GateContext {
        commands: RunPolicy::Never,
        models: RunPolicy::Never,
        ..context
    };
    let Some(governance) = &check.rules(context.repo)?.governance else {
        return Ok(Default::default());
    };
    let gate = check.gate(context, governance)?;
    let report = gate.check()?;
    if let Some(trouble) = report
        .findings
        .iter()
        .find(|it| it.code == Code::CouldNotCheck)
    {
        return Err(Error::from(trouble.clone()));
    }
    let attribution = gate.attribution(&report)?;
    Ok((report, attribution))
}

fn landing(repo: &Repo, check: &RangeCheck, to: Oid) -> Result<Landing> {
    let branch = (&*check.base.name, check.base.name == check.default.name);
    Landing::new(repo, branch, check.base.tip, to)
}

/// The merge of `pull` as `to`. `checks` are its own, then those of the layers that landed with it.
/// `check_passed` is what the gate had shown on its head, which may rest on runs that left no token.
pub fn of_merge(
    context: GateContext<'_>,
    (pull, to): (&Pull, Oid),
    checks: &[RangeCheck],
    check_passed: Option<bool>,
) -> Result<Landing> {
    let mut parts = Vec::new();
    for check in checks {
        let (mut report, attribution) = judge(check, context)?;
        (report.findings)
            .retain(|it| it.code != Code::EvidenceMissing || check_passed != Some(true));
        parts.push((report, attribution));
    }
    let mut landing = landing(context.repo, &checks[0], to)?.judged(parts);
    if check_passed == Some(false) && landing.outcome == Outcome::Pass {
        let message = "it was merged while the gate's check had not passed";
        landing.object(&Finding::new(Code::GateBypassed, message, ""));
    }
    landing.time = pull.merged_at.clone().unwrap_or(landing.time);
    landing.pull_request = Some(PullRequest {
        number: pull.number,
        head: pull.head.sha.clone(),
        check_passed,
    });
    Ok(landing)
}

/// Commits that were pushed directly. They may have come in several pushes, each of which passed.
pub fn of_push(context: GateContext<'_>, check: &RangeCheck) -> Result<Vec<Landing>> {
    let whole = landing(context.repo, check, check.head)?.judged([judge(check, context)?]);
    if whole.outcome == Outcome::Bypass {
        let branch = GovernedBranch::new(&whole.branch, check.head, whole.is_default);
        let mut request = Request::new(context.repo, context.host, &branch);
        (request.since, request.verdicts) =
            (Some(Since::Commit(check.base.tip)), &check.context.verdicts);
        let parts = history::account(request).ok();
        if let Some(parts) = parts.filter(|it| it.passes() && it.start == check.base.tip) {
            let governed = parts
                .entries
                .into_iter()
                .filter(|it| it.proof == history::Proof::Tokens);
            let timed = governed.map(|mut entry| {
                entry.landing.time.clone_from(&whole.time);
                entry.landing
            });
            return Ok(timed.collect());
        }
    }
    Ok(vec![whole])
}
