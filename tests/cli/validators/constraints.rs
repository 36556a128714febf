//! Predicates, `negate` and `protected_paths`.

use serde_json::json;
use snodo_testkit::sandbox::Repo;

use super::support::{
    any_text, command, constrained, discard, project, protocol, refused, validate, with,
};

fn under(constraint: &str, files: &[(&str, &str)]) -> Repo {
    project(&constrained(constraint), files)
}

/// The paths at which the staged change fails a constraint.
fn failing(repo: &Repo) -> Vec<String> {
    let report = validate(repo).json();
    let findings = report["findings"].as_array().unwrap().iter();
    findings
        .map(|finding| finding["path"].as_str().unwrap().into())
        .collect()
}

#[test]
fn scope_counts_deletions_and_both_sides_of_a_rename() {
    let files = [("lib/old.c", "old\n"), ("src/a.c", "a\n")];
    let repo = under(
        "predicate: files_in_scope, params: {scope_paths: ['src/*']}",
        &files,
    );
    repo.change("src/deep/b.c", "b\n").ok();
    for (step, path) in [
        (&["rm", "-q", "lib/old.c"][..], "lib/old.c"),
        (&["mv", "lib/old.c", "src/old.c"], "lib/old.c"),
        (&["mv", "src/a.c", "a.c"], "a.c"),
    ] {
        repo.git(step).ok();
        assert_eq!(failing(&repo), [path]);
        discard(&repo);
    }
    repo.append(
        ".snodo/protocol.yml",
        "name: Scope does not bind governance\n",
    );
    repo.commit("Name the protocol").ok();
}

#[test]
fn a_source_file_needs_a_test_by_its_languages_convention() {
    let repo = under("predicate: tests_exist_for_modified", &[]);
    let sources = [
        "app/cart.py",
        "core/src/lib.rs",
        "pkg/tax.go",
        "src/main/java/Order.java",
        "web/menu.ts",
    ];
    for path in sources.into_iter().chain(["README.md", "app/__init__.py"]) {
        repo.write(path, "\n");
    }
    repo.write("core/src/sum.rs", "#[test]\nfn adds() {}\n");
    assert_eq!(failing(&repo), sources);
    for path in [
        "tests/test_cart.py",
        "core/tests/api.rs",
        "pkg/all_test.go",
        "src/test/java/OrderTest.java",
        "web/menu.spec.ts",
    ] {
        repo.write(path, "\n");
    }
    repo.commit("Add the code with its tests").ok();
}

#[test]
fn a_tests_place_and_name_can_be_prescribed() {
    let params = "params: {test_dir_pattern: checks/, test_name_pattern: 'check_{stem}.py'}";
    let repo = under(
        &format!("predicate: tests_exist_for_modified, {params}"),
        &[],
    );
    repo.write("tests/test_cart.py", "\n");
    refused(
        repo.change("app/cart.py", "\n"),
        "add check_cart.py under checks/",
    );
    repo.change("checks/check_cart.py", "\n").ok();
}

#[test]
fn paths_changed_demands_a_path_and_negated_forbids_it() {
    let rule = "predicate: paths_changed, params: {paths: [CHANGES]}";
    let repo = under(rule, &[]);
    refused(repo.change("a.txt", "a\n"), "nothing changes in CHANGES");
    repo.change("CHANGES", "a\n").ok();
    let repo = under(&format!("{rule}, negate: true"), &[]);
    repo.change("a.txt", "a\n").ok();
    refused(
        repo.change("CHANGES", "a\n"),
        "CHANGES: rule: must not change",
    );
}

#[test]
fn diff_matches_looks_only_at_added_lines_of_its_paths() {
    let rule = "predicate: diff_matches, negate: true, params: {pattern: 'dbg!$', paths: ['*.rs']}";
    let repo = under(rule, &[("a.rs", "dbg!\n")]);
    repo.write("notes.md", "dbg!\n");
    repo.change("a.rs", "dbg!\nfine\n").ok();
    repo.write(".gitattributes", "*.rs -diff\n");
    refused(
        repo.change("b.rs", "fine\r\ndbg!\r\n"),
        "b.rs:2: rule: an added line matches",
    );
    discard(&repo);
    repo.git(&["mv", "notes.md", "notes.rs"]).ok();
    assert_eq!(failing(&repo), ["notes.rs"]);
}

#[test]
fn message_matches_judges_the_message_in_the_hook_and_at_the_gate() {
    let repo = under(
        "predicate: message_matches, params: {pattern: '^(feat|fix): '}",
        &[],
    );
    repo.write("a.txt", "a\n");
    refused(
        repo.commit("Add a file"),
        "the commit message does not match",
    );
    repo.commit("feat: add a file").ok();
    repo.verify_push().ok();
    let reworded = repo.message("HEAD").replace("feat: ", "");
    repo.git(&["commit", "-q", "--amend", "--no-verify", "-m", &reworded])
        .ok();
    repo.verify_push().finds(&["constraint_failed"]);
}

#[test]
fn a_constraints_severity_decides_and_no_policy_outvotes_it() {
    for (severity, decision, status) in [
        ("blocker", "hard_stop", 1),
        ("warn", "threshold_unmet", 1),
        ("pass", "proceed", 0),
    ] {
        let rule = format!(
            "predicate: files_in_scope, params: {{scope_paths: [src]}}, severity: {severity}"
        );
        let repo = project(&(constrained(&rule) + "disagreement_policy: any\n"), &[]);
        repo.write("a.txt", "a\n");
        let ran = validate(&repo).exits(status).says("out of scope");
        assert_eq!(ran.json()["decision"], decision);
    }
}

#[test]
fn a_validators_failed_constraint_stops_its_command_from_running() {
    let rule = json!([{"constraint_id": "rule", "predicate": "files_in_scope", "params": {"scope_paths": ["src"]}}]);
    let own = with(command("own", "touch \"$HOME/ran\""), "constraints", rule);
    let repo = project(&protocol(&[own], ""), &[]);
    refused(
        repo.change("a.txt", "a\n"),
        "not run, because a constraint failed: own",
    );
    assert!(!repo.outside("home/ran").exists());
}

#[test]
fn only_a_human_changes_a_protected_path() {
    let repo = project(
        &protocol(&[any_text()], "protected_paths: [deploy/]"),
        &[("deploy/run", "a\n")],
    );
    let agent = repo.by("agent");
    agent.change("deployment.md", "a\n").ok();
    agent.git(&["mv", "deploy/run", "run"]).ok();
    refused(
        agent.commit("Move the script"),
        "protected_path  deploy/run",
    );
    repo.commit("Move the script").ok();
    repo.verify_push().ok();
}
