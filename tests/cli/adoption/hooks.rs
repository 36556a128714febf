//! Hooks that last, and what `uninstall` leaves.

use snodo_testkit::sandbox::{Repo, binary, project_path};

use crate::files::support::{adopt, flow, initialised, preferring, search_path};

fn with_husky() -> Repo {
    let repo = preferring(&initialised(&[]), &project_path(".tools/managers/bin"));
    repo.write("package.json", r#"{"scripts": {"prepare": "husky"}}"#);
    repo.write(".gitignore", "node_modules\npnpm-lock.yaml\n");
    repo.write(".husky/pre-commit", "echo ran >>~/log");
    repo.write(".husky/pre-push", "cat >~/pushed\n");
    repo.sh("pnpm install --offline").ok();
    adopt(&repo);
    repo
}

#[test]
fn lines_in_huskys_files_survive_pnpm_install_and_run_once() {
    let repo = with_husky();
    let installed = repo.snodo(&["install", "--husky"]).ok();
    installed.says("git add .husky");
    repo.sh("git add .husky; git commit -qm 'Call snodo-git'; git push -q; pnpm install --offline; : >~/log").ok();
    repo.snodo(&["install", "--husky"])
        .ok()
        .never_says("git add");
    flow(&repo, "work", "a.txt");
    assert_eq!(repo.read(repo.outside("home/log")), "ran\nran\n");
    assert!(
        repo.read(repo.outside("home/pushed"))
            .contains("refs/heads/work")
    );

    // A graphical client's PATH, and then a teammate who lacks the program.
    let ours = std::path::Path::new(binary()).parent().unwrap();
    let bare = repo.with(
        "PATH",
        std::env::join_paths(search_path().iter().filter(|it| *it != ours)).unwrap(),
    );
    bare.change("b.txt", "x\n").ok().says("signed by alice");
    repo.snodo(&["uninstall"]).ok().says("--tracked");
    assert_eq!(repo.git(&["status", "--porcelain", ".husky"]).stdout, "");
    bare.change("c.txt", "x\n")
        .exits(1)
        .says("This repository uses snodo-git");
    repo.snodo(&["uninstall", "--tracked"]).ok();
    assert_eq!(
        repo.sh("cat .husky/pre-*; ls .husky").stdout,
        "echo ran >>~/log\ncat >~/pushed\n_\npre-commit\npre-push\n"
    );
}

#[test]
fn huskys_own_commands_keep_their_say_and_cannot_keep_ours_from_running() {
    let repo = with_husky();
    repo.write(".husky/pre-commit", "test ! -e vetoed && echo fine\n");
    repo.write(
        ".husky/commit-msg",
        "cd .git\nif true; then\n  exit 0\nfi\n",
    );
    repo.sh("snodo-git install --husky; git add -A; git commit -qm 'Call snodo-git'; pnpm install --offline").ok();
    repo.change("a.txt", "x\n").ok().says("signed by alice");
    repo.change("vetoed", "").exits(1);

    // husky has not set this one up.
    repo.git(&["worktree", "add", "-q", "../linked"]).ok();
    repo.at("../linked")
        .change("b.txt", "x\n")
        .ok()
        .says("signed by alice");
}

#[test]
fn hooks_run_in_a_checkout_that_is_seen_at_another_path() {
    let repo = Repo::with_template("solo");
    repo.write_script("own/pre-commit", "touch ~/ran");
    repo.sh("git config core.hooksPath own; snodo-git install; cp -R . ../workspaces; rm -r .git/snodo/hooks").ok();
    let other = repo.at("../workspaces");
    other.change("a.txt", "x\n").ok().says("signed by alice");
    assert!(repo.outside("home/ran").exists());
    other.snodo(&["doctor"]).ok();
}

#[test]
fn hooks_follow_a_link_whose_target_an_upgrade_replaces() {
    let repo = Repo::with_template("solo");
    let upgrade = |version: u8| {
        let program = binary();
        let script = format!(
            "rm -rf ~/store; mkdir -p ~/store/{version} ~/profile
             ln '{program}' ~/store/{version}/ || cp '{program}' ~/store/{version}/
             ln -sf ~/store/{version}/snodo-git ~/profile/"
        );
        repo.sh(&script).ok();
    };
    upgrade(1);
    repo.sh("~/profile/snodo-git install").ok();
    upgrade(2);
    assert!(
        repo.read(".git/hooks/pre-commit")
            .contains("/profile/snodo-git'")
    );
    let client = repo.with("PATH", "/usr/local/bin:/usr/bin:/bin");
    client.change("a.txt", "x\n").ok().says("signed by alice");
}
