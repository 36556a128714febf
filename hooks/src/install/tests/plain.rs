//! A repository with no hooks of its own.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use super::sandbox::{OURS, RECORDER, Sandbox};
use crate::install::Side;

#[test]
fn git_calls_the_binary_from_each_client_hook() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.install(), ["installed 4 hooks in .git/hooks"]);
    sandbox.assert_commit_runs(&[]);
    assert_eq!(
        sandbox.read("log.commit-msg.arguments"),
        "hook\ncommit-msg\n.git/COMMIT_EDITMSG\n"
    );
    let calls = sandbox.calls("git commit --amend --allow-empty -m again; git push origin main");
    assert_eq!(calls[1..], ["snodo post-rewrite", "snodo pre-push"]);
    let input = sandbox.read("log.pre-push.input");
    assert!(input.starts_with("refs/heads/main "), "{input}");
}

#[test]
fn the_binary_is_a_direct_child_of_git() {
    let sandbox = Sandbox::new();
    sandbox.hook(".git/hooks/commit-msg", "theirs");
    sandbox.hook(".git/hooks/pre-push", "theirs");
    sandbox.install();
    sandbox.commit();
    sandbox.calls("git push origin main");
    for hook in ["pre-commit", "commit-msg", "pre-push"] {
        let parent = sandbox.read(&format!("log.{hook}.parent"));
        assert!(parent.ends_with("git\n"), "{hook}: {parent}");
    }
}

#[test]
fn a_hook_with_nothing_chained_needs_no_other_program() {
    let sandbox = Sandbox::installed();
    sandbox.hook("../recorder", "$2");
    let output = sandbox.try_sh("PATH=/nowhere .git/hooks/pre-push origin url");
    assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
    assert_eq!(sandbox.read("log"), "pre-push\n");
}

#[test]
fn a_refusal_by_the_binary_stops_the_commit() {
    let sandbox = Sandbox::installed();
    let output = sandbox.try_sh("RECORDER_STATUS=1 git commit --allow-empty -m change");
    assert!(!output.status.success());
    assert_eq!(sandbox.sh("git rev-list --count HEAD"), "1");
}

#[test]
fn the_path_of_the_binary_may_hold_any_character() {
    let mut sandbox = Sandbox::new();
    let mut name = b"it's '' $(a) `b` \"c\" \\ * %s\nEND\n".to_vec();
    if cfg!(target_os = "linux") {
        name.push(0xff);
    }
    sandbox.binary = sandbox.root.join(OsStr::from_bytes(&name));
    sandbox.executable(&sandbox.binary, RECORDER);
    sandbox.install();
    sandbox.assert_commit_runs(&[]);
}

#[test]
fn a_binary_that_moved_is_found_on_the_path() {
    let sandbox = Sandbox::installed();
    sandbox.sh("mv ../recorder ../bin/snodo-git");
    assert_eq!(sandbox.faults(), [""; 0]);
    sandbox.assert_commit_runs(&[]);
}

#[test]
fn a_missing_binary_stops_a_commit_but_only_warns_after_a_rewrite() {
    let sandbox = Sandbox::installed();
    sandbox.sh("rm ../recorder");
    let faults = sandbox.faults();
    assert!(matches!(&faults[..], [one] if one.contains("nor on PATH")));

    let commit = sandbox.try_sh("git commit --allow-empty -m change");
    assert!(!commit.status.success());
    assert!(String::from_utf8_lossy(&commit.stderr).contains("snodo-git install"));
    let rewrite = sandbox.try_sh(".git/hooks/post-rewrite amend");
    assert!(rewrite.status.success());
    assert!(String::from_utf8_lossy(&rewrite.stderr).contains("nor on PATH"));
}

#[test]
fn installing_from_a_subdirectory_of_a_linked_work_tree_covers_every_work_tree() {
    let mut sandbox = Sandbox::new();
    sandbox.sh("git worktree add ../linked; mkdir ../linked/deep");
    sandbox.cwd = sandbox.root.join("linked/deep");
    sandbox.install();
    sandbox.assert_commit_runs(&[]);
    sandbox.cwd = sandbox.root.join("work");
    sandbox.assert_commit_runs(&[]);
}

#[test]
fn a_server_runs_its_own_hook_and_then_ours_on_the_same_input() {
    let mut sandbox = Sandbox::new();
    sandbox.cwd = sandbox.root.join("remote.git");
    sandbox.hook("hooks/pre-receive", "$(cat)");
    let lines = sandbox.try_install(Side::Server).unwrap();
    assert_eq!(lines[0], "installed 2 hooks in hooks");
    let calls = sandbox.calls("git -C ../work push origin main");
    let input = sandbox.read("log.pre-receive.input");
    assert!(input.ends_with(" refs/heads/main\n"));
    assert_eq!(
        calls,
        [input.trim(), "snodo pre-receive", "snodo post-receive"]
    );
    assert_eq!(sandbox.uninstall()[0], "removed 2 hooks from hooks");
}

#[test]
fn uninstalling_leaves_no_trace_even_of_a_directory_it_had_to_create() {
    let sandbox = Sandbox::new();
    sandbox.assert_reversible();
    sandbox.sh("rm -r .git/hooks");
    sandbox.assert_reversible();
    assert_eq!(
        sandbox.uninstall(),
        ["no hooks of snodo-git were installed"]
    );
}

#[test]
fn each_broken_hook_is_reported_and_installing_repairs_it() {
    let sandbox = Sandbox::installed();
    sandbox.sh(
        "cd .git/hooks; rm pre-commit; chmod -x commit-msg; echo true >pre-push
        sed 's/format 1/format 0/' post-rewrite >old; cat old >post-rewrite",
    );
    assert_eq!(
        sandbox.faults(),
        [
            "the pre-commit hook is not installed",
            ".git/hooks/commit-msg is not executable",
            ".git/hooks/post-rewrite was written by another version of snodo-git",
            ".git/hooks/pre-push belongs to another tool",
        ]
    );
    sandbox.install();
    sandbox.assert_commit_runs(&[]);
}

#[test]
fn edits_to_our_script_are_reported_and_kept() {
    let sandbox = Sandbox::installed();
    for saved in ["snodo-saved", "snodo-saved-2"] {
        sandbox.sh(&format!("echo 'make {saved}' >>.git/hooks/pre-commit"));
        assert_eq!(sandbox.faults(), [".git/hooks/pre-commit has been edited"]);
        assert!(sandbox.install()[1].ends_with(saved));
        let text = sandbox.read(&format!("work/.git/hooks/pre-commit.{saved}"));
        assert!(text.ends_with(&format!("make {saved}\n")));
    }
}

#[test]
fn outside_a_repository_the_error_names_the_next_step() {
    let mut sandbox = Sandbox::new();
    sandbox.cwd = sandbox.root.join("bin");
    let error = sandbox.try_install(Side::Client).unwrap_err();
    assert!(error.message.contains("not a git repository"), "{error}");
    assert!(error.hint.contains("git init"));
}

#[test]
fn without_an_editor_the_binary_starts_once_unless_our_commit_msg_is_gone() {
    let (sandbox, commit) = (Sandbox::new(), "git commit --allow-empty -m change");
    sandbox.install();
    assert_eq!(sandbox.calls(commit), [OURS[1]]);
    sandbox.hook(".git/hooks/commit-msg", "another");
    assert_eq!(sandbox.calls(commit), [OURS[0], "another"]);
}
