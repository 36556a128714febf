//! Our trailers beside other people's, and beside the hooks that read them.

use proptest::collection::vec;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use snodo_engine::token::Kind;
use snodo_engine::trailers::{append, prose as prose_of};
use snodo_testkit::sandbox::{Repo, secret};

use super::{PROTOCOL, editing, only_token, project, prose, stage};

#[rustfmt::skip]
const LINES: [&str; 20] = [
    "", "", "", " ", "Some prose.", "Closes #4", "Fixes: 7", "Acked-by : someone", "two words: no",
    "https://example.com", "  goes on", "\tgoes on", "# a comment", "Conflicts:", ": no key",
    "Co-authored-by: B <b@example.com>", "Signed-off-by: A <a@example.com>",
    "Signed-off-by: C <c@example.com>", "(cherry picked from commit 1234)", "---",
];

#[test]
fn git_sees_ours_as_trailers_and_every_trailer_that_it_saw_before() {
    let repo = Repo::new();
    let parse = |message: &[u8]| -> Vec<String> {
        let found = repo.feed(
            "git",
            &["interpret-trailers", "--parse", "--no-divider"],
            message,
        );
        found.ok().stdout.lines().map(String::from).collect()
    };
    let config = Config {
        rng_seed: RngSeed::Fixed(13),
        failure_persistence: None,
        ..Config::default()
    };
    let check = |lines: Vec<&str>| {
        let message = format!("Subject\n{}", lines.join("\n"))
            .trim_end()
            .to_owned()
            + "\n";
        let signed = append(message.as_bytes(), "m", Kind::Commit, "t");
        let (ours, theirs): (Vec<_>, Vec<_>) = parse(&signed)
            .into_iter()
            .partition(|line| line.starts_with("Snodo-"));
        assert_eq!(ours, ["Snodo-Mode: m", "Snodo-Token: t"]);
        assert_eq!(theirs, parse(message.as_bytes()));
        assert_eq!(prose_of(&signed), prose_of(message.as_bytes()));
        Ok(())
    };
    TestRunner::new(config)
        .run(&vec(select(&LINES[..]), 0..10), check)
        .unwrap();
}

#[test]
fn amending_with_a_sign_off_leaves_one() {
    let repo = project();
    stage(&repo, "a.txt", "new\n");
    repo.git(&["commit", "-m", "Change a"]).ok();
    for _ in 0..3 {
        repo.git(&["commit", "--amend", "-s", "--no-edit"]).ok();
    }
    repo.git(&["rebase", "--signoff", "main"]).ok();
    assert_eq!(repo.trailers("HEAD", "Signed-off-by").len(), 1);
    only_token(&repo);
}

/// A project whose own `commit-msg` hook copies the message to `~/seen`, and then runs `more`.
fn with_own_hook(more: &str) -> Repo {
    let repo = project();
    repo.write_script(
        ".git/hooks/commit-msg",
        &format!("cp \"$1\" ~/seen; {more}"),
    );
    repo.snodo(&["install"]).ok();
    repo
}

fn enrol_agent(repo: &Repo) {
    repo.switch("main");
    repo.snodo(&[
        "signer", "add", "bot", "--kind", "agent", "--mode", "producer",
    ])
    .ok();
    repo.commit_unchecked("Add an agent");
    repo.branch("agents-work");
}

#[test]
fn a_chained_hook_sees_no_old_token_and_the_earlier_signer_stays_a_producer() {
    for more in [
        "true",
        "git interpret-trailers --in-place --trailer 'Change-Id: I1' \"$1\"",
    ] {
        let repo = with_own_hook(more);
        enrol_agent(&repo);
        repo.by("bot").change("a.txt", "new\n").ok();
        repo.git(&["reset", "--soft", "HEAD^"]).ok();
        editing(&repo, "true")
            .git(&["commit", "-v", "-c", "ORIG_HEAD"])
            .ok();
        let seen = repo.read(repo.outside("home/seen"));
        assert!(
            seen.contains("Change") && !seen.contains("Snodo-"),
            "{seen}"
        );
        assert_eq!(only_token(&repo)["prior"][0], "bot");
        assert_eq!(
            repo.trailers("HEAD", "Change-Id").len(),
            usize::from(more != "true")
        );
        assert!(!prose(&repo).contains("diff --git"));
    }
}

#[test]
fn a_chained_hook_that_refuses_still_stops_the_amend_and_the_message_is_whole() {
    let repo = with_own_hook("! test -e ~/refuse");
    repo.change("a.txt", "new\n").ok();
    let before = repo.id("HEAD");
    repo.write(repo.outside("home/refuse"), "");
    repo.git(&["commit", "--amend", "--no-edit"]).exits(1);
    assert_eq!(repo.id("HEAD"), before);
    assert_eq!(
        repo.read(".git/COMMIT_EDITMSG").trim(),
        repo.message("HEAD").trim()
    );
}

#[test]
fn an_agents_commit_names_the_agent_until_a_human_signs_it() {
    let repo = project();
    enrol_agent(&repo);
    repo.by("bot").change("a.txt", "new\n").ok();
    repo.by("bot").git(&["commit", "--amend", "--no-edit"]).ok();
    assert_eq!(repo.trailers("HEAD", "Snodo-Agent"), ["bot"]);
    repo.verify_push().ok();
    repo.git(&["commit", "--amend", "--no-edit"]).ok();
    assert!(!repo.message("HEAD").contains("Snodo-Agent"));
}

#[test]
fn a_secret_cannot_pass_for_part_of_our_trailers() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    let (signed, secret) = (repo.message("HEAD"), secret());
    let token = repo.trailers("HEAD", "Snodo-Token").remove(0);
    let (unsigned, _) = token.rsplit_once('.').unwrap();
    for line in [
        format!("Snodo-Agent: {secret}"),
        format!("Snodo-Task: \"use key\n {secret}\n Zzzzzz\""),
        format!("Snodo-Token: {unsigned}.{secret}"),
        format!("Snodo-Token: {unsigned}.\n {secret}"),
    ] {
        let message = signed.replace("Snodo-Token:", &format!("{line}\nSnodo-Token:"));
        repo.git(&["commit", "--amend", "--no-verify", "-m", &message])
            .ok();
        repo.verify_push().exits(1).finds(&["constraint_failed"]);
    }
}

#[test]
fn an_approval_names_its_branch_unless_a_constraint_forbids_that_word() {
    let no_wip = "  - {constraint_id: done, predicate: message_matches, negate: true, \
                  params: {pattern: wip}}\ngate: {allow_self_approval: true}\n";
    let repo = Repo::with_protocol(&format!("{PROTOCOL}{no_wip}"));
    repo.write("test.sh", "true\n");
    repo.commit_unchecked("Add a test");
    for (branch, subject) in [("totals", "Approve totals\n"), ("wip", "Approve change ")] {
        repo.branch(branch);
        repo.change(&format!("{}.txt", branch.len()), "new\n").ok();
        repo.snodo(&["approve"]).ok();
        assert!(repo.message("HEAD").starts_with(subject));
        repo.verify().ok();
    }
}

#[test]
fn a_file_that_is_staged_while_the_editor_is_open_stops_the_commit() {
    let repo = project();
    stage(&repo, "a.txt", "new\n");
    repo.write("b.txt", "later\n");
    let staging = editing(&repo, "git add b.txt; echo Change both >\"$1\"");
    staging
        .git(&["commit"])
        .exits(1)
        .says("the staged files changed")
        .never_says("signed");
    editing(&repo, "true")
        .git(&["commit", "-e", "-F", ".git/COMMIT_EDITMSG"])
        .ok();
    assert_eq!(prose(&repo), "Change both");
    repo.verify_push().ok();
}

#[test]
fn the_later_of_the_two_comment_settings_counts() {
    let repo = editing(
        &project(),
        r#"{ echo Written; cat "$1"; } >"$1.new"; mv "$1.new" "$1""#,
    );
    repo.git(&["config", "--global", "core.commentString", "//"])
        .ok();
    repo.git(&["config", "core.commentChar", ";"]).ok();
    stage(&repo, "a.txt", "new\n");
    repo.git(&["commit", "-v"]).ok();
    only_token(&repo);
    assert_eq!(prose(&repo), "Written");
}

#[test]
fn a_message_that_the_gate_would_not_read_is_not_signed() {
    let repo = Repo::with_protocol(&PROTOCOL[..PROTOCOL.find("global_constraints").unwrap()]);
    stage(&repo, "test.sh", "true\n");
    let path = repo.outside("message");
    repo.write(
        &path,
        format!("Long\n\n{}", format!("{}\n", "x".repeat(4095)).repeat(4096)),
    );
    let refused = repo.git(&["commit", "-F", path.to_str().unwrap()]).exits(1);
    refused.says("the message is too long").never_says("signed");
}

#[test]
fn a_manager_may_stage_a_formatters_work_after_our_hook() {
    let repo = project();
    repo.sh("mv .git/hooks/pre-commit .git/hooks/pre-commit.legacy")
        .ok();
    let manager = "\"$0.legacy\" || exit; echo tidy >a.txt; git add a.txt";
    repo.write_script(".git/hooks/pre-commit", manager);
    stage(&repo, "a.txt", "untidy\n");
    editing(&repo, "echo Change a >\"$1\"")
        .git(&["commit"])
        .ok();
    repo.verify_push().ok();
}
