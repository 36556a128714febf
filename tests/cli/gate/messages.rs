//! Everything that a push publishes besides files: messages, tags, and objects that refs name.

use snodo_testkit::sandbox::{Repo, secret};

use super::support::*;

fn forbidding_skips() -> Repo {
    let constraints = "  - {constraint_id: no-skip, predicate: message_matches, negate: true, params: {pattern: 'skip.ci|producer'}}
  - {constraint_id: verb, predicate: message_matches, params: {pattern: '^Change'}}\n";
    let repo = project_under(
        &PROTOCOL.replace("protected_paths", &format!("{constraints}protected_paths")),
    );
    repo.by("agent").change("a.txt", "a\n").ok();
    repo.advance_main(|| repo.write("other.txt", "other\n"));
    repo
}

#[test]
fn forbidden_text_is_found_in_commits_that_change_nothing() {
    let repo = forbidding_skips();
    for command in ["commit --allow-empty", "merge main"] {
        repo.sh(&format!("git {command} -qm 'Done [skip ci]'"))
            .exits(1)
            .says("no-skip");
        repo.sh(&format!(
            "git reset -q --hard; git {command} --no-verify -qm 'Done [skip ci]'"
        ))
        .ok();
        repo.verify_push().exits(1).finds(&["constraint_failed"]);
        // What a message must have is asked only of a commit with a change.
        repo.sh("git commit -q --amend --allow-empty -m Done").ok();
        repo.verify_push().ok();
    }
}

#[test]
fn and_in_lines_that_only_look_like_our_trailers() {
    let repo = forbidding_skips();
    let token = repo.head_token();
    for line in [
        "Snodo-Mode: [skip ci]",
        "Snodo-Mode: [skip-ci]",
        "Snodo-Approval: [skip-ci]",
        "Snodo-Task: \"[skip ci]\"",
        &format!("Snodo-Branch: {token}[skip-ci]"),
    ] {
        let message = format!("Change it\n\n{line}\nSnodo-Token: {token}");
        repo.git(&["commit", "-qn", "--amend", "-m", &message]).ok();
        repo.verify_push().exits(1).finds(&["constraint_failed"]);
    }
}

#[test]
fn a_resolutions_reason_is_held_to_them_before_it_is_committed() {
    let repo = forbidding_skips();
    repo.write("untidy", "");
    repo.sh("git add -A").ok();
    let report = repo
        .by("agent")
        .snodo(&["escalate", "--json", "-m", "Change it"])
        .json();
    let id = report["escalations"][0]["id"].as_str().unwrap();
    let resolve = ["resolve", id, "--accept", "--reason", "We skip ci here"];
    repo.by("bob")
        .snodo(&resolve)
        .exits(2)
        .says("use other words");
}

#[test]
fn a_secret_in_a_commit_message_is_refused_and_never_shown() {
    let (repo, secret) = (project(""), secret());
    serve(&repo);
    let message = format!("Call the API\n\nTried with {secret}.");
    repo.write("a.txt", "a\n");
    repo.commit(&message)
        .exits(1)
        .says("line 3 of the message")
        .never_says(&secret);
    repo.commit("Call the API").ok();
    let signed = format!("{message}\n\nSnodo-Token: {}", repo.head_token());
    for (start, flags, message) in [
        ("true", "--amend", &signed),
        ("git reset -q --hard main", "--allow-empty", &message),
        ("git switch -q --orphan pages", "--allow-empty", &message),
    ] {
        repo.sh(start).ok();
        repo.git(&["commit", "-qn", flags, "-m", message]).ok();
        push(&repo, &["HEAD"])
            .exits(1)
            .says("no-secrets")
            .never_says(&secret);
    }
}

#[test]
fn so_is_one_in_a_tag_or_in_an_object_that_a_ref_points_at() {
    let (repo, secret) = (project(""), secret());
    let server = serve(&repo);
    for (text, status) in [(&*secret, 1), ("nothing", 0)] {
        let script = format!(
            "blob=$(echo {text} | git hash-object -w --stdin)
            git tag -f -am 'Use {text}' message main; git tag -f -am Outer nested message
            git tag -f blob $blob; git tag -f -am Key annotated $blob
            git tag -f tree $(printf '100644 blob %s\\tkey\\n' $blob | git mktree)"
        );
        repo.sh(&script).ok();
        for tag in [
            "message",
            "nested",
            "blob",
            "annotated",
            "tree",
            "blob:refs/other/key",
        ] {
            let ran = repo
                .git(&["push", "origin", tag])
                .exits(status)
                .never_says(&secret);
            assert!(!ran.stderr.contains("remote rejected"), "{ran}");
            push(&repo, &[tag]).exits(status).never_says(&secret);
        }
    }
    assert_eq!(server.id("blob"), repo.id("blob"));
}
