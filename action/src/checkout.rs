//! The repository that commits are fetched into.

use std::path::Path;

use snodo_engine::Result;
use snodo_engine::git::{Git, Repo};
use snodo_github::api::Project;

/// The workspace, if it is a checkout of this repository that can be deepened.
pub(crate) fn of_workspace(workspace: Option<&Path>, project: &Project) -> Option<Repo> {
    let workspace = workspace?.canonicalize().ok()?;
    let repo = Repo::discover(&workspace).ok()?;
    let origin = repo.config("remote.origin.url").ok()??;
    let name = project.client.urls.repository_of(origin)?;
    // A partial clone fetches files as they are read, and would do so without the token.
    let is_partial = repo.config_flag("remote.origin.promisor").ok()?;
    let is_top = repo.work_tree.as_ref() == Some(&workspace);
    (is_top && !is_partial && name.eq_ignore_ascii_case(&project.name)).then_some(repo)
}

/// An empty bare repository in `directory`.
pub(crate) fn scratch(directory: &Path) -> Result<Repo> {
    let init = ["init", "--quiet", "--bare", "--template=", "repository.git"];
    Git::new(directory, init).isolated().bytes()?;
    Repo::open_bare(&directory.join("repository.git"))
}

/// Opens what one of the above gave, from its work tree or else its git directory.
pub(crate) fn reopen(path: &Path) -> Result<Repo> {
    match path.join(".git").exists() {
        true => Repo::discover(path),
        false => Repo::open_bare(path),
    }
}
