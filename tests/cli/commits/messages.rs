//! The hook adds its trailers and otherwise leaves git's handling of a message as it is.

use super::{editing, only_token, project, prose, stage};

const WRITE: &str = r#"{ echo "Written by hand"; cat "$1"; } >"$1.new"; mv "$1.new" "$1""#;

#[test]
fn an_empty_message_still_aborts() {
    let repo = editing(&project(), "true");
    stage(&repo, "a.txt", "new\n");
    let empty: [&[&str]; 5] = [
        &["commit"],
        &["commit", "-m", ""],
        &["commit", "-v"],
        &["commit", "-s"],
        &["commit", "--cleanup=verbatim", "-m", " "],
    ];
    for command in empty {
        repo.git(command).exits(1).says("empty commit message");
    }
    assert_eq!(repo.id("HEAD"), repo.id("main"));
}

#[test]
fn an_amend_aborts_when_only_the_old_token_is_left() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    let before = repo.id("HEAD");
    let emptied = editing(&repo, r#"sed 1d "$1" >"$1.new"; mv "$1.new" "$1""#);
    emptied
        .git(&["commit", "--amend"])
        .exits(1)
        .says("empty commit message");
    assert_eq!(repo.id("HEAD"), before);
}

#[test]
fn an_unedited_template_aborts_but_the_same_words_given_with_m_are_signed() {
    let repo = editing(&project(), "true");
    repo.write(
        repo.outside("home/template"),
        "What and why\n\n# Be brief.\n",
    );
    repo.git(&["config", "commit.template", "~/template"]).ok();
    stage(&repo, "a.txt", "new\n");
    repo.git(&["commit"]).exits(1).says("Aborting commit");
    repo.git(&["commit", "-e", "-m", "What and why"]).ok();
    only_token(&repo);
}

#[test]
fn a_verbose_commit_keeps_its_token_and_drops_the_diff() {
    let repo = editing(&project(), WRITE);
    for comment in ["#", ";", "auto"] {
        stage(&repo, "a.txt", comment);
        let setting = format!("core.commentChar={comment}");
        repo.git(&["-c", &setting, "commit", "-v"]).ok();
        only_token(&repo);
        assert_eq!(prose(&repo), "Written by hand");
    }
}

#[test]
fn comments_do_not_count_as_the_message() {
    let repo = editing(&project(), &WRITE.replace("Written by hand", "x"));
    stage(&repo, "a.txt", "new\n");
    repo.git(&["commit"]).exits(1).says("commit refused");
}

#[test]
fn a_message_given_with_m_keeps_hashes_dividers_and_trailers() {
    let repo = project();
    let message = "#12 is fixed\n\n---\nnotes\n\nFixes: 12";
    repo.write("a.txt", "new\n");
    repo.commit(message).ok();
    only_token(&repo);
    assert_eq!(prose(&repo), message);
}

#[test]
fn a_client_that_runs_the_hook_itself_loses_no_line() {
    let repo = project();
    stage(&repo, "a.txt", "new\n");
    repo.write(".git/MESSAGE", "#12 is fixed\n\nAt last.\n");
    repo.feed("sh", &[".git/hooks/commit-msg", ".git/MESSAGE"], "")
        .ok();
    repo.git(&["commit", "--no-verify", "-F", ".git/MESSAGE"])
        .ok();
    only_token(&repo);
    assert_eq!(prose(&repo), "#12 is fixed\n\nAt last.");
}

#[test]
fn the_hint_brings_back_a_refused_message_for_an_amend_in_a_subdirectory() {
    let repo = project();
    repo.change("sub/a.txt", "new\n").ok();
    let below = editing(&repo.at("sub"), WRITE);
    let refused = below.git(&["commit", "--amend", "-m", "x"]).exits(1);
    let (_, retry) = refused.stderr.split_once("reuse it with: ").unwrap();
    below.feed("sh", &["-c", retry], "").ok();
    assert_eq!(prose(&repo), "Written by hand\nx");
    assert_eq!(repo.id("HEAD^"), repo.id("main"));
    only_token(&repo);
}
