//! `--verbose` and `SNODO_LOG`.

use snodo_testkit::protocol::{PROTOCOL, edited};
use snodo_testkit::sandbox::{Repo, secret};

#[test]
fn a_hook_is_traced_only_when_that_is_asked_for() {
    let repo = Repo::with_protocol(PROTOCOL);
    repo.change("a.txt", "a\n").ok().never_says("DEBUG");
    let traced = repo.with("SNODO_LOG", "debug").change("b.txt", "b\n").ok();
    traced
        .says("ran a validator")
        .says("validator=\"lint\"")
        .says("signing");
    let unknown = repo.with("SNODO_LOG", "loud").change("c.txt", "c\n").ok();
    unknown.says("SNODO_LOG is ignored").never_says("DEBUG");
}

#[test]
fn the_flag_goes_before_or_after_a_command_and_leaves_its_json_alone() {
    let repo = Repo::with_protocol(PROTOCOL);
    repo.branch("work");
    repo.change("a.txt", "a\n").ok();
    let plain = repo.verify().exits(1).stdout;
    for words in [
        ["--verbose", "verify", "--json"],
        ["verify", "--json", "--verbose"],
    ] {
        let ran = repo.snodo(&words).exits(1).says("the gate decided");
        assert_eq!(ran.stdout, plain);
    }
}

#[test]
fn the_trace_holds_no_secret_and_nothing_that_a_terminal_obeys() {
    let repo = Repo::with_protocol(&edited(PROTOCOL, "sh test.sh", "true hunter2"));
    let cache = repo.outside(&format!("{}\u{1b}[2J", secret()));
    repo.write("untracked", "");
    let traced = repo
        .with("SNODO_LOG", "debug")
        .with("XDG_CACHE_HOME", cache);
    let ran = traced
        .sh("echo a >a.txt; git add a.txt; git commit -qm Add")
        .ok();
    let ran = ran.says("starting a command").says("snapshots");
    ran.never_says("hunter2")
        .never_says(&secret())
        .never_says("\u{1b}");
}
