//! The time that hooks add to `git commit`.

use serde_json::json;
use snodo_engine::audit::{Event, Log};
use snodo_testkit::sandbox::Repo;

use crate::measure::{at_most, command, medians, show, time, usage};
use crate::project;
use crate::project::{content, path, touched};

const NO_HOOKS: &str = "no hooks";
const EMPTY: &str = "empty shell hooks";
const OURS: &str = "snodo-git";

const PRE_COMMIT_CONFIG: &str = "\
repos:
  - repo: local
    hooks:
      - {id: nothing, name: nothing, entry: 'true', language: system}
";
const LEFTHOOK_CONFIG: &str = "pre-commit:\n  commands:\n    nothing:\n      run: 'true'\n";

#[derive(Clone, Copy, PartialEq)]
enum Setting {
    Plain,
    /// A linked work tree, with an `include` in git's config.
    Linked,
    /// With an ignored directory, which only git can tell from an untracked one.
    Built,
    /// Under a protocol that runs no command.
    Untested,
}

/// Each peer runs one `pre-commit` hook that does nothing.
fn with_hooks(contender: &str, files: usize, setting: Setting) -> Repo {
    let repo = match setting {
        Setting::Untested => project::with_files(files),
        _ => project::under_template(files),
    };
    let configure = |name: &str, text: &str| {
        repo.write(name, text);
        repo.commit_unchecked("Configure the hooks");
        repo.feed(contender, &["install"], "").ok();
    };
    match contender {
        NO_HOOKS => {}
        EMPTY => {
            repo.write_script(".git/hooks/pre-commit", "");
            repo.write_script(".git/hooks/commit-msg", "");
        }
        OURS => drop(repo.snodo(&["install"]).ok()),
        "lefthook" => configure("lefthook.yml", LEFTHOOK_CONFIG),
        _ => configure(".pre-commit-config.yaml", PRE_COMMIT_CONFIG),
    }
    if setting == Setting::Built {
        repo.sh("mkdir build; touch build/out; echo build >>.git/info/exclude")
            .ok();
    }
    if setting != Setting::Linked {
        return repo;
    }
    repo.sh(
        "git config -f ~/more user.name alice; git config --global include.path '~/more'
             git worktree add -q -b linked ../linked",
    )
    .ok();
    repo.at("../linked")
}

/// The median time of a commit of three staged files, in each repository.
fn commit_times(repos: &[Repo], files: usize, rounds: usize) -> Vec<f64> {
    time(command(&repos[0], &["sync"]));
    medians(repos, rounds, |repo, round| {
        for file in touched(round, files) {
            repo.write(path(file), content(file, round + 1));
        }
        let paths = touched(round, files).map(path);
        repo.git(&["add", &paths[0], &paths[1], &paths[2]]).ok();
        time(command(
            repo,
            &["git", "commit", "-q", "-m", "Change the rates"],
        ))
    })
}

fn compare(peers: &[&str], setting: Setting, files: usize, rounds: usize, limit: f64) {
    let names = [&[NO_HOOKS, OURS, "prek", EMPTY], peers].concat();
    let repos: Vec<Repo> = names
        .iter()
        .map(|name| with_hooks(name, files, setting))
        .collect();
    let times = commit_times(&repos, files, rounds);
    repos[1].verify_push().ok();
    show(
        &format!("git commit among {files} files, no hooks"),
        times[0],
        "ms",
    );
    for (name, took) in names.iter().zip(&times).skip(1) {
        show(&format!("added by {name}"), took - times[0], "ms");
    }
    let ratio = (times[1] - times[0]) / (times[2] - times[0]);
    at_most("snodo-git against prek", ratio, "x", limit);
}

pub fn in_a_small_repository() {
    compare(&["lefthook", "pre-commit"], Setting::Plain, 1000, 100, 0.75);
}

pub fn in_a_linked_work_tree() {
    compare(&[], Setting::Linked, 1000, 100, 0.75);
}

pub fn in_a_large_repository() {
    compare(&[], Setting::Plain, 100_000, 30, 1.0);
}

pub fn in_a_large_repository_without_tests() {
    compare(&[], Setting::Untested, 100_000, 30, 1.0);
}

pub fn beside_ignored_files() {
    compare(&[], Setting::Built, 1000, 100, 0.75);
}

pub fn with_a_long_audit_log() {
    let repos = [OURS; 2].map(|name| with_hooks(name, 1000, Setting::Plain));
    let event = Event::new("validation", json!({"padding": "x".repeat(300)}));
    let log = Log::at(repos[1].path.join(".git/snodo/audit.jsonl"));
    log.append(vec![event; 100_000]).unwrap();
    let times = commit_times(&repos, 1000, 100);
    show("git commit, with a new audit log", times[0], "ms");
    show("git commit, with 100,000 entries", times[1], "ms");
    at_most(
        "the long log against the new one",
        times[1] / times[0],
        "x",
        1.1,
    );
}

pub fn of_a_large_file() {
    let repo = with_hooks(OURS, 1000, Setting::Plain);
    repo.sh("head -c 200000000 /dev/urandom >large.bin; git add large.bin")
        .ok();
    let (took, peak) = usage(&repo, &["snodo-git", "validate"]);
    show("judging a file of 200 MB, processor time", took, "ms");
    at_most("peak memory", peak, "MB", 100.0);
}

/// What the validators that only agents meet add, when a commit touches tests.
pub fn by_an_agent() {
    let repos = ["alice", "agent"].map(|name| with_hooks(OURS, 1000, Setting::Plain).by(name));
    let times = commit_times(&repos, 1000, 30);
    show("git commit by a human", times[0], "ms");
    show(
        "by an agent, with regression and settings_integrity",
        times[1],
        "ms",
    );
}
