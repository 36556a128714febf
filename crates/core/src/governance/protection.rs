//! Which files of a tree only a human's token may change.
//!
//! A protected path is what a checkout shows under that name. So a link or a submodule on the way
//! to one is protected, and so is whatever such a link leads to.

use std::collections::HashSet;

use bstr::ByteSlice;
use snodo_protocol::fold_path;
use snodo_repo::{Change, Entry, Item, Oid, Repo};
use snodo_support::Result;

use crate::governance::Governance;

/// As many links in a row as Linux follows.
const MAX_HOPS: usize = 40;

pub(crate) struct Protection<'a> {
    governance: &'a Governance,
    /// The symbolic links at, above or inside protected paths, each with its target. Both are folded.
    links: Vec<(String, String)>,
}

impl<'a> Protection<'a> {
    /// With the links that any of `trees` has.
    pub(crate) fn of(
        repo: &Repo,
        governance: &'a Governance,
        trees: impl IntoIterator<Item = Oid>,
    ) -> Result<Self> {
        let mut links = Vec::new();
        for tree in trees {
            let roots = governance.protocol.protected_paths.roots();
            let roots = roots.filter(|root| !root.is_empty());
            let mut pending: Vec<_> = roots.map(|root| (Vec::from(root), 0)).collect();
            let mut seen = HashSet::new();
            while let Some((path, hops)) = pending.pop() {
                if hops > MAX_HOPS || !seen.insert(path.clone()) {
                    continue;
                }
                for (link, item) in links_around(repo, tree, &path)? {
                    if let Some(target) = target_of(&link, &repo.content(item, &link)?) {
                        let rest = path.get(link.len()..).unwrap_or_default();
                        pending.push(([&target, rest].concat(), hops + 1));
                        links.push((fold_path(&link), fold_path(&target)));
                    }
                }
            }
        }
        links.sort();
        links.dedup();
        Ok(Self { governance, links })
    }

    pub(crate) fn paths<'c>(&self, change: &'c Change) -> impl Iterator<Item = &'c [u8]> {
        let entries = change.entries.iter().filter(|entry| self.covers(entry));
        entries.map(|entry| entry.path.as_slice())
    }

    pub(crate) fn covers(&self, entry: &Entry) -> bool {
        let patterns = &self.governance.protocol.protected_paths;
        let is_protected = |path: &[u8]| {
            self.governance.protects(path) || entry.is_link() && patterns.leads_through(path)
        };
        if is_protected(&entry.path) {
            return true;
        }
        let mut names = Vec::from_iter((!self.links.is_empty()).then(|| fold_path(&entry.path)));
        let mut followed = HashSet::new();
        while let Some(name) = names.pop() {
            for (link, target) in &self.links {
                if entry.is_link() && below(target, &name).is_some() {
                    return true;
                }
                if let Some(rest) = below(&name, target).filter(|_| followed.insert(link)) {
                    let alias = format!("{link}{rest}");
                    if is_protected(alias.as_bytes()) {
                        return true;
                    }
                    names.push(alias);
                }
            }
        }
        false
    }
}

/// What follows `directory` in `path`, if `path` is that or lies in it.
fn below<'p>(path: &'p str, directory: &str) -> Option<&'p str> {
    let rest = path.strip_prefix(directory)?;
    (rest.is_empty() || rest.starts_with('/')).then_some(rest)
}

/// The link that the way to `path` meets, or else those inside it.
fn links_around(repo: &Repo, tree: Oid, path: &[u8]) -> Result<Vec<(Vec<u8>, Item)>> {
    let mut directory = tree;
    let mut end = 0;
    for name in path.split_str("/") {
        end += name.len() + 1;
        match repo.tree(directory)?.get(name) {
            Some(item) if item.is_tree() => directory = item.id,
            Some(item) if item.is_symlink() => return Ok(vec![(path[..end - 1].into(), item)]),
            _ => return Ok(Vec::new()),
        }
    }
    let files = repo.files(directory)?.into_iter();
    let links = files.filter(|(_, item)| item.is_symlink());
    let placed = links.map(|(inner, item)| ([path, b"/", &inner].concat(), item));
    Ok(placed.collect())
}

/// Where the link leads, unless that is out of the repository or a directory above the link. The
/// second is how a repository offers itself as an action, and would protect every file.
fn target_of(link: &[u8], content: &[u8]) -> Option<Vec<u8>> {
    let names: Vec<&[u8]> = link.split_str("/").collect();
    let mut target = names[..names.len() - 1].to_vec();
    for name in content.split_str("/") {
        match name {
            b"" | b"." => {}
            b".." => drop(target.pop()?),
            name => target.push(name),
        }
    }
    (!content.starts_with(b"/") && !names.starts_with(&target)).then(|| target.join(&b'/'))
}
