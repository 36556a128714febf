//! What the other governed branches mean for a pushed ref.

use snodo_engine::Result;
use snodo_engine::gate::{Context, GovernedBranch, TagUpdate};
use snodo_engine::git::Oid;
use snodo_engine::governance::Governance;
use snodo_engine::history::{self, receipt};
use snodo_engine::report::Finding;
use snodo_engine::workspace::others::Home;
use snodo_engine::workspace::{others, verdicts};

use super::{Receiver, Update};

impl Receiver<'_> {
    /// Where the receiving side's branches are in this repository.
    pub(super) fn branch_prefix(&self) -> String {
        (self.remote).map_or("refs/heads/".into(), |it| {
            format!("refs/remotes/{}/", it.name)
        })
    }

    pub(super) fn default_name(&self) -> &str {
        self.default_names.last().map_or("", String::as_str)
    }

    /// As they were before this push, so that two of its refs cannot vouch for each other.
    fn governed_branches(&self) -> Result<Vec<GovernedBranch>> {
        let (repo, gate) = (&self.workspace.repo, &self.governance.protocol.gate);
        others::governed_under(repo, &self.branch_prefix(), self.default_name(), gate)
    }

    /// The governed branches of the remote that governs the pusher's clone, if the push goes to
    /// another: a fork, or a mirror.
    fn originals(&self) -> Result<Vec<GovernedBranch>> {
        let Some(remote) = self.remote else {
            return Ok(Vec::new());
        };
        let home = Home::find(&self.workspace.repo)?.filter(|home| home.remote != remote.name);
        Ok(home.map(|home| home.branches).unwrap_or_default())
    }

    /// For a push to the governed branch `target`, or with None to any other ref.
    pub(super) fn context(
        &self,
        update: &Update,
        target: Option<&str>,
        rules: &Governance,
    ) -> Result<Context> {
        let name = target.unwrap_or(self.default_name());
        let mut context = Context::default();
        context.push = Some(self.hint_context(update)?);
        context.verdicts = verdicts::known(&self.workspace.repo, &rules.protocol)?;
        context.governed = self.governed_branches()?;
        context.governed.retain(|branch| branch.name != name);
        for mut original in self.originals()?.into_iter().filter(|_| target.is_some()) {
            // A copy that catches up with its original lands nothing new.
            original.is_default |= original.name == name;
            context.governed.push(original);
        }
        Ok(context)
    }

    /// `landed` are the tips that this same push gives governed branches.
    pub(super) fn tag_objection(&self, update: &Update, landed: &[Oid]) -> Result<Option<Finding>> {
        let (repo, tags) = (
            &self.workspace.repo,
            self.governance.protocol.governed_tags(),
        );
        let Some(name) = update
            .name
            .strip_prefix("refs/tags/")
            .filter(|_| !tags.is_empty())
        else {
            return Ok(None);
        };
        let commit = update
            .new
            .map(|id| repo.find(&id.to_string()))
            .transpose()?;
        let update = TagUpdate {
            name,
            existed: update.old.is_some(),
            commit: commit.flatten(),
        };
        let landed = landed
            .iter()
            .map(|tip| GovernedBranch::new("", *tip, false));
        let branches = [
            self.governed_branches()?,
            self.originals()?,
            landed.collect(),
        ]
        .concat();
        history::tag_objection(
            (repo, repo.find(receipt::REF)?),
            &self.governance,
            update,
            &branches,
        )
    }

    /// Why `branch` may not begin at `start`, which is in the history of `tip`.
    pub(super) fn start_objection(
        &self,
        rules: &Governance,
        start: Oid,
        (branch, tip): (&str, Oid),
    ) -> Result<Option<Finding>> {
        if start == tip {
            return Ok(None);
        }
        let (repo, mut branches) = (&self.workspace.repo, self.governed_branches()?);
        if branches.iter().all(|known| known.tip != tip) {
            branches.push(GovernedBranch::new(branch, tip, tip == self.default.commit));
        }
        history::start_objection((repo, repo.find(receipt::REF)?), rules, start, &branches)
    }
}
