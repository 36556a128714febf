//! Adds a protocol, keys and signer files. Nothing that exists is overwritten.

mod agents;
mod commit_key;
mod editable;
mod key_list;
mod linters;
mod recovery;
mod rotation;
mod signers;
mod source;
pub mod suite;

pub use recovery::recover_key;
pub use rotation::{
    Changed, ListedKey, ListedSigner, add_commit_key, add_key, list_gate_signers, list_signers,
    remove_signer, revoke_key, rotate_key,
};
pub use signers::{NewSigner, add_gate_signer, add_signer, gate_key};
use snodo_core::governance::{Files, Governance, PROTOCOL_PATH, SIGNERS_DIR};
use snodo_core::judge::detect::Project;
use snodo_core::keyring::Keyring;
use snodo_core::keys::{Access, PublicKey};
use snodo_protocol::{SignerKind, is_signer_name};
use snodo_support::{Result, env, files};
pub use source::KeySource;
use source::Obtained;

use crate::base::default_branches;
use crate::error::SetupError;
use crate::governed::identity;
use crate::{Workspace, templates, upgrade};

#[derive(Default)]
pub struct Install {
    pub template: Option<String>,
    pub name: Option<String>,
    pub github: Option<String>,
    pub test_command: Option<String>,
    pub model: Option<String>,
    /// Each gets an agent signer whose operator is the installing user.
    pub agents: Vec<String>,
    pub key: Option<KeySource>,
    /// Called if a new key is needed and `key` does not say which.
    pub choose_key: Option<fn(&Access) -> Result<KeySource>>,
}

#[derive(Default)]
pub struct Installed {
    /// What was done, a line each.
    pub done: Vec<String>,
    /// Whether no commit has the protocol yet, so that it and the signers go in together.
    pub bootstraps: bool,
    pub wrote_signer: bool,
    pub enrolled_agent: bool,
    /// Whether the user's key is a plain file.
    pub key_is_readable: bool,
    pub signer: String,
}

/// How the installing user stands to the signer files.
enum EnrolmentStatus {
    Newcomer,
    Listed,
    /// Their signer file is on a branch of its own.
    Pending,
    /// Listed, with a key that snodo-git does not know on this machine yet.
    BringsKey(Box<Obtained>),
}

/// Adds what is missing of the protocol, the user's key and their signer file.
pub fn install(workspace: &Workspace, options: &Install) -> Result<Installed> {
    let top = workspace.repo.require_work_tree()?;
    let mut installed = Installed::default();
    let mut files = editable::editable_files(workspace)?;
    let template = options
        .template
        .as_deref()
        .map(templates::find)
        .transpose()?;
    let new_protocol = files.protocol().is_none();
    let mut written = None;
    if let Some(model) = &options.model {
        snodo_llm::check_name(model).map_err(|cause| SetupError::BadModelName { cause })?;
    }
    let linter = linters::message_linter(top);
    if new_protocol {
        let detected = Project::in_work_tree(&workspace.repo)?
            .suites()
            .join(" && ");
        let command = (options.test_command.as_deref())
            .or(Some(detected.as_str()).filter(|it| !it.is_empty()));
        let template = template.unwrap_or(&templates::ALL[0]);
        let mut text = template.render(command, options.model.as_deref());
        if let Some(linter) = linter {
            text = templates::with_folded_tokens(&text, linter);
        }
        files = files.with(PROTOCOL_PATH, text.clone().into_bytes());
        let tests = command.map_or("no tests found yet".into(), |line| format!("tests: {line}"));
        written = Some((
            text,
            format!("wrote {PROTOCOL_PATH} ({}; {tests})", template.name),
        ));
    } else if options.test_command.is_some() || options.model.is_some() {
        let kept =
            "kept the protocol that is here; --test-command and --model only shape a new one";
        installed.done.push(kept.into());
    }
    let governance = files.govern("the work tree")?;
    if let Some(wanted) = template.filter(|_| !new_protocol) {
        let present = upgrade::template_of(&files, &governance);
        if present != Some(wanted.name) {
            let present = present.map_or("your own".into(), |name| format!("the template {name}"));
            return Err(SetupError::OtherTemplate {
                present,
                wanted: wanted.name.into(),
            }
            .into());
        }
        installed.done.push(format!(
            "kept the protocol that is here; `snodo-git upgrade` moves it to today's {}",
            wanted.name
        ));
    }
    let base = if new_protocol {
        None
    } else {
        workspace.governed()?.map(|governed| governed.governance)
    };
    let (name, status) = installer(workspace, options, &governance, base.as_ref())?;
    let newcomer = matches!(status, EnrolmentStatus::Newcomer);
    let listed = base
        .iter()
        .chain([&governance])
        .find_map(|it| it.signer(&name));
    if !options.agents.is_empty() && listed.is_some_and(|signer| !signer.is_human()) {
        return Err(SetupError::OperatorIsAgent { name }.into());
    }
    let signer = newcomer.then(|| NewSigner {
        name: name.clone(),
        kind: SignerKind::Human,
        modes: governance
            .protocol
            .modes
            .iter()
            .map(|mode| mode.id.text.clone())
            .collect(),
        github: options.github.clone(),
        operator: None,
        key: options.key.clone(),
    });
    // The hooks will sign with SNODO_KEY while it is set, so that is the key to enrol.
    let key_from_env = Keyring::new(&workspace.settings)
        .key_from_env()?
        .map(|key| key.public());
    let is_free = |key: &PublicKey| !governance.signers.values().any(|s| s.keys.contains(key));
    let prepared = signer
        .map(|signer| {
            signers::prepare_signer(
                workspace,
                signer,
                &files,
                key_from_env.filter(is_free),
                options.choose_key,
            )
        })
        .transpose()?;

    if let Some((text, said)) = written {
        files::create(&top.join(PROTOCOL_PATH), text.as_bytes(), 0o666)?;
        installed.done.push(said);
    }
    if let Some(linter) = linter.filter(|_| !governance.protocol.folds_tokens()) {
        installed.done.push(format!(
            "{linter} may refuse a token's long line; if so, set `gate.fold_tokens: true` and \
             `format_version: 2` in {PROTOCOL_PATH}"
        ));
    }
    if !newcomer && options.github.is_some() {
        installed.done.push(format!(
            "kept {SIGNERS_DIR}/{name}.yml; set `github` in it yourself"
        ));
    }
    let brought = matches!(status, EnrolmentStatus::BringsKey(_));
    match status {
        EnrolmentStatus::BringsKey(key) => {
            installed.done.push(key.store(&workspace.settings, &name)?)
        }
        EnrolmentStatus::Pending => {
            (installed.done).push(format!(
                "your signer file waits on the branch enrol-{name}, for a listed human to approve"
            ));
        }
        EnrolmentStatus::Listed if options.key.is_some() => {
            installed.done.push(format!(
                "kept {name}'s key; `snodo-git signer rotate` replaces it"
            ));
        }
        _ => {}
    }
    if let Some(prepared) = prepared {
        installed
            .done
            .extend(signers::write_signer(workspace, prepared)?);
        installed.wrote_signer = true;
    }
    let from_env = workspace.settings.signer.is_some() || workspace.settings.key.is_some();
    if (newcomer || brought || !from_env) && workspace.repo.config("snodo.signer")? != Some(&name) {
        workspace
            .repo
            .git(["config", "--local", "snodo.signer", &name])
            .bytes()?;
    }
    remember_default_branch(workspace)?;
    installed.bootstraps = editable::committed_files(workspace)?.is_none();
    let own = Keyring::new(&workspace.settings)
        .newest(&name)
        .ok()
        .flatten();
    installed.key_is_readable = own.is_some_and(|(key, _)| key.is_readable());
    installed.signer = name;
    for agent in &options.agents {
        agents::enrol_agent(workspace, agent, &mut installed)?;
    }
    Ok(installed)
}

/// With no remote and an unusual name, only this moment tells which branch is the default.
fn remember_default_branch(workspace: &Workspace) -> Result<()> {
    if default_branches(&workspace.repo)?.is_empty()
        && let Some(branch) = workspace.repo.current_branch()?
        && !crate::base::USUAL_NAMES.contains(&branch.as_str())
    {
        workspace
            .repo
            .git(["config", "--local", "snodo.defaultBranch", &branch])
            .bytes()?;
    }
    Ok(())
}

/// The installing user's name, and what they still need.
fn installer(
    workspace: &Workspace,
    options: &Install,
    here: &Governance,
    base: Option<&Governance>,
) -> Result<(String, EnrolmentStatus)> {
    let listed = || {
        here.signers
            .values()
            .chain(base.iter().flat_map(|base| base.signers.values()))
    };
    let named = options.name.clone().or(workspace.settings.signer.clone());
    if let Some(key) = Keyring::new(&workspace.settings)
        .key_from_env()?
        .map(|key| key.public())
    {
        let owner = listed().find(|signer| signer.keys.contains(&key));
        if let Some(owner) = owner.filter(|owner| named.as_ref().is_none_or(|n| *n == owner.name)) {
            return Ok((owner.name.clone(), EnrolmentStatus::Listed));
        }
    }
    let brought = match &options.key {
        Some(source @ (KeySource::File(_) | KeySource::SshAgent(_))) => {
            Some(source.obtain(&workspace.settings.access)?)
        }
        _ => None,
    };
    if let Some(key) = brought
        && let Some(owner) = listed().find(|signer| signer.keys.contains(&key.public))
        && named.as_ref().is_none_or(|name| *name == owner.name)
    {
        let filed = Keyring::new(&workspace.settings)
            .newest(&owner.name)
            .ok()
            .flatten();
        let status = match filed.is_some_and(|(filed, _)| filed.public() == key.public) {
            true => EnrolmentStatus::Listed,
            false => EnrolmentStatus::BringsKey(Box::new(key)),
        };
        return Ok((owner.name.clone(), status));
    }
    let with_key = identity::with_key_here(&workspace.settings, listed());
    let humans = identity::with_key_here(&workspace.settings, listed().filter(|s| s.is_human()));
    let name = match (
        named.or(workspace.repo.config("snodo.signer")?.map(String::from)),
        &humans[..],
    ) {
        (Some(name), _) => name,
        (None, [name]) => name.clone(),
        (None, _) => name_from_git(workspace)?,
    };
    if with_key.contains(&name) {
        return Ok((name, EnrolmentStatus::Listed));
    }
    let pending = Files::in_directory(&workspace.repo.shared_path("pending"))?.readable_signers();
    if !identity::with_key_here(&workspace.settings, pending.get(&name).into_iter()).is_empty()
        && workspace
            .repo
            .find(&format!("refs/heads/enrol-{name}"))?
            .is_some()
    {
        return Ok((name, EnrolmentStatus::Pending));
    }
    if listed().any(|signer| signer.name == name) {
        return Err(SetupError::NameTaken {
            path: Keyring::new(&workspace.settings).key_path(&name)?,
            name,
        }
        .into());
    }
    Ok((name, EnrolmentStatus::Newcomer))
}

fn name_from_git(workspace: &Workspace) -> Result<String> {
    let slug = |text: &str| {
        let words = text.split(|c: char| c.is_whitespace() || c == '@');
        let words = words.take(if text.contains('@') { 1 } else { 3 });
        words.collect::<Vec<_>>().join("-").to_lowercase()
    };
    let from_config = [
        workspace.repo.config("user.name")?,
        workspace.repo.config("user.email")?,
    ];
    let from_environment = ["GIT_AUTHOR_NAME", "USER"].map(env::variable);
    let known = from_config
        .into_iter()
        .chain(from_environment.iter().map(Option::as_deref));
    known
        .flatten()
        .map(slug)
        .find(|name| is_signer_name(name))
        .ok_or_else(|| SetupError::NoName.into())
}
