//! `upgrade`.

use snodo_engine::workspace::upgrade;
use snodo_engine::{Result, text};

use super::workspace;
use crate::render::Status;
use crate::terminal::{print, say};
use crate::{cli, render};

pub(super) fn run(options: &cli::Upgrade) -> Result<Status> {
    let workspace = workspace()?;
    let upgrade = upgrade::plan(&workspace, options.template.as_deref())?;
    let template = upgrade.template;
    if upgrade.diff.is_empty() {
        say(format!(
            "snodo: the protocol has all that today's {template} would add"
        ));
        return Ok(Status::Pass);
    }
    print(snodo_engine::secrets::redact(upgrade.diff.trim_end()));
    for notice in &upgrade.notices {
        render::note(notice);
    }
    if !options.dry_run {
        upgrade.write(&workspace)?;
        let message = text::shell_word(&format!("Move the protocol to {template}"));
        render::hint(&format!("next: git add .snodo && git commit -m {message}"));
        render::hint("it takes effect once merged; open branches then need `snodo-git stamp`");
    }
    Ok(Status::Pass)
}
