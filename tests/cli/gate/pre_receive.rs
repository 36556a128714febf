//! `pre-receive`, on a bare repository, against pushes that skip every local hook.

use super::support::*;

#[test]
fn the_server_refuses_what_skipped_the_hooks_and_takes_approved_work() {
    let repo = project("");
    let server = serve(&repo);
    repo.change_unchecked("a.txt", "a\n");
    push(&repo, &["work"]).exits(1).says("has no token");
    repo.by("agent").snodo(&["stamp"]).ok();
    push(&repo, &["work"]).ok();
    let ran = push(&repo, &["work:main"]).exits(1);
    ran.says("required approval");
    repo.approve_as("bob").ok();
    push(&repo, &["work:main"]).ok();
    assert_eq!(server.id("main"), repo.id("work"));
}

#[test]
fn the_server_judges_a_merge_whose_objects_are_still_in_quarantine() {
    let repo = worked("");
    repo.advance_main(|| repo.write("other.txt", "other\n"));
    serve(&repo);
    repo.approve_as("bob").ok();
    repo.switch("main");
    repo.git(&["merge", "-q", "--no-commit", "work"]).ok();
    repo.change_unchecked("extra.txt", "extra\n");
    push(&repo, &["main"]).exits(1).says("has no token");
    repo.git(&["reset", "-q", "--hard", "HEAD~"]).ok();
    repo.git(&["merge", "-q", "--no-edit", "work"]).ok();
    push(&repo, &["main"]).ok();
}

#[test]
fn commits_that_the_server_already_has_are_judged_on_their_way_to_main() {
    let repo = project("");
    let server = repo.add_remote();
    repo.change_unchecked("a.txt", "a\n");
    repo.git(&["tag", "file", "HEAD:a.txt"]).ok();
    push(&repo, &["work", "file"]).ok();
    server.snodo(&["install", "--server"]).ok();
    repo.approve_as("bob").ok();
    push(&repo, &["work"]).ok();
    push(&repo, &["work:main"]).exits(1).says("has no token");
}

#[test]
fn the_server_runs_no_repository_code() {
    let repo = worked("gate: {trust: rerun}\n");
    serve(&repo);
    repo.approve_as("bob").ok();
    push(&repo, &["work"]).ok().says("has no verdict yet");
    let ran = push(&repo, &["work:main"]).exits(1);
    ran.says("has no verdict yet");
}

#[test]
fn the_server_keeps_the_governed_branchs_history() {
    let repo = project("");
    repo.advance_main(|| repo.write("other.txt", "other\n"));
    let server = serve(&repo);
    push(&repo, &["--force", "main~:main"]).exits(1);
    push(&repo, &[":main"]).exits(1).says("would delete it");
    assert_eq!(server.id("main"), repo.id("main"));
}

#[test]
fn a_new_branch_cannot_take_the_default_branchs_place() {
    let repo = project("");
    let server = serve(&repo);
    let unborn = ["symbolic-ref", "HEAD", "refs/heads/master"];
    server.git(&unborn).ok();
    let ran = push(&repo, &["main:master"]).exits(1);
    ran.says("git config snodo.base main");
    server.git(&["config", "snodo.base", "main"]).ok();
    push(&repo, &["main:master"]).ok();
}

#[test]
fn the_rules_stay_governed_when_gate_branches_leaves_the_default_branch_out() {
    let repo = worked("gate: {branches: ['release/*']}\n");
    serve(&repo);
    push(&repo, &["work:main"]).ok();
    let lax = format!("{PROTOCOL}gate: {{branches: [none]}}\n");
    repo.change(PROTOCOL_FILE, &lax).ok();
    let ran = push(&repo, &["work:main"]).exits(1);
    ran.says("required approval");
    repo.approve_as("bob").ok();
    push(&repo, &["work:main"]).ok();
    let ran = push(&repo, &["--force", "work~2:main"]).exits(1);
    ran.says("drop reviewed or protected work");
}

#[test]
fn an_empty_server_takes_a_first_protocol_only_if_it_is_well_formed() {
    let repo = project("");
    let server = repo.at(repo.outside("empty.git"));
    let url = server.path.to_str().unwrap();
    repo.git(&["init", "-q", "--bare", url]).ok();
    repo.git(&["remote", "add", "origin", url]).ok();
    server
        .sh("snodo-git install --server; git config snodo.verbose true")
        .ok();
    repo.change_unchecked(PROTOCOL_FILE, "modes: [");
    push(&repo, &["work:main"]).exits(1).says(PROTOCOL_FILE);
    push(&repo, &["main"]).ok().says("no protocol yet");
}
