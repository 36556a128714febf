//! What is ambiguous in a file gets a message with its line and its cause.

use snodo_testkit::sandbox::Repo;

use super::support::SHORT;

/// What follows the five lines of `SHORT`, the line at fault, and words of the message or hint.
#[rustfmt::skip]
const TYPOS: &[(&str, u64, &str)] = &[
    ("\tseverity_cap: warn", 6, "indent with spaces"),
    ("    validator_type: quality", 6, "duplicate mapping key `validator_type`"),
    ("name: a\nprotocol_id: q", 7, "duplicate mapping key `protocol_id`"),
    ("---\nname: a", 7, "second YAML document"),
    ("```", 6, "Markdown code fence"),
    ("<<<<<<< HEAD\nname: a\n=======\nname: b\n>>>>>>> work", 6, "merge conflict"),
    ("\u{a0}\u{a0}\u{a0}\u{a0}severity_cap: warn", 6, "U+00A0"),
    ("name:\u{a0}shop", 6, "U+00A0"),
    ("gate: {allow_self_approval: no}", 6, "true or false"),
    ("gate: {approvals: 010}", 6, "whole number"),
    ("format_version: '3'", 6, "upgrade snodo-git"),
    ("x-shared: &shared {}", 6, "`metadata`"),
    ("    tooling:\n      command: ! grep -r TODO src", 7, "drops a `!`"),
    ("protected_paths:\n  - *.lock", 7, "put a pattern in quotes"),
    ("protected_paths: [“src/”]", 6, "typographic quotes"),
    ("protected_paths: [src/\u{200b}]", 6, "invisible character"),
    ("protected_paths: src/, docs/", 6, "several paths"),
    ("protected_paths: ['ci\\jobs']", 6, "backslash"),
    ("write_allowed_prefixes: ['plans\\']", 6, "backslash"),
    ("exclusive_tools: deploy, release", 6, "several tools"),
    ("    constraints: [{constraint_id: c, predicate: diff_matches, params: {pattern: “TODO”}}]", 6, "typographic quotes"),
];

#[track_caller]
fn faults(repo: &Repo, arguments: &[&str], line: u64, words: &str) {
    let ran = repo.snodo(arguments).exits(1);
    let fault = &ran.json()["findings"][0];
    let said = format!("{} {}", fault["message"], fault["hint"]);
    assert!(
        fault["line"] == line && said.contains(words),
        "expected line {line} and `{words}`, but {ran}"
    );
}

const CHECK: [&str; 3] = ["check", "draft.yml", "--json"];

#[test]
fn each_typo_in_a_protocol_is_named_at_its_line_whatever_the_line_ends() {
    let repo = Repo::new();
    for (more, line, words) in TYPOS {
        for end in ["\n", "\r\n"] {
            repo.write("draft.yml", format!("{SHORT}{more}\n").replace('\n', end));
            faults(&repo, &CHECK, *line, words);
        }
    }
}

#[test]
fn what_only_resembles_a_typo_loads() {
    let repo = Repo::new();
    let more = "    criteria:\n      - “Done” means tested, and documented!\n      - Moins de 3\u{a0}s\n\
                name: # Mind this!\n  shop\n\
                protected_paths: ['{a, b}/x', 'app/\\[id\\]', 'a[,] b']\n";
    repo.write("draft.yml", format!("{SHORT}{more}"));
    repo.snodo(&CHECK).ok();
}

#[test]
fn an_encoding_that_would_be_a_guess_is_refused() {
    let repo = Repo::new();
    repo.write("draft.yml", [SHORT.as_bytes(), b"name: caf\xe9\n"].concat());
    faults(&repo, &CHECK, 6, "save the file as UTF-8");
    let characters = format!("\u{feff}{SHORT}");
    let wide = characters.chars().flat_map(|c| u32::from(c).to_le_bytes());
    repo.write("draft.yml", wide.collect::<Vec<_>>());
    faults(&repo, &CHECK, 1, "save the file as UTF-8");
}

#[test]
fn a_typo_in_a_signer_file_is_named_at_its_line() {
    let repo = Repo::with_protocol(SHORT);
    for (text, line, words) in [
        (
            "kind: agent\nmodes: [producer]\nkind: human\n",
            3,
            "duplicate",
        ),
        (
            "kind: human\nmodes:\n\t- producer\n",
            3,
            "indent with spaces",
        ),
        (
            "kind: human\nmodes: [producer]\nkeys: [ssh-ed25519 AAAA]\n",
            3,
            "not an OpenSSH public key",
        ),
    ] {
        repo.write(".snodo/signers/dave.yml", text);
        faults(&repo, &["check", "--json"], line, words);
    }
}
