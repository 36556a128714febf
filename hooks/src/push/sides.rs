//! What each of the two hooks can learn of the push, and of the side that receives it.

use snodo_engine::git::{Oid, Repo};
use snodo_engine::report::Report;
use snodo_engine::workspace::base::{Branch, USUAL_NAMES};
use snodo_engine::workspace::{Workspace, base, renamed};
use snodo_engine::{Error, Result};

use super::{Pushed, Remote, Update, names, receipts, receive, recorded};
use crate::error::HookError;

/// `lines` are git's: `LOCAL-REF LOCAL-ID REMOTE-REF REMOTE-ID`.
pub fn pre_push(
    workspace: &Workspace,
    remote: &str,
    url: &str,
    lines: &str,
) -> Result<Vec<Pushed>> {
    let repo = &workspace.repo;
    // The local ref is written as the user typed it, and may hold spaces.
    let updates = parse(repo, lines, |line| {
        let [old, name, new, source] = line.rsplitn(4, ' ').collect::<Vec<_>>()[..] else {
            return None;
        };
        Some([name, old, new, source])
    })?;
    if updates.is_empty() {
        return Ok(Vec::new());
    }
    let mut candidates = Vec::new();
    let defaults = base::remote_default_branches(repo, remote)?;
    let may_be_renamed = renamed::suspicion(repo, &defaults).is_some();
    for branch in defaults {
        let name = branch
            .name
            .strip_prefix(&format!("{remote}/"))
            .unwrap_or(&branch.name);
        candidates.push((name.to_owned(), Some(branch)));
    }
    let renamed = follow_rename(
        repo,
        Remote { name: remote, url },
        &updates,
        may_be_renamed,
        &mut candidates,
    )?;
    let tracked = [
        "for-each-ref",
        "--format=%(objectname)",
        &format!("refs/remotes/{remote}/"),
    ];
    let mut known = repo.oids(repo.git(tracked))?;
    if candidates.is_empty() {
        candidates = ask_remote(repo, url, &mut known)?;
    }
    known.extend(
        updates
            .iter()
            .filter_map(|u| u.old)
            .filter(|old| repo.has_commit(*old)),
    );
    // What the push itself says of the remote is newer than what was last fetched.
    for (name, branch) in &mut candidates {
        let update = updates
            .iter()
            .find(|update| update.name == format!("refs/heads/{name}"));
        match (update.map(|update| update.old), branch.as_mut()) {
            (Some(Some(old)), Some(branch)) if repo.has_commit(old) => branch.commit = old,
            (Some(None), _) => *branch = None,
            _ => {}
        }
    }
    let mut pushed = receive(
        workspace,
        Some(Remote { name: remote, url }),
        candidates,
        known,
        &updates,
    )?;
    let name = "the push".into();
    pushed.splice(..0, renamed.map(|report| Pushed { name, report }));
    Ok(pushed)
}

/// Puts the remote's real default branch first, if there is a sign that it was renamed. Asking on
/// every push would cost a second connection.
fn follow_rename(
    repo: &Repo,
    remote: Remote<'_>,
    updates: &[Update],
    is_suspected: bool,
    candidates: &mut Vec<(String, Option<Branch>)>,
) -> Result<Option<Report>> {
    let Some((taken, _)) = candidates.first() else {
        return Ok(None);
    };
    let is_a_sign = |update: &Update| match update.name.strip_prefix("refs/heads/") {
        Some(branch) if branch == taken => update.old.is_none(),
        branch => branch.is_some_and(|branch| USUAL_NAMES.contains(&branch)),
    };
    let asks = is_suspected || updates.iter().any(is_a_sign);
    let actual = asks.then(|| renamed::asked(repo, remote.url)).flatten();
    let Some(actual) = actual.filter(|actual| actual != taken) else {
        return Ok(None);
    };
    let finding = renamed::finding(remote.name, taken, &actual);
    // Out of habit, this push would bring the old name back as a branch that nothing governs.
    let revives = |it: &Update| {
        it.name == format!("refs/heads/{taken}") && it.old.is_none() && it.new.is_some()
    };
    let mut report = Report::default();
    match updates.iter().any(revives) {
        true => report.findings.push(finding),
        false => report.notice(format!("{}; {}", finding.message, finding.hint)),
    }
    let name = format!("{}/{actual}", remote.name);
    let tip = repo.find(&format!("refs/remotes/{name}"))?;
    let last_seen = candidates[0].1.as_ref().map(|branch| branch.commit);
    let branch = tip.or(last_seen).map(|commit| Branch {
        name,
        commit,
        checked_out: false,
    });
    candidates.insert(0, (actual, branch));
    Ok(Some(report))
}

/// For a remote that has never been fetched, or a bare URL.
fn ask_remote(
    repo: &Repo,
    url: &str,
    known: &mut Vec<Oid>,
) -> Result<Vec<(String, Option<Branch>)>> {
    let listing = repo
        .git(["ls-remote", "--symref", "--", url, "HEAD", "refs/heads/*"])
        .text()?;
    let refs: Vec<(&str, &str)> = listing
        .lines()
        .filter_map(|line| line.split_once('\t'))
        .collect();
    let head = refs
        .iter()
        .find_map(|(value, _)| value.strip_prefix("ref: refs/heads/"));
    let ids = refs.iter().filter_map(|(id, _)| repo.oid(id).ok());
    known.extend(ids.filter(|id| repo.has_commit(*id)));
    let mut candidates = Vec::new();
    for name in head.into_iter().chain(USUAL_NAMES) {
        let tip = refs
            .iter()
            .find(|(_, full)| full.strip_prefix("refs/heads/") == Some(name));
        let branch = match tip.map(|(id, _)| repo.oid(id)).transpose()? {
            Some(id) if repo.has_commit(id) => Some(Branch::named(repo, &id.to_string())?),
            // Its tip has not been fetched, so the nearest that is here stands in.
            Some(_) => base::default_branches(repo)?.into_iter().next(),
            None => None,
        };
        candidates.push((name.to_owned(), branch));
    }
    Ok(candidates)
}

/// `lines` are git's: `OLD-ID NEW-ID REF`.
fn received(repo: &Repo, lines: &str) -> Result<Vec<Update>> {
    parse(repo, lines, |line| {
        let [old, new, name] = line.split(' ').collect::<Vec<_>>()[..] else {
            return None;
        };
        Some([name, old, new, ""])
    })
}

/// Writes the receipts of what has landed, and gives notices.
pub fn post_receive(workspace: &Workspace, lines: &str) -> Result<Vec<String>> {
    receipts::issue(workspace, &received(&workspace.repo, lines)?)
}

pub fn pre_receive(workspace: &Workspace, lines: &str) -> Result<Vec<Pushed>> {
    let repo = &workspace.repo;
    let updates = received(repo, lines)?;
    // `post-receive` reports what is wrong with these files, which must stop no push.
    let _ = receipts::confirm(repo, |landing| updates.iter().any(|it| it.follows(landing)));
    let head = repo.current_branch()?;
    let names = repo
        .config("snodo.base")?
        .map(|name| name.strip_prefix("refs/heads/").unwrap_or(name))
        .into_iter()
        .chain(head.as_deref());
    let mut candidates = Vec::new();
    for name in names.chain(USUAL_NAMES) {
        let branch = repo
            .find(&format!("refs/heads/{name}"))?
            .map(|commit| Branch {
                name: name.to_owned(),
                commit,
                checked_out: false,
            });
        candidates.push((name.to_owned(), branch));
    }
    let known = repo.git([
        "for-each-ref",
        "--format=%(objectname)",
        "refs/heads/",
        "refs/tags/",
    ]);
    let defaults: Vec<&str> = candidates.iter().map(|(name, _)| name.as_str()).collect();
    let forbidden = updates.iter().filter_map(|update| {
        let report = names::objection(update, &defaults)?.into();
        Some(recorded(workspace, "pre-receive", update, report))
    });
    let forbidden: Vec<Pushed> = forbidden.collect();
    if !forbidden.is_empty() {
        return Ok(forbidden);
    }
    receive(workspace, None, candidates, repo.oids(known)?, &updates)
}

fn parse(repo: &Repo, lines: &str, fields: fn(&str) -> Option<[&str; 4]>) -> Result<Vec<Update>> {
    let id = |hex: &str| Ok::<_, Error>(Some(repo.oid(hex)?).filter(|id| !id.is_zero()));
    let update = |line: &str| {
        let [name, old, new, source] = fields(line).ok_or(HookError::UnexpectedInput)?;
        Ok(Update {
            name: name.to_owned(),
            old: id(old)?,
            new: id(new)?,
            source: source.strip_prefix("refs/heads/").map(String::from),
        })
    };
    lines
        .lines()
        .filter(|line| !line.is_empty())
        .map(update)
        .collect()
}
