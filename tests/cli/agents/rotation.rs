//! Several machines, rotation and revocation.

use snodo_testkit::sandbox::Repo;

use super::support::{follow, land, project, second_machine, shell, signer_of_head};

fn fingerprint(repo: &Repo, signer: &str) -> String {
    let key = repo.key_path(signer);
    let listed = repo
        .feed("ssh-keygen", &["-lf", key.to_str().unwrap()], "")
        .ok();
    listed.stdout.split(' ').nth(1).unwrap().into()
}

#[test]
fn a_second_machine_gets_its_own_key_which_can_be_revoked_alone() {
    let first = project();
    let second = second_machine(&first);
    second
        .snodo(&["install"])
        .exits(2)
        .says("snodo-git signer add-key alice");
    let made = second.snodo(&["signer", "add-key", "alice"]).ok();
    follow(&first, &made, "run: ").ok();
    follow(&first, &made, "run: ")
        .exits(2)
        .says("already lists");
    first.commit("Add my other machine").ok();
    land(&first);
    shell(
        &second,
        "git pull -q && snodo-git install && git switch -qc more",
    )
    .ok();
    second.change("a.txt", "new\n").ok();
    second.verify_push().ok();

    first
        .snodo(&["signer", "revoke", "alice", "alice"])
        .exits(2)
        .says("several");
    first
        .snodo(&["signer", "revoke", "alice", &fingerprint(&second, "alice")])
        .ok();
    first.commit("Revoke my other machine").ok();
    first.verify_push().ok();
    land(&first);
    second.git(&["fetch", "-q"]).ok();
    second.verify_push().exits(1).says("signer_unknown");
    second.git(&["rebase", "-q", "origin/main"]).ok();
    second
        .change("a.txt", "newer\n")
        .exits(1)
        .says("is not one that");
}

#[test]
fn the_old_key_signs_its_rotation_and_the_new_one_takes_over_once_merged() {
    let repo = project();
    let (old, old_text) = (
        fingerprint(&repo, "alice"),
        repo.read(repo.key_path("alice")),
    );
    repo.change("a.txt", "new\n").ok();
    repo.switch("main");
    repo.branch("rotate");
    repo.snodo(&["signer", "rotate"]).ok();
    assert_eq!(repo.read(repo.key_path("alice")), old_text);
    let new = fingerprint(&repo, "alice~2");
    let listed = repo.snodo(&["signer", "list"]).ok().never_says(&old);
    listed.says(&format!("{new} alice (here) (not trusted yet)"));
    repo.commit("Rotate my key").ok();
    repo.verify_push().ok();
    land(&repo);

    repo.switch("work");
    repo.verify_push().exits(1).says("signer_unknown");
    std::fs::remove_file(repo.key_path("alice")).unwrap();
    repo.snodo(&["stamp"]).ok();
    repo.verify_push().ok();
    assert_eq!(signer_of_head(&repo), "alice");
}

#[test]
fn no_change_leaves_an_orphaned_agent_a_shared_key_or_no_human() {
    let repo = project();
    let signer = |words: &str| shell(&repo, &format!("snodo-git signer {words}"));
    signer("remove alice").exits(2).says("operator of agent");
    signer("remove nobody")
        .exits(2)
        .says("no file for a signer");
    signer("revoke bob SHA256:none")
        .exits(2)
        .says("no such key");
    signer(&format!(
        "add-key bob --key {}",
        repo.key_path("carol").display()
    ))
    .exits(2)
    .says("also in");
    assert!(!repo.key_path("bob~2").exists());
    for words in ["remove agent", "remove bob", "revoke carol --all"] {
        signer(words).ok();
    }
    signer("revoke alice --all")
        .exits(2)
        .says("no human with a key");
    signer("remove alice").exits(2).says("no human with a key");
    repo.commit("Remove the others").ok();
    land(&repo);
    for name in ["bob", "carol"] {
        repo.by(name).change("a.txt", "new\n").exits(1);
    }
}
