//! One range before the gate: what is known about it, and the report on it.

use std::collections::BTreeSet;

use snodo_engine::gate::{self, Context, Forge, Gate, Request, RunPolicy, Stage};
use snodo_engine::git::{Oid, Repo};
use snodo_engine::governance::{Files, Governance};
use snodo_engine::judge::ValidatorEnv;
use snodo_engine::report::{Code, Finding, Report};
use snodo_engine::{Error, Result};
use snodo_github::api::model::Pull;
use snodo_github::api::{self, Layer, Project};
use snodo_github::facts::{self, Known};
use tokio::task::block_in_place;

use crate::rules::{Branch, Rules};
use crate::{queue, stack};

/// Where the gate runs, and what it may run.
#[derive(Clone, Copy)]
pub struct GateContext<'a> {
    pub repo: &'a Repo,
    pub host: &'a ValidatorEnv,
    pub commands: RunPolicy,
    pub models: RunPolicy,
}

/// A pull request or a pushed range, with all that its evaluation needs from the forge.
pub struct RangeCheck {
    pub base: Branch,
    pub default: Branch,
    pub head: Oid,
    /// For an upper layer of a stack, the head of the layer below. The range then starts there,
    /// and `base` is the trunk.
    pub floor: Option<Oid>,
    /// The pull request that this is the check of, where it is judged only for a layer above it.
    pub lower_layer: Option<u64>,
    pub stage: Stage,
    /// The merge queue's commit that is to take this result.
    pub merge_group: Option<Oid>,
    /// The open pull requests that have this head and base, this one included.
    pub pulls_with_same_head: Vec<u64>,
    /// None for commits that were pushed directly.
    pub facts: Option<Forge>,
    /// What lies beside the range.
    pub context: Context,
    pub notices: Vec<String>,
}

/// The report on `check`. It asks the forge nothing, and what cannot be checked is a finding.
pub fn evaluate(check: &RangeCheck, context: GateContext<'_>) -> Report {
    let judge = || -> Result<Report> {
        if let Some(objection) = check.objection(context.repo)? {
            return Ok(objection.into());
        }
        match &check.rules(context.repo)?.governance {
            Some(governance) => check.gate(context, governance)?.check(),
            None => gate::check(check.request(context)),
        }
    };
    let mut report = judge().unwrap_or_else(|error| Finding::from(error).into());
    // Its findings and approvers are shown on its own pull request.
    if let Some(number) = check.lower_layer.filter(|_| !report.could_not_check()) {
        return Vec::from_iter((!report.passes()).then(|| stack::waits_for(number))).into();
    }
    // Pull requests that share a result must all show the same words.
    if check.pulls_with_same_head.len() < 2 {
        check
            .notices
            .iter()
            .for_each(|notice| report.notice(notice));
    }
    report
}

impl RangeCheck {
    /// The merge stage, with no facts yet.
    pub fn new(base: Branch, default: Branch, head: Oid) -> Self {
        Self {
            base,
            default,
            head,
            floor: None,
            lower_layer: None,
            stage: Stage::Merge,
            merge_group: None,
            pulls_with_same_head: Vec::new(),
            facts: None,
            context: Context::default(),
            notices: Vec::new(),
        }
    }

    /// Makes it the check of a merge group. Its rules are then those that will govern when the
    /// entries ahead of it have landed.
    pub fn queue(&mut self, group: Oid, parent: Oid) {
        self.merge_group = Some(group);
        self.base.tip = parent;
    }

    pub fn rules(&self, repo: &Repo) -> Result<Rules> {
        Rules::read(repo, &self.base, &self.default, None)
    }

    /// Whether there is no protocol on either side, and so nothing to judge.
    pub fn has_no_protocol(&self, repo: &Repo, rules: &Rules) -> Result<bool> {
        Ok(rules.governance.is_none() && Files::in_commit(repo, self.head)?.protocol().is_none())
    }

    /// What refuses it whatever the gate would say. With one, no facts are needed.
    pub fn objection(&self, repo: &Repo) -> Result<Option<Finding>> {
        let (base, head) = (self.base.tip, self.head);
        if let Some(group) = self.merge_group {
            return queue::objection(repo, group, base, (self.floor, head));
        }
        match (shared_head(&self.pulls_with_same_head), self.floor) {
            (None, Some(floor)) => stack::objection(repo, base, floor, head),
            (shared, _) => Ok(shared),
        }
    }

    /// Where the range starts.
    fn start(&self) -> Oid {
        self.floor.unwrap_or(self.base.tip)
    }

    /// Narrows it to the commits of `pull` if that is an upper layer of a stack, and gives the
    /// layer below.
    pub async fn narrow(
        &mut self,
        (project, repo): (&Project, &Repo),
        pull: &Pull,
    ) -> api::Result<Option<Layer>> {
        let (layer, floor) = stack::below(project, repo, pull).await?.unzip();
        self.floor = floor;
        Ok(layer)
    }

    /// Narrows it, and gives each layer below `pull` with its check, nearest first and with no
    /// facts yet. Each is judged at the head that the next rests on, wherever it has moved since.
    pub async fn with_layers_below(
        &mut self,
        (project, repo): (&Project, &Repo),
        pull: &Pull,
    ) -> api::Result<Vec<(Pull, Self)>> {
        let mut layers = Vec::new();
        let mut next = self.narrow((project, repo), pull).await?;
        while let Some(Layer { number, head, .. }) = next {
            let path = project.path(&format!("/pulls/{number}"));
            let mut lower: Pull = project.client.get(&path).await?;
            let is_repeat = layers.iter().any(|(it, _): &(Pull, _)| it.number == number);
            if lower.target() != pull.target() || is_repeat {
                return Err(Error::from(stack::waits_for(number)).into());
            }
            let mut check = Self {
                lower_layer: Some(number),
                ..Self::new(
                    self.base.clone(),
                    self.default.clone(),
                    repo.oid(&head.sha)?,
                )
            };
            lower.head = head;
            next = check.narrow((project, repo), &lower).await?;
            layers.push((lower, check));
        }
        Ok(layers)
    }

    /// For `pull`, whose merge moved the base to `to`: narrows it, and gives the layers below that
    /// landed with it.
    pub async fn with_layers_landed(
        &mut self,
        source: (&Project, &Repo),
        pull: &Pull,
        to: Oid,
    ) -> api::Result<Vec<(Pull, Self)>> {
        self.narrow(source, pull).await?;
        let is_alone =
            |floor| stack::is_landing_of(source.1, to, self.base.tip, (floor, self.head));
        match block_in_place(|| self.floor.map_or(Ok(true), is_alone))? {
            true => Ok(Vec::new()),
            false => self.with_layers_below(source, pull).await,
        }
    }

    /// Asks GitHub what only it knows about `pull`.
    pub async fn gather(
        &mut self,
        (project, repo): (&Project, &Repo),
        pull: &Pull,
        governance: &Governance,
        known: &mut Known<'_>,
    ) -> api::Result<()> {
        let (base, head) = (self.start(), self.head);
        let range = facts::Range { repo, base, head };
        self.survey(project, repo, &pull.head.branch).await?;
        let merges = self
            .context
            .governed
            .iter()
            .flat_map(|branch| &branch.merges);
        let reviewers = merges
            .flat_map(|merge| &merge.reviews)
            .map(|(login, _)| login.clone());
        known.logins.extend(BTreeSet::from_iter(reviewers));
        let (facts, authorship) = facts::gather(project, pull, range, governance, known).await?;
        (self.facts, self.context.authorship) = (Some(facts), Some(authorship));
        self.notices.append(&mut known.notices);
        Ok(())
    }

    pub fn gate<'a>(
        &'a self,
        context: GateContext<'a>,
        governance: &'a Governance,
    ) -> Result<Gate<'a>> {
        Gate::read_in(&self.context, self.request(context), governance)
    }

    fn request<'a>(&'a self, context: GateContext<'a>) -> Request<'a> {
        Request {
            stage: self.stage,
            commands: context.commands,
            models: context.models,
            forge: self.facts.as_ref(),
            ..Request::new(context.repo, context.host, self.start(), self.head)
        }
    }
}

/// A check belongs to a commit. Pull requests with one head and one base would lend each other
/// their results, so none of them is green.
fn shared_head(pulls: &[u64]) -> Option<Finding> {
    let mut numbers = pulls.to_vec();
    numbers.sort_unstable();
    let numbers: Vec<String> = numbers.iter().map(u64::to_string).collect();
    let message = format!(
        "pull requests {} have the same head and base, and would share this result",
        numbers.join(" and ")
    );
    let hint = "close all but one, or give each a branch and an empty commit of its own";
    (pulls.len() > 1).then(|| Finding::new(Code::HeadShared, message, hint))
}
