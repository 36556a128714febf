//! Projects under the sample protocol, and ways to read and make tokens without the product.

use aws_lc_rs::signature::Ed25519KeyPair;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use serde_json::{Value, json};
pub use snodo_testkit::protocol::{PROTOCOL, PROTOCOL_FILE};
use snodo_testkit::sandbox::{Ran, Repo};

pub const TOKEN: &str = "Snodo-Token";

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
    server.git(&["config", "snodo.verbose", "true"]).ok();
    server
}

/// Past the local hooks.
pub fn push(repo: &Repo, refs: &[&str]) -> Ran {
    repo.git(&[&["push", "--no-verify", "origin"], refs].concat())
}

/// What the gate's tests do to a repository.
pub trait GateRepo {
    fn head_token(&self) -> String;

    /// Any claims at all, signed with a signer's real key.
    fn sign_claims(&self, signer: &str, claims: &Value) -> String;

    /// Amends HEAD, past the hooks, to hold everything in the work tree and this one trailer.
    fn amend_with_trailer(&self, trailer: &str, token: &str);

    /// Signs HEAD's claims again after `edit`, with the key of the signer they then name.
    fn reissue(&self, edit: impl FnOnce(&mut Value));

    fn change_unchecked(&self, path: &str, content: &str);

    /// Puts a commit on `main`, and comes back to `work`.
    fn advance_main(&self, edit: impl FnOnce());

    fn approve_as(&self, signer: &str) -> Ran;

    /// Escalates everything in the work tree as the agent, and gives the escalation's id.
    fn escalate_all(&self) -> String;

    fn resolve_as(&self, signer: &str, id: &str, ruling: &str) -> Ran;
}

impl GateRepo for Repo {
    fn head_token(&self) -> String {
        let [token] = self.trailers("HEAD", TOKEN).try_into().unwrap();
        token
    }

    fn sign_claims(&self, signer: &str, claims: &Value) -> String {
        let key = ssh_key::PrivateKey::from_openssh(self.read(self.key_path(signer))).unwrap();
        let seed = key.key_data().ed25519().unwrap().private.to_bytes();
        let pair = Ed25519KeyPair::from_seed_unchecked(&seed).unwrap();
        let signed = format!("{}.{}", encode(&json!({"alg": "EdDSA"})), encode(claims));
        let signature = URL_SAFE_NO_PAD.encode(pair.sign(signed.as_bytes()));
        format!("{signed}.{signature}")
    }

    fn amend_with_trailer(&self, trailer: &str, token: &str) {
        let message = format!("Change a file\n\n{trailer}: {token}");
        self.git(&["add", "-A"]).ok();
        let amend = ["commit", "-q", "--amend", "--allow-empty", "--no-verify"];
        self.git(&[&amend[..], &["-m", &message]].concat()).ok();
    }

    fn reissue(&self, edit: impl FnOnce(&mut Value)) {
        let mut claims = claims_of(&self.head_token());
        edit(&mut claims);
        let token = self.sign_claims(claims["iss"].as_str().unwrap(), &claims);
        self.amend_with_trailer(TOKEN, &token);
    }

    fn change_unchecked(&self, path: &str, content: &str) {
        self.write(path, content);
        self.commit_unchecked(&format!("Change the file {path}"));
    }

    fn advance_main(&self, edit: impl FnOnce()) {
        self.switch("main");
        edit();
        self.commit_unchecked("Move on");
        self.switch("work");
    }

    fn approve_as(&self, signer: &str) -> Ran {
        self.by(signer).snodo(&["approve", "--json"])
    }

    fn escalate_all(&self) -> String {
        self.git(&["add", "-A"]).ok();
        let escalate = ["escalate", "-m", "Ask a human", "--json"];
        let report = self.by("agent").snodo(&escalate).json();
        report["escalations"][0]["id"].as_str().unwrap().into()
    }

    fn resolve_as(&self, signer: &str, id: &str, ruling: &str) -> Ran {
        let resolve = ["resolve", id, ruling, "--reason", "It was seen", "--json"];
        self.by(signer).snodo(&resolve)
    }
}
