//! Everyday git. After each workflow the gate passes, at once or after the command that is named.

mod disk;
mod fixups;
mod interrupted;
mod merging;
mod messages;
mod orphans;
mod picking;
mod published;
mod rebasing;
mod signals;
mod split_push;
mod stacks;

use snodo_testkit::protocol::{PROTOCOL, edited};
use snodo_testkit::sandbox::{Ran, Repo};

/// The sample with no reviewer and no protected paths, and strict about messages.
fn protocol() -> String {
    let reviewer =
        "  - mode_id: reviewer\n    tools: [review, approve, merge]\n    validators: [tests]\n";
    let message = "[message, tests, lint]
validators:
  - {validator_id: message, validator_type: spec, tooling: {min_length: 16}}";
    let subject = "  - constraint_id: subject
    predicate: message_matches
    params: {pattern: '^(Change|Merge|Revert) '}
";
    let alone = edited(PROTOCOL, reviewer, "");
    let strict = edited(&alone, "[tests, lint]\nvalidators:", message);
    edited(&strict, "protected_paths: [ci/]\n", subject)
}

/// `main`, with the file `shared`, is on `origin`, and the branch `work` is checked out.
fn project() -> Repo {
    project_under(&protocol()).0
}

fn project_under(protocol: &str) -> (Repo, Repo) {
    let repo = Repo::with_protocol(protocol);
    repo.write(
        "shared",
        (1..=30).map(|n| format!("{n}\n")).collect::<String>(),
    );
    repo.commit_unchecked("Add a file");
    let remote = repo.add_remote();
    repo.branch("work");
    (repo, remote)
}

fn sh(repo: &Repo, line: &str) -> Ran {
    let repo = repo.with("GIT_EDITOR", "true");
    repo.feed("sh", &["-ec", line], "")
}

/// Commits an edit to one line of `shared`. Edits to distant lines merge cleanly.
fn edit(repo: &Repo, number: usize, text: &str) {
    let old = repo.read("shared");
    let mut lines: Vec<&str> = old.lines().collect();
    lines[number - 1] = text;
    repo.write("shared", lines.join("\n") + "\n");
    repo.commit(&format!("Change line {number} to {text}")).ok();
}

/// Does something on `main`, pushes it, and comes back.
fn on_main(repo: &Repo, work: impl FnOnce()) {
    let branch = repo.git(&["branch", "--show-current"]).ok().stdout;
    repo.switch("main");
    work();
    repo.git(&["push", "-q", "origin", "main"]).ok();
    repo.switch(branch.trim());
}

/// The first command that a hint or a note gives.
#[track_caller]
fn named(ran: &Ran) -> String {
    let is_advice = |line: &&str| line.starts_with("hint: ") || line.contains("snodo: note: ");
    let advice = ran.stderr.lines().filter(is_advice);
    let mut quoted = advice.flat_map(|line| line.split('`').skip(1).step_by(2));
    let command = quoted.find(|text| text.starts_with("git ") || text.starts_with("snodo-git "));
    command
        .unwrap_or_else(|| panic!("no command is named: {ran}"))
        .into()
}

#[track_caller]
fn passes(repo: &Repo) {
    repo.snodo(&["verify"]).ok();
}

/// The gate refuses, and passes after the command that `ran` names.
#[track_caller]
fn passes_after(repo: &Repo, ran: &Ran) -> Ran {
    repo.snodo(&["verify"]).exits(1);
    let fixed = sh(repo, &named(ran)).ok();
    passes(repo);
    fixed
}

/// The gate refuses, and passes after the command that it names.
#[track_caller]
fn passes_after_its_hint(repo: &Repo) -> Ran {
    passes_after(repo, &repo.snodo(&["verify"]))
}

/// The subjects of the branch's commits, oldest first.
fn subjects(repo: &Repo) -> Vec<String> {
    let log = repo.git(&["log", "--reverse", "--format=%s", "origin/main.."]);
    log.ok().stdout.lines().map(String::from).collect()
}

/// A commit that no hook saw.
fn unsigned(repo: &Repo, path: &str) {
    repo.write(path, "new\n");
    repo.commit_unchecked(&format!("Change the file {path}"));
}

/// Leaves staged, unstaged and untracked work.
fn dirty(repo: &Repo) {
    sh(
        repo,
        "echo staged >draft; git add draft; echo unstaged >draft; echo x >untracked",
    )
    .ok();
}

/// All that a user could lose, short of commits.
fn uncommitted(repo: &Repo) -> String {
    let show = "git status --porcelain; git diff; git diff --cached; git stash list; cat untracked";
    sh(repo, show).ok().stdout
}

#[track_caller]
fn holds_no_lock(repo: &Repo) {
    assert_eq!(sh(repo, "find .git -name '*.lock'").ok().stdout, "");
}
