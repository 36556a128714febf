//! Hooks that were there first.

use super::sandbox::{OURS, Sandbox};
use crate::install::Side;

#[test]
fn an_existing_hook_runs_first_with_the_same_arguments() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/hooks/commit-msg", "theirs $*");
    sandbox.assert_reversible();
    assert_eq!(
        sandbox.install()[1],
        "your commit-msg hook still runs, first"
    );
    assert_eq!(
        sandbox.commit(),
        [OURS[0], "theirs .git/COMMIT_EDITMSG", OURS[1]]
    );
}

#[test]
fn its_failure_stops_the_operation_with_its_status() {
    let sandbox = Sandbox::new();
    for hook in ["pre-commit", "pre-push"] {
        sandbox.executable(format!(".git/hooks/{hook}"), "#!/bin/sh\nexit 7\n");
        sandbox.install();
        let calls = sandbox.calls(&format!("echo line | .git/hooks/{hook} || echo $? >>$LOG"));
        assert_eq!(calls, ["7"]);
    }
}

#[test]
fn its_failure_after_a_rewrite_does_not_silence_ours() {
    let sandbox = Sandbox::new();
    sandbox.executable(".git/hooks/post-rewrite", "#!/bin/sh\nexit 7\n");
    sandbox.install();
    let calls = sandbox.calls("git commit --amend --allow-empty -m again");
    assert_eq!(calls[1..], ["snodo post-rewrite"]);
}

#[test]
fn both_hooks_get_every_byte_of_the_input() {
    let sandbox = Sandbox::new();
    sandbox.executable(".git/hooks/pre-push", "#!/bin/sh\ncat >\"$LOG.theirs\"\n");
    sandbox.install();
    let large = "refs/heads/ｆāé $HOME `x` \\ '\"\nEND\n".repeat(10_000);
    for shell in ["sh", "bash --posix"] {
        for input in ["", "one line\n", &large] {
            std::fs::write(sandbox.root.join("input"), input).unwrap();
            sandbox.sh(&format!("cat ../input | {shell} .git/hooks/pre-push"));
            assert!(sandbox.read("log.theirs") == input, "{shell}");
            assert!(sandbox.read("log.pre-push.input") == input, "{shell}");
        }
    }
}

#[test]
fn a_hook_that_ignores_a_large_input_does_not_cost_us_ours() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/hooks/pre-push", "theirs");
    sandbox.install();
    let input = "a line\n".repeat(50_000);
    std::fs::write(sandbox.root.join("input"), &input).unwrap();
    sandbox.sh("cat ../input | .git/hooks/pre-push");
    assert!(sandbox.read("log.pre-push.input") == input);
}

#[test]
fn a_hook_keeps_its_name_its_neighbours_and_its_depth() {
    let sandbox = Sandbox::new();
    sandbox.executable(".git/hooks/pre-commit", r#". "$(dirname "$0")/lib.sh""#);
    sandbox.hook(".git/hooks/lib.sh", "${0##*/} $(ls \"${0%/*}/../..\")");
    sandbox.sh(": >tracked");
    sandbox.install();
    sandbox.assert_commit_runs(&["pre-commit tracked"]);
}

#[test]
fn a_hook_sees_a_neighbour_added_after_the_install() {
    let sandbox = Sandbox::new();
    sandbox.executable(".git/hooks/pre-commit", "#!/bin/sh\n\"$0.d/lint\"\n");
    sandbox.install();
    sandbox.hook(".git/hooks/pre-commit.d/lint", "lint");
    sandbox.assert_commit_runs(&["lint"]);
}

#[test]
fn a_file_that_a_hook_writes_beside_itself_survives_uninstalling() {
    let sandbox = Sandbox::new();
    sandbox.executable(".git/hooks/pre-commit", "echo kept >\"${0%/*}/state\"");
    sandbox.install();
    sandbox.commit();
    sandbox.uninstall();
    assert_eq!(sandbox.read("work/.git/hooks/state"), "kept\n");
    assert!(!sandbox.cwd.join(".git/hooks.snodo").exists());
}

#[test]
fn a_bash_main_guard_still_fires() {
    let sandbox = Sandbox::new();
    let hook = r#"#!/usr/bin/env bash
if [[ ${BASH_SOURCE[0]} == "$0" ]]; then basename "${BASH_SOURCE[0]}" >>"$LOG"; fi"#;
    sandbox.executable(".git/hooks/pre-commit", hook);
    sandbox.install();
    sandbox.assert_commit_runs(&["pre-commit"]);
}

#[test]
fn a_linked_dispatcher_keeps_its_name_and_finds_its_own_file() {
    let sandbox = Sandbox::new();
    sandbox.hook("tools/dispatch", "${0##*/} $(readlink \"$0\")");
    sandbox.sh("ln -s ../../tools/dispatch .git/hooks/pre-commit");
    sandbox.assert_reversible();
    sandbox.install();
    sandbox.assert_commit_runs(&["pre-commit ../../tools/dispatch"]);
}

#[test]
fn hooks_that_link_to_a_chained_hook_reach_it_and_not_us() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/hooks/pre-commit", "${0##*/}");
    sandbox.sh("cd .git/hooks; ln -s pre-commit commit-msg; ln -s \"$PWD/pre-commit\" post-commit");
    sandbox.assert_reversible();
    sandbox.install();
    assert_eq!(
        sandbox.commit(),
        ["pre-commit", OURS[0], "commit-msg", OURS[1], "post-commit"]
    );
}

#[test]
fn a_dangling_link_is_kept_and_runs_once_its_target_exists() {
    let sandbox = Sandbox::new();
    sandbox.sh("ln -s ../../later .git/hooks/pre-commit");
    sandbox.assert_reversible();
    sandbox.install();
    sandbox.assert_commit_runs(&[]);
    sandbox.hook("later", "later");
    sandbox.assert_commit_runs(&["later"]);
}

#[test]
fn a_hook_that_is_not_executable_still_does_not_run() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/hooks/pre-commit", "theirs");
    sandbox.sh("chmod -x .git/hooks/pre-commit");
    sandbox.assert_reversible();
    assert!(sandbox.install()[1].contains("does not run"));
    sandbox.assert_commit_runs(&[]);
}

#[test]
fn a_hook_added_under_the_chained_name_is_reported_until_it_runs() {
    let sandbox = Sandbox::installed();
    sandbox.hook(".git/hooks/pre-commit.snodo-chained", "added");
    assert_eq!(
        sandbox.faults(),
        [".git/hooks/pre-commit.snodo-chained is not chained yet"]
    );
    sandbox.install();
    sandbox.assert_commit_runs(&["added"]);
}

#[test]
fn a_push_made_by_a_chained_hook_is_checked_too() {
    let sandbox = Sandbox::new();
    let hook = "#!/bin/sh\n[ -n \"$INNER\" ] || INNER=1 git push origin main:mirror\n";
    sandbox.executable(".git/hooks/pre-push", hook);
    sandbox.install();
    assert_eq!(sandbox.calls("git push origin main"), ["snodo pre-push"; 2]);
}

#[test]
fn an_install_cut_short_after_the_rename_can_be_finished_or_undone() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/hooks/pre-commit", "theirs");
    let before = sandbox.snapshot(".git/hooks");
    let interrupt = "mv .git/hooks/pre-commit .git/hooks/pre-commit.snodo-chained";
    sandbox.sh(interrupt);
    sandbox.uninstall();
    assert_eq!(sandbox.snapshot(".git/hooks"), before);
    sandbox.sh(interrupt);
    sandbox.install();
    sandbox.assert_commit_runs(&["theirs"]);
}

#[test]
fn an_install_that_fails_midway_leaves_the_existing_hook_running() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/hooks/pre-commit", "theirs");
    sandbox.sh(": >.git/hooks.snodo");
    let error = sandbox.try_install(Side::Client).unwrap_err();
    assert!(error.message.contains("hooks.snodo"), "{error}");
    sandbox.assert_commit_runs(&["theirs"]);
}

#[test]
fn simultaneous_installs_chain_the_hook_once() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/hooks/pre-commit", "theirs");
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| sandbox.try_install(Side::Client).unwrap());
        }
    });
    sandbox.assert_commit_runs(&["theirs"]);
}
