//! `install --agent`, and what `uninstall` takes back.

use serde_json::{Value, json};
use snodo_testkit::sandbox::{Repo, secret};

use super::support::{follow, land, project, second_machine, shell, signer_of_head};

const ALL: &str =
    "snodo-git install --agent claude --agent codex --agent gemini --agent cursor --agent opencode";

fn parsed(repo: &Repo, path: &str) -> Value {
    serde_json::from_str(&repo.read(path)).unwrap()
}

fn changes(repo: &Repo) -> String {
    repo.git(&["status", "--short"]).ok().stdout
}

/// A machine whose `opencode` is of this version.
fn with_opencode(repo: Repo, version: &str) -> Repo {
    repo.write_script(repo.outside("bin/opencode"), &format!("echo {version}"));
    let path = shell(&repo, "printf %s \"$PATH\"").stdout;
    repo.with("PATH", format!("{}:{path}", repo.outside("bin").display()))
}

#[test]
fn every_agent_is_set_up_once_and_uninstall_leaves_no_config() {
    let repo = with_opencode(Repo::new(), "1.18.0");
    let installed = shell(
        &repo,
        &format!("{ALL} --agent claude --template team --test-command true"),
    )
    .ok();
    follow(&repo, &installed, "next: ").ok();
    shell(&repo, ALL).ok().never_says("registered");
    assert_eq!(changes(&repo), "");

    for (agent, path) in [
        ("claude", ".mcp.json"),
        ("gemini", ".gemini/settings.json"),
        ("cursor", ".cursor/mcp.json"),
    ] {
        let server =
            json!({"command": "snodo-git", "args": ["mcp"], "env": {"SNODO_AGENT": agent}});
        assert_eq!(
            parsed(&repo, path),
            json!({"mcpServers": {"snodo": server}})
        );
    }
    assert_eq!(
        parsed(&repo, "opencode.json")["mcp"]["snodo"]["environment"]["SNODO_AGENT"],
        "opencode"
    );
    assert!(
        repo.read(".codex/config.toml")
            .contains("env = { SNODO_AGENT = \"codex\" }")
    );
    let signers = repo.snodo(&["signer", "list", "--json"]).ok().json();
    let claude = &signers["signers"][1];
    assert_eq!(
        [&claude["name"], &claude["kind"], &claude["operator"]],
        ["alice-claude", "agent", "alice"]
    );
    assert_eq!(claude["modes"], json!(["planner", "producer"]));

    repo.snodo(&["uninstall"]).ok();
    assert_eq!(shell(&repo, "LC_ALL=C ls -A").stdout, ".git\n.snodo\n");
}

#[test]
fn what_a_config_holds_survives_install_and_uninstall_byte_for_byte() {
    let repo = with_opencode(project(), "1.18.0");
    let configs = [
        (
            ".mcp.json",
            "\u{feff}{\r\n\t\"z\": 1.50,\r\n\t\"mcpServers\": {\r\n\t\t\"db\": {\"command\": \"db\"}\r\n\t},\r\n\t\"a\": \"\\u00e9\"\r\n}",
        ),
        (
            ".claude/settings.json",
            "{\n    \"hooks\": {\n        \"PreToolUse\": [\n            {\"matcher\": \"Bash\", \"hooks\": []}\n        ]\n    }\n}\n",
        ),
        (
            ".gemini/settings.json",
            "// Ours\n{\n  \"theme\": \"dark\" // by vote\n}\n",
        ),
        (
            "opencode.jsonc",
            "{\n  /* two */\n  \"mcp\": {\n    \"servers\": {\n      \"db\": {\"type\": \"local\"},\n    },\n  },\n}\n",
        ),
        (
            ".codex/config.toml",
            "\u{feff}# Ours\r\nmodel   = 'x' # why\r\n\r\n[mcp_servers.db]\r\ncommand = \"db\"\r\n\r\n# Last\r\n[tui]\r\na = 1\r\n",
        ),
    ];
    configs
        .iter()
        .for_each(|(path, text)| repo.write(path, text));
    shell(&repo, ALL).ok();
    for (path, before) in configs {
        let after = repo.read(path);
        let mut rest = after.chars();
        assert!(before.chars().all(|c| rest.any(|d| c == d)), "{after}");
        assert!(after.contains("snodo-git"), "{after}");
        let bare_ends = after.matches('\n').count() - after.matches("\r\n").count();
        assert!(!before.contains('\r') || bare_ends == 0, "{after:?}");
    }
    assert!(
        repo.read(".mcp.json")
            .contains("\r\n\t\t\"snodo\": {\r\n\t\t\t\"command\"")
    );
    assert!(repo.read("opencode.jsonc").contains("\n      \"snodo\""));
    repo.snodo(&["uninstall"]).ok();
    for (path, before) in configs {
        assert_eq!(repo.read(path), before);
    }
}

#[test]
fn a_new_opencode_config_follows_the_installed_version() {
    let repo = with_opencode(Repo::new(), "opencode v2.0.3");
    repo.snodo(&["install", "--agent", "opencode"]).ok();
    let server = &parsed(&repo, "opencode.json")["mcp"]["servers"]["snodo"];
    assert_eq!(server["command"], json!(["snodo-git", "mcp"]));
}

#[test]
fn a_config_that_cannot_be_edited_stops_install_before_it_writes() {
    let repo = Repo::new();
    let broken = format!("a = 1\ntoken = \"{}", secret());
    for (agent, path, text, cause) in [
        ("claude", ".mcp.json", "{\"a\": 1 \"b\": 2}", "line 1"),
        ("claude", ".mcp.json", "[]", "not a JSON object"),
        (
            "claude",
            ".mcp.json",
            "{\"mcpServers\": 1}",
            "not an object",
        ),
        (
            "claude",
            ".mcp.json",
            "{\"mcpServers\": {}, \"mcpServers\": {}}",
            "twice",
        ),
        (
            "claude",
            ".mcp.json",
            "{\"mcpServers\": {\"snodo\": {\"command\": \"x\"}}}",
            "is not snodo-git",
        ),
        (
            "claude",
            ".claude/settings.json",
            "{\"disableAllHooks\": true}",
            "would never run",
        ),
        ("codex", ".codex/config.toml", &broken, "line 2"),
    ] {
        repo.write(path, text);
        let refused = repo.snodo(&["install", "--agent", agent]).exits(2);
        refused.says(path).says(cause).never_says(&secret());
        assert_eq!(repo.read(path), text);
        std::fs::remove_file(repo.path.join(path)).unwrap();
    }
    repo.write(repo.outside("mine.json"), "{}");
    shell(
        &repo,
        "ln -s ../../mine.json .mcp.json && snodo-git install --agent claude",
    )
    .exits(2)
    .says("link");
    assert!(!repo.path.join(".snodo").exists() && !repo.key_path("alice").exists());
}

#[test]
fn a_broken_config_does_not_keep_uninstall_from_removing_the_guard() {
    let repo = Repo::new();
    repo.snodo(&["install", "--agent", "claude"]).ok();
    repo.append(".mcp.json", "}");
    repo.snodo(&["uninstall"])
        .exits(2)
        .says(".mcp.json is left alone");
    assert!(
        !repo.path.join(".claude").exists() && !repo.path.join(".git/hooks/pre-commit").exists()
    );
}

#[test]
fn a_teammate_gets_an_agent_signer_of_their_own_under_the_same_config() {
    let first = project();
    let installed = first.snodo(&["install", "--agent", "claude"]).ok();
    follow(&first, &installed, "next: ").ok();
    land(&first);
    let claude = first.with("SNODO_AGENT", "claude");
    claude
        .change(".claude/settings.json", "{}")
        .exits(1)
        .says(".claude/settings.json");

    let second = second_machine(&first);
    let installed = second
        .snodo(&["install", "--name", "dave", "--agent", "claude"])
        .ok();
    follow(&second, &installed, "next: ").ok();
    assert_eq!(changes(&second), "");
    let added = second.git(&["diff", "--name-only", "main"]).stdout;
    assert_eq!(
        added,
        ".snodo/signers/dave-claude.yml\n.snodo/signers/dave.yml\n"
    );
    second
        .with("SNODO_AGENT", "claude")
        .change("a.txt", "new\n")
        .ok();
    assert_eq!(signer_of_head(&second), "dave-claude");
}
