//! The time that hooks add to `git commit`.

use serde_json::json;
use snodo_engine::audit::{Event, Log};
use snodo_testkit::sandbox::Repo;

use crate::measure::{at_most, command, medians, show, time};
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

/// Each peer runs one `pre-commit` hook that does nothing.
fn with_hooks(contender: &str, files: usize) -> Repo {
    let repo = project::with_files(files);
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
    repo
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

fn compare(peers: &[&str], files: usize, rounds: usize, limit: f64) {
    let names = [&[NO_HOOKS, OURS, "prek", EMPTY], peers].concat();
    let repos: Vec<Repo> = names.iter().map(|name| with_hooks(name, files)).collect();
    let times = commit_times(&repos, files, rounds);
    repos[1].verify().ok();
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
    compare(&["lefthook", "pre-commit"], 1000, 100, 0.75);
}

pub fn in_a_large_repository() {
    compare(&[], 100_000, 30, 1.0);
}

pub fn with_a_long_audit_log() {
    let repos = [OURS; 2].map(|name| with_hooks(name, 1000));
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
