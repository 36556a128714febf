//! `upgrade`: moves the protocol and the signers' modes to a template, and keeps what the team set.

mod merge;
mod outline;

use outline::Part;
use serde_json::{Value, json};
use snodo_core::governance::{Files, Governance, signer_paths};
use snodo_core::report::Faults;
use snodo_protocol::{Phase, Protocol, ValidatorKind, decode_text};
use snodo_support::{Result, files};

use crate::error::SetupError;
use crate::templates::Template;
use crate::{Workspace, signer_modes, templates};

/// A file under another `protocol_id` is still a template's if it differs in no more settings.
const NEAR: usize = 10;

/// What `upgrade` has worked out, and not yet written.
#[non_exhaustive]
pub struct Upgrade {
    pub template: &'static str,
    /// Empty if there is nothing to change.
    pub diff: String,
    pub notices: Vec<String>,
    edits: Vec<(String, String)>,
}

impl Upgrade {
    pub fn write(&self, workspace: &Workspace) -> Result<()> {
        let top = workspace.repo.require_work_tree()?;
        for (path, text) in &self.edits {
            files::replace(&top.join(path), text.as_bytes())?;
        }
        Ok(())
    }

    /// Keeps the file's line endings.
    fn edit(&mut self, files: Files, path: &str, text: String) -> Result<Files> {
        let before = files.content(path).unwrap_or_default();
        let old = decode_text(before).unwrap_or_default();
        self.diff += &snodo_repo::unified_diff(path, &old, &text)?;
        let is_dos = before.windows(2).any(|pair| pair == b"\r\n");
        let text = if is_dos {
            text.replace('\n', "\r\n")
        } else {
            text
        };
        self.edits.push((path.into(), text.clone()));
        Ok(files.with(path, text.into_bytes()))
    }
}

fn outline(files: &Files, path: &str) -> Result<Part> {
    let text = files
        .content(path)
        .and_then(|bytes| decode_text(bytes).ok());
    let part = text.and_then(|text| Part::parse(&text));
    part.ok_or_else(|| SetupError::UneditableFile { path: path.into() }.into())
}

/// The text of `part`, once the parser agrees that it says what it should.
fn checked_text(part: &Part, path: &str, notices: &mut Vec<String>) -> Result<String> {
    let is_true = |text: &String| Part::parse(text).is_some_and(|it| it.value == part.value);
    let text = Some(part.text()).filter(is_true).or_else(|| {
        notices.push(format!(
            "{path} is written anew, without its comments and anchors"
        ));
        Some(part.without_layout().text()).filter(is_true)
    });
    text.ok_or_else(|| SetupError::UneditableFile { path: path.into() }.into())
}

/// `template` as `install` would write it with the test command, its time-out and the model of `like`.
fn rendered(template: &Template, like: &Protocol) -> String {
    let of = |kind| like.validators.iter().filter(move |it| it.kind == kind);
    let quality = of(ValidatorKind::Quality).next();
    let names_in_templates = ["security", "minimality", "completeness"];
    let judge = of(ValidatorKind::Model).find(|it| names_in_templates.contains(&&*it.id));
    let text = template.render(
        quality.and_then(|it| it.tooling.test_command.as_deref()),
        judge.and_then(|it| it.model.as_deref()),
    );
    let text = match quality
        .and_then(|it| it.tooling.timeout)
        .map(|it| it.as_secs())
    {
        Some(seconds) if seconds % 60 == 0 => {
            text.replace("timeout: 15m", &format!("timeout: {}m", seconds / 60))
        }
        _ => text,
    };
    match quality.is_some_and(|it| it.phase == Phase::ModeTransition) {
        true => templates::with_tests_on_push(&text),
        false => text,
    }
}

/// The version of a template that a protocol is nearest to.
struct Origin {
    template: &'static Template,
    settings: Part,
    /// Whether the protocol was made from it, and not by hand.
    is_certain: bool,
}

fn origin(ours: &Part, protocol: &Protocol) -> Origin {
    let named = templates::find(&protocol.id).ok();
    let candidates = templates::ALL
        .iter()
        .filter(|it| named.is_none_or(|named| named.name == it.name));
    let versions = candidates.flat_map(|template| {
        let versions = template
            .versions()
            .flat_map(|it| Part::parse(&rendered(&it, protocol)));
        versions.map(move |settings| (merge::distance(&settings, ours), template, settings))
    });
    let (distance, template, settings) = versions
        .min_by_key(|it| it.0)
        .expect("every template parses");
    Origin {
        template,
        settings,
        is_certain: named.is_some() || distance <= NEAR,
    }
}

/// The template that the protocol in `files` was made from, if any.
pub(crate) fn template_of(files: &Files, governance: &Governance) -> Option<&'static str> {
    let origin = origin(
        &outline(files, files.protocol()?.0).ok()?,
        &governance.protocol,
    );
    origin.is_certain.then_some(origin.template.name)
}

/// For a protocol that was written by hand, only the tools of its modes count as the template's.
/// All else that the new template has is then added.
fn tools_only(settings: &Part, protocol: &Protocol) -> Part {
    let modes = settings.value["modes"].as_array().into_iter().flatten();
    let modes = modes.filter(|mode| {
        mode["mode_id"]
            .as_str()
            .is_some_and(|id| protocol.mode(id).is_some())
    });
    let modes: Value = modes
        .map(|mode| json!({"mode_id": mode["mode_id"], "tools": mode["tools"]}))
        .collect();
    let mut part = settings.clone();
    part.value = json!({"modes": modes, "format_version": 1});
    part.without_layout()
}

/// Without `template`, the protocol moves to today's version of its own.
pub fn plan(workspace: &Workspace, template: Option<&str>) -> Result<Upgrade> {
    let mut files = Files::in_directory(workspace.repo.require_work_tree()?)?;
    let (path, _) = files.protocol().ok_or(SetupError::NoProtocol)?;
    let before = files.govern("the work tree")?;
    let ours = outline(&files, path)?;
    let origin = origin(&ours, &before.protocol);
    let target = match template {
        Some(name) => templates::find(name)?,
        None if origin.is_certain => origin.template,
        None => return Err(SetupError::NoTemplateInPlace.into()),
    };
    let old = match origin.is_certain {
        true => origin.settings,
        false => tools_only(&origin.settings, &before.protocol),
    };
    // A new mode must not name a validator that the team has removed.
    let mut text = rendered(target, &before.protocol);
    for validator in old.value["validators"].as_array().into_iter().flatten() {
        let id = validator["validator_id"].as_str().unwrap_or_default();
        if before.protocol.validator(id).is_none() {
            text = text.replace(&format!("      - {id}\n"), "");
        }
    }
    let new = Part::parse(&text).expect("every template parses");
    let mut kept = Vec::new();
    let merged = merge::merge(Some(&old), &ours, &new, "", &mut kept);

    let mut upgrade = Upgrade {
        template: target.name,
        diff: String::new(),
        notices: Vec::new(),
        edits: Vec::new(),
    };
    if merged.value == ours.value {
        return Ok(upgrade);
    }
    upgrade.notices.extend((!kept.is_empty()).then(|| {
        format!(
            "kept yours, where the template differs: {}",
            kept.join(", ")
        )
    }));
    let text = checked_text(&merged, path, &mut upgrade.notices)?;
    files = upgrade.edit(files, path, text)?;
    let ill_formed = |faults| SetupError::UpgradeIllFormed {
        template: target.name.into(),
        faults: Faults(faults),
    };
    let protocol = files.parse().map_err(ill_formed)?.protocol;
    for signer in before.signers.values() {
        let modes = signer_modes::after_upgrade(signer, &before.protocol, &protocol);
        if modes == signer.modes {
            continue;
        }
        let paths = signer_paths(&signer.name);
        let path = paths
            .iter()
            .find(|it| files.content(it).is_some())
            .unwrap_or(&paths[0]);
        let file = outline(&files, path)?;
        let with_modes = |it: Part| {
            if it.name == "modes" {
                it.with_value(&json!(modes))
            } else {
                it
            }
        };
        let edited = file.with_children(file.children().into_iter().map(with_modes).collect());
        let text = checked_text(&edited, path, &mut upgrade.notices)?;
        files = upgrade.edit(files, path, text)?;
    }
    let after = files.parse().map_err(ill_formed)?;
    let faults = Vec::from_iter(
        files
            .objections_beyond(&before)
            .into_iter()
            .chain(after.lock_out()),
    );
    if !faults.is_empty() {
        return Err(ill_formed(faults).into());
    }
    let humans = after.signers.values().filter(|it| it.is_human());
    if protocol.separates_duties()
        && humans
            .map(|it| 1 + usize::from(it.is_team()))
            .sum::<usize>()
            < 2
    {
        upgrade.notices.push("work will need a second human's approval, and only one is listed; they join with `snodo-git install`".into());
    }
    Ok(upgrade)
}
