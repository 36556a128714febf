//! The command that a refusal gives makes the same commit, with the same message.

use super::*;

/// Runs that command, in an editor that fixes the subject.
fn retry(repo: &Repo, refused: Ran) {
    let refused = refused.exits(1);
    let (_, command) = refused.stderr.split_once("reuse it with: ").unwrap();
    let fix = r#"sed '1s/^Alter/Change/' "$1" >"$1.new"; mv "$1.new" "$1""#;
    repo.write_script(repo.outside("fix"), fix);
    let editing = repo.with("GIT_EDITOR", repo.outside("fix"));
    editing.feed("sh", &["-c", command], "").ok();
    passes(repo);
}

fn written(repo: &Repo) -> String {
    let message = repo.message("HEAD");
    let (text, _) = message.split_once("Snodo-Mode").unwrap();
    text.trim().into()
}

#[test]
fn the_retry_of_commit_all_keeps_the_author_and_lines_that_look_like_comments() {
    let repo = project();
    repo.write("shared", "new\n");
    let message = "Alter the shared file\n\n#12 asked for it";
    let commit = [
        "commit",
        "--author",
        "B O'B <b@example.com>",
        "-am",
        message,
    ];
    retry(&repo, repo.git(&commit));
    assert_eq!(written(&repo), message.replace("Alter", "Change"));
    let author = repo.git(&["log", "-1", "--format=%an"]).stdout;
    assert_eq!(author, "B O'B\n");
}

#[test]
fn the_retry_of_a_commit_of_some_paths_leaves_the_others_staged() {
    let repo = project();
    repo.change("sub/a b", "old\n").ok();
    repo.write("sub/a b", "new\n");
    sh(&repo, "echo new >other; git add other").ok();
    let below = repo.at("sub");
    retry(
        &below,
        below.git(&["commit", "a b", "-m", "Alter only this file"]),
    );
    assert_eq!(repo.git(&["status", "--porcelain"]).stdout, "A  other\n");
}

#[test]
fn the_retry_of_a_verbose_commit_brings_back_the_message_without_the_diff() {
    let repo = project();
    repo.git(&["config", "core.commentChar", ";"]).ok();
    repo.write("shared", "new\n");
    let message = "Alter the shared file\n\n---\n# Notes";
    retry(
        &repo,
        sh(&repo, &format!("git commit -v -a -e -m '{message}'")),
    );
    assert_eq!(written(&repo), message.replace("Alter", "Change"));
}
