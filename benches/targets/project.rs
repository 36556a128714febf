//! Generated repositories to measure in.

use snodo_testkit::sandbox::Repo;

/// Three constraints and the `spec` validator.
pub const PROTOCOL: &str = r#"
protocol_id: bench
modes:
  - mode_id: producer
    tools: [edit, commit, approve, merge]
    validators: [spec]
validators:
  - validator_id: spec
    validator_type: spec
    tooling: {min_length: 10}
global_constraints:
  - constraint_id: scope
    predicate: files_in_scope
    params: {scope_paths: ["src/*", "tests/*"]}
  - constraint_id: tested
    predicate: tests_exist_for_modified
  - constraint_id: no-secrets
    predicate: no_secrets_in_diff
"#;

/// Half the files are source and half are their tests, a hundred to a directory.
pub fn path(file: usize) -> String {
    let (module, directory) = (file / 2, file / 200);
    match file % 2 {
        0 => format!("src/part{directory}/module{module}.py"),
        _ => format!("tests/part{directory}/test_module{module}.py"),
    }
}

/// About 2 kB, of which one line depends on `version`.
pub fn content(file: usize, version: usize) -> String {
    let function = |n: usize| {
        let rate = if n == 10 { version } else { n };
        format!(
            "def total_{file}_{n}(items):\n    \"\"\"The price with tax.\"\"\"\n    return sum(items) * {rate}\n\n"
        )
    };
    (0..25).map(function).collect()
}

/// The three files that the change numbered `round` touches, all over the tree.
pub fn touched(round: usize, files: usize) -> [usize; 3] {
    let source = |step: usize| (round * 7919 + step * 311) % (files / 2) * 2;
    [source(0), source(0) + 1, source(1)]
}

/// Adds commits to `branch`, which starts at `from`. Each is a list of files and their versions.
fn import(
    repo: &Repo,
    branch: &str,
    from: &str,
    commits: impl Iterator<Item = Vec<(usize, usize)>>,
) {
    let mut stream = format!("reset refs/heads/{branch}\nfrom {}\n", repo.id(from));
    let data = |text: &str| format!("data {}\n{text}\n", text.len());
    for (number, files) in commits.enumerate() {
        let time = 1_700_000_000 + number;
        stream += &format!(
            "commit refs/heads/{branch}\ncommitter alice <alice@example.com> {time} +0000\n"
        );
        stream += &data(&format!("Change the rates, step {number}\n"));
        for (file, version) in files {
            stream += &format!(
                "M 100644 inline {}\n{}",
                path(file),
                data(&content(file, version))
            );
        }
    }
    repo.feed("git", &["fast-import", "--quiet"], stream).ok();
}

/// A repository of `files` files with [`PROTOCOL`] on `main`, on the branch `work`, with no hooks.
pub fn with_files(files: usize) -> Repo {
    let repo = Repo::new();
    repo.write(".snodo/protocol.yml", PROTOCOL);
    repo.snodo(&["install", "--no-hooks"]).ok();
    filled(repo, files)
}

/// The same under the `2+n` template, with the test command `true` and a signer `agent`.
pub fn under_template(files: usize) -> Repo {
    let repo = Repo::new();
    repo.sh(
        "snodo-git install --no-hooks --template 2+n --test-command true
             snodo-git signer add agent --kind agent --mode producer",
    )
    .ok();
    filled(repo, files)
}

fn filled(repo: Repo, files: usize) -> Repo {
    repo.commit_unchecked("Add the protocol");
    let everything = (0..files).map(|file| (file, 0)).collect();
    import(&repo, "work", "main", [everything].into_iter());
    repo.switch("work");
    repo.git(&["branch", "-f", "main"]).ok();
    repo
}

/// Makes `branch`: `commits` commits of three files each, every one with a token.
pub fn add_signed_history(repo: &Repo, branch: &str, commits: usize, files: usize) {
    let change = |round: usize| touched(round, files).map(|file| (file, round)).to_vec();
    import(repo, branch, "main", (1..=commits).map(change));
    repo.switch(branch);
    repo.snodo(&["stamp"]).ok();
}
