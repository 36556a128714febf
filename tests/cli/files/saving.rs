//! Protocols, signer files and specs give one result, however they are saved or spelt.

use std::fs;
use std::os::unix::fs::symlink;

use snodo_testkit::sandbox::Repo;

use super::support::{SHORT, savings};

const PROTOCOL: &str = ".snodo/protocol.yml";
const ALICE: &str = ".snodo/signers/alice.yml";

const PLAIN: &str = "protocol_id: p
version: '1.10'
modes: [{mode_id: producer, tools: [edit, approve], validators: [one, two]}]
validators:
  - {validator_id: one, validator_type: spec, severity_cap: warn}
  - validator_id: two
    validator_type: command
    severity_cap: warn
    evaluation_phase: post_execute
    tooling:
      command: |
        ! test -e broken &&
        echo déjà vu
protected_paths: ['1.10', '0x10']
global_constraints: [{constraint_id: c, predicate: no_secrets_in_diff, severity: blocker}]
";

const LOOSE: &str = "---
protocol_id: p
version: 1.10
metadata:
  mild: &mild {severity_cap: Warn}
  release: &release 1.10
modes: [{mode_id: producer, tools: [Edit, APPROVE], validators: [one, two]}]
validators:
  - {<<: *mild, validator_id: one, validator_type: Spec}
  - <<: *mild
    validator_id: two
    validator_type: Command
    evaluation_phase: Post-Execute
    tooling: {command: \"! test -e broken &&\\necho déjà vu\\n\"}
protected_paths: [*release, 0x10]
disagreement_policy: Unanimous
global_constraints: [{constraint_id: c, predicate: No-Secrets-In-Diff, severity: Blocker}]
";

/// On `main`, with a branch `work` whose token was made under `PLAIN`.
fn with_open_work() -> Repo {
    let repo = Repo::with_protocol(PLAIN);
    repo.branch("work");
    repo.change("a.txt", "a\n").ok();
    repo.switch("main");
    repo
}

/// The work tree's files become the base. The token names a rules digest and a key.
fn judge_open_work(repo: &Repo) -> snodo_testkit::sandbox::Ran {
    repo.snodo(&["check"]).ok();
    repo.commit_unchecked("Save the files again");
    repo.snodo(&["verify", "--json", "--base", "main", "--head", "work"])
}

#[test]
fn no_encoding_or_line_end_changes_the_rules_or_a_signer() {
    let repo = with_open_work();
    for (protocol, signer) in savings(PLAIN).into_iter().zip(savings(&repo.read(ALICE))) {
        repo.write(PROTOCOL, protocol);
        repo.write(ALICE, signer);
        judge_open_work(&repo).ok();
    }
    repo.write(PROTOCOL, PLAIN.replace("déjà", "deja"));
    judge_open_work(&repo).exits(1).says("token_stale");
}

#[test]
fn anchors_capitals_bare_numbers_and_the_other_extension_change_nothing() {
    let repo = with_open_work();
    repo.write(".snodo/protocol.yaml", LOOSE);
    repo.snodo(&["check"])
        .exits(1)
        .says("both a protocol.yml and a protocol.yaml");
    fs::remove_file(repo.path.join(PROTOCOL)).unwrap();
    repo.write(
        ".snodo/signers/alice.yaml",
        repo.read(ALICE).replace("human", "Human"),
    );
    fs::remove_file(repo.path.join(ALICE)).unwrap();
    judge_open_work(&repo).ok();
    repo.snodo(&["install"]).ok();
    assert!(!repo.path.join(PROTOCOL).exists());
    repo.change("b.txt", "b\n").ok().says("signed by alice");
}

#[test]
fn a_checkout_with_crlf_is_not_taken_for_an_edited_protocol() {
    let repo = with_open_work();
    repo.git(&["config", "core.autocrlf", "true"]).ok();
    fs::remove_dir_all(repo.path.join(".snodo")).unwrap();
    repo.git(&["checkout", "-q", "-f", "work"]).ok();
    assert!(repo.read(PROTOCOL).contains("\r\n"));
    repo.change("b.txt", "b\r\n").ok().never_says("snodo: note");
    repo.verify().ok();
}

#[test]
fn a_spec_is_the_same_text_however_it_is_saved() {
    let tooling = "    tooling: {required_sections: [Warum, Prüfung]}\n";
    let repo = Repo::with_protocol(&format!("{SHORT}{tooling}"));
    let spec = "## Warum\nEs fehlt.\n\n## Prüfung\nEs läuft.\n";
    let length = format!("{} characters", spec.trim().chars().count());
    for bytes in savings(spec) {
        repo.write("spec.md", bytes);
        let arguments = ["validate", "--phase", "pre_execute", "-F", "spec.md"];
        repo.snodo(&arguments).ok().says(&length);
    }
}

#[test]
fn what_editors_leave_beside_signer_files_is_ignored_and_a_misnamed_one_is_pointed_out() {
    let repo = with_open_work();
    repo.write(".snodo/signers/._alice.yml", [0, 5, 22, 7, 0xff]);
    symlink("alice@host.1", repo.path.join(".snodo/signers/.#alice.yml")).unwrap();
    repo.write(".snodo/signers/dave.yml.txt", "kind: human\n");
    repo.snodo(&["check"])
        .ok()
        .says("dave.yml.txt is not read")
        .never_says("alice.yml");
    judge_open_work(&repo).ok();
}

#[test]
fn a_linked_protocol_is_refused_by_check_as_it_would_be_by_the_gate() {
    let repo = with_open_work();
    fs::rename(repo.path.join(PROTOCOL), repo.path.join("shared.yml")).unwrap();
    symlink("../shared.yml", repo.path.join(PROTOCOL)).unwrap();
    repo.snodo(&["check"]).exits(1).says("symbolic link");
    repo.commit("Link the protocol")
        .exits(1)
        .says("symbolic link");

    repo.git(&["reset", "-q", "--hard"]).ok();
    fs::rename(repo.path.join(".snodo"), repo.path.join("rules")).unwrap();
    symlink("rules", repo.path.join(".snodo")).unwrap();
    repo.snodo(&["check"]).exits(1).says("symbolic link");
}

#[test]
fn a_spec_that_is_no_text_or_has_no_end_is_refused() {
    let repo = Repo::with_template("solo");
    repo.write("spec.txt", b"Serve a caf\xe9 to every customer\n");
    let validate = |file| repo.snodo(&["validate", "--phase", "pre_execute", "-F", file]);
    validate("spec.txt").exits(2).says("neither UTF-8");
    validate("/dev/zero").exits(2).says("larger than 1 MiB");
}
