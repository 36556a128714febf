//! Signs the receipt for one landing. The job is stored together with the landing's audit entry, so
//! there is one however many replicas run, and it stays until the receipt is on GitHub.

use snodo_engine::git::Oid;
use snodo_engine::history::Landing;
use snodo_forge::receipts::{self, Notes};
use snodo_forge::{Branch, RangeCheck};
use snodo_github::api::Result;
use tokio::task::block_in_place;

use super::pull::known;
use super::{Task, failure};
use crate::job::Landed;
use crate::mirrors::Mirror;
use crate::store::Next;

pub(super) async fn run(task: &Task<'_>, landed: &Landed) -> Result<Next> {
    let mirror = task.bot.mirrors.get(task.place.id).await?;
    mirror.fetch(&task.project, &[&landed.default], &[]).await?;
    let landings = landings(task, &mirror, landed).await?;
    let issuer = receipts::issuer((&task.project, &mirror.repo), &task.bot.settings);
    let notes = Notes(&task.project, &mirror.repo);
    let keyless = mirror.alone(|| issuer.issue(&notes, &landings)).await?;
    if keyless.iter().any(|landing| landing.old_tip == landed.from) {
        return Err(failure(
            "this replica has no key of a gate that the old tip lists",
        ));
    }
    Ok(Next::Done)
}

async fn landings(task: &Task<'_>, mirror: &Mirror<'_>, landed: &Landed) -> Result<Vec<Landing>> {
    let (repo, context) = (&mirror.repo, task.context(mirror));
    let fetch = |hex: &str| block_in_place(|| task.project.fetch_commit(repo, hex));
    let (base, to) = (
        Branch::new(&landed.branch, fetch(&landed.from)?),
        fetch(&landed.to)?,
    );
    let default = Branch::new(&landed.default, fetch(&landed.default_tip)?);
    let up_to = |head: Oid| RangeCheck::new(base.clone(), default.clone(), head);
    let Some((number, check_passed)) = landed.pull else {
        let mut check = up_to(to);
        check.survey(&task.project, repo, &landed.branch).await?;
        return Ok(block_in_place(|| receipts::of_push(context, &check))?);
    };
    let pull = task
        .project
        .pull(number)
        .await?
        .filter(|pull| pull.merged_at.is_some());
    let pull = pull.ok_or_else(|| failure("GitHub does not show the pull request as merged"))?;
    let mut own = up_to(fetch(&pull.head.sha)?);
    let below = own
        .with_layers_landed((&task.project, repo), &pull, to)
        .await?;
    let mut checks = Vec::new();
    for (layer, mut check) in [(pull.clone(), own)].into_iter().chain(below) {
        let rules = block_in_place(|| check.rules(repo))?;
        let runs = task.check_runs(&layer.head.sha).await?;
        let handled = task.bot.store.commands(task.place.id, layer.number).await?;
        let (governance, known) = (rules.governance.as_ref(), known(&runs, &handled));
        (task.gather(&mut check, repo, &layer, governance, known)).await?;
        checks.push(check);
    }
    task.wait_if_behind()?;
    let landing =
        block_in_place(|| receipts::of_merge(context, (&pull, to), &checks, Some(check_passed)))?;
    Ok(vec![landing])
}
