//! Each way in which git can store a repository, and each way in which it can be started.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use snodo_testkit::sandbox::Repo;

use super::support::{adopt, flow, initialised, initialised_at, preferring, search_path, stage};

#[test]
fn sha256_gets_through_the_flow() {
    let repo = initialised(&["--object-format=sha256"]);
    adopt(&repo);
    flow(&repo, "work", "a.txt");
    assert_eq!(repo.id("HEAD").len(), 64);
}

#[test]
fn reftable_gets_through_the_flow() {
    let probe = Repo::new().git(&["init", "-q", "--ref-format=reftable", "probe"]);
    assert!(
        probe.status == 0,
        "this test needs git 2.45 or later first on PATH: {probe}"
    );
    let repo = initialised(&["--ref-format=reftable"]);
    adopt(&repo);
    flow(&repo, "work", "a.txt");
}

#[test]
fn every_git_on_this_machine_gets_through_the_flow() {
    let found = search_path()
        .into_iter()
        .filter(|dir| dir.join("git").is_file());
    let mut directories: Vec<_> = found.map(|dir| dir.canonicalize().unwrap()).collect();
    directories.sort();
    directories.dedup();
    assert!(!directories.is_empty());
    for directory in directories {
        let machine = preferring(&Repo::new(), &directory);
        let repo = initialised_at(&machine, Path::new("../shop"), &[]);
        adopt(&repo);
        flow(&repo, "work", "a.txt");
        repo.git(&["switch", "-q", "-c", "other", "main"]).ok();
        repo.change("b.txt", "b\n").ok();
        repo.git(&["merge", "-q", "--no-edit", "work"]).ok();
        repo.verify().ok();
    }
}

#[test]
fn a_split_index_of_version_4_and_packed_objects_get_through_the_flow() {
    let repo = initialised(&[]);
    repo.git(&["config", "core.splitIndex", "true"]).ok();
    repo.git(&["config", "index.version", "4"]).ok();
    adopt(&repo);
    repo.git(&["repack", "-q", "-a", "-d", "--write-midx"]).ok();
    repo.git(&["pack-refs", "--all"]).ok();
    flow(&repo, "work", "a.txt");
}

#[test]
fn a_repository_may_live_in_a_directory_of_any_name_without_a_newline() {
    let name = Path::new(OsStr::from_bytes(b"../caf\xe9: \"it's\" \\ $here"));
    let repo = initialised_at(&Repo::new(), name, &[]);
    adopt(&repo);
    flow(&repo, "work", "a.txt");

    let other = repo.at("../two\nlines");
    other.write("a.txt", "a\n");
    other.git(&["init", "-q"]).ok();
    other.snodo(&["install"]).exits(2).says("holds a newline");
    assert!(!other.path.join(".snodo").exists());
}

#[test]
fn a_tracked_hooks_directory_runs_beside_ours_through_the_flow() {
    let repo = initialised(&[]);
    repo.write_script(".githooks/pre-commit", "echo ran >>\"$HOME/log\"");
    repo.git(&["config", "core.hooksPath", ".githooks"]).ok();
    adopt(&repo);
    flow(&repo, "work", "a.txt");
    assert_eq!(repo.read(repo.outside("home/log")), "ran\n".repeat(3));
}

#[test]
fn linked_work_trees_get_through_the_flow_at_once() {
    let repo = initialised(&[]);
    adopt(&repo);
    let names = ["one", "two", "three"];
    for name in names {
        repo.git(&["worktree", "add", "-q", "--detach", &format!("../{name}")])
            .ok();
    }
    std::thread::scope(|scope| {
        for name in names {
            let tree = repo.at(format!("../{name}"));
            scope.spawn(move || flow(&tree, name, "a.txt"));
        }
    });
    repo.snodo(&["audit", "verify"]).ok();
}

#[test]
fn a_client_with_no_path_and_no_terminal_commits_and_is_told_what_is_missing() {
    let repo = initialised(&[]);
    repo.write("test.sh", "! test -e slow || not-on-the-path\n");
    adopt(&repo);
    repo.branch("work");
    let mut gits = search_path().into_iter().map(|dir| dir.join("git"));
    let git = gits.find(|git| git.is_file()).unwrap();
    let commit = || {
        let bare = [
            "-u",
            "PATH",
            git.to_str().unwrap(),
            "commit",
            "-qm",
            "Do some work",
        ];
        repo.feed("env", &bare, "")
    };
    stage(&repo, "a.txt", "a\n");
    commit().ok().says("signed by alice");
    repo.verify().ok();
    stage(&repo, "slow", "");
    commit()
        .exits(1)
        .says("could not run")
        .says("not-on-the-path");
}
