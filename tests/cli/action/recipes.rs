//! The recipes in the docs, run as they stand there with the real tools.

use std::path::Path;

use snodo_testkit::sandbox::Repo;

use super::runner::{ROOT, tool};
use super::shop::PROTOCOL;

/// The first code block after the line that ends in `heading`.
fn recipe(page: &str, heading: &str) -> String {
    let page = std::fs::read_to_string(Path::new(ROOT).join("docs").join(page)).unwrap();
    let section = page.split_once(&format!("{heading}\n")).unwrap().1;
    let block = section.split("```").nth(1).unwrap();
    block.split_once('\n').unwrap().1.into()
}

fn run(repo: &Repo, program: &str, arguments: &[&str]) {
    let program = tool(program);
    repo.feed(program.to_str().unwrap(), arguments, "").ok();
}

/// With only the hooks that `set_up` leaves, commits are judged and signed, and pushes gated.
fn holds_with(set_up: impl FnOnce(&Repo)) {
    let repo = Repo::with_protocol(PROTOCOL);
    repo.snodo(&["uninstall"]).ok();
    let keys_only = recipe("hook-managers.md", "# Hook managers");
    repo.feed("sh", &["-ec", &keys_only], "").ok();
    assert!(!repo.path.join(".git/hooks/commit-msg").exists());
    repo.write(".git/info/exclude", "*config.yaml\n*lefthook*\n.husky\n");
    repo.add_remote();
    repo.branch("work");
    set_up(&repo);

    repo.change("broken", "").exits(1).says("blocked by tests");
    repo.git(&["rm", "-qf", "broken"]).ok();
    repo.change("a.txt", "a\n").ok().says("signed by alice");
    repo.write("b.txt", "b\n");
    repo.git(&["add", "-A"]).ok();
    repo.git(&["commit", "-q", "--amend", "--no-edit"]).ok();
    repo.verify_push().ok();
    let push = || repo.git(&["push", "-q", "-u", "origin", "work"]);
    push().ok();

    repo.write("c.txt", "c\n");
    repo.commit_unchecked("Skip the hooks");
    push().exits(1).says("token_missing");
    repo.snodo(&["stamp"]).ok();
    push().ok();
    let to_main = repo.git(&["push", "-q", "origin", "work:main"]);
    to_main.exits(1).says("approval_missing");
}

#[test]
fn the_pre_commit_recipe_works() {
    holds_with(|repo| {
        // A repository of just the files that pre-commit reads, as they are in the work tree.
        let source = repo.at(repo.outside("source"));
        std::fs::create_dir_all(source.path.join("scripts")).unwrap();
        for file in [".pre-commit-hooks.yaml", "scripts/pre-commit-push"] {
            (source.feed("cp", &[&format!("{ROOT}/{file}"), file], "")).ok();
        }
        source.git(&["init", "-q"]).ok();
        source.commit_unchecked("Add the hooks");
        let config = recipe("hook-managers.md", "## pre-commit")
            .replace("REVISION", &source.id("HEAD"))
            .replace("URL", source.path.to_str().unwrap());
        repo.write(".pre-commit-config.yaml", config);
        run(repo, "managers/bin/pre-commit", &["install"]);
    });
}

#[test]
fn the_lefthook_recipe_works() {
    holds_with(|repo| {
        repo.write("lefthook.yml", recipe("hook-managers.md", "## lefthook"));
        let script = recipe("hook-managers.md", "so add one:");
        repo.feed("sh", &["-ec", &script], "").ok();
        run(repo, "managers/bin/lefthook", &["install"]);
    });
}

#[test]
fn the_husky_recipe_works() {
    holds_with(|repo| {
        run(repo, "managers/bin/husky", &[]);
        let script = recipe("hook-managers.md", "## husky");
        repo.feed("sh", &["-ec", &script], "").ok();
    });
}

#[test]
fn the_recipe_for_other_ci_systems_works_in_a_shallow_clone() {
    let repo = Repo::with_protocol(PROTOCOL);
    let remote = format!("file://{}", repo.add_remote().path.display());
    repo.branch("work");
    repo.by("agent").change("a.txt", "a\n").ok();
    let job = |name: &str| {
        repo.git(&["push", "-q", "origin", "work"]).ok();
        let clone = repo.at(repo.outside(name));
        let path = clone.path.to_str().unwrap();
        (repo.git(&["clone", "-q", "--depth=1", "-b", "work", &remote, path])).ok();
        let job = clone
            .with("TARGET", "main")
            .with("HEAD_SHA", repo.id("HEAD"));
        let script = recipe("ci.md", "## Any other CI system");
        job.with("HOME", path).feed("sh", &["-ec", &script], "")
    };
    job("first").exits(1).says("approval_missing");
    repo.by("bob").snodo(&["approve"]).ok();
    job("second").ok().says("approved by bob");
}
