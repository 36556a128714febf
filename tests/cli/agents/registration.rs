//! `install --agent`, and what `uninstall` takes back.

use serde_json::{Value, json};
use snodo_testkit::protocol::PROTOCOL;
use snodo_testkit::sandbox::{Repo, secret};

use super::support::{follow, land, project, second_machine, shell, signer_of_head};

const ALL: &str = "snodo-git install --agent claude --agent codex --agent gemini --agent cursor --agent opencode --agent copilot";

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
        let server = &parsed(&repo, path)["mcpServers"]["snodo"];
        assert_eq!(
            json!([
                server["command"],
                server["args"],
                server["env"]["SNODO_AGENT"]
            ]),
            json!(["snodo-git", ["mcp"], agent])
        );
    }
    let guard = json!({"type": "command", "command": "snodo-git guard || exit 2", "timeout": 30});
    assert_eq!(
        parsed(&repo, ".cursor/hooks.json"),
        json!({"version": 1, "hooks": {"beforeShellExecution": [guard]}})
    );
    let written = repo.git(&["ls-files", ":!.snodo"]).ok().stdout;
    assert_eq!(written.lines().count(), 10, "{written}");
    let protocol = repo.read(".snodo/protocol.yml");
    for path in written.lines() {
        let mut patterns = protocol
            .lines()
            .filter_map(|line| line.strip_prefix("  - "));
        assert!(
            patterns.any(|it| path.starts_with(it)),
            "{path} is not protected"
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

    repo.snodo(&["uninstall"]).ok().says("--tracked");
    assert_eq!(changes(&repo), "");
    repo.snodo(&["uninstall", "--tracked"]).ok();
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
            ".cursor/hooks.json",
            "{\n  \"version\": 1,\n  \"hooks\": {\n    \"stop\": [{\"command\": \"x\"}]\n  }\n}\n",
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
        (
            "gemini",
            ".gemini/settings.json",
            "{\"hooksConfig\": {\"enabled\": false}}",
            "would never run",
        ),
        (
            "opencode",
            ".opencode/plugins/snodo.js",
            "// Mine",
            "did not write",
        ),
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

#[test]
fn installing_again_upgrades_an_earlier_releases_configs_and_keeps_the_users_choices() {
    let repo = with_opencode(Repo::with_protocol(PROTOCOL), "1.18.0");
    let server = |more: Value| json!({"command": "snodo-git", "args": ["mcp"], "env": more});
    let gemini = server(json!({"SNODO_AGENT": "gemini", "SNODO_MODEL": "ollama/mine"}));
    repo.write(
        ".gemini/settings.json",
        json!({"mcpServers": {"snodo": gemini}}).to_string(),
    );
    let mut patient = server(json!({"SNODO_AGENT": "claude"}));
    patient["timeout"] = 99_000_000.into();
    repo.write(
        ".mcp.json",
        json!({"mcpServers": {"snodo": patient}}).to_string(),
    );
    let local = json!({"type": "local", "command": ["snodo-git", "mcp"], "timeout": 5000});
    let schema = "https://opencode.ai/config.json";
    repo.write(
        "opencode.json",
        json!({"$schema": schema, "mcp": {"snodo": local}}).to_string(),
    );
    repo.write(
        ".codex/config.toml",
        "[mcp_servers.snodo]\ncommand = \"snodo-git\"\nenv_vars = [\"MINE\", \"SNODO_GIT_HOME\"]\n",
    );
    let key = secret();
    shell(&repo.with("OPENAI_API_KEY", &key), ALL).ok();

    // Two commands of 300 s each, and 600 s for the rest.
    let gemini = parsed(&repo, ".gemini/settings.json");
    let server = &gemini["mcpServers"]["snodo"];
    assert_eq!(server["timeout"], 1_200_000);
    assert_eq!(server["env"]["SNODO_MODEL"], "ollama/mine");
    assert_eq!(server["env"]["OPENAI_API_KEY"], "${OPENAI_API_KEY}");
    assert!(
        gemini["hooks"]["BeforeTool"]
            .to_string()
            .contains("snodo-git guard")
    );
    assert_eq!(parsed(&repo, ".mcp.json")["mcpServers"]["snodo"], patient);
    assert_eq!(
        parsed(&repo, "opencode.json")["mcp"]["snodo"]["timeout"],
        1_200_000
    );
    let codex = repo.read(".codex/config.toml");
    for words in [
        "[\"MINE\", ",
        "\"OPENAI_API_KEY\"",
        "tool_timeout_sec = 1200\n",
        "\"approve\"",
    ] {
        assert!(codex.contains(words), "{codex}");
    }
    assert!(codex.matches("SNODO_GIT_HOME").count() == 1 && !codex.contains(&key));

    repo.snodo(&["uninstall"]).ok();
    assert_eq!(parsed(&repo, "opencode.json"), json!({"$schema": schema}));
}
