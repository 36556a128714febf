//! `upgrade`.

use serde_json::{Value, json};
use snodo_engine::templates;
use snodo_testkit::protocol::{PROTOCOL, PROTOCOL_FILE, edited};
use snodo_testkit::sandbox::{Repo, project_path};

/// With the validators in one order, which means nothing.
fn settings(text: &str) -> Value {
    let mut value = snodo_protocol::plain_value(text.as_bytes()).unwrap();
    for list in ["/validators", "/modes/0/validators"] {
        if let Some(Value::Array(items)) = value.pointer_mut(list) {
            items.sort_by_key(Value::to_string);
        }
    }
    value
}

fn modes(repo: &Repo, signer: &str) -> Value {
    settings(&repo.read(format!(".snodo/signers/{signer}.yml")))["modes"].clone()
}

#[test]
fn an_untouched_template_of_any_release_becomes_what_install_would_write() {
    let repo = Repo::with_template("solo");
    for (at, from) in templates::ALL.iter().enumerate() {
        let earlier = repo.read(project_path(&format!("templates/v1/{}.yml", from.name)));
        let to = &templates::ALL[(at + 1) % templates::ALL.len()];
        for (text, arguments, wanted) in [
            (earlier, vec!["upgrade"], from.render(None, None)),
            (
                from.render(Some("make check"), Some("cli/claude")),
                vec!["upgrade", "--template", to.name],
                to.render(Some("make check"), Some("cli/claude")),
            ),
        ] {
            repo.write(PROTOCOL_FILE, text);
            repo.snodo(&arguments)
                .ok()
                .says("+++ b/.snodo/protocol.yml")
                .never_says("anew");
            assert_eq!(
                settings(&repo.read(PROTOCOL_FILE)),
                settings(&wanted),
                "{}",
                from.name
            );
            repo.snodo(&arguments).ok().says("has all that");
        }
        repo.snodo(&["check"]).ok();
    }
}

#[test]
fn the_teams_settings_comments_and_line_endings_stay_and_the_signers_follow() {
    let repo = Repo::with_template("solo");
    let mut text =
        repo.read(PROTOCOL_FILE)
            .replacen("timeout: 15m", "timeout: 40m # Slow on Mondays", 1);
    for (old, new) in [
        (
            "protocol_id: solo",
            "# Decided in May\nprotocol_id: solo # see ADR 7",
        ),
        ("  - .travis.yml\n", "  # Ours\n  - deploy/\n"),
        (
            "      - settings-integrity\n",
            "      - settings-integrity\n      - lint\n",
        ),
        (
            "\ndisagreement_policy: unanimous",
            "  - {validator_id: lint, validator_type: command, tooling: {command: 'true'}}\n\ndisagreement_policy: majority",
        ),
    ] {
        text = edited(&text, old, new);
    }
    repo.write(PROTOCOL_FILE, text.replace('\n', "\r\n"));
    repo.commit_unchecked("Fit the protocol");
    repo.snodo(&["upgrade", "--template", "team", "--dry-run"])
        .ok()
        .says("+  - mode_id: reviewer");
    assert_eq!(repo.git(&["status", "--porcelain"]).stdout, "");

    repo.snodo(&["upgrade", "--template", "2+n"])
        .ok()
        .says("kept yours, where the template differs: disagreement_policy");
    let text = repo.read(PROTOCOL_FILE);
    for kept in [
        "40m # Slow on Mondays\r\n",
        "# Ours\r\n  - deploy/",
        "- lint",
        "# Decided in May",
        "# see ADR 7",
        "majority",
        "sh test.sh",
    ] {
        assert!(text.contains(kept), "{kept}: {text}");
    }
    assert!(!text.contains(".travis.yml"));
    assert_eq!(
        [modes(&repo, "bob"), modes(&repo, "agent")],
        [json!(["producer", "reviewer"]), json!(["producer"])]
    );
    repo.commit("Ask for a reviewer").ok();
    repo.branch("work");
    repo.by("agent").change("a.txt", "x\n").ok();
    repo.verify().exits(1).finds(&["approval_missing"]);
    repo.by("bob").snodo(&["approve", "--run-commands"]).ok();
    repo.verify().ok();
}

#[test]
fn a_protocol_written_by_hand_gains_what_the_template_has_even_with_anchors() {
    let protocol = edited(
        PROTOCOL,
        "validators: [tests]",
        "validators: [tests]\n  - {mode_id: helper, tools: [test], validators: *checks}",
    );
    let repo = Repo::with_protocol(&edited(&protocol, "[tests, lint]", "&checks [tests, lint]"));
    repo.snodo(&["upgrade"]).exits(2).says("--template");
    repo.snodo(&["install", "--template", "2+n"])
        .exits(2)
        .says("upgrade --template 2+n");
    repo.snodo(&["upgrade", "--template", "2+n"])
        .ok()
        .says("without its comments");
    let after = settings(&repo.read(PROTOCOL_FILE));
    let checks = after["modes"][0]["validators"].as_array().unwrap();
    assert!(
        checks.contains(&json!("lint")) && checks.contains(&json!("regression")),
        "{after}"
    );
    repo.snodo(&["check"]).ok();
}

#[test]
fn settings_that_do_not_fit_the_template_change_nothing() {
    let repo = Repo::with_template("2+n");
    repo.write(
        PROTOCOL_FILE,
        edited(&repo.read(PROTOCOL_FILE), "merge, pr]", "merge]"),
    );
    repo.commit_unchecked("Fit the protocol");
    repo.snodo(&["upgrade", "--template", "solo"])
        .exits(2)
        .says("nothing was changed");
    assert_eq!(repo.git(&["status", "--porcelain"]).stdout, "");
}

#[test]
fn install_fails_for_another_template_and_succeeds_for_the_same() {
    let repo = Repo::with_template("solo");
    for id in ["solo", "shop"] {
        repo.write(
            PROTOCOL_FILE,
            repo.read(PROTOCOL_FILE)
                .replace("protocol_id: solo", &format!("protocol_id: {id}")),
        );
        repo.snodo(&["install", "--template", "solo"])
            .ok()
            .says("snodo-git upgrade");
        repo.snodo(&["install", "--template", "2+n"])
            .exits(2)
            .says("upgrade --template 2+n");
    }
}
