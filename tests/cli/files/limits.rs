//! Past each limit in docs/limits.md the refusal is clear, within bounded memory and CPU time.

use std::fs::File;

use snodo_testkit::sandbox::{Ran, Repo, binary};

use super::support::{SHORT, judged_by, stage};

/// Runs with 1 GB of address space. The limit on CPU time ends a runaway, whatever the load.
fn confined(repo: &Repo, arguments: &[&str]) -> Ran {
    let shell = [
        "-c",
        "ulimit -v 1000000; ulimit -t 120; exec \"$@\"",
        "sh",
        binary(),
    ];
    repo.feed("sh", &[&shell, arguments].concat(), "")
}

fn validate(repo: &Repo) -> Ran {
    confined(repo, &["validate"])
}

fn verify(repo: &Repo, head: &str) -> Ran {
    confined(repo, &["verify", "--base", "main", "--head", head])
}

fn plain() -> Repo {
    judged_by("diff_size", "{max_files: 10}")
}

fn output(repo: &Repo, arguments: &[&str], input: impl AsRef<[u8]>) -> String {
    repo.feed("git", arguments, input).ok().stdout.trim().into()
}

fn commit_of(repo: &Repo, tree: &str, message: &str) -> String {
    output(repo, &["commit-tree", "-p", "main", tree], message)
}

/// `levels` of directories, each holding the one below under all of `names`.
fn nested(repo: &Repo, names: &[String], levels: usize) -> String {
    let mut entry = format!("100644 blob {}", repo.id("main:test.sh"));
    let mut tree = String::new();
    for _ in 0..levels {
        let lines: String = names
            .iter()
            .map(|name| format!("{entry}\t{name}\n"))
            .collect();
        tree = output(repo, &["mktree"], lines);
        entry = format!("040000 tree {tree}");
    }
    tree
}

#[test]
fn a_protocol_past_a_limit_is_told_which() {
    let repo = Repo::new();
    let list = |item: &dyn Fn(usize) -> String, count| {
        format!("[{}]", (0..count).map(item).collect::<Vec<_>>().join(","))
    };
    let rule =
        |n| format!("{{constraint_id: c{n}, predicate: diff_matches, params: {{pattern: a}}}}");
    let long = "a".repeat(500_000);
    for (more, words) in [
        (format!("#{}", "a".repeat(1 << 20)), "larger than 1 MiB"),
        (
            format!("metadata: {}{}", "[".repeat(40), "]".repeat(40)),
            "more than 32 deep",
        ),
        (
            format!("metadata: {}", "[".repeat(100_000)),
            "more than 32 deep",
        ),
        (
            format!("metadata: {}", list(&|_| "a".into(), 50_000)),
            "50,000 values",
        ),
        (
            format!("name: &a {long}\nmetadata: {}", list(&|_| "*a".into(), 90)),
            "2 MiB of text",
        ),
        (
            format!("protected_paths: {}", list(&|n| format!("a*{n}*b"), 9000)),
            "more than 64 KiB",
        ),
        (
            format!("global_constraints: {}", list(&rule, 1025)),
            "more than 64 MiB",
        ),
        (
            (0..5000).map(|n| format!("k{n}: 1\n")).collect(),
            "only 200 faults are listed",
        ),
    ] {
        repo.write("draft.yml", format!("{SHORT}{more}\n"));
        confined(&repo, &["check", "draft.yml", "--json"])
            .exits(1)
            .says(words);
    }
    confined(&repo, &["check", "/dev/zero"])
        .exits(1)
        .says("larger than 1 MiB");
    repo.write(
        "draft.yml",
        format!("{SHORT}{}", "#".repeat((1 << 20) - SHORT.len())),
    );
    confined(&repo, &["check", "draft.yml"]).ok();
}

#[test]
fn governance_files_are_limited_singly_and_together() {
    let repo = plain();
    stage(&repo, ".snodo/signers/dave.yml", "#".repeat((1 << 20) + 1));
    validate(&repo)
        .exits(1)
        .says("dave.yml: the file is larger than 1 MiB");
    for number in 0..16 {
        repo.write(format!(".snodo/signers/s{number}.yml"), "#".repeat(1 << 20));
    }
    confined(&repo, &["check"])
        .exits(2)
        .says("more than 16 MiB");
}

#[test]
fn a_file_too_large_to_scan_is_not_passed() {
    let repo = plain();
    let file = File::create(repo.path.join("big")).unwrap();
    file.set_len((512 << 20) + 1).unwrap();
    repo.git(&["-c", "core.compression=1", "add", "big"]).ok();
    validate(&repo)
        .exits(2)
        .says("big has 536870913 bytes; the limit is 512 MiB");
    let commit = commit_of(&repo, &output(&repo, &["write-tree"], ""), "Add it");
    verify(&repo, &commit).exits(2).says("the limit is 512 MiB");
}

#[test]
fn a_file_of_too_many_lines_is_counted_but_not_compared() {
    let repo = judged_by("diff_size", "{max_lines: 10}");
    stage(&repo, "lines", "\n".repeat(2_000_001));
    validate(&repo)
        .exits(1)
        .says("2000001 lines; the limit is 10");
    repo.commit_unchecked("Add it");
    stage(&repo, "lines", "a\n");
    validate(&repo)
        .exits(2)
        .says("lines has more than 2,000,000 lines");
}

#[test]
fn a_test_file_too_large_to_read_is_a_warning() {
    let repo = judged_by("test_integrity", "{exclude: [generated]}");
    let source = format!("def test_a():\n{}", "    assert x\n".repeat(330_000));
    stage(&repo, "generated/test_a.py", &source);
    validate(&repo).ok();
    stage(&repo, "test_a.py", &source);
    validate(&repo)
        .exits(1)
        .says("test_a.py was not read: it is larger than 4 MiB");
}

#[test]
fn a_flood_of_output_cannot_wash_a_verdict_away() {
    let repo = judged_by("command", "{command: sh judge.sh}");
    let flood = "head -c 5000000 /dev/zero | tr '\\0' ' '";
    let blocker = r#"echo '{"severity": "blocker", "justification": "no"}'"#;
    stage(&repo, "judge.sh", format!("{blocker}; {flood}"));
    validate(&repo).exits(2).says("printed more than 4 MiB");
    stage(&repo, "judge.sh", format!("{flood}; {blocker}"));
    validate(&repo).exits(1).says("blocked by v");
    stage(&repo, "judge.sh", format!("{flood} >&2"));
    validate(&repo).ok();
}

#[test]
fn a_token_or_a_commit_that_is_too_large_is_refused() {
    let repo = plain();
    stage(&repo, "a.txt", "a\n");
    let tree = output(&repo, &["write-tree"], "");
    let with_token = |size: usize| {
        let message = format!("Add it\n\nSnodo-Token: {}\n", "a".repeat(size));
        verify(&repo, &commit_of(&repo, &tree, &message))
    };
    with_token((64 << 10) + 1)
        .exits(1)
        .says("larger than 64 KiB");
    with_token(16 << 20).exits(2).says("larger than 16 MiB");
}

#[test]
fn a_few_trees_that_stand_for_endless_paths_are_refused() {
    let repo = plain();
    let names = |length: usize| Vec::from_iter((0..100).map(|n| format!("{n:0length$}")));
    for (length, levels) in [(2, 5), (250, 5)] {
        let commit = commit_of(&repo, &nested(&repo, &names(length), levels), "Add them");
        verify(&repo, &commit)
            .exits(2)
            .says("2,000,000 paths, or 256 MiB");
    }
}

#[test]
fn directories_that_nest_too_deeply_are_refused() {
    let repo = plain();
    let deep = format!(
        "commit refs/heads/deep\ncommitter a <a@example.com> 1 +0000\ndata 0\nfrom refs/heads/main\n\
         M 100644 inline {}f\ndata 0\n",
        "d/".repeat(1025)
    );
    output(&repo, &["fast-import", "--quiet"], deep);
    verify(&repo, "deep").exits(2).says("more than 1,024 deep");
}

#[test]
fn a_range_of_too_many_commits_is_refused() {
    let repo = plain();
    let commit = "commit refs/heads/long\ncommitter a <a@example.com> 1 +0000\ndata 0\n";
    let history = format!("{commit}from refs/heads/main\n{}", commit.repeat(100_000));
    output(
        &repo,
        &["-c", "core.compression=0", "fast-import", "--quiet"],
        history,
    );
    verify(&repo, "long")
        .exits(2)
        .says("more than 100,000 commits");
}

#[test]
fn a_large_file_is_scanned_in_pieces_whether_loose_or_packed() {
    let repo = plain();
    let lines = format!("{}\n", " ".repeat(1023)).repeat(16 << 10);
    // The first secret straddles the end of the first piece.
    let (start, end) = lines.split_at((8 << 20) - (256 << 10) - 12);
    let line = format!("key = {}", snodo_testkit::sandbox::secret());
    repo.write("dump.txt", format!("{start}{line}{end}{line}\n"));
    repo.commit_unchecked("Add a dump");
    for script in ["true", "git gc -q"] {
        repo.sh(script).ok();
        let found = repo.verify().exits(1).json();
        let findings = found["findings"].as_array().unwrap().iter();
        let lines = Vec::from_iter(findings.filter_map(|it| it["line"].as_u64()));
        assert_eq!(lines, [7936, 16385], "{found}");
    }
}
