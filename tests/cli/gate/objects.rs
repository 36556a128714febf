//! Trees and commits that `git fsck` objects to.

use snodo_testkit::sandbox::Repo;

use super::support::*;

fn store(repo: &Repo, kind: &str, bytes: &[u8]) -> String {
    let store = ["hash-object", "-w", "--literally", "--stdin", "-t", kind];
    repo.feed("git", &store, bytes).ok().stdout.trim().into()
}

fn entry(mode: &str, name: &str, id: &str) -> Vec<u8> {
    let id = snodo_engine::text::unhex(id).unwrap();
    [format!("{mode} {name}\0").as_bytes(), &id].concat()
}

/// A child of `main` in which the directory `z` holds these entries, signed by alice if she can.
fn with_directory(repo: &Repo, entries: &[Vec<u8>]) {
    let tree = store(repo, "tree", &entries.concat());
    let root = format!("{{ git ls-tree main; printf '040000 tree {tree}\\tz\\n'; }} | git mktree");
    repo.sh(&format!(
        "git reset -q --soft $(git commit-tree -p main -m Tidy $({root}))"
    ))
    .ok();
}

fn fsck_objects(repo: &Repo) -> bool {
    let ran =
        repo.sh("git reflog expire --expire=now --all; git prune; git fsck --strict --no-dangling");
    ran.status != 0 || ran.stderr.contains(" in tree ")
}

#[test]
fn each_tree_that_fsck_objects_to_is_refused() {
    let submodule = "[submodule \"a\"]\npath = a\nurl = -oProxyCommand=x\n";
    for entries in [
        &[("100644", "b", "b"), ("100644", "a", "a")][..],
        &[("100664", "a", "a")],
        &[("0100644", "a", "a")],
        &[("100644", ".git", "a")],
        &[("100644", ".GIT", "a")],
        &[("100644", "git~1", "a")],
        &[("100644", ".g\u{200c}it", "a")],
        &[("120000", ".gitmodules", "a")],
        &[("100644", ".gitmodules", submodule)],
    ] {
        let repo = project("gate: {missing_token: validate}\n");
        let file = |(mode, name, text): &(&str, &str, &str)| {
            entry(mode, name, &store(&repo, "blob", text.as_bytes()))
        };
        with_directory(&repo, &entries.iter().map(file).collect::<Vec<_>>());
        repo.verify_push().exits(1).says("object_malformed");
        assert!(
            repo.sh("git read-tree main").ok().status == 0 && fsck_objects(&repo),
            "{entries:?}"
        );
    }
}

#[test]
fn a_tree_that_changes_no_file_does_not_reach_any_branch() {
    let repo = project("");
    repo.advance_main(|| drop(repo.sh("mkdir z; echo a >z/a; echo b >z/b").ok()));
    let server = serve(&repo);
    let [a, b] = ["a", "b"].map(|name| entry("100644", name, &repo.id(&format!("main:z/{name}"))));
    let hollow = entry("40000", "c", &store(&repo, "tree", b""));
    for entries in [[&b[..], &a].concat(), [&a[..], &b, &hollow].concat()] {
        let tree = store(&repo, "tree", &entries);
        let root = format!("git ls-tree main | sed s/$(git rev-parse main:z)/{tree}/ | git mktree");
        let commit = repo
            .sh(&format!("git commit-tree -p main -m Tidy $({root})"))
            .ok()
            .stdout;
        for name in ["refs/heads/main", "refs/heads/topic", "refs/tags/v1"] {
            let ran = push(&repo, &[&format!("{}:{name}", commit.trim())]);
            ran.exits(1).says("object_malformed");
        }
    }
    server.git(&["fsck", "--strict"]).ok();
}

#[test]
fn an_empty_commit_with_no_author_is_refused() {
    let repo = project("");
    let (tree, parent) = (repo.id("main^{tree}"), repo.id("main"));
    let text =
        format!("tree {tree}\nparent {parent}\ncommitter A <a@example.com> 1 +0000\n\nTidy\n");
    repo.git(&[
        "reset",
        "-q",
        "--soft",
        &store(&repo, "commit", text.as_bytes()),
    ])
    .ok();
    repo.verify().exits(1).finds(&["object_malformed"]);
}

#[test]
fn unusual_names_that_git_takes_pass_and_so_does_work_beside_an_old_fault() {
    let repo = project("");
    let blob = store(&repo, "blob", b"a\n");
    repo.switch("main");
    with_directory(
        &repo,
        &[entry("100664", "b", &blob), entry("100644", "a", &blob)],
    );
    repo.sh("git reset -q --hard; git switch -qC work").ok();
    for name in [
        "x.y",
        "x/y",
        "x-y",
        "x0",
        ".gitattributes",
        "d/.gitkeep",
        "notes~1",
        "é.txt",
    ] {
        repo.write(name, "# text\n");
    }
    repo.by("agent").commit("Add files").ok();
    repo.verify_push().ok();
}
