//! An amend is signed for the whole commit that results.

use super::{editing, only_token, project, prose, runs, stage};

#[test]
fn an_amend_ends_with_one_valid_token_in_each_spelling() {
    let repo = editing(&project(), "true");
    repo.git(&["config", "alias.fix", "commit --amend --no-edit"])
        .ok();
    repo.git(&["config", "alias.fix", "!git commit --amend --no-edit"])
        .ok();
    repo.change("a.txt", "new\n").ok();
    runs(&repo);
    let spellings: [&[&str]; 9] = [
        &["commit", "--amend"],
        &["commit", "--amend", "--no-edit"],
        &["commit", "--amend", "-m", "Say it better"],
        &["commit", "-qam", "Say it again", "--am"],
        &["commit", "--amend", "--reset-author", "-C", "HEAD"],
        &["commit", "--amend", "-s", "--no-edit", "b.txt"],
        &["-C", ".", "-c", "a.b=c", "commit", "--amend", "-v"],
        &["fix"],
        &["fix"],
    ];
    for (index, spelling) in spellings.into_iter().enumerate() {
        stage(&repo, "b.txt", &index.to_string());
        repo.git(spelling).ok();
        only_token(&repo);
        assert_eq!(runs(&repo), ["style", "tests"], "{spelling:?}");
    }
    assert_eq!(repo.id("HEAD^"), repo.id("main"));
    repo.verify_push().ok();
}

#[test]
fn a_message_that_reads_like_the_option_is_no_amend() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    stage(&repo, "b.txt", "new\n");
    repo.git(&["commit", "-m", "--amend"]).ok();
    only_token(&repo);
}

#[test]
fn a_reword_in_a_rebase_keeps_one_valid_token() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    let edit =
        r#"sed -e 's/^pick/reword/' -e 's/^Change.*/Reworded/' "$1" >"$1.new"; mv "$1.new" "$1""#;
    editing(&repo, edit)
        .git(&["rebase", "-i", "main"])
        .ok()
        .never_says("stamp");
    assert_eq!(prose(&repo), "Reworded");
    only_token(&repo);
}

#[test]
fn an_amend_that_undoes_the_change_drops_the_token() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    stage(&repo, "a.txt", "a\n");
    repo.git(&["commit", "--amend", "--no-edit", "--allow-empty"])
        .ok();
    assert_eq!(repo.message("HEAD").trim(), "Change the file a.txt");
}

#[test]
fn an_amend_by_another_signer_records_the_first() {
    let repo = project();
    repo.by("agent").change("a.txt", "new\n").ok();
    repo.git(&["commit", "--amend", "-m", "Mine now"]).ok();
    assert_eq!(only_token(&repo)["prior"], serde_json::json!(["agent"]));
}

#[test]
fn an_amend_that_skips_the_hooks_is_told_to_stamp() {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    stage(&repo, "a.txt", "newer\n");
    let amended = repo.git(&["commit", "--amend", "--no-edit", "--no-verify"]);
    amended.ok().says("run `snodo-git stamp`");
}
