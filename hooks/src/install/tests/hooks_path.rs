//! Hooks directories that are not ours to write to.

use super::sandbox::{OURS, Sandbox};
use crate::install::Side;

fn with_tracked_hooks() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.hook(".githooks/pre-commit", "$0");
    sandbox.sh("git add .; git commit -m hooks; git config core.hooksPath .githooks");
    sandbox
}

#[test]
fn tracked_hooks_run_first_and_the_work_tree_stays_clean() {
    let sandbox = with_tracked_hooks();
    sandbox.assert_reversible();
    assert_eq!(
        sandbox.install(),
        [
            "installed 4 hooks in .git/snodo/hooks",
            "set core.hooksPath for this repository; your hooks in .githooks still run, first"
        ]
    );
    sandbox.assert_commit_runs(&[".githooks/pre-commit"]);
    assert_eq!(sandbox.sh("git status --porcelain --ignored"), "");
}

#[test]
fn other_hooks_are_forwarded_even_if_they_appear_later() {
    let sandbox = with_tracked_hooks();
    sandbox.install();
    sandbox.hook(".githooks/post-commit", "after");
    assert_eq!(sandbox.commit()[3..], ["after"]);
    sandbox.executable(".githooks/prepare-commit-msg", "#!/bin/sh\nexit 1\n");
    let output = sandbox.try_sh("git commit --allow-empty -m change");
    assert!(!output.status.success());
}

#[test]
fn each_work_tree_runs_its_own_copy_of_a_relative_path() {
    let mut sandbox = with_tracked_hooks();
    sandbox.install();
    sandbox.sh("git worktree add ../linked");
    sandbox.cwd = sandbox.root.join("linked");
    sandbox.hook(".githooks/pre-commit", "linked");
    sandbox.assert_commit_runs(&["linked"]);
}

#[test]
fn an_intrusive_hook_gets_a_stub_only_while_it_exists() {
    let sandbox = with_tracked_hooks();
    let stub = sandbox.cwd.join(".git/snodo/hooks/reference-transaction");
    sandbox.install();
    assert!(!stub.exists());

    sandbox.hook(".githooks/reference-transaction", "$1");
    assert!(sandbox.faults()[0].contains(".githooks/reference-transaction"));
    sandbox.install();
    assert!(
        sandbox
            .calls("git branch new")
            .contains(&"committed".into())
    );

    sandbox.sh("rm .githooks/reference-transaction");
    sandbox.install();
    assert!(!stub.exists());
}

#[test]
fn a_global_directory_is_forwarded_to_and_never_written() {
    let sandbox = Sandbox::new();
    sandbox.hook("../my hooks/pre-push", "$1 $(cat)");
    sandbox.sh("git config --global core.hooksPath '~/my hooks'");
    let global = || (sandbox.snapshot("../my hooks"), sandbox.read(".gitconfig"));
    let before = global();
    sandbox.assert_reversible();
    sandbox.install();
    let calls = sandbox.calls("git push origin main");
    let theirs = format!("origin {}", sandbox.read("log.pre-push.input").trim());
    assert_eq!(calls, [&theirs, "snodo pre-push"]);
    assert_eq!(global(), before);
}

#[test]
fn a_hooks_directory_that_links_into_the_work_tree_is_not_written() {
    let sandbox = with_tracked_hooks();
    sandbox
        .sh("git config --unset core.hooksPath; rm -r .git/hooks; ln -s ../.githooks .git/hooks");
    sandbox.hook(".githooks/pre-commit", "linked");
    let before = sandbox.snapshot(".githooks");
    sandbox.assert_reversible();
    sandbox.install();
    sandbox.assert_commit_runs(&["linked"]);
    assert_eq!(sandbox.snapshot(".githooks"), before);
}

#[test]
fn a_path_that_leads_nowhere_is_restored_as_it_was_written() {
    for value in ["/dev/null", "''", "missing/hooks", "'~/hooks'", "-dash"] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!("git config core.hooksPath {value}"));
        sandbox.assert_reversible();
        sandbox.install();
        sandbox.assert_commit_runs(&[]);
    }
}

#[test]
fn a_path_inside_the_git_directory_is_used_as_it_is() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/mine/pre-commit", "${0##*/}");
    sandbox.sh("git config core.hooksPath .git/mine/");
    sandbox.assert_reversible();
    assert_eq!(sandbox.install()[0], "installed 4 hooks in .git/mine");
    sandbox.assert_commit_runs(&["pre-commit"]);
}

#[test]
fn a_setting_that_another_tool_resets_is_reported_and_its_new_value_is_kept() {
    let sandbox = with_tracked_hooks();
    sandbox.install();
    sandbox.hook(".husky/_/pre-commit", "husky");
    sandbox.sh("git config core.hooksPath .husky/_");
    assert_eq!(
        sandbox.faults(),
        ["core.hooksPath points to .husky/_, so snodo-git's hooks do not run"]
    );
    sandbox.install();
    sandbox.assert_commit_runs(&["husky"]);
    sandbox.uninstall();
    assert_eq!(sandbox.sh("git config core.hooksPath"), ".husky/_");
}

#[test]
fn uninstalling_leaves_a_setting_that_was_changed_since() {
    let sandbox = with_tracked_hooks();
    sandbox.install();
    sandbox.sh("git config core.hooksPath newer");
    sandbox.uninstall();
    assert_eq!(sandbox.sh("git config core.hooksPath"), "newer");
    assert!(!sandbox.cwd.join(".git/snodo").exists());
}

#[test]
fn a_moved_or_copied_repository_keeps_its_hooks_and_installing_repairs_linked_work_trees() {
    for command in ["mv", "cp -R"] {
        let mut sandbox = with_tracked_hooks();
        sandbox.install();
        sandbox.sh(&format!("cd ..; {command} work moved"));
        sandbox.cwd = sandbox.root.join("moved");
        sandbox.assert_commit_runs(&[".githooks/pre-commit"]);
        sandbox.sh("git worktree add ../linked");
        sandbox.cwd = sandbox.root.join("linked");
        assert!(sandbox.faults()[0].contains("moved or copied"));
        sandbox.install();
        sandbox.assert_commit_runs(&[".githooks/pre-commit"]);
        sandbox.uninstall();
        assert_eq!(sandbox.sh("git config core.hooksPath"), ".githooks");
    }
}

#[test]
fn a_global_dispatcher_that_calls_the_default_directory_runs_us_once() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/hooks/pre-commit", "local");
    sandbox.install();
    sandbox.executable("../global/pre-commit", "exec .git/hooks/pre-commit");
    sandbox.sh("git config --global core.hooksPath ~/global");
    sandbox.install();
    sandbox.assert_commit_runs(&["local"]);
}

#[test]
fn a_hook_that_a_tool_writes_into_our_directory_is_chained_and_kept() {
    let sandbox = with_tracked_hooks();
    sandbox.hook(".githooks/post-commit", "tracked");
    sandbox.install();
    sandbox.hook(".git/snodo/hooks/post-commit", "tool");
    assert!(sandbox.faults()[0].contains(".githooks/post-commit"));
    sandbox.install();
    assert_eq!(sandbox.commit()[1..], [OURS[0], OURS[1], "tool", "tracked"]);
    assert!(sandbox.uninstall().concat().contains("other tools"));
    assert_eq!(sandbox.calls(".git/snodo/hooks/post-commit"), ["tool"]);
}

#[test]
fn installing_one_side_keeps_the_other() {
    let sandbox = with_tracked_hooks();
    sandbox.try_install(Side::Server).unwrap();
    sandbox.install();
    assert_eq!(
        sandbox.calls("git push . main:other"),
        ["snodo pre-push", "snodo pre-receive", "snodo post-receive"]
    );
}

#[test]
fn a_setting_that_we_cannot_override_is_an_error_that_changes_nothing() {
    for (setup, origin) in [
        (
            "git config extensions.worktreeConfig true; git config --worktree core.hooksPath x",
            "config.worktree",
        ),
        (
            "git config -f team.cfg core.hooksPath x; git config include.path ../team.cfg",
            "team.cfg",
        ),
    ] {
        let sandbox = Sandbox::new();
        sandbox.sh(setup);
        let before = sandbox.snapshot(".");
        let error = sandbox.try_install(Side::Client).unwrap_err();
        assert!(error.message.contains(origin), "{error}");
        assert_eq!(sandbox.snapshot("."), before);
    }
}

#[test]
fn a_locked_configuration_is_an_error_that_leaves_the_previous_hooks_running() {
    let sandbox = with_tracked_hooks();
    sandbox.sh(": >.git/config.lock");
    let error = sandbox.try_install(Side::Client).unwrap_err();
    assert!(error.hint.contains(".lock"));
    assert_eq!(sandbox.commit(), [".githooks/pre-commit"]);
}
