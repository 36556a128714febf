//! The audit log.

use serde_json::json;
use snodo_testkit::sandbox::Repo;

use super::{events, only_token, project};

const LOG: &str = ".git/snodo/audit.jsonl";

fn two_commits() -> Repo {
    let repo = project();
    repo.change("a.txt", "new\n").ok();
    repo.change("b.txt", "new\n").ok();
    repo.snodo(&["audit", "verify"])
        .ok()
        .says("entries: 6; held against 2 tokens");
    repo
}

fn lines(repo: &Repo) -> Vec<String> {
    repo.read(LOG)
        .split_inclusive('\n')
        .map(String::from)
        .collect()
}

#[track_caller]
fn is_broken(repo: &Repo, cause: &str) {
    let checked = repo.snodo(&["audit", "verify", "--json"]).exits(1);
    checked.finds(&["audit_broken"]).says(cause);
}

#[test]
fn every_validation_cap_refusal_token_and_mode_change_has_an_entry() {
    let repo = project();
    repo.change("doubtful", "").exits(1);
    repo.git(&["mv", "doubtful", "fine"]).ok();
    repo.commit("Fix it").ok();
    repo.snodo(&["mode", "reviewer"]).ok();

    let shown = repo.snodo(&["audit", "show"]).ok().stdout;
    let kinds: Vec<&str> = shown
        .lines()
        .filter_map(|l| l.split_whitespace().nth(2))
        .collect();
    assert_eq!(
        kinds.join(" "),
        "validation cap refusal validation validation token mode_change"
    );
    let cap = &events(&repo, "cap")[0];
    assert_eq!(
        [&cap["validator_id"], &cap["from"], &cap["to"]],
        ["style", "blocker", "warn"]
    );
    assert_eq!(
        events(&repo, "refusal")[0]["findings"][0]["code"],
        "policy_unmet"
    );
    assert_eq!(events(&repo, "token")[0]["jti"], only_token(&repo)["jti"]);
    let change = json!({"signer": "alice", "from": "producer", "to": "reviewer"});
    assert_eq!(events(&repo, "mode_change"), [change]);

    let last = repo.snodo(&["audit", "show", "-n1"]).ok();
    assert_eq!(
        last.says("alice: producer to reviewer")
            .stdout
            .lines()
            .count(),
        1
    );
}

#[test]
fn parallel_commits_in_linked_work_trees_share_one_whole_chain() {
    let repo = project();
    let trees = ["one", "two", "three", "four"].map(|name| {
        repo.git(&["worktree", "add", "-q", &format!("../{name}")])
            .ok();
        (name, repo.at(format!("../{name}")))
    });
    std::thread::scope(|scope| {
        for (name, tree) in &trees {
            scope.spawn(move || {
                for file in ["a.txt", "b.txt"] {
                    tree.change(file, name).ok();
                    only_token(tree);
                }
            });
        }
    });
    repo.snodo(&["audit", "verify"])
        .ok()
        .says("entries: 24; held against 8 tokens");
}

#[test]
fn an_edited_removed_or_reordered_entry_is_found() {
    let repo = two_commits();
    let whole = lines(&repo);
    repo.write(LOG, whole.concat().replacen("alice", "carol", 1));
    is_broken(&repo, "entry 1 was edited");
    repo.write(LOG, [&whole[..1], &whole[2..]].concat().concat());
    is_broken(&repo, "entry 3 stands where 2 belongs");
    repo.write(LOG, [0, 1, 2, 4, 3, 5].map(|index| &*whole[index]).concat());
    is_broken(&repo, "entry 5 stands where 4 belongs");
}

#[test]
fn a_tail_cut_off_behind_a_token_is_found_even_once_the_log_has_grown_again() {
    let repo = two_commits();
    repo.write(LOG, lines(&repo)[..3].concat());
    is_broken(&repo, "the tail was cut off");
    repo.change("c.txt", "new\n").ok();
    is_broken(&repo, "it was rewritten");
}

#[test]
fn changing_or_removing_the_id_does_not_hide_a_cut() {
    let repo = two_commits();
    repo.write(LOG, lines(&repo)[..3].concat());
    repo.write(".git/snodo/audit.id", "another\n");
    is_broken(&repo, "the tail was cut off");
    std::fs::remove_file(repo.path.join(".git/snodo/audit.id")).unwrap();
    is_broken(&repo, "the tail was cut off");
    repo.change("c.txt", "new\n").ok();
    is_broken(&repo, "it was rewritten");
}

#[test]
fn a_removed_log_is_found_and_removing_its_id_too_starts_a_new_one() {
    let repo = two_commits();
    std::fs::remove_file(repo.path.join(LOG)).unwrap();
    is_broken(&repo, "it was removed");
    std::fs::remove_file(repo.path.join(".git/snodo/audit.id")).unwrap();
    repo.change("c.txt", "new\n").ok();
    repo.snodo(&["audit", "verify"])
        .ok()
        .says("held against 1 token");
}

#[test]
fn half_a_line_from_a_crash_is_kept_and_stops_no_commit() {
    let repo = two_commits();
    repo.append(LOG, "{\"v\":1,\"se");
    repo.change("c.txt", "new\n").ok();
    assert_eq!(events(&repo, "recovered")[0]["fragment"], "{\"v\":1,\"se");
    repo.snodo(&["audit", "verify"]).ok();
}

#[test]
fn stats_count_each_run_once_and_point_out_a_validator_that_always_blocks() {
    let repo = project();
    for _ in 0..3 {
        repo.change("broken", "").exits(1);
    }
    let stats = repo.snodo(&["audit", "stats"]).ok();
    stats
        .says("tests always blocks (3 of 3 runs)")
        .never_says("style always");
    repo.git(&["mv", "broken", "fixed"]).ok();
    repo.commit("Fix it").ok();
    repo.verify_push().ok();
    let stats = repo.snodo(&["audit", "stats", "--json"]).ok().json();
    let counts = ["runs", "pass", "blocker"].map(|key| &stats["validators"][2][key]);
    assert_eq!(counts, [4, 1, 3]);
    assert_eq!(stats["validators"][2]["always_blocks"], false);
    assert_eq!(stats["validators"][0]["runs"], 1);
}
