//! The real commitlint and gitlint.

use snodo_testkit::sandbox::{Repo, project_path};

use super::support::{adopt, initialised, preferring};

/// A project with the linter's settings and a `commit-msg` hook that runs `lint`.
fn linted(settings: (&str, &str), lint: &str) -> Repo {
    let tools = project_path(".tools/managers");
    assert!(
        tools.join("bin/commitlint").exists(),
        "run scripts/test to install the linters"
    );
    let repo = preferring(&initialised(&[]), &tools.join("bin"));
    let repo = repo.with("NODE_PATH", tools.join("node_modules"));
    repo.write(settings.0, settings.1);
    adopt(&repo);
    repo.write_script(".git/hooks/commit-msg", lint);
    repo.snodo(&["install"]).ok();
    repo.branch("work");
    repo
}

#[test]
fn commits_and_amends_pass_the_linter_in_the_hook_and_as_they_are_stored() {
    let commitlint = (
        ".commitlintrc.json",
        r#"{"extends": ["@commitlint/config-conventional"]}"#,
    );
    let gitlint = (".gitlint", "[general]\nignore=body-is-missing\n");
    for (settings, in_hook, in_ci) in [
        (
            commitlint,
            r#"commitlint --edit "$1""#,
            "commitlint --from main",
        ),
        (
            gitlint,
            r#"gitlint --msg-filename "$1""#,
            "gitlint --commits main..HEAD",
        ),
    ] {
        let repo = linted(settings, in_hook);
        assert!(
            repo.read(".snodo/protocol.yml")
                .contains("fold_tokens: true")
        );
        repo.snodo(&["task", "start", &"Round each total half up. ".repeat(8)])
            .ok();
        repo.write("total.txt", "1\n");
        repo.commit(&"Far too long ".repeat(10)).exits(1);
        repo.commit("feat: round totals").ok();
        repo.git(&["commit", "--amend", "--no-edit"]).ok();
        repo.sh(in_ci).ok();
        assert!(repo.message("HEAD").lines().all(|line| line.len() <= 72));
        assert_eq!(repo.trailers("HEAD", "Snodo-Mode"), ["producer"]);
        let log = repo.snodo(&["log", "-n1", "--json"]).ok().json();
        assert!(log["commits"][0]["tokens"][0]["claims"]["task"].is_string());
        repo.verify().ok();

        repo.sh("git switch -q main && git merge --squash work")
            .ok();
        repo.git(&["commit", "--no-verify", "--no-edit"]).ok();
        repo.snodo(&["verify", "--base", "origin/main"]).ok();
    }
}

#[test]
fn install_names_the_setting_where_a_protocol_is_there_already() {
    let repo = initialised(&[]);
    adopt(&repo);
    assert!(!repo.read(".snodo/protocol.yml").contains("fold_tokens"));
    repo.write(".github/workflows/lint.yml", "run: npx commitlint\n");
    repo.snodo(&["install"])
        .ok()
        .says("set `gate.fold_tokens: true`");
}
