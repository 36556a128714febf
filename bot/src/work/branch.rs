//! Accounts for what a governed branch has gained, and has open pull requests judged again when
//! its rules have changed.

use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use serde_json::json;
use snodo_engine::audit::Event;
use snodo_engine::git::{Oid, Repo};
use snodo_engine::governance::Files;
use snodo_forge::landed::Landing;
use snodo_forge::{Branch, RangeCheck, Rules, follows_parent, landed, receipts, start_objection};
use snodo_github::api::{Project, Result};
use tokio::task::block_in_place;

use super::pull::PULL_REFS;
use super::{Task, failure};
use crate::job::{JobKind, JobRequest, Landed};
use crate::mirrors::Mirror;
use crate::store::{CREATED, Next, Topic};

/// GitHub may announce a push before it names the pull request that was merged.
const SETTLING: Duration = Duration::from_secs(2);

/// While the push looks like an open pull request's merge, the wait doubles for this many attempts,
/// about four minutes in all. Its `closed` event ends the wait.
const PATIENT_ATTEMPTS: u32 = 7;

/// How many green pull requests each push has judged again, in case it brought their change. The
/// sweep gets to the rest.
const MAX_RECHECKS: usize = 20;

pub(super) async fn run(task: &Task<'_>, name: &str, default: &str) -> Result<Next> {
    let (store, id) = (&task.bot.store, task.place.id);
    let announced = task.announced(Topic::Branch(name)).await?;
    let revisions = Vec::from_iter([default].into_iter().chain(announced.tip()));
    if !task.may_have_protocol(&revisions).await? {
        // The next push starts the account, and may be here already.
        if !task.is_outdated().await? {
            store.forget_branch(id, name).await?;
        }
        return Ok(Next::Done);
    }
    if name != default && !may_be_governed(task, name, default).await? {
        store.forget_branch(id, name).await?;
        return Ok(Next::Done);
    }
    let branch = task.project.branch(name).await?;
    let Some(tip) = branch
        .as_ref()
        .and_then(|branch| branch["commit"]["sha"].as_str())
    else {
        store.forget_branch(id, name).await?;
        return Ok(Next::Done);
    };
    store.follow_branch(id, name, tip).await?;
    let Some(old) = store
        .branches(id)
        .await?
        .remove(name)
        // After an event, git is asked even so, since the API may be behind.
        .filter(|old| old != tip || !task.job.background)
    else {
        return Ok(Next::Done);
    };

    let mirror = task.bot.mirrors.get(id).await?;
    let [new, default_tip] = mirror.fetch(&task.project, &[name, default], &[]).await?[..] else {
        return Err(failure("git did not name the branches"));
    };
    if new.to_string() == old {
        return Ok(Next::Done);
    }
    let repo = &mirror.repo;
    let default = &Branch::new(default, default_tip);
    let before = match &*old {
        CREATED => {
            match start_objection((&task.project, repo), default, &Branch::new(name, new)).await? {
                Ok(start) => Some(start),
                Err(finding) => {
                    let new = new.to_string();
                    let data = json!({"branch": name, "from": null, "to": new, "bypassed": true, "outcome": "refused", "findings": [finding]});
                    let events = vec![task.event("push", data)];
                    store
                        .advance_branch((id, name), (&old, &new), events, &[])
                        .await?;
                    count_bypass(task, name);
                    return Ok(Next::Done);
                }
            }
        }
        _ => match block_in_place(|| task.project.fetch_commit(repo, &old)) {
            // After a forced push, GitHub may no longer have it.
            Err(_) if task.job.attempts > 2 => None,
            other => Some(other?),
        },
    };
    let files = |commit: Oid| block_in_place(|| Files::in_commit(repo, commit));
    let rules_changed = before.map(files).transpose()? != Some(files(new)?);
    let overtaken = before.map(|before| block_in_place(|| overtaken(repo, before, new)));
    let overtaken = overtaken.transpose()?.unwrap_or_default();
    let requests = to_judge_again(task, name, rules_changed, &overtaken).await?;

    let (mut events, mut awaited, mut to_sign) = (Vec::new(), Vec::new(), Vec::new());
    match before {
        Some(before) if block_in_place(|| repo.is_ancestor(before, new))? => {
            if rules_changed || is_governed(repo, &Branch::new(name, before), default, Some(new)) {
                if let Some(parent) = follows_parent(&task.project, repo, name, new).await? {
                    let data = json!({
                        "branch": name, "from": old, "to": new.to_string(),
                        "bypassed": false, "outcome": "pass", "follows": parent,
                    });
                    events.push(task.event("push", data));
                } else {
                    // First, since one that is closed after this has been announced by then.
                    let open = store.open_pulls(id).await?;
                    let merged = task.announced(Topic::Branch(name)).await?;
                    let merged = Vec::from_iter(merged.pulls().map(|(pull, _)| pull.clone()));
                    let (project, range) = (&task.project, (before, new));
                    for landing in
                        landed::attribute_knowing(project, repo, name, range, &merged).await?
                    {
                        let event = account(task, &mirror, name, default, &landing).await?;
                        if landing.pull.is_none()
                            && event.as_ref().is_some_and(|it| it.data["bypassed"] == true)
                        {
                            let for_it = open.iter().filter(|pull| pull.base == name);
                            let fits = for_it
                                .filter(|pull| may_be_merge(task, repo, &landing, &pull.head));
                            awaited.extend(fits.map(|pull| task.place.pull(pull.number).name()));
                        }
                        if let Some(event) = &event {
                            to_sign.extend(receipt_job(
                                task,
                                repo,
                                (name, default),
                                &landing,
                                event,
                            )?);
                        }
                        events.extend(event);
                    }
                }
            }
        }
        _ => {
            let data =
                json!({"branch": name, "from": old, "to": new.to_string(), "bypassed": true});
            let base = Branch::new(name, before.unwrap_or(new));
            let governed = is_governed(repo, &base, default, before.and(Some(new)));
            events.extend(governed.then(|| task.event("history_rewritten", data)));
        }
    }
    let is_bypass = |event: &&Event| event.data["bypassed"] == true;
    let unexplained = events
        .iter()
        .filter(is_bypass)
        .any(|event| event.name == "push");
    let patience = if awaited.is_empty() {
        1
    } else {
        PATIENT_ATTEMPTS
    };
    if unexplained && task.job.attempts <= patience {
        // New rules must not wait for the account. What was merged must keep its last result.
        if task.job.attempts == 1 && (rules_changed || !awaited.is_empty()) {
            let mut others = requests;
            others.retain(|request| !awaited.contains(&request.name()));
            store.enqueue(&others).await?;
        }
        return Ok(Next::Retry(SETTLING * (1 << (task.job.attempts - 1))));
    }
    let bypasses = events.iter().filter(is_bypass).count();
    let new = new.to_string();
    store
        .advance_branch(
            (id, name),
            (&old, &new),
            events,
            &[requests, to_sign].concat(),
        )
        .await?;
    (0..bypasses).for_each(|_| count_bypass(task, name));
    Ok(Next::Done)
}

fn count_bypass(task: &Task<'_>, branch: &str) {
    task.bot.metrics.bypass();
    tracing::warn!(
        repository = task.place.name,
        branch,
        "the gate was bypassed"
    );
}

/// None unless the old tip lists a gate whose key is here. `event` is the landing's audit entry.
fn receipt_job(
    task: &Task<'_>,
    repo: &Repo,
    (branch, default): (&str, &Branch),
    landing: &Landing,
    event: &Event,
) -> Result<Option<JobRequest>> {
    let issuer = receipts::issuer((&task.project, repo), &task.bot.settings);
    if !block_in_place(|| issuer.can_sign_after(landing.from))? {
        return Ok(None);
    }
    let passed = event.data["bypassed"] == false;
    let landed = Landed {
        branch: branch.into(),
        default: default.name.clone(),
        default_tip: default.tip.to_string(),
        from: landing.from.to_string(),
        to: landing.to.to_string(),
        pull: landing.pull.as_ref().map(|(pull, _)| (pull.number, passed)),
    };
    let work = JobKind::Receipt {
        place: task.place.clone(),
        landing: Box::new(landed),
    };
    Ok(Some(JobRequest::new(task.place.installation, work)))
}

/// A head that is no longer to be had was not merged.
fn may_be_merge(task: &Task<'_>, repo: &Repo, landing: &Landing, head: &str) -> bool {
    let holds = || landed::may_hold(repo, landing, task.project.fetch_commit(repo, head)?);
    block_in_place(holds).unwrap_or(false)
}

/// Most pushes go to working branches. The mirror's last sight of the rules tells without a request.
async fn may_be_governed(task: &Task<'_>, name: &str, default: &str) -> Result<bool> {
    let mirror = task.bot.mirrors.get(task.place.id).await?;
    let tip = match block_in_place(|| Project::fetched_tip(&mirror.repo, default))? {
        Some(tip) => Some(tip),
        None => mirror.fetch(&task.project, &[default], &[]).await?.pop(),
    };
    let tip = tip.ok_or_else(|| failure("git did not name the default branch"))?;
    let (base, default) = (Branch::new(name, tip), Branch::new(default, tip));
    Ok(is_governed(&mirror.repo, &base, &default, None))
}

/// Whether moving `base` to `new`, or anywhere, is governed. Rules that cannot be read may govern anything.
fn is_governed(repo: &Repo, base: &Branch, default: &Branch, new: Option<Oid>) -> bool {
    let rules = block_in_place(|| Rules::read(repo, base, default, new));
    rules.map_or(true, |rules| rules.governed)
}

/// The heads of the pull requests that hold a commit which the branch gained. Their merge base has
/// moved, so they may now do something else than was approved.
fn overtaken(repo: &Repo, before: Oid, new: Oid) -> snodo_engine::Result<Vec<String>> {
    let gained: HashSet<Oid> = repo.range(new, &[before])?.into_iter().collect();
    let mut oldest = Vec::new();
    for id in &gained {
        let is_oldest = !repo
            .commit(*id)?
            .parents
            .iter()
            .any(|parent| gained.contains(parent));
        oldest.extend(is_oldest.then(|| format!("--contains={id}")));
    }
    if oldest.is_empty() {
        return Ok(Vec::new());
    }
    let listing = repo
        .git(["for-each-ref", "--format=%(objectname)"])
        .args(oldest);
    Ok(listing
        .arg(PULL_REFS)
        .text()?
        .lines()
        .map(String::from)
        .collect())
}

async fn to_judge_again(
    task: &Task<'_>,
    base: &str,
    rules_changed: bool,
    overtaken: &[String],
) -> Result<Vec<JobRequest>> {
    if rules_changed {
        // The default branch's rules also govern pull requests for other bases.
        let pulls = task.project.open_pulls().await?;
        // The list may lack one that has only just been opened, and judged.
        let known = task.bot.store.open_pulls(task.place.id).await?;
        let numbers = (pulls.iter().map(|it| it.number)).chain(known.iter().map(|it| it.number));
        let numbers = BTreeSet::from_iter(numbers).into_iter();
        return Ok(numbers.map(|number| task.place.pull(number)).collect());
    }
    let pulls = task.bot.store.open_pulls(task.place.id).await?;
    let green = pulls
        .iter()
        .filter(|pull| pull.base == base && pull.outcome == "pass");
    let (urgent, others): (Vec<_>, Vec<_>) = green.partition(|pull| overtaken.contains(&pull.head));
    let urgent = urgent.into_iter().map(|pull| task.place.pull(pull.number));
    let others = others
        .into_iter()
        .map(|pull| task.place.pull(pull.number).in_background());
    Ok(urgent.chain(others.take(MAX_RECHECKS)).collect())
}

/// The audit entry for one landing. None if no protocol governed it.
async fn account(
    task: &Task<'_>,
    mirror: &Mirror<'_>,
    name: &str,
    default: &Branch,
    landing: &Landing,
) -> Result<Option<Event>> {
    let (from, to) = (landing.from, landing.to);
    let base = Branch::new(name, from);
    if !is_governed(&mirror.repo, &base, default, Some(to)) {
        return Ok(None);
    }
    let mut data = json!({"branch": name, "from": from.to_string(), "to": to.to_string()});
    if let Some((pull, _)) = landing.pull.clone() {
        let seen = task.bot.store.pull(task.place.id, pull.number).await?;
        let seen = seen.filter(|seen| seen.head == pull.head.sha && seen.base == name);
        let outcome = seen
            .map(|seen| seen.outcome)
            .filter(|word| !word.is_empty());
        let merger = match pull.merged_by {
            Some(user) => Some(user),
            None => (task.project.pull(pull.number).await?).and_then(|full| full.merged_by),
        };
        data["bypassed"] = (outcome.as_deref() != Some("pass")).into();
        data["outcome"] = outcome.into();
        data["pull"] = pull.number.into();
        data["head"] = pull.head.sha.into();
        data["merged_by"] = merger.map(|user| user.login).into();
        return Ok(Some(task.event("merge", data)));
    }
    // Work that was approved in its own commits and pushed directly has passed the same gate.
    let mut check = RangeCheck::new(base, default.clone(), to);
    check.survey(&task.project, &mirror.repo, name).await?;
    let report = block_in_place(|| snodo_forge::evaluate(&check, task.context(mirror)));
    data["bypassed"] = (!report.passes()).into();
    data["outcome"] = super::publish::outcome(&report).into();
    data["findings"] = json!(report.findings[..report.findings.len().min(20)]);
    Ok(Some(task.event("push", data)))
}
