//! The protocol file's format: its JSON Schema, and the files of earlier releases.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};
use snodo_engine::{templates, text};
use snodo_testkit::sandbox::{Ran, Repo};

use super::support::{any_text, constrained, in_project, protocol};

const FIXTURE: &str = "fixtures/protocol-v1/protocol.yml";

fn read(path: &str) -> String {
    fs::read_to_string(in_project(path)).unwrap()
}

fn python(script: &str, input: Value) -> Ran {
    let python = in_project(".tools/python/bin/python");
    assert!(
        python.exists(),
        "run scripts/test once: it installs jsonschema and PyYAML"
    );
    let script = format!("import json, sys, yaml\ngiven = json.load(sys.stdin)\n{script}");
    Repo::new()
        .feed(
            python.to_str().unwrap(),
            &["-c", &script],
            input.to_string(),
        )
        .ok()
}

/// Whether each YAML text is valid under the schema.
fn valid(texts: &[String]) -> Value {
    let script = "from jsonschema import Draft202012Validator as V\n\
                  V.check_schema(given['schema'])\n\
                  valid = V(given['schema']).is_valid\n\
                  print(json.dumps([valid(yaml.safe_load(text)) for text in given['texts']]))";
    python(
        script,
        json!({"schema": snodo_protocol::schema(), "texts": texts}),
    )
    .json()
}

#[test]
fn the_schema_in_the_docs_is_current() {
    let printed = Repo::new().snodo(&["schema"]).ok().stdout;
    assert!(
        printed == read("docs/protocol.schema.json"),
        "run scripts/generate"
    );
}

#[test]
fn the_schema_accepts_what_loads() {
    let mut texts = vec![
        read(FIXTURE),
        constrained("predicate: no_secrets_in_diff, params: {allow: [certs/]}"),
        protocol(
            &[json!({"validator_id": "quality", "tooling": {"test_command": true}})],
            "",
        ),
    ];
    for template in &templates::ALL {
        texts.push(template.render(None, None));
        texts.push(template.render(Some("make test"), Some("ollama/small")));
    }
    for text in &texts {
        snodo_protocol::load(text.as_bytes()).unwrap();
    }
    assert_eq!(valid(&texts), json!(vec![true; texts.len()]));
}

#[test]
fn the_schema_rejects_a_misspelt_key_or_value() {
    let texts = [
        protocol(&[any_text()], "protected_path: [ci]"),
        protocol(&[any_text()], "disagreement_policy: most"),
        protocol(&[any_text()], "gate: {trust: nobody}"),
        constrained("predicate: files_in_scope, params: {paths: [src]}"),
        constrained("predicate: no_secrets_in_diff, params: {allow: {path: [a]}}"),
    ];
    assert_eq!(valid(&texts), json!(vec![false; texts.len()]));
}

#[test]
fn a_version_1_protocol_opens_with_the_rules_that_its_tokens_name() {
    let path = in_project(FIXTURE);
    Repo::new().snodo(&["check", path.to_str().unwrap()]).ok();
    let protocol = snodo_protocol::load(read(FIXTURE).as_bytes())
        .unwrap()
        .protocol;
    let line = |mode| format!("{} ", text::hex(&protocol.rules_digest(mode)));
    let digests: String = (protocol.modes.iter())
        .map(|mode| line(mode) + &mode.id + "\n")
        .collect();
    assert_eq!(digests, read("fixtures/protocol-v1/rules-digests.txt"));
}

#[test]
fn a_version_2_protocol_opens_and_its_keys_are_not_in_version_1() {
    let text = read("fixtures/protocol-v2/protocol.yml");
    let load = |text: &str| snodo_protocol::load(text.as_bytes());
    for text in [&text, &text.replace("format_version: 2", "")] {
        assert!(load(text).unwrap().protocol.shares_ssh_agent());
    }
    let faults = load(&text.replace("version: 2", "version: 1")).unwrap_err();
    assert_eq!(faults.0[0].hint, "write `format_version: 2` at the top");
    assert_eq!(valid(&[text]), json!([true]));
}

#[test]
fn the_manual_names_every_key() {
    fn keys(schema: &Value, found: &mut BTreeSet<String>) {
        let properties = schema["properties"].as_object().into_iter().flatten();
        found.extend(properties.map(|(key, _)| key.clone()));
        match schema {
            Value::Object(map) => map.values().for_each(|inner| keys(inner, found)),
            Value::Array(items) => items.iter().for_each(|inner| keys(inner, found)),
            _ => {}
        }
    }
    let mut unnamed = BTreeSet::new();
    keys(&snodo_protocol::schema(), &mut unnamed);
    assert!(unnamed.contains("scope_paths"));
    let manual = read("docs/protocol.md");
    unnamed.retain(|key| !manual.contains(&format!("`{key}`")));
    assert_eq!(unnamed, BTreeSet::new());
}
