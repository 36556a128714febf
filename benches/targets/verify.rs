//! `check` and `verify`, beside git itself.

use snodo_testkit::sandbox::Repo;

use crate::measure::{at_most, command, medians, show, time, usage};
use crate::project;

pub fn check() {
    let repo = Repo::with_template("2+n");
    let lines: [&[&str]; 3] = [
        &["git", "--version"],
        &["snodo-git", "check"],
        &["snodo-git", "check", ".snodo/protocol.yml"],
    ];
    let times = medians(&lines, 300, |line, _| time(command(&repo, line)));
    for (line, took) in lines.iter().zip(&times) {
        show(&line.join(" "), *took, "ms");
    }
    at_most("check against git --version", times[1] / times[0], "x", 3.0);
    at_most(
        "check FILE against git --version",
        times[2] / times[0],
        "x",
        3.0,
    );
    at_most("check, peak memory", usage(&repo, lines[1]).1, "MB", 15.0);
}

pub fn ranges() {
    let [short, long] = [1000, 10_000].map(|commits| {
        let repo = project::with_files(1000);
        project::add_signed_history(&repo, "long", commits, 1000);
        // Packed, as in a fresh clone.
        repo.git(&["gc", "-q"]).ok();
        assert_eq!(
            repo.verify().ok().json()["commits"]
                .as_array()
                .unwrap()
                .len(),
            commits
        );
        repo
    });
    let (log, verify) = (["git", "log", "-p", "main..long"], ["snodo-git", "verify"]);
    let runs: [(&Repo, &[&str]); 3] = [(&short, &log), (&short, &verify), (&long, &verify)];
    let times = medians(&runs, 7, |(repo, line), _| time(command(repo, line)));
    show("git log -p, 1,000 commits", times[0], "ms");
    show("verify, 1,000 commits", times[1], "ms");
    show(
        "verify, 1,000 commits, processor time",
        usage(&short, &verify).0,
        "ms",
    );
    show("verify, 10,000 commits", times[2], "ms");
    at_most("verify against git log -p", times[1] / times[0], "x", 2.0);
    at_most(
        "10,000 commits against 1,000",
        times[2] / times[1],
        "x",
        12.0,
    );
    at_most(
        "10,000 commits, peak memory",
        usage(&long, &verify).1,
        "MB",
        200.0,
    );
}
