//! A project that requires signatures, and git's two ways of making them.

use std::fs;
use std::os::unix::fs::DirBuilderExt;

use snodo_testkit::sandbox::{Ran, Repo};

pub use crate::agents::support::{SshAgent, follow, keygen, land, shell, signer_of_head};

pub const INVALID: &[&str] = &["signature_invalid"];

/// A file named `untidy` is a warning. It ends inside `gate`.
pub const PROTOCOL: &str = "\
protocol_id: signed
modes:
  - {mode_id: producer, tools: [edit, dispatch], validators: [spec, lint]}
  - {mode_id: reviewer, tools: [review, approve, merge], validators: [size]}
validators:
  - {validator_id: spec, validator_type: spec}
  - validator_id: lint
    validator_type: command
    evaluation_phase: post_execute
    severity_cap: warn
    tooling: {command: test ! -e untidy}
  - {validator_id: size, validator_type: diff_size, tooling: {max_files: 10}, evaluation_phase: post_execute}
global_constraints:
  - {constraint_id: no-secrets, predicate: no_secrets_in_diff}
gate:
  require_signed_commits: true
";

/// `PROTOCOL` with more of the gate's settings, and the branch `work` checked out.
pub fn project(more: &str) -> Repo {
    let repo = Repo::with_protocol(&format!("{PROTOCOL}{more}"));
    repo.branch("work");
    repo
}

pub fn sha256_project() -> Repo {
    let outer = Repo::new();
    let init = ["init", "-q", "--object-format=sha256", "../long"];
    outer.git(&init).ok();
    let repo = outer.at("../long");
    repo.write(".snodo/protocol.yml", PROTOCOL);
    repo.snodo(&["install"]).ok();
    repo.commit_unchecked("Add the protocol");
    repo.branch("work");
    repo
}

/// The same person, with `commit.gpgsign` and this key in their git config.
pub fn signing(repo: &Repo, format: &str, key: &str) -> Repo {
    let config = format!("'commit.gpgsign=true' 'gpg.format={format}' 'user.signingkey={key}'");
    repo.with("GIT_CONFIG_PARAMETERS", config)
}

/// With git signing by the key that signs `name`'s tokens.
pub fn with_key_of(repo: &Repo, name: &str) -> Repo {
    signing(repo, "ssh", repo.key_path(name).to_str().unwrap())
}

/// Lists a commit key on `main`, which then holds all that is committed here.
#[track_caller]
pub fn list_key(repo: &Repo, name: &str, key: &str) {
    let command = ["signer", "add-key", name, "--commit-key", key];
    repo.snodo(&command).ok();
    repo.commit("List a commit key").ok();
    land(repo);
}

pub fn raw(repo: &Repo, revision: &str) -> String {
    repo.git(&["cat-file", "commit", revision]).ok().stdout
}

/// Replaces HEAD with a commit of exactly this text.
pub fn set_head(repo: &Repo, text: &str) {
    let write = ["hash-object", "-w", "-t", "commit", "--stdin"];
    let id = repo.feed("git", &write, text).ok().stdout;
    repo.git(&["update-ref", "HEAD", id.trim()]).ok();
}

/// Whose token key signed the commit, by the word of git and ssh-keygen.
#[track_caller]
pub fn signed_by(repo: &Repo, revision: &str) -> String {
    let line = |name| {
        let file = fs::read_to_string(repo.path.join(format!(".snodo/signers/{name}.yml"))).ok()?;
        let key = file.lines().find(|line| line.contains("ssh-ed25519"))?;
        Some(format!("{name} {}\n", key.trim_start_matches([' ', '-'])))
    };
    let names = ["alice", "agent", "bob", "carol"].into_iter();
    let allowed = repo.outside("allowed");
    repo.write(&allowed, names.filter_map(line).collect::<String>());
    let config = format!("gpg.ssh.allowedSignersFile={}", allowed.display());
    let show = ["-c", &config, "log", "-1", "--format=%G? %GS", revision];
    let said = repo.git(&show).ok().stdout;
    said.trim().trim_start_matches("G ").into()
}

/// A keyring of its own. Its gpg-agent ends with it.
pub struct Gpg(Repo);

/// When keys are made, so that they can have signed and expired since.
const LONG_AGO: &str = "--faked-system-time=20200101T000000!";

impl Gpg {
    pub fn new(repo: &Repo) -> Self {
        let home = repo.outside("gpg");
        fs::DirBuilder::new().mode(0o700).create(&home).unwrap();
        Self(repo.with("GNUPGHOME", home))
    }

    #[track_caller]
    pub fn run(&self, args: &[&str], input: &str) -> String {
        let start = ["--batch", "--pinentry-mode=loopback", "--passphrase="];
        let ran = self.0.feed("gpg", &[&start, args].concat(), input);
        ran.ok().stdout
    }

    fn make(&self, args: &[&str]) -> String {
        let status = self.run(&[&["--status-fd=1", LONG_AGO], args].concat(), "");
        let line = status.lines().find(|line| line.contains("KEY_CREATED"));
        line.unwrap().split(' ').nth(3).unwrap().into()
    }

    /// Gives the fingerprint. `life` is `never`, or a span such as `1y`.
    pub fn key(&self, name: &str, life: &str) -> String {
        self.make(&["--quick-generate-key", name, "ed25519", "sign", life])
    }

    pub fn subkey(&self, key: &str, life: &str) -> String {
        self.make(&["--quick-add-key", key, "ed25519", "sign", life])
    }

    pub fn export(&self, key: &str) -> String {
        self.run(&["--armor", "--export", key], "")
    }

    pub fn edit(&self, key: &str, answers: &str) {
        self.run(&["--command-fd=0", "--edit-key", key], answers);
    }

    pub fn configure(&self, options: &str) {
        self.0.write(self.0.outside("gpg/gpg.conf"), options);
    }

    /// Has signatures dated at a time when every key was in force.
    pub fn backdate(&self) {
        self.configure("faked-system-time 20200102T000000!\n");
    }

    pub fn owner(&self) -> &Repo {
        &self.0
    }

    /// With git signing by exactly this key or subkey.
    pub fn using(&self, key: &str) -> Repo {
        signing(&self.0, "openpgp", &format!("{key}!"))
    }
}

impl Drop for Gpg {
    fn drop(&mut self) {
        for args in [&["--kill", "gpg-agent"][..], &["--remove-socketdir"]] {
            let _ = self.0.command("gpgconf").args(args).output();
        }
    }
}

/// The gate passes a listed OpenPGP key's signature, or refuses it for `fault`. A build without
/// the feature can do neither, and must say so.
#[track_caller]
pub fn judged(ran: Ran, fault: Option<&str>) {
    match fault {
        _ if !cfg!(feature = "openpgp") => {
            let ran = ran.exits(2).finds(&["could_not_check"]);
            ran.says("--features openpgp")
        }
        None => ran.ok(),
        Some(fault) => ran.exits(1).finds(INVALID).says(fault),
    };
}
