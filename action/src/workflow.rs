//! The workflow that calls the Action: writing it, and finding it again.

use std::collections::BTreeMap;

use serde::Deserialize;
use snodo_engine::env::variable;
use snodo_engine::git::Repo;
use snodo_engine::governance::Files;
use snodo_engine::report::{Code, Finding};
use snodo_engine::workspace::Workspace;
use snodo_engine::workspace::base::default_branches;
use snodo_engine::{Result, files};

use crate::error::ActionError;

const PATH: &str = ".github/workflows/snodo.yml";
const TEMPLATE: &str = include_str!("workflow.yml");
const RECEIPTS: &str = include_str!("receipts.yml");
const JOB: &str = "snodo";

/// How the template's job names its base. Expressions cannot take `refs/heads/` off a merge
/// group's, so it is put on a pull request's. In a stack, the trunk's checks are required.
const BASE: &str = "github.event.merge_group.base_ref || format('refs/heads/{0}', \
                    github.event.pull_request.stack.base.ref || \
                    github.event.pull_request.base.ref)";

/// The same in a workflow that knows no stacks.
const PLAIN_BASE: &str = "github.event.merge_group.base_ref || \
                    format('refs/heads/{0}', github.event.pull_request.base.ref)";

/// No account can have this name, so a workflow that is left with it runs nobody's code.
const UNKNOWN: &str = "<owner>/snodo-git@<commit>";

/// What the template's job is called on a pull request for `branch`.
pub(crate) fn job_name(branch: &str) -> String {
    format!("{JOB} (refs/heads/{branch})")
}

/// Writes the workflow unless it is there, and says what was done. `home` is the URL of the
/// Action's repository, and may be empty.
pub fn install(workspace: &Workspace, home: &str) -> Result<Vec<String>> {
    let path = workspace.repo.require_work_tree()?.join(PATH);
    if path.symlink_metadata().is_ok() {
        return Ok(vec![format!("{PATH} is there already, and was kept")]);
    }
    let uses = reference(&workspace.repo, home)?;
    let filters = push_filters(workspace)?;
    let has_gate = !Files::in_directory(workspace.repo.require_work_tree()?)?
        .gate_signers()
        .is_empty();
    let text = [TEMPLATE, if has_gate { RECEIPTS } else { "" }].concat();
    let text = text.replace("USES", uses.as_deref().unwrap_or(UNKNOWN));
    let text = text.replace("[\"BRANCHES\"]", &filters);
    let branch = default_branch(&workspace.repo)?;
    let check = job_name(&branch);
    files::create(&path, text.as_bytes(), 0o666)?;
    let mut done = vec![format!(
        "wrote {PATH}; commit it, then require the check `{check}` in the \
         ruleset of {branch}, and likewise for any other governed branch"
    )];
    done.extend(has_gate.then(|| {
        "for receipts, make the environment `snodo-receipts`, limit it to the governed branches, and \
         give it the gate's private key as the secret SNODO_KEY".into()
    }));
    done.extend(uses.is_none().then(|| {
        format!(
            "note: this build does not know where the Action is published; in {PATH}, replace \
             `{UNKNOWN}` with a repository and commit that hold snodo-git"
        )
    }));
    Ok(done)
}

/// The value for `uses:`.
fn reference(repo: &Repo, home: &str) -> Result<Option<String>> {
    let built_in = option_env!("SNODO_RELEASED_ACTION").filter(|value| !value.is_empty());
    let of_home = home.strip_prefix("https://github.com/").map(|name| {
        let name = name.trim_end_matches('/').trim_end_matches(".git");
        format!("{name}@v{}", env!("CARGO_PKG_VERSION"))
    });
    let standing = repo.config("snodo.action")?.or(built_in).map(String::from);
    let Some(uses) = variable("SNODO_ACTION").or(standing).or(of_home) else {
        return Ok(None);
    };
    let is_name = |part: &str| {
        let plain = |c: char| c.is_ascii_alphanumeric() || "._-/".contains(c);
        !part.is_empty() && !part.starts_with(['-', '/', '.']) && part.chars().all(plain)
    };
    match uses.split_once('@') {
        Some((name, version)) if name.contains('/') && is_name(name) && is_name(version) => {
            Ok(Some(uses))
        }
        _ => Err(ActionError::BadReference { uses }.into()),
    }
}

/// Filters that cover every governed branch and tag, as the YAML that follows `branches:`.
fn push_filters(workspace: &Workspace) -> Result<String> {
    let governed = workspace.require_governed()?;
    let gate = &governed.governance.protocol.gate;
    let patterns = gate.governed_patterns(&default_branch(&workspace.repo)?);
    // GitHub gives these characters other meanings, so the filter is widened from the first on.
    let widen = |pattern: String| match pattern.find(['*', '?', '[', '{', '+', '!', '\\']) {
        Some(special) => format!("{}**", &pattern[..special]),
        None => pattern,
    };
    let list =
        |patterns: Vec<String>| serde_json::Value::from_iter(patterns.into_iter().map(widen));
    Ok(
        match governed.governance.protocol.governed_tags().patterns() {
            [] => list(patterns).to_string(),
            tags => format!("{}\n    tags: {}", list(patterns), list(tags.to_vec())),
        },
    )
}

fn default_branch(repo: &Repo) -> Result<String> {
    let Some(branch) = default_branches(repo)?.into_iter().next() else {
        return Ok(repo.current_branch()?.unwrap_or("main".into()));
    };
    let remotes = repo.git(["remote"]).text()?;
    let mut remotes = remotes.lines();
    let short = remotes.find_map(|remote| branch.name.strip_prefix(remote)?.strip_prefix('/'));
    Ok(short.unwrap_or(&branch.name).to_owned())
}

#[derive(Deserialize)]
struct Workflow {
    jobs: BTreeMap<String, Job>,
}

#[derive(Deserialize)]
struct Job {
    name: Option<String>,
    #[serde(default)]
    steps: Vec<Step>,
}

#[derive(Deserialize)]
struct Step {
    uses: Option<String>,
}

/// The check that `branch` has to require, if a workflow in the work tree calls the Action.
pub fn check_name(repo: &Repo, branch: &str) -> Option<String> {
    let ours = repo.work_tree.as_ref()?.join(PATH);
    let entries = ours.parent()?.read_dir().ok()?.flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|e| e == "yml" || e == "yaml"));
    paths.sort();
    paths.into_iter().find_map(|path| {
        let text = std::fs::read_to_string(&path).ok()?;
        let workflow: Workflow = serde_saphyr::from_str(&text).ok()?;
        let (id, job) = workflow.jobs.into_iter().find(|(id, job)| {
            let mut used = job.steps.iter().filter_map(|step| step.uses.as_ref());
            used.any(|uses| uses.contains("/snodo-git@")) || path == ours && id == JOB
        })?;
        match job.name {
            None => Some(id),
            Some(name) if !name.contains("${{") => Some(name),
            Some(name) => evaluate(&name, branch),
        }
    })
}

/// An expression is understood as far as it has the template's form, or ends in a literal.
fn evaluate(name: &str, branch: &str) -> Option<String> {
    let name = name.split_whitespace().collect::<Vec<_>>().join(" ");
    let split = |base: &&str| name.split_once(&format!("', {base})"));
    let Some((start, _)) = [BASE, PLAIN_BASE].iter().find_map(split) else {
        return Some(name.rsplit_once("|| '")?.1.split_once('\'')?.0.to_owned());
    };
    let (_, pattern) = start.rsplit_once("format('")?;
    Some(pattern.replace("{0}", &format!("refs/heads/{branch}")))
}

/// A fault if the job has one name for every base.
pub fn name_fault(repo: &Repo) -> Option<Finding> {
    let name = check_name(repo, "one")?;
    let message = format!(
        "the Action's job is called `{name}` for every base, so a result for an ungoverned branch \
         can satisfy a governed one"
    );
    let hint = format!("name the job ${{{{ format('{JOB} ({{0}})', {BASE}) }}}}, and require that");
    let is_shared = check_name(repo, "another")? == name;
    is_shared.then(|| Finding::new(Code::SetupFault, message, hint))
}

/// A fault if the workflow still calls the Action by the name that stands for an unknown one.
pub fn placeholder(repo: &Repo) -> Option<Finding> {
    let text = std::fs::read_to_string(repo.work_tree.as_ref()?.join(PATH)).ok()?;
    let is_unfilled = |line: &str| {
        let code = line.split('#').next().unwrap_or_default();
        code.contains("uses:") && (code.contains("<owner>") || code.contains("<commit>"))
    };
    let line = text.lines().position(is_unfilled)? as u64 + 1;
    let message = "this is a placeholder, which GitHub cannot run, so no gate guards the branch";
    let hint = format!("replace `{UNKNOWN}` with a repository and commit that hold snodo-git");
    Some(Finding::new(Code::SetupFault, message, hint).at(PATH.as_bytes(), Some(line)))
}
