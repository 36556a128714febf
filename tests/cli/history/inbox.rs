//! `inbox`.

use super::*;
use crate::gate::support::push;

fn inbox(repo: &Repo, signer: &str) -> Vec<Value> {
    let shown = repo.by(signer).snodo(&["inbox", "--json"]).ok().json();
    shown["items"].as_array().unwrap().clone()
}

#[test]
fn the_inbox_lists_what_waits_for_you_and_its_commands_empty_it() {
    let repo = plain();
    let propose = |branch: &str, make: &dyn Fn()| {
        repo.git(&["switch", "-qc", branch, "origin/main"]).ok();
        make();
        repo.sh("git push -q --no-verify origin HEAD").ok();
    };
    propose("ready;$(touch${IFS}run)", &|| {
        drop(repo.by("agent").change("a.txt", "x\n").ok())
    });
    propose("bobs", &|| drop(repo.by("bob").change("b.txt", "x\n").ok()));
    propose("untidy", &|| {
        repo.write("untidy", "x\n");
        repo.escalate_all();
    });
    propose("squashed", &|| {
        drop(repo.by("agent").change("c.txt", "x\n").ok())
    });
    start(&repo, "work", "main");
    repo.change_unchecked("c.txt", "x\n");
    plant(&repo, "main");
    push(&repo, &["HEAD:refs/heads/merged"]).ok();

    let wanted = |signer| {
        let mut all = Vec::from_iter(inbox(&repo, signer).iter().map(|it| {
            format!(
                "{:.5} {}",
                it["branch"].as_str().unwrap(),
                it["wants"].as_str().unwrap()
            )
        }));
        all.sort();
        all
    };
    assert_eq!(wanted("bob"), ["ready approval", "untid resolution"]);
    assert_eq!(wanted("alice"), ["bobs approval"]);
    assert_eq!(wanted("agent"), [""; 0]);
    for _ in 0..2 {
        for item in inbox(&repo, "bob") {
            repo.by("bob").sh(item["command"].as_str().unwrap()).ok();
        }
    }
    repo.by("bob")
        .snodo(&["inbox"])
        .ok()
        .says("nothing waits for bob");
    assert_eq!(wanted("carol"), ["bobs approval"]);
    assert!(!repo.path.join("run").exists());
}

#[test]
fn a_branch_off_another_governed_branch_is_approved_for_that_one() {
    let gate = "gate: {unit: branch, branches: [main, develop]}\n";
    let repo = served(Repo::with_protocol(&format!("{PROTOCOL}{gate}")));
    land(&repo, "develop").ok();
    deliver(&repo, ("agent", "bob"), "a.txt", "develop");
    start(&repo, "topic", "develop");
    repo.by("agent").change("b.txt", "x\n").ok();
    land(&repo, "topic").ok();
    let items = inbox(&repo, "bob");
    repo.by("bob")
        .sh(items[0]["command"].as_str().unwrap())
        .ok();
    land(&repo, "develop").ok();
}
