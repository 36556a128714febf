//! `gate.approval_rules`, by path and by who made the work.

use snodo_testkit::sandbox::Repo;

use super::support::*;

const PAY: &str = "gate: {approval_rules: [{paths: [pay/], from: [carol]}]}\n";

fn approve(repo: &Repo, name: &str) {
    repo.by(name).snodo(&["approve"]).ok();
}

#[test]
fn a_rules_paths_need_one_of_its_people_and_the_report_says_who() {
    let repo = worked(PAY);
    approve(&repo, "bob");
    repo.verify().ok().never_says("the rule");
    repo.change("pay/card", "1").ok();
    approve(&repo, "bob");
    repo.verify()
        .finds(&["approval_missing"])
        .says("the rule for pay/ has 0 of 1 approval; carol could give one");
    approve(&repo, "carol");
    repo.verify().ok().says("the rule for pay/ is met by carol");
    repo.change("pay/card", "2").ok();
    approve(&repo, "bob");
    repo.verify().exits(1);
}

#[test]
fn both_ends_of_a_rename_count_and_so_does_where_an_edit_lands() {
    let repo = project(PAY);
    repo.switch("main");
    repo.write("pay/card", lines("a", "b"));
    repo.change("cart", &lines("c", "d").repeat(2)).ok();
    for (number, edit) in [
        "git mv pay/card card",
        "git mv cart pay/cart",
        "mkdir PAY && echo a >PAY/new",
    ]
    .iter()
    .enumerate()
    {
        repo.sh(&format!("git switch -qc edit{number} main && {edit}"))
            .ok();
        repo.commit("Move a file").ok();
        approve(&repo, "bob");
        repo.verify().exits(1).says("the rule for pay/");
    }
    repo.sh("git switch -qc late main && sed -i 1s/c/e/ cart")
        .ok();
    repo.commit("Edit the cart").ok();
    approve(&repo, "bob");
    repo.sh(
        "git switch -q main && git mv cart pay/cart && git commit -qm Move && git switch -q late",
    )
    .ok();
    repo.verify().exits(1).says("the rule for pay/");
}

#[test]
fn every_rule_that_applies_must_be_met_and_one_approval_serves_several() {
    let repo = project(
        "gate: {approval_rules: [{paths: [pay/], from: [carol]}, {agent_work: true, approvals: 2}]}\n",
    );
    repo.by("alice").change("pay/card", "1").ok();
    approve(&repo, "carol");
    repo.verify().ok().never_says("an agent's work");
    repo.by("agent").change("cart", "1").ok();
    // Signing it anew does not make it hers.
    repo.by("alice")
        .git(&["commit", "-q", "--amend", "--no-edit"])
        .ok();
    approve(&repo, "carol");
    repo.verify()
        .finds(&["approval_missing"])
        .says("has 1 of 2 approvals (carol); bob could give one");
    approve(&repo, "bob");
    repo.verify()
        .ok()
        .says("is met by bob, carol")
        .says("is met by carol");
}

#[test]
fn nobody_meets_a_rule_with_their_own_work() {
    let repo = project(PAY);
    repo.by("carol").change("pay/card", "1").ok();
    approve(&repo, "bob");
    repo.by("carol")
        .snodo(&["approve"])
        .exits(1)
        .says("self_approval");
    repo.verify().exits(1).says("nobody else can give one");
}

#[test]
fn of_branches_that_land_together_only_the_one_with_the_paths_needs_its_person() {
    for (approver, status) in [("carol", 0), ("bob", 1)] {
        let repo = project(PAY);
        for (branch, path, name) in [
            ("one", "pay/card", approver),
            ("two", "cart", if status == 0 { "bob" } else { "carol" }),
        ] {
            repo.git(&["switch", "-qc", branch, "main"]).ok();
            repo.change(path, "1").ok();
            approve(&repo, name);
        }
        repo.git(&["merge", "-q", "--no-edit", "one"]).ok();
        repo.verify().exits(status);
    }
}

#[test]
fn a_rule_binds_under_solo_and_at_the_server_and_work_with_no_token_is_an_agents() {
    let repo = Repo::with_template("solo");
    repo.append(PROTOCOL_FILE, "  approval_rules: [{agent_work: true}]\n");
    repo.commit("Have agents' work approved").ok();
    serve(&repo);
    repo.branch("work");
    repo.change("a", "1").ok();
    push(&repo, &["HEAD:main"]).ok();
    repo.write("b", "1");
    repo.commit_unchecked("Add b");
    repo.change("c", "1").ok();
    push(&repo, &["HEAD:main"])
        .exits(1)
        .says("the rule for an agent's work");
    approve(&repo, "bob");
    push(&repo, &["HEAD:main"]).ok();
}

#[test]
fn a_rule_that_nobody_can_meet_is_refused_by_check_and_by_the_gate() {
    let repo = project(PAY);
    repo.snodo(&["check"])
        .ok()
        .says("the rule for pay/ needs 1 approval from carol");
    for (rule, words) in [
        ("from: [karol]", "`karol`, who is no human signer"),
        ("from: [agent]", "`agent`, who is no human signer"),
        ("from: [bob, carol], approvals: 3", "it needs 3, and only 2"),
        ("approvals: 4", "nobody can meet"),
        ("from: []", "lists nothing"),
        ("agent_work: false", "can only be true"),
    ] {
        repo.write(
            PROTOCOL_FILE,
            format!("{PROTOCOL}gate: {{approval_rules: [{{{rule}}}]}}\n"),
        );
        repo.snodo(&["check"]).exits(1).says(words);
    }
    repo.sh("git checkout -q . && git rm -q .snodo/signers/carol.yml")
        .ok();
    repo.commit_unchecked("Remove carol");
    repo.verify_push()
        .exits(1)
        .says("`carol`, who is no human signer");
}

#[test]
fn an_edit_that_a_merge_carries_into_a_rules_paths_needs_its_person_too() {
    for mover in ["one", "main"] {
        let repo = project(PAY);
        repo.switch("main");
        repo.write("pay/card", "0");
        repo.change("cart", &lines("c", "d")).ok();
        repo.git(&["switch", "-qc", "two", "main"]).ok();
        repo.change("cart", &lines("e", "d")).ok();
        approve(&repo, "bob");
        repo.git(&["switch", "-qc", "one", "main"]).ok();
        repo.change("pay/card", "1").ok();
        repo.switch(mover);
        repo.git(&["mv", "cart", "pay/cart"]).ok();
        repo.commit("Move the cart").ok();
        repo.switch("one");
        approve(&repo, "carol");
        repo.git(&["merge", "-q", "--no-edit", "two"]).ok();
        repo.verify().exits(1).says("the rule for pay/ has 0 of 1");
    }
}
