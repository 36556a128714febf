//! `run-commands`, and what commands can see.

use snodo_testkit::github::{Access, Pull};
use snodo_testkit::sandbox::binary;

use super::runner::Job;
use super::shop::{PROTOCOL, Shop};

/// On a runner, it records its own environment and that of snodo-git, which started it.
const PROBE: &str = r#"[ -n "$SEEN" ] || exit 0
{ env; tr '\0' '\n' </proc/$PPID/environ; git config --list; } >>"$SEEN"
[ -z "$FAILS" ]"#;

fn probing(protocol: &str) -> (Shop, Pull) {
    let shop = Shop::under(&protocol.replace("sh test.sh", ". ./test.sh"));
    shop.work.by("agent").change("test.sh", PROBE).ok();
    let pull = shop.open();
    pull.approve("bob-gh");
    (shop, pull)
}

fn watched(job: Job) -> Job {
    let seen = job.temporary.join("seen");
    job.with("SEEN", seen.to_str().unwrap())
}

fn seen(job: &Job) -> Option<String> {
    std::fs::read_to_string(job.temporary.join("seen")).ok()
}

#[test]
fn commands_run_only_when_asked_and_never_under_pull_request_target() {
    let (shop, _) = probing(PROTOCOL);
    let job = watched(shop.job("pull_request")).with("FAILS", "1");
    job.run().is("pass", &[]);
    let job = job.input("run-commands", "true");
    let target = job.clone().with("GITHUB_EVENT_NAME", "pull_request_target");
    target.run().is("pass", &[]).says("commands are never run");
    assert_eq!(seen(&job), None);

    // The token says that the tests passed, and the run says otherwise.
    job.run().is("refused", &["policy_unmet"]);
    assert!(seen(&job).is_some());
}

#[test]
fn neither_a_command_nor_its_parent_holds_the_token() {
    let (shop, pull) = probing(&format!("{PROTOCOL}gate: {{trust: rerun}}\n"));
    let job = watched(shop.job_on_checkout(&pull));
    job.run().is("pending", &["evidence_missing"]);

    let token = shop.remote.actions_token(Access::Write);
    let job = (job.input("run-commands", "true").input("token", &token))
        .with("GITHUB_TOKEN", &shop.remote.actions_token(Access::Read))
        .with("A_COPY", &shop.remote.url_with(&token))
        .with("ACTIONS_RUNTIME_TOKEN", "for-the-runner");
    shop.github.take_requests();
    let report = job.run().is("pass", &[]).says("bob").report();
    let mut verdicts = report["verdicts"].as_array().unwrap().iter();
    assert!(verdicts.all(|verdict| verdict["source"] == "run"));
    let seen = seen(&job).unwrap();
    assert!(seen.matches("GITHUB_REPOSITORY=acme/shop").count() >= 2);
    let names = [
        "for-the-runner",
        "GITHUB_ENV",
        "GITHUB_PATH",
        "GITHUB_OUTPUT",
    ];
    for hidden in shop.github.tokens().iter().map(|t| &**t).chain(names) {
        assert!(!seen.contains(hidden), "a command saw {}", &hidden[..4]);
    }
}

#[test]
fn commands_are_refused_where_something_else_would_show_them_the_token() {
    let (shop, pull) = probing(PROTOCOL);
    let job = watched(shop.job_on_checkout(&pull)).input("run-commands", "true");
    let refused = || {
        let ended = job.run().is("could_not_check", &["could_not_check"]);
        ended.says("persist-credentials");
    };
    let header = format!("http.{}/.extraheader", shop.github.url());
    (job.workspace
        .git(&["config", &header, "AUTHORIZATION: basic e30="]))
    .ok();
    refused();
    // Without commands it does no harm, and must not be sent beside the Action's own.
    job.clone().input("run-commands", "false").run().ran.ok();
    job.workspace.git(&["config", "--unset", &header]).ok();

    let kept = job.temporary.join("git-credentials-1.config");
    job.workspace.write(&kept, "");
    refused();
    std::fs::remove_file(kept).unwrap();

    let shell = (job.workspace).with("GH_TOKEN", shop.remote.actions_token(Access::Write));
    let stays = ["-c", "\"$0\" action --run-commands; exit $?", binary()];
    shell.feed("sh", &stays, "").exits(2).says("exec snodo-git");
    assert_eq!(seen(&job), None);
}

#[test]
fn the_comment_never_announces_a_pass_that_commands_may_still_deny() {
    let (shop, pull) = probing(PROTOCOL);
    shop.commit_unchecked("a.txt");
    shop.push("work");
    let job = || watched(shop.job("pull_request")).input("run-commands", "true");
    job().run().ran.exits(1).says("token_missing");
    assert_eq!(pull.comments().len(), 1);

    shop.work.git(&["reset", "-q", "--hard", "HEAD~"]).ok();
    shop.push("+work");
    shop.github.advance_clock(5);
    pull.approve("bob-gh");
    let ended = job().with("FAILS", "1").run();
    ended.is("refused", &["policy_unmet"]);
    assert!(pull.comments().is_empty());
}
