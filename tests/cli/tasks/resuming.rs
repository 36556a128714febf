//! `run --resume`, after a kill and after a human's decision.

use snodo_testkit::sandbox::{Ran, Repo};

use super::support::*;

/// Runs with the process's id in `$HOME/pid`, so that a script of the test can kill it.
fn killable(repo: &Repo, spec: &str, agent: &str) -> Ran {
    let line = "echo $$ >\"$HOME/pid\"; exec snodo-git run \"$0\" --agent-command \"$1\"";
    repo.feed("sh", &["-c", line, spec, agent], "")
}

/// Kills the run at the point whose number is `$KILL_AT`.
const POINT: &str = r#"test -n "$KILL_AT" || exit 0
echo >>"$HOME/points"
test $(wc -l <"$HOME/points") -ne "$KILL_AT" || { kill -9 $(cat "$HOME/pid"); exit 1; }"#;

#[test]
fn a_run_killed_at_any_point_resumes_to_the_same_commit() {
    let protocol = PROTOCOL.replace("sh test.sh", "point");
    let repo = with_programs(&Repo::with_protocol(&protocol));
    let git = repo.feed("sh", &["-c", "command -v git"], "").stdout;
    repo.write_script(repo.outside("home/bin/point"), POINT);
    // There is a point on each side of every git command that changes something.
    let shim = format!(
        "case $1 in branch|worktree|add|update-ref|commit-tree) ;; *) exec {0} \"$@\" ;; esac\n\
         point && {0} \"$@\" && point",
        git.trim()
    );
    repo.write_script(repo.outside("home/bin/git"), &shim);
    let agent = format!("point || exit; {REPAIRS}; echo >>\"$HOME/finished\"");
    for point in 1.. {
        for counter in ["home/points", "home/finished"] {
            repo.write(repo.outside(counter), "");
        }
        let spec = format!("Be killed at point {point}");
        let ran = killable(&repo.with("KILL_AT", point.to_string()), &spec, &agent);
        if ran.status == 0 {
            assert!(point > 15, "only {point} points were reached");
            break;
        }
        ran.exits(-1);
        repo.feed("grep", &["-r", "eyJ", ".git/snodo/tasks"], "")
            .exits(1);
        let branch = word(&resume(&repo).ok().json()["branch"]);
        assert_eq!(
            repo.read(repo.outside("home/finished")).len(),
            2,
            "at point {point}"
        );
        assert_eq!(
            repo.git(&["diff", "--name-only", "main", &branch]).stdout,
            "feature\n"
        );
        assert_eq!(repo.id(&format!("{branch}^")), repo.id("main"));
        gate(&repo, &branch).ok();
    }
    assert_eq!(repo.git(&["worktree", "list"]).stdout.lines().count(), 1);
    repo.snodo(&["audit", "verify"]).ok();
    resume(&repo).ok().says("nothing was left to do");
}

#[test]
fn the_agent_dies_with_the_run_and_its_files_and_locks_do_not_stop_the_next() {
    let repo = project("");
    let agent = r#"if test -e half; then cat >"$HOME/prompt"; exit; fi
        touch half "$(git rev-parse --git-dir)/index.lock"
        echo $$ >"$HOME/agent"; kill -9 $(cat "$HOME/pid"); exec sleep 600"#;
    killable(&repo, SPEC, agent).exits(-1);
    wait_until("the agent has ended", || !is_alive(&repo, "home/agent"));
    resume(&repo).ok().says("attempt 1 of 3");
    assert!(
        repo.read(repo.outside("home/prompt"))
            .contains("was interrupted")
    );
    let dispatches = events(&repo, "dispatch");
    assert_ne!(dispatches[0]["token"], dispatches[1]["token"]);
}

#[test]
fn a_resumed_run_validates_again_under_the_rules_that_now_hold() {
    let repo = project("");
    killable(&repo, SPEC, "kill -9 $(cat \"$HOME/pid\")").exits(-1);
    repo.write(
        ".snodo/protocol.yml",
        PROTOCOL.replace("min_length: 15", "min_length: 500"),
    );
    repo.commit_unchecked("Ask for longer specs");
    resume(&repo).exits(3).says("at least 500");
    assert_eq!(events(&repo, "dispatch").len(), 1);
}

#[test]
fn a_humans_decision_and_the_summary_outlast_a_kill() {
    let repo = project("");
    let id = halt_id(&run(&repo, &format!("{SMELLS}; echo I tried rounding")).exits(3));
    resolve(&repo, &id, "--reject").ok().says("run --resume");
    killable(&repo, SPEC, "kill -9 $(cat \"$HOME/pid\")").exits(-1);
    repo.snodo(&[
        "run",
        "--resume",
        "--agent-command",
        "cat >\"$HOME/prompt\"; rm smell",
    ])
    .ok();
    let prompt = repo.read(repo.outside("home/prompt"));
    for kept in [
        "alice rejected",
        "as discussed",
        "I tried rounding",
        "remove the smell",
    ] {
        assert!(prompt.contains(kept), "{kept} is not in {prompt}");
    }
}

#[test]
fn accepted_work_is_committed_without_the_agent_and_an_edit_voids_the_acceptance() {
    for edited in [false, true] {
        let repo = project("");
        let ran = run(&repo, SMELLS).exits(3);
        resolve(&repo.by("bob"), &halt_id(&ran), "--accept").ok();
        if edited {
            repo.at(word(&ran.json()["work_tree"])).write("more", "1");
            assert_ne!(halt_id(&resume(&repo).exits(3)), halt_id(&ran));
        } else {
            let branch = word(&resume(&repo).ok().json()["branch"]);
            gate(&repo, &branch).ok().says("accepted by bob");
            assert_eq!(events(&repo, "dispatch").len(), 3);
        }
    }
}

#[test]
fn a_run_whose_work_tree_was_removed_starts_over_and_one_given_up_is_not_resumed() {
    let repo = project("");
    resume(&repo).exits(2).says("no run to resume");
    run(&repo, "no-such-agent").exits(2).says("not found");
    repo.snodo(&[
        "run",
        "A second task, to give up",
        "--agent-command",
        "no-such-agent",
    ])
    .exits(2);
    resume(&repo).exits(2).says("several runs");
    repo.snodo(&["task", "done", &word(&task(&repo)["id"])])
        .ok()
        .says("given up");
    std::fs::remove_dir_all(word(&task(&repo)["work_tree"])).unwrap();
    repo.snodo(&["run", "--resume", "--agent-command", "touch feature"])
        .ok()
        .says("round-totals");
}
