//! Names and variables. These tests resolve addresses and send nothing.

use super::*;
use crate::{anthropic, available, check_name, ollama};

fn check(model: &str, pairs: &[(&str, &str)]) -> Result<(), String> {
    available(model, &Environment::from_pairs(pairs.iter().copied()))
}

#[test]
fn ordinary_names_are_accepted() {
    for name in [
        "anthropic/some-model-4.5",
        "openai/lab/coder:free",
        "openai//models/local",
        "ollama/coder:7b",
        "cli/codex",
        "cli/claude/sonnet[1m]",
        "cli/opencode/lab/coder",
    ] {
        assert_eq!(check_name(name), Ok(()));
    }
}

#[test]
fn a_name_cannot_choose_a_program_flag_or_endpoint() {
    for name in [
        "",
        "some-model",
        "openai/",
        "openai/two words",
        "https://host.invalid/model",
        "cli/sh",
        "cli/./claude",
        "cli//bin/claude",
        "cli/claude/",
        "cli/claude/--verbose",
        "cli/claude/m --verbose",
        "cli/claude/m;x",
        "cli/codex/http://host.invalid",
    ] {
        let error = check_name(name).unwrap_err();
        assert!(error.contains("is not a model name"), "{error}");
    }
}

#[test]
fn a_hosted_model_is_available_only_with_its_key() {
    for (model, variable) in [
        ("anthropic/m", "ANTHROPIC_API_KEY"),
        ("openai/m", "OPENAI_API_KEY"),
    ] {
        let missing = check(model, &[(variable, " ")]).unwrap_err();
        assert!(missing.starts_with(&format!("{variable} is not set")));
        assert_eq!(check(model, &[(variable, KEY)]), Ok(()));
        let broken = check(model, &[(variable, "place\nholder")]).unwrap_err();
        assert!(broken.contains(variable) && !broken.contains("holder"));
    }
    assert!(
        check(
            "openai/m",
            &[("OPENAI_BASE_URL", "https://openrouter.ai/api/v1")]
        )
        .is_err()
    );
    assert_eq!(check("ollama/m", &[]), Ok(()));
}

#[test]
fn judging_without_a_key_could_not_run() {
    let server = Server::start([gives("pass")]);
    let trial = Trial::new("anthropic/m", &server).set("ANTHROPIC_API_KEY", "");
    trial.fails_with("ANTHROPIC_API_KEY is not set");
    assert_eq!(server.count(), 0);
}

#[test]
fn a_bad_address_is_named_but_not_shown() {
    for address in [
        "host.invalid",
        "ftp://host.invalid",
        "http://host.invalid:port",
        "http://me:placeholder@host.invalid:80",
        "http://host.invalid/?key=placeholder",
        "http://host.invalid/a b",
    ] {
        let error = check("openai/m", &[("OPENAI_BASE_URL", address)]).unwrap_err();
        assert!(error.contains("OPENAI_BASE_URL") && !error.contains("invalid"));
    }
}

#[test]
fn the_context_window_must_be_a_sensible_number() {
    for tokens in ["32k", "0", "-1", "99999999999999999999"] {
        let error = check("ollama/m", &[("SNODO_MODEL_CONTEXT", tokens)]).unwrap_err();
        assert!(error.contains("between 4096"), "{error}");
    }
}

#[test]
fn the_usual_spellings_of_an_address_are_understood() {
    for (host, base) in [
        ("", "http://127.0.0.1:11434"),
        ("0.0.0.0", "http://127.0.0.1:11434"),
        (":9000", "http://127.0.0.1:9000"),
        ("[::1]", "http://[::1]:11434"),
        ("box.invalid:9000/llm", "http://box.invalid:9000/llm"),
        ("https://box.invalid/v1/", "https://box.invalid"),
    ] {
        let endpoint = ollama::endpoint(&Environment::from_pairs([("OLLAMA_HOST", host)]));
        assert_eq!(endpoint.unwrap().url, format!("{base}/api/chat"));
    }
    for base in ["https://box.invalid/", "https://box.invalid/v1"] {
        let pairs = [("ANTHROPIC_BASE_URL", base), ("ANTHROPIC_API_KEY", KEY)];
        let endpoint = anthropic::endpoint(&Environment::from_pairs(pairs));
        assert_eq!(endpoint.unwrap().url, "https://box.invalid/v1/messages");
    }
}

#[test]
fn only_other_machines_are_reached_through_the_proxy() {
    for (host, proxied) in [
        ("LocalHost", false),
        ("llm.localhost", false),
        ("127.9.9.9", false),
        ("[::1]", false),
        ("[::ffff:127.0.0.1]", false),
        ("localhost.invalid", true),
    ] {
        let mut environment = Environment::from_pairs([("OLLAMA_HOST", host)]);
        environment.proxy = Some(ureq::Proxy::new("http://proxy.invalid").unwrap());
        let endpoint = ollama::endpoint(&environment).unwrap();
        assert_eq!(endpoint.proxy.is_some(), proxied, "{host}");
    }
}
