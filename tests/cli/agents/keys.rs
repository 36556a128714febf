//! Keys in ssh-agent and behind a passphrase.

use snodo_testkit::sandbox::Repo;

use super::support::{
    SshAgent, keygen, land, on_terminal, project, second_machine, shell, signer_of_head,
    without_terminal,
};

const PHRASE: &str = "seven green kettles";
const COMMIT: &str = "echo more >>a.txt && git add a.txt && git commit -qm 'Add a line'";

fn begin(repo: &Repo) {
    repo.commit_unchecked("Add the protocol");
    repo.branch("work");
}

#[test]
fn a_key_in_ssh_agent_signs_tokens_that_the_gate_accepts() {
    let (agent, repo) = SshAgent::start(&Repo::new());
    let install = "snodo-git install --test-command true --ssh-agent";
    shell(&repo, install).exits(2).says("holds no Ed25519 key");
    for (name, kind) in [
        ("other", "ecdsa"),
        ("spare", "ed25519"),
        ("laptop", "ed25519"),
    ] {
        let path = keygen(&repo, name, kind, "");
        repo.feed("ssh-add", &[&path], "").ok();
        std::fs::remove_file(path).unwrap();
    }
    shell(&repo, install)
        .exits(2)
        .says("several")
        .says("(laptop)");
    shell(&repo, &format!("{install}=laptop")).ok();
    assert!(
        repo.read(repo.key_path("alice"))
            .starts_with("ssh-ed25519 ")
    );
    begin(&repo);
    shell(&repo, COMMIT).ok();
    repo.verify().ok();

    repo.feed("ssh-add", &["-D"], "").ok();
    shell(&repo, COMMIT)
        .exits(1)
        .says("ssh-agent does not hold it")
        .says("ssh-add");
    drop(agent);
    shell(&repo, COMMIT)
        .exits(1)
        .says("ssh-agent cannot be asked");
}

#[test]
fn install_offers_a_passphrase_and_hooks_ask_for_it_only_on_a_terminal() {
    let repo = Repo::new();
    let install = "snodo-git install --test-command true";
    without_terminal(&repo, &format!("{install} --passphrase"))
        .exits(2)
        .says("no terminal");
    let dialogue = |again| {
        [
            "Number",
            "9",
            "Number",
            "2",
            "Passphrase for",
            PHRASE,
            "passphrase again",
            again,
        ]
    };
    on_terminal(&repo, install, &dialogue("a slip"))
        .exits(2)
        .says("differ");
    assert!(!repo.path.join(".snodo").exists() && !repo.key_path("alice").exists());
    on_terminal(&repo, install, &dialogue(PHRASE))
        .ok()
        .never_says(PHRASE);
    let key = repo.key_path("alice");
    let public = |phrase| {
        repo.feed(
            "ssh-keygen",
            &["-y", "-P", phrase, "-f", key.to_str().unwrap()],
            "",
        )
    };
    public("").exits(255);
    assert!(
        repo.read(".snodo/signers/alice.yml")
            .contains(public(PHRASE).ok().stdout.trim())
    );

    begin(&repo);
    without_terminal(&repo, COMMIT)
        .exits(1)
        .says("no terminal")
        .says("ssh-add");
    on_terminal(&repo, COMMIT, &["Passphrase for", ""])
        .exits(1)
        .says("not unlocked");
    let dialogue = ["Passphrase for", "a slip", "Wrong passphrase", PHRASE];
    on_terminal(&repo, COMMIT, &dialogue)
        .ok()
        .never_says(PHRASE);
    repo.verify().ok();
}

#[test]
fn a_locked_key_is_asked_for_once_a_command_and_never_once_in_ssh_agent() {
    let (_agent, repo) = SshAgent::start(&Repo::new());
    let key = keygen(&repo, "laptop", "ed25519", PHRASE);
    repo.snodo(&["install", "--test-command", "true", "--key", &key])
        .ok();
    begin(&repo);
    for name in ["b.txt", "c.txt"] {
        repo.write(name, name);
        repo.commit_unchecked("Add a file");
    }
    on_terminal(&repo, "snodo-git stamp", &["Passphrase for", PHRASE]).ok();
    on_terminal(&repo, &format!("ssh-add {key}"), &["passphrase", PHRASE]).ok();
    without_terminal(&repo, COMMIT).ok();
    repo.verify().ok();
}

#[test]
fn a_signer_added_by_public_key_signs_with_ssh_agent_or_the_key_file() {
    let first = project();
    let key = keygen(&first, "laptop", "ed25519", "");
    let add = |key: &str| {
        first.snodo(&[
            "signer",
            "add",
            "dave",
            "--kind",
            "human",
            "--mode",
            "producer",
            "--public-key",
            key,
        ])
    };
    add(&key)
        .exits(2)
        .says("private key")
        .never_says(first.read(&key).lines().nth(2).unwrap());
    add(&(keygen(&first, "other", "ecdsa", "") + ".pub"))
        .exits(2)
        .says("not Ed25519");
    add("nowhere.pub").exits(2).says("neither a public key");
    add(&format!("{key}.pub")).ok();
    assert!(!first.key_path("dave").exists());
    first.commit("Enrol dave").ok();
    land(&first);

    let second = second_machine(&first);
    let (_agent, loaded) = SshAgent::start(&second);
    loaded.feed("ssh-add", &[&key], "").ok();
    loaded.snodo(&["install"]).ok();
    shell(&loaded, COMMIT).ok();
    assert_eq!(signer_of_head(&second), "dave");
    second.snodo(&["install", "--key", &key]).ok();
    shell(&second, COMMIT).ok();
    second.verify_push().ok();
}
