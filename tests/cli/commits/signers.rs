//! `signer add`, and which key signs.

use std::os::unix::fs::PermissionsExt;

use snodo_testkit::sandbox::{Ran, Repo, secret};

use super::{only_token, project};

fn add(repo: &Repo, name: &str, more: &[&str]) -> Ran {
    let start = [
        "signer", "add", name, "--kind", "agent", "--mode", "producer",
    ];
    repo.snodo(&[&start, more].concat())
}

#[test]
fn a_new_key_is_private_and_openssh_reads_it() {
    let repo = project();
    let home = repo.outside("elsewhere");
    add(
        &repo.with("SNODO_GIT_HOME", &home),
        "bot",
        &["--operator", "bob"],
    )
    .ok();
    let key = home.join("keys/bot");
    assert_eq!(key.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let public = repo.feed("ssh-keygen", &["-y", "-f", key.to_str().unwrap()], "");
    assert!(
        repo.read(".snodo/signers/bot.yml")
            .contains(public.ok().stdout.trim())
    );
    repo.snodo(&["check"]).ok();
}

#[test]
fn a_key_from_ssh_keygen_signs() {
    let repo = project();
    let path = repo.key_path("open");
    let make = ["-qt", "ed25519", "-N", "", "-f", path.to_str().unwrap()];
    repo.feed("ssh-keygen", &make, "").ok();
    add(&repo, "open", &[]).ok().says("used the key");
    repo.switch("main");
    repo.commit("Enrol a signer").ok();
    repo.by("open").change("a.txt", "new\n").ok();
    assert_eq!(only_token(&repo)["iss"], "open");
}

#[test]
fn a_signer_file_may_list_keys_of_other_kinds() {
    let repo = project();
    for kind in ["ecdsa", "rsa"] {
        let path = repo.outside(kind).display().to_string();
        repo.feed("ssh-keygen", &["-qt", kind, "-N", "", "-f", &path], "")
            .ok();
        let line = repo.read(format!("{path}.pub"));
        repo.append(".snodo/signers/bob.yml", &format!("  - {line}"));
    }
    repo.snodo(&["check"]).ok();
}

#[test]
fn a_signer_that_would_be_ill_formed_leaves_no_key_and_no_file() {
    let repo = project();
    add(&repo, "bot", &["--mode", "nope"])
        .exits(2)
        .says("producer, reviewer");
    add(&repo, "bot", &["--operator", "agent"])
        .exits(2)
        .says("not a human signer");
    add(&repo, "bot", &["--github", "bob-gh"])
        .exits(2)
        .says("also in");
    add(&repo, "../bot", &[])
        .exits(2)
        .says("cannot be a signer's name");
    add(&repo, "bob", &[]).exits(2).says("already a signer");
    assert!(!repo.key_path("bot").exists());
    assert_eq!(repo.git(&["status", "--short"]).stdout, "");
}

#[test]
fn a_new_signer_signs_on_a_branch_that_lacks_their_file() {
    let repo = project();
    add(&repo, "bot", &[]).ok();
    repo.commit("Enrol the bot").ok();
    repo.switch("main");
    repo.branch("other");
    repo.by("bot")
        .change("a.txt", "new\n")
        .ok()
        .says("not trusted yet");
    repo.verify_push().exits(1).says("signer_unknown");
}

#[test]
fn snodo_key_signs_as_its_owner_and_no_validator_sees_it() {
    let repo = project();
    let key = repo.read(repo.key_path("agent"));
    std::fs::remove_file(repo.key_path("agent")).unwrap();
    let ci = repo.with("SNODO_KEY", &key);
    ci.change("test.sh", "test -z \"$SNODO_KEY$GIT_INDEX_FILE\"\n")
        .ok();
    assert_eq!(only_token(&repo)["iss"], "agent");
    ci.by("bob")
        .change("a.txt", "new\n")
        .exits(1)
        .says("is agent's, not bob's");
}

#[test]
fn install_enrols_the_key_in_snodo_key() {
    let first = project();
    let repo = Repo::new().with("SNODO_KEY", first.read(first.key_path("bob")));
    repo.snodo(&["install"])
        .ok()
        .says("used the key in SNODO_KEY");
    assert!(!repo.key_path("alice").exists());
    repo.commit("Add the protocol").ok();
    only_token(&repo);
}

#[test]
fn a_secret_in_the_wrong_variable_is_not_printed() {
    let repo = project();
    let key = repo.read(repo.key_path("agent"));
    for variable in ["SNODO_SIGNER", "SNODO_MODE"] {
        let refused = repo.with(variable, &key).change("a.txt", "new\n");
        refused.exits(1).never_says(key.lines().nth(3).unwrap());
    }
    let refused = repo.with("SNODO_KEY", secret()).change("a.txt", "new\n");
    refused
        .exits(1)
        .says("not an OpenSSH private key")
        .never_says(&secret());
}

#[test]
fn with_several_keys_here_the_signer_has_to_be_named() {
    let repo = project();
    repo.git(&["config", "--unset", "snodo.signer"]).ok();
    repo.change("a.txt", "new\n")
        .exits(1)
        .says("git config snodo.signer NAME");
    for name in ["agent", "alice", "carol"] {
        std::fs::remove_file(repo.key_path(name)).unwrap();
    }
    repo.commit("Change it").ok();
    assert_eq!(only_token(&repo)["iss"], "bob");
}
