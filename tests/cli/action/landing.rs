//! Merge groups and pushes.

use snodo_testkit::github::Method;
use snodo_testkit::protocol::{PROTOCOL, PROTOCOL_FILE};

use super::shop::Shop;

#[test]
fn a_merge_group_takes_the_verdict_on_its_pull_request_if_it_holds_nothing_else() {
    let shop = Shop::new();
    let pull = shop.approved();
    pull.enqueue("bob-gh", Method::Squash);
    let job = shop.job("merge_group");
    job.run().is("pass", &[]);

    let mut payload = shop.github.last_payload("merge_group");
    payload["merge_group"]["head_sha"] = shop.work.id("work~").into();
    let other = shop.job("merge_group").on("merge_group", &payload);
    other.run().is("refused", &["token_mismatch"]);

    pull.request_changes("bob-gh");
    job.run().ran.exits(1).says("approval_missing");
    assert!(pull.comments().is_empty());
}

#[test]
fn no_way_of_merging_an_approved_pull_request_is_reported_as_tokenless() {
    for method in [Method::Squash, Method::Rebase, Method::Merge] {
        let shop = Shop::new();
        let pull = shop.approved();
        shop.work.switch("main");
        shop.commit_unchecked("meanwhile.txt");
        shop.push("main");
        pull.merge("bob-gh", method).unwrap();
        let ended = shop.job("push").run().is("pass", &[]);
        ended.says("judged as pull request 1");
        let late_review = shop.job("pull_request_review").run();
        late_review.is("pass", &[]).says("bob");
    }
}

#[test]
fn a_merge_that_bypassed_the_gate_is_reported() {
    let shop = Shop::new();
    shop.commit("a.txt");
    shop.open().merge_bypassing("alice-gh", Method::Squash);
    shop.job("push").run().is("pending", &["approval_missing"]);
}

#[test]
fn a_direct_push_is_judged_by_its_own_commits() {
    let shop = Shop::new();
    shop.job("push").run().is("pass", &[]).says("bootstrap");
    shop.commit("a.txt");
    shop.push("work");
    shop.job("push").run().is("pass", &[]).says("not governed");
    shop.work.by("bob").snodo(&["approve"]).ok();
    shop.push("work:main");
    shop.job("push").run().is("pass", &[]);

    shop.commit_unchecked("b.txt");
    shop.push("work");
    shop.job("push").run().is("refused", &["token_missing"]);
    shop.push("work:main");
    let codes = ["approval_missing", "evidence_missing", "token_missing"];
    shop.job("push").run().is("refused", &codes);

    shop.push("+main:main");
    shop.job("push").run().is("refused", &["history_rewritten"]);
    shop.push(":work");
    shop.job("push").run().is("pass", &[]).says("a deletion");
}

#[test]
fn a_default_branch_that_is_not_listed_is_governed_only_in_its_rules() {
    let shop = Shop::under(&format!("{PROTOCOL}gate: {{branches: ['release/*']}}\n"));
    shop.commit("a.txt");
    shop.open().merge_bypassing("alice-gh", Method::Squash);
    let squashed = shop.job("push").run().is("pass", &[]);
    squashed.says("not governed").says("as pull request 1");

    let url = shop.remote.path();
    shop.work
        .git(&["fetch", "-q", url.to_str().unwrap(), "main"])
        .ok();
    shop.work.sh("git reset -q --hard FETCH_HEAD").ok();
    shop.work.append(PROTOCOL_FILE, "# Edited\n");
    shop.work.commit("Edit the protocol").ok();
    shop.push("work:main");
    shop.job("push").run().is("pending", &["approval_missing"]);
}
