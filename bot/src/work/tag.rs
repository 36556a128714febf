//! Records a tag that was pushed against `gate.tags`. GitHub lets no App refuse one.

use serde_json::json;
use snodo_forge::{Branch, tag_objection};
use snodo_github::api::Result;

use super::{Task, failure};
use crate::job::PushedTag;
use crate::store::Next;

pub(super) async fn run(task: &Task<'_>, tag: &PushedTag) -> Result<Next> {
    if !task.may_have_protocol(&[&tag.default]).await? {
        return Ok(Next::Done);
    }
    let mirror = task.bot.mirrors.get(task.place.id).await?;
    let tip = mirror
        .fetch(&task.project, &[&tag.default], &[])
        .await?
        .pop();
    let default = Branch::new(
        &tag.default,
        tip.ok_or_else(|| failure("git did not name the branch"))?,
    );
    let (place, pushed) = ((&task.project, &mirror.repo), (&*tag.name, tag.existed));
    if let Some(finding) = tag_objection(place, &default, pushed, tag.after.as_deref()).await? {
        let data =
            json!({"tag": tag.name, "to": tag.after, "bypassed": true, "findings": [finding]});
        task.bot.store.record(task.event("tag", data)).await?;
        task.bot.metrics.bypass();
        tracing::warn!(
            repository = task.place.name,
            tag = tag.name,
            "gate.tags was bypassed"
        );
    }
    Ok(Next::Done)
}
