//! A small protocol to vary, and ways to read and make tokens without the product.

use aws_lc_rs::signature::Ed25519KeyPair;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use serde_json::{Value, json};

use crate::sandbox::{Ran, Repo};

pub const PROTOCOL_FILE: &str = ".snodo/protocol.yml";
pub const TOKEN: &str = "Snodo-Token";

/// A file named `broken` is a blocker, and one named `untidy` is a warning.
pub const PROTOCOL: &str = "\
protocol_id: gate
name: Gate
version: '1'
modes:
  - mode_id: producer
    tools: [edit]
    validators: [tests, lint]
  - mode_id: reviewer
    tools: [review, approve, merge]
    validators: [tests]
validators:
  - validator_id: tests
    validator_type: command
    evaluation_phase: post_execute
    tooling: {command: sh test.sh}
  - validator_id: lint
    validator_type: command
    evaluation_phase: post_execute
    severity_cap: warn
    tooling: {command: test ! -e untidy}
disagreement_policy: unanimous
global_constraints:
  - constraint_id: no-secrets
    predicate: no_secrets_in_diff
protected_paths: [ci/]
";

/// `PROTOCOL` with more settings on `main`, and the branch `work` checked out.
pub fn project(more: &str) -> Repo {
    project_under(&format!("{PROTOCOL}{more}"))
}

pub fn project_under(protocol: &str) -> Repo {
    let repo = Repo::with_protocol(protocol);
    repo.branch("work");
    repo
}

/// `project`, with one honest commit by the agent.
pub fn worked(more: &str) -> Repo {
    let repo = project(more);
    repo.by("agent").change("a.txt", "a\n").ok();
    repo
}

/// `PROTOCOL` with a `mode_transition` validator, for which a file named `loose` is a warning.
pub fn with_transition() -> String {
    let validator = "  - validator_id: whole
    validator_type: command
    evaluation_phase: mode_transition
    severity_cap: warn
    tooling: {command: test ! -e loose}
disagreement_policy";
    PROTOCOL
        .replace("[tests, lint]", "[tests, lint, whole]")
        .replace("disagreement_policy", validator)
}

pub fn claims_of(token: &str) -> Value {
    let payload = URL_SAFE_NO_PAD.decode(token.split('.').nth(1).unwrap());
    serde_json::from_slice(&payload.unwrap()).unwrap()
}

pub fn encode(value: &Value) -> String {
    URL_SAFE_NO_PAD.encode(value.to_string())
}

/// The part of a file that two branches can edit at either end without a conflict.
pub fn lines(first: &str, last: &str) -> String {
    format!("{first}\n2\n3\n4\n5\n6\n7\n8\n{last}\n")
}

pub fn sources(ran: &Ran) -> Vec<String> {
    let report = ran.json();
    let verdicts = report["verdicts"].as_array().unwrap().iter();
    let mut sources: Vec<String> = verdicts
        .map(|verdict| verdict["source"].as_str().unwrap().into())
        .collect();
    sources.sort();
    sources.dedup();
    sources
}

/// Seeded. `PROPTEST_CASES` sets the number of cases.
pub fn holds<S: Strategy>(usual_cases: u32, strategy: S, property: impl Fn(S::Value)) {
    let asked = std::env::var("PROPTEST_CASES").ok();
    let config = Config {
        cases: asked.map_or(usual_cases, |cases| cases.parse().unwrap()),
        failure_persistence: None,
        ..Config::default()
    };
    let seeded = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let result = TestRunner::new_with_rng(config, seeded).run(&strategy, |case| {
        property(case);
        Ok(())
    });
    result.unwrap();
}

/// Gives `repo` a remote with the server hook.
pub fn serve(repo: &Repo) -> Repo {
    let server = repo.add_remote();
    server.snodo(&["install", "--server"]).ok();
    server
}

/// Past the local hooks.
pub fn push(repo: &Repo, refs: &[&str]) -> Ran {
    repo.git(&[&["push", "--no-verify", "origin"], refs].concat())
}

impl Repo {
    pub(super) fn head_token(&self) -> String {
        let [token] = self.trailers("HEAD", TOKEN).try_into().unwrap();
        token
    }

    /// Any claims at all, signed with a signer's real key.
    pub(super) fn sign_claims(&self, signer: &str, claims: &Value) -> String {
        let key = ssh_key::PrivateKey::from_openssh(self.read(self.key_path(signer))).unwrap();
        let seed = key.key_data().ed25519().unwrap().private.to_bytes();
        let pair = Ed25519KeyPair::from_seed_unchecked(&seed).unwrap();
        let signed = format!("{}.{}", encode(&json!({"alg": "EdDSA"})), encode(claims));
        let signature = URL_SAFE_NO_PAD.encode(pair.sign(signed.as_bytes()));
        format!("{signed}.{signature}")
    }

    /// Amends HEAD, past the hooks, to hold everything in the work tree and this one trailer.
    pub(super) fn amend_with_trailer(&self, trailer: &str, token: &str) {
        let message = format!("Change a file\n\n{trailer}: {token}");
        self.git(&["add", "-A"]).ok();
        let amend = ["commit", "-q", "--amend", "--allow-empty", "--no-verify"];
        self.git(&[&amend[..], &["-m", &message]].concat()).ok();
    }

    /// Signs HEAD's claims again after `edit`, with the key of the signer they then name.
    pub(super) fn reissue(&self, edit: impl FnOnce(&mut Value)) {
        let mut claims = claims_of(&self.head_token());
        edit(&mut claims);
        let token = self.sign_claims(claims["iss"].as_str().unwrap(), &claims);
        self.amend_with_trailer(TOKEN, &token);
    }

    pub(super) fn change_unchecked(&self, path: &str, content: &str) {
        self.write(path, content);
        self.commit_unchecked(&format!("Change the file {path}"));
    }

    /// Puts a commit on `main`, and comes back to `work`.
    pub(super) fn advance_main(&self, edit: impl FnOnce()) {
        self.switch("main");
        edit();
        self.commit_unchecked("Move on");
        self.switch("work");
    }

    pub(super) fn approve_as(&self, signer: &str) -> Ran {
        self.by(signer).snodo(&["approve", "--json"])
    }

    /// Escalates everything in the work tree as the agent, and gives the escalation's id.
    pub(super) fn escalate_all(&self) -> String {
        self.git(&["add", "-A"]).ok();
        let escalate = ["escalate", "-m", "Ask a human", "--json"];
        let report = self.by("agent").snodo(&escalate).json();
        report["escalations"][0]["id"].as_str().unwrap().into()
    }

    pub(super) fn resolve_as(&self, signer: &str, id: &str, ruling: &str) -> Ran {
        let resolve = ["resolve", id, ruling, "--reason", "It was seen", "--json"];
        self.by(signer).snodo(&resolve)
    }
}
