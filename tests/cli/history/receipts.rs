//! The server's receipts, and what a clone makes of them.

use serde_json::json;
use snodo_testkit::protocol::edited;
use snodo_testkit::sandbox::project_path;

use super::*;
use crate::gate::support::push;

#[test]
fn a_receipt_says_who_made_judged_accepted_and_approved_a_landing() {
    let repo = receipted();
    let old = repo.id("main");
    accept_a_warning(&repo, "It goes next week");
    let said = receipt(&repo, &[]);
    assert_eq!(
        (&said["branch"], &said["outcome"]),
        (&json!("main"), &json!("pass"))
    );
    assert_eq!(
        (&said["old_tip"], &said["new_tip"]),
        (&json!(old), &json!(repo.id("HEAD")))
    );
    assert_eq!(
        said["producers"],
        json!([{"name": "agent", "kind": "agent", "operator": "alice"}])
    );
    assert_eq!(
        said["accepted"],
        json!([{"by": "bob", "warnings": ["lint"], "reason": "It goes next week"}])
    );
    assert_eq!(said["approvers"], json!(["bob"]));
    let warned = json!({"validator_id": "lint", "severity": "warn", "source": "token", "count": 1});
    assert!(
        said["verdicts"].as_array().unwrap().contains(&warned),
        "{said}"
    );
    auditor(&repo)
        .snodo(&["log"])
        .ok()
        .says("landed with a receipt, approved by bob");

    let fresh = repo.snodo(&["verify", "--history"]).ok();
    fresh.says("git fetch origin refs/notes/snodo:refs/notes/snodo");
    repo.snodo(&["receipt"])
        .exits(2)
        .says("git fetch origin refs/notes");
}

#[test]
fn outside_libraries_verify_the_receipt_and_the_summary() {
    let repo = receipted();
    work(&repo, "a.txt");
    let clone = auditor(&repo);
    let check = |arguments: &[&str]| {
        let envelope = clone.snodo(arguments).ok().stdout;
        let (python, script) = (
            project_path(".tools/python/bin/python"),
            project_path("tests/cli/history/verify.py"),
        );
        let arguments = ["-B", script.to_str().unwrap(), ".snodo/signers/door.yml"];
        clone
            .feed(python.to_str().unwrap(), &arguments, envelope)
            .ok()
            .json()
    };
    assert_eq!(
        check(&["receipt"]),
        json!({"commit": repo.id("HEAD"), "levels": null})
    );
    let levels = json!(["SLSA_SOURCE_LEVEL_1", "SLSA_SOURCE_TWO_PARTY_REVIEWED"]);
    assert_eq!(
        check(&["receipt", "--slsa"]),
        json!({"commit": repo.id("HEAD"), "levels": levels})
    );
}

#[test]
fn two_party_review_is_claimed_only_where_two_people_are_known() {
    let alone = json!(["SLSA_SOURCE_LEVEL_1"]);
    let solo = served(with_gate(Repo::with_template("solo")));
    solo.change("a.txt", "x\n").ok();
    land(&solo, "main").ok();
    assert_eq!(receipt(&solo, &["--slsa"])["verifiedLevels"], alone);

    let lenient = Repo::with_protocol(&format!("{PROTOCOL}gate: {{allow_self_approval: true}}\n"));
    let lenient = served(with_gate(lenient));
    deliver(&lenient, ("bob", "bob"), "a.txt", "main");
    assert_eq!(receipt(&lenient, &["--slsa"])["verifiedLevels"], alone);

    let undirected = Repo::with_protocol(PROTOCOL);
    undirected
        .snodo(&[
            "signer", "add", "stray", "--kind", "agent", "--mode", "producer",
        ])
        .ok();
    let undirected = served(with_gate(undirected));
    deliver(&undirected, ("stray", "bob"), "a.txt", "main");
    assert_eq!(receipt(&undirected, &["--slsa"])["verifiedLevels"], alone);
}

#[test]
fn a_gate_signs_nothing_else_and_takes_two_humans_to_list() {
    let repo = receipted();
    start(&repo, "work", "main");
    repo.by("door").change("a.txt", "x\n").exits(1);
    repo.by("agent").commit("Add a file").ok();
    repo.reissue(|claims| claims["iss"] = "door".into());
    repo.verify().says("signer_unknown");
    repo.snodo(&[
        "signer", "add", "other", "--kind", "gate", "--mode", "producer",
    ])
    .exits(2);
    repo.snodo(&["signer", "add", "door", "--kind", "gate"])
        .exits(2);
    assert_eq!(
        repo.snodo(&["signer", "list", "--json"]).json()["gates"][0]["name"],
        "door"
    );
    for more in ["modes: [producer]\n", "github: door\n"] {
        repo.append(".snodo/signers/door.yml", more);
        repo.snodo(&["check"]).exits(1);
        repo.git(&["checkout", "-q", ".snodo"]).ok();
    }

    // Neither a new gate nor a new key for one passes as an enrolment on one human's word.
    for change in [
        &["signer", "add", "other", "--kind", "gate"][..],
        &["signer", "rotate", "door"],
    ] {
        start(&repo, "work", "main");
        repo.snodo(change).ok();
        repo.commit_unchecked("Change the gates");
        repo.approve_as("bob");
        land(&repo, "main").exits(1);
    }
    change_rules(&repo, || {
        drop(repo.snodo(&["signer", "rotate", "door"]).ok())
    });
    work(&repo, "b.txt");
    assert_eq!(proved(&repo), [2, 0]);
}

#[test]
fn only_the_gate_changes_the_receipts_on_a_server() {
    let repo = receipted();
    push(&repo, &[&format!("HEAD:{NOTES}/squat")])
        .exits(1)
        .says("only the gate writes");
    work(&repo, "a.txt");
    for refspec in [format!("+HEAD:{NOTES}"), format!(":{NOTES}")] {
        push(&repo, &[&refspec])
            .exits(1)
            .says("only the gate writes");
    }
    assert_eq!(proved(&repo), [1, 0]);
}

#[test]
fn a_receipt_that_cannot_be_written_waits_and_undoes_no_landing() {
    let repo = receipted();
    let (server, key) = (server(&repo), repo.key_path("door"));
    server.write("refs/notes/snodo.lock", "");
    start(&repo, "work", "main");
    repo.by("agent").change("a.txt", "x\n").ok();
    repo.approve_as("bob").ok();
    land(&repo, "main").ok().says("tries its receipt again");
    server.sh("rm refs/notes/snodo.lock").ok();

    let text = repo.read(&key);
    std::fs::remove_file(&key).unwrap();
    work(&repo, "b.txt");
    // As a server that an earlier release set up.
    server.sh("mv hooks/post-receive hooks/off").ok();
    work(&repo, "c.txt");
    server.snodo(&["doctor"]).exits(1).says("post-receive");
    server.sh("mv hooks/off hooks/post-receive").ok();
    assert_eq!(proved(&repo), [0, 3]);

    work(&repo, "d.txt");
    push(&repo.with("SNODO_KEY", text), &["HEAD:refs/heads/other"]).ok();
    assert_eq!(proved(&repo), [4, 0]);
    assert_eq!(server.sh("ls snodo/receipts").ok().stdout, "");
}

#[test]
fn landings_on_several_branches_at_once_each_get_one_receipt() {
    let protocol = format!("{PROTOCOL}gate: {{branches: [main, 'release/*']}}\n");
    let repo = served(with_gate(Repo::with_protocol(&protocol)));
    let mut pushes = String::new();
    for at in 0..4 {
        start(&repo, &format!("w{at}"), "main");
        land(&repo, &format!("release/{at}")).ok();
        repo.by("agent").change(&format!("{at}.txt"), "x\n").ok();
        repo.approve_as("bob").ok();
        pushes += &format!("git push -q --no-verify origin w{at}:release/{at} &\n");
    }
    repo.sh(&(pushes + "wait")).ok();
    for at in 0..4 {
        let note = server(&repo).git(&["notes", "--ref", NOTES, "show", &format!("release/{at}")]);
        assert_eq!(note.ok().stdout.lines().count(), 2);
    }
}

#[test]
fn a_forged_moved_or_removed_receipt_is_found() {
    let repo = receipted();
    ["a.txt", "b.txt", "c.txt"]
        .iter()
        .for_each(|path| work(&repo, path));
    let server = server(&repo);
    let (notes, tip) = (server.id(NOTES), server.id("main"));
    let tampered = |script: &str, codes: &[&str]| {
        server.with("GIT_NOTES_REF", NOTES).sh(script).ok();
        audit(&repo).exits(1).finds(codes);
        server
            .sh(&format!(
                "git update-ref {NOTES} {notes}; git update-ref refs/heads/main {tip}"
            ))
            .ok();
    };
    tampered("git notes remove main", &["receipt_missing"]);
    let anew = "git update-ref $GIT_NOTES_REF $(git commit-tree -m x $GIT_NOTES_REF^{tree})";
    tampered(
        &format!("git notes remove main~2; {anew}"),
        &["receipt_missing"],
    );
    tampered(
        "git update-ref refs/heads/main main~2",
        &["history_rewritten"],
    );

    smuggle(&repo, "evil.txt");
    let (evil, codes) = (repo.id("HEAD"), ["approval_missing", "receipt_invalid"]);
    tampered("git notes copy main~ main", &codes);
    let mut envelope = auditor(&repo).snodo(&["receipt"]).ok().json();
    let mut forged = statement(&envelope);
    forged["subject"][0]["digest"]["gitCommit"] = json!(evil);
    (
        forged["predicate"]["old_tip"],
        forged["predicate"]["new_tip"],
    ) = (json!(tip), json!(evil));
    envelope["payload"] = STANDARD.encode(forged.to_string()).into();
    tampered(
        &format!("git update-ref refs/heads/main {evil}; git notes add -m '{envelope}' main"),
        &codes,
    );
    assert_eq!(proved(&repo), [3, 0]);
}

#[test]
fn a_forced_push_that_the_gate_allowed_is_no_finding() {
    let repo = served(with_gate(Repo::with_template("solo")));
    for path in ["a.txt", "b.txt"] {
        repo.change(path, "x\n").ok();
        land(&repo, "main").ok();
    }
    repo.sh("git reset -q --hard HEAD~2").ok();
    repo.change("c.txt", "x\n").ok();
    push(&repo, &["+main"]).ok();
    audit(&repo).ok().says("have dropped 2 landings");
}

#[test]
fn a_governed_branch_or_tag_does_not_start_inside_a_pull_request_that_a_forge_merged() {
    let gate = "gate: {branches: [main, 'release/*'], tags: ['v*']}\n";
    let repo = served(Repo::with_protocol(&format!("{PROTOCOL}{gate}")));
    start(&repo, "work", "main");
    repo.by("agent").change("unseen.txt", "x\n").ok();
    repo.git(&["rm", "-q", "unseen.txt"]).ok();
    repo.by("agent").change("seen.txt", "x\n").ok();
    repo.sh("git switch -q main; git merge -q --no-ff --no-verify work; git commit -qn --allow-empty -m More").ok();
    plant(&repo, "main");
    for name in ["heads/release/1", "tags/v1"] {
        push(&repo, &[&format!("work~:refs/{name}")])
            .exits(1)
            .says("middle of a branch");
        push(&repo, &[&format!("main~:refs/{name}")]).ok();
    }
}

#[test]
fn a_server_makes_its_own_key_and_prints_the_command_that_lists_it() {
    let repo = plain();
    server(&repo)
        .snodo(&["install", "--server"])
        .ok()
        .says("--receipts");
    let offer = server(&repo)
        .snodo(&["install", "--server", "--receipts"])
        .ok()
        .never_says("PRIVATE");
    let (_, command) = offer.stderr.split_once("merged: ").unwrap();
    change_rules(&repo, || drop(repo.sh(command).ok()));
    work(&repo, "a.txt");
    assert_eq!(proved(&repo), [1, 1]);
}

#[test]
fn history_that_no_longer_lists_the_gate_or_has_lost_all_receipts_is_found() {
    let repo = plain();
    let (server, early) = (server(&repo), repo.id("main"));
    let add = ["signer", "add", "door", "--kind", "gate"];
    change_rules(&repo, || drop(repo.snodo(&add).ok()));
    work(&repo, "a.txt");
    let (clone, strict) = (
        auditor(&repo),
        ["verify", "--history", "--require-receipts"],
    );
    clone.snodo(&strict).ok();
    clone.git(&["update-ref", "-d", NOTES]).ok();
    clone.snodo(&strict).exits(1).says("receipt_missing");

    server.git(&["update-ref", "refs/heads/main", &early]).ok();
    audit(&repo).exits(1).finds(&["history_rewritten"]);
}

#[test]
fn a_part_of_a_push_that_nobody_reviewed_is_not_called_reviewed() {
    let protocol = edited(PROTOCOL, "[review, approve,", "[edit, review, approve,");
    let repo = served(with_gate(Repo::with_protocol(
        &(protocol + "shared_tools: [edit]\n"),
    )));
    start(&repo, "work", "main");
    repo.by("agent").change("a.txt", "x\n").ok();
    repo.approve_as("bob").ok();
    let carol = repo.by("carol").with("SNODO_MODE", "reviewer");
    carol.change("b.txt", "x\n").ok();
    land(&repo, "main").ok();
    assert_eq!(receipt(&repo, &[])["two_party"], false);
}

#[test]
fn a_governed_branch_starts_at_no_commit_that_has_too_few_approvals() {
    let gate = "gate: {approvals: 2, branches: [main, 'release/*']}\n";
    let repo = served(Repo::with_protocol(&format!("{PROTOCOL}{gate}")));
    let approve_twice = || ["bob", "carol"].map(|name| repo.approve_as(name).ok());
    start(&repo, "side", "main");
    repo.by("agent").change("unseen.txt", "x\n").ok();
    repo.approve_as("bob").ok();
    let middle = repo.id("HEAD");
    repo.git(&["rm", "-q", "unseen.txt"]).ok();
    repo.by("agent").change("seen.txt", "x\n").ok();
    approve_twice();
    start(&repo, "work", "main");
    repo.by("agent").change("other.txt", "x\n").ok();
    approve_twice();
    land(&repo, "main").ok();
    repo.sh("git merge -q --no-ff side").ok();
    land(&repo, "main").ok();
    let cut = |at: &str| push(&repo, &[&format!("{at}:refs/heads/release/1")]);
    cut(&middle).exits(1).says("middle of a branch");
    cut("side").ok();
}
