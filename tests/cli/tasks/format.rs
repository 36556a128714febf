//! Version 1 of the checkpoint and of the task trailer stay readable.

use snodo_testkit::sandbox::Repo;

use super::support::*;

fn stored() -> (Repo, String) {
    let repo = project("");
    let fixture = |name: &str| repo.read(in_project("fixtures/task-v1").join(name));
    let pointer: serde_json::Value = serde_json::from_str(&fixture("task.json")).unwrap();
    let path = format!(".git/snodo/tasks/{}.json", word(&pointer["task"]));
    repo.write(".git/snodo/task.json", fixture("task.json"));
    repo.write(&path, fixture("checkpoint.json"));
    (repo, path)
}

#[test]
fn a_version_1_checkpoint_keeps_its_halt_and_decisions() {
    let (repo, _) = stored();
    let task = task(&repo);
    assert_eq!([&task["spec"], &task["state"]], [SPEC, "halted"]);
    assert_eq!(task["decisions"][0]["by"], "alice");
    resume(&repo).exits(3);
}

#[test]
fn a_damaged_or_newer_checkpoint_stops_commits() {
    let (repo, path) = stored();
    let whole = repo.read(&path);
    for bad in [
        whole[..100].to_owned(),
        whole.replace("\"v\": 1", "\"v\": 2"),
        whole.replace("half up", "half"),
    ] {
        repo.write(&path, bad);
        repo.change("a", "1")
            .exits(1)
            .says("damaged, or from a newer release");
    }
}

#[test]
fn a_version_1_commit_keeps_its_task() {
    let repo = Repo::new();
    let history = repo.read(in_project("fixtures/task-v1/history.fi"));
    repo.feed("git", &["fast-import", "--quiet"], history).ok();
    assert!(
        repo.git(&["show", "main:.snodo/protocol.yml"])
            .stdout
            .contains("require_task: true")
    );
    gate(&repo, "work").ok();
}
