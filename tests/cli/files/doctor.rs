//! Hooks that are installed but would not run.

use std::fs;

use snodo_testkit::sandbox::{Repo, binary};

use super::support::{install, preferring, search_path};

fn diagnoses(repo: &Repo, words: &str) {
    repo.snodo(&["doctor", "--json"])
        .exits(1)
        .finds(&["setup_fault"])
        .says(words);
}

/// `doctor` says `words`, and after the install that it asks for, commits are signed.
fn fixed_by_installing(repo: &Repo, words: &str) {
    diagnoses(repo, words);
    install(repo);
    repo.snodo(&["doctor"]).ok();
    repo.change("a.txt", words).ok().says("signed by alice");
}

#[test]
fn a_hook_that_git_would_skip_or_fail_to_start_is_found() {
    let repo = Repo::with_template("solo");
    let hook = ".git/hooks/commit-msg";
    repo.feed("chmod", &["-x", hook], "").ok();
    fixed_by_installing(&repo, "commit-msg is not executable");
    repo.write(hook, repo.read(hook).replacen('\n', "\nexit 0\n", 1));
    fixed_by_installing(&repo, "commit-msg has been edited");
    repo.git(&["config", "--global", "core.hooksPath", "/dev/null"])
        .ok();
    fixed_by_installing(&repo, "core.hooksPath points to /dev/null");
    repo.git(&["worktree", "add", "-q", "../linked"]).ok();
    fs::rename(&repo.path, repo.outside("work/moved")).unwrap();
    fixed_by_installing(&repo.at(repo.outside("work/moved")), "moved or copied");
}

#[test]
fn a_binary_that_is_empty_or_another_release_is_found() {
    let repo = Repo::with_template("solo");
    let other = repo.outside("snodo-git");
    for (body, words) in [
        ("", "does not run as snodo-git"),
        ("echo snodo-git 0.0.1", "call snodo-git 0.0.1"),
    ] {
        repo.feed("cp", &[binary(), other.to_str().unwrap()], "")
            .ok();
        repo.feed(other.to_str().unwrap(), &["install"], "").ok();
        repo.snodo(&["doctor"]).ok();
        repo.write_script(&other, body);
        fixed_by_installing(&repo, words);
    }
}

#[test]
fn a_setting_that_installing_cannot_override_is_traced_to_its_file() {
    let repo = Repo::with_template("solo");
    repo.git(&["config", "extensions.worktreeConfig", "true"])
        .ok();
    repo.git(&["config", "--worktree", "core.hooksPath", "/dev/null"])
        .ok();
    diagnoses(&repo, "config.worktree, which overrides");
    repo.snodo(&["doctor"]).says("remove it there");
}

#[test]
fn a_git_that_is_too_old_is_found() {
    let repo = Repo::with_template("solo");
    let mut gits = search_path().into_iter().map(|dir| dir.join("git"));
    let git = gits.find(|git| git.is_file()).unwrap();
    let script = format!(
        "[ \"$*\" = \"${{*%version}}\" ] || exec echo git version 2.34.1\nexec '{}' \"$@\"",
        git.display()
    );
    repo.write_script(repo.outside("old/git"), &script);
    diagnoses(
        &preferring(&repo, &repo.outside("old")),
        "git 2.34.1 is too old",
    );
}
