//! What GitHub knows of the other governed branches, and of what they have judged.

use std::collections::{BTreeSet, HashSet};

use snodo_engine::gate;
use snodo_engine::gate::{Context, GovernedBranch, Merge, TagUpdate};
use snodo_engine::git::{Oid, Repo};
use snodo_engine::governance::{Files, Governance, PROTOCOL_PATHS, SIGNERS_DIR};
use snodo_engine::history::{self, receipt};
use snodo_engine::report::Finding;
use snodo_engine::workspace::verdicts;
use snodo_github::api::{Project, Result};
use snodo_github::facts;
use snodo_protocol::BranchUpdate;
use tokio::task::block_in_place;

use crate::landed::Landing;
use crate::rules::Branch;
use crate::{RangeCheck, landed};

/// How many of the target's latest changes to its rules are traced to their pull requests.
const MAX_RULE_CHANGES: usize = 20;

/// The rules of the default branch, unless they cannot be read. The gate then says why.
fn rules_of(repo: &Repo, default: &Branch) -> Result<Option<Governance>> {
    Ok(block_in_place(|| Files::in_commit(repo, default.tip))?
        .parse()
        .ok())
}

/// Every governed branch, fetched.
async fn governed(
    project: &Project,
    repo: &Repo,
    default: &Branch,
    rules: &Governance,
) -> Result<Vec<GovernedBranch>> {
    let gate = &rules.protocol.gate;
    let everyday_work = BranchUpdate {
        branch: &default.name,
        is_default: true,
        keeps_rules: true,
    };
    let first = gate
        .governs(everyday_work)
        .then(|| GovernedBranch::new(&default.name, default.tip, true));
    let mut branches = Vec::from_iter(first);
    let others = gate
        .branches
        .patterns()
        .iter()
        .filter(|it| **it != default.name);
    let starts: BTreeSet<&str> = others
        .filter_map(|it| it.split(['*', '?', '[', '{', '\\']).next())
        .collect();
    for start in starts {
        for found in project
            .branches_under(start.trim_start_matches('/'))
            .await?
        {
            let name = found.name.strip_prefix("refs/heads/").unwrap_or_default();
            let is_new = name != default.name && branches.iter().all(|known| known.name != name);
            if is_new && gate.governs(BranchUpdate::of_other(name)) {
                branches.push(GovernedBranch::new(
                    name,
                    repo.oid(&found.object.sha)?,
                    false,
                ));
            }
        }
    }
    let tips: Vec<Oid> = branches
        .iter()
        .filter(|it| !it.is_default)
        .map(|it| it.tip)
        .collect();
    block_in_place(|| project.fetch_commits(repo, &tips))?;
    Ok(branches)
}

impl RangeCheck {
    /// Asks GitHub for what lies beside the range. `pushed` is the branch that the head was pushed to.
    pub async fn survey(&mut self, project: &Project, repo: &Repo, pushed: &str) -> Result<()> {
        let Some(of_default) = rules_of(repo, &self.default)? else {
            return Ok(());
        };
        let rules = block_in_place(|| self.rules(repo)).ok();
        let mut protocol = rules
            .iter()
            .flat_map(|it| &it.governance)
            .map(|it| &it.protocol);
        if protocol.any(verdicts::are_wanted) {
            for found in project.refs_under(&gate::verdict_ref(pushed)).await? {
                // Whoever can push can make such a ref, and must not stop the gate with it.
                let fetched = block_in_place(|| project.fetch_commit(repo, &found.object.sha));
                self.context.verdicts.extend(fetched.ok());
            }
        }
        // Without them, whoever squashed counts as a producer.
        let commits =
            block_in_place(|| repo.range(self.head, &[self.base.tip])).unwrap_or_default();
        let messages = commits
            .iter()
            .filter_map(|id| Some(repo.commit(*id).ok()?.message));
        let squashed: Vec<Oid> = messages
            .filter_map(|it| gate::squashed_tip(repo, &it))
            .collect();
        let _ = block_in_place(|| project.fetch_commits(repo, &squashed));
        if rules.is_some_and(|rules| rules.governed) {
            let mut branches = governed(project, repo, &self.default, &of_default).await?;
            branches.retain(|branch| branch.name != self.base.name);
            self.context.governed = branches;
            self.trace_merges(project, repo, &commits).await?;
        }
        Ok(())
    }

    /// Finds the pull requests that put `commits` on other governed branches.
    async fn trace_merges(
        &mut self,
        project: &Project,
        repo: &Repo,
        commits: &[Oid],
    ) -> Result<()> {
        let commits: HashSet<&Oid> = commits.iter().collect();
        // After a merge, the default branch may be the base's own later self.
        let default = Some(self.default.tip).filter(|_| self.default.name != self.base.name);
        let settled = Vec::from_iter(default.into_iter().chain([self.base.tip]));
        let Context {
            governed,
            rule_changes,
            ..
        } = &mut self.context;
        for branch in governed.iter_mut().filter(|branch| !branch.is_default) {
            let mut line = block_in_place(|| repo.first_parents(branch.tip, &settled))?;
            line.retain(|id| commits.contains(id));
            let (Some(first), Some(last)) = (line.first(), line.last()) else {
                continue;
            };
            let Some(start) = repo.commit(*first)?.parents.first().copied() else {
                continue;
            };
            for Landing { from, to, pull } in
                landed::attribute(project, repo, &branch.name, start, *last).await?
            {
                let Some((pull, head)) = pull else { continue };
                let reviews = facts::standing_reviews(project, &pull).await?.into_iter();
                let approvals = reviews.filter(|(_, review)| review.state == "APPROVED");
                let placed = approvals
                    .filter_map(|(login, it)| Some((login, repo.oid(&it.commit_id?).ok()?)));
                branch.merges.push(Merge {
                    old_tip: from,
                    new_tip: to,
                    head,
                    reviews: placed.collect(),
                });
            }
            rule_changes.extend(heads_of_rule_changes(project, repo, &self.base, *first).await?);
        }
        Ok(())
    }
}

async fn heads_of_rule_changes(
    project: &Project,
    repo: &Repo,
    target: &Branch,
    since: Oid,
) -> Result<Vec<Oid>> {
    let (limit, range) = (
        format!("--max-count={MAX_RULE_CHANGES}"),
        format!("{since}..{}", target.tip),
    );
    let paths = PROTOCOL_PATHS.into_iter().chain([SIGNERS_DIR]);
    let listing = repo.git(["rev-list", "--first-parent", &limit, &range, "--"]);
    let listing = listing.args(paths.map(|path| format!(":(top,literal){path}")));
    let mut heads = Vec::new();
    for id in block_in_place(|| repo.oids(listing))? {
        let hex = id.to_string();
        for pull in project.pulls_with(&hex).await? {
            if pull.merged_at.is_some() && pull.merge_commit_sha.as_ref() == Some(&hex) {
                heads.push(block_in_place(|| {
                    project.fetch_commit(repo, &pull.head.sha)
                })?);
            }
        }
    }
    Ok(heads)
}

/// The repository that this one is a fork of, if `new` is in the history of its branch of the same
/// name. "Sync fork" lands nothing new.
pub async fn follows_parent(
    project: &Project,
    repo: &Repo,
    branch: &str,
    new: Oid,
) -> Result<Option<String>> {
    let Some(parent) = project.repository().await?.parent else {
        return Ok(None);
    };
    let parent = Project {
        client: project.client.clone(),
        name: parent.full_name,
    };
    // A private parent may be out of this token's reach. The push is then judged as any other.
    let found = parent.branch(branch).await.ok().flatten();
    let tip = found.as_ref().and_then(|it| it["commit"]["sha"].as_str());
    let follows = tip.is_some_and(|tip| {
        block_in_place(|| repo.is_ancestor(new, parent.fetch_commit(repo, tip)?)).unwrap_or(false)
    });
    Ok(follows.then_some(parent.name))
}

/// What `gate.tags` has against a push that left the tag `name` at `after`, or deleted it.
pub async fn tag_objection(
    (project, repo): (&Project, &Repo),
    default: &Branch,
    (name, existed): (&str, bool),
    after: Option<&str>,
) -> Result<Option<Finding>> {
    let rules = rules_of(repo, default)?;
    let Some(rules) = rules.filter(|it| it.protocol.governed_tags().matches(name.as_bytes()))
    else {
        return Ok(None);
    };
    let mut commit = None;
    if let Some(hex) = after.filter(|_| !existed) {
        block_in_place(|| project.fetch_commit(repo, hex))?;
        commit = repo.find(hex)?;
    }
    let branches = governed(project, repo, default, &rules).await?;
    let update = TagUpdate {
        name,
        existed,
        commit,
    };
    Ok(block_in_place(|| {
        history::tag_objection(
            (repo, notes(project, repo, default)?),
            &rules,
            update,
            &branches,
        )
    })?)
}

/// Where the new governed branch `new` starts, or why it may not start there.
pub async fn start_objection(
    (project, repo): (&Project, &Repo),
    default: &Branch,
    new: &Branch,
) -> Result<std::result::Result<Oid, Finding>> {
    let forks = block_in_place(|| repo.merge_bases(default.tip, &[new.tip]))?;
    let start = forks.first().copied().unwrap_or(default.tip);
    let Some(rules) = rules_of(repo, default)?.filter(|_| start != default.tip) else {
        return Ok(Ok(start));
    };
    let mut branches = governed(project, repo, default, &rules).await?;
    branches.retain(|branch| branch.name != new.name && !branch.is_default);
    branches.insert(0, GovernedBranch::new(&default.name, default.tip, true));
    let objection = block_in_place(|| {
        history::start_objection(
            (repo, notes(project, repo, default)?),
            &rules,
            start,
            &branches,
        )
    })?;
    Ok(objection.map_or(Ok(start), Err))
}

/// Only a receipt shows where a rebase merge began and ended.
fn notes(project: &Project, repo: &Repo, default: &Branch) -> snodo_engine::Result<Option<Oid>> {
    match receipt::lists_a_gate(repo, default.tip)? {
        true => project.fetch_receipts(repo),
        false => Ok(None),
    }
}
