//! A job is named for its event's base, and only a verdict for that base may make it green.

use snodo_testkit::github::Method;

use super::shop::Shop;

const UNCHECKED: [&str; 3] = ["approval_missing", "evidence_missing", "token_missing"];

#[test]
fn a_run_for_a_governed_base_is_not_passed_by_a_detour_through_another() {
    let shop = Shop::new();
    shop.commit_unchecked("a.txt");
    shop.push("work:refs/heads/scratch");
    shop.commit("b.txt");
    let pull = shop.open();
    let for_main = shop.job("pull_request");
    for_main.run().is("refused", &UNCHECKED);

    pull.retarget("alice-gh", "scratch");
    shop.github.advance_clock(5);
    pull.approve("bob-gh");
    shop.job("pull_request_review").run().is("pass", &[]);
    let never_passes = || {
        let ended = for_main.run().is("could_not_check", &["could_not_check"]);
        ended.says("this run is for main");
    };
    never_passes();
    pull.merge_bypassing("alice-gh", Method::Merge);
    never_passes();
    let ended = shop.job("pull_request_review").run();
    ended.is("pass", &[]).says("is merged");
}

#[test]
fn a_merge_into_a_governed_base_does_not_make_its_head_green() {
    for method in [Method::Squash, Method::Merge] {
        let shop = Shop::new();
        shop.commit_unchecked("a.txt");
        let pull = shop.open();
        let job = shop.job("pull_request");
        pull.merge_bypassing("alice-gh", method);
        job.run().is("refused", &UNCHECKED);
    }
}

#[test]
fn a_stacked_pull_requests_run_follows_it_when_its_base_is_gone() {
    let shop = Shop::new();
    shop.commit("a.txt");
    shop.push("work:refs/heads/lower");
    shop.commit("b.txt");
    shop.push("work");
    let pull = shop.remote.open_pull("alice-gh", "work", "lower");
    let for_lower = shop.job("pull_request");
    for_lower.run().is("pending", &["approval_missing"]);

    shop.push("work~:main");
    pull.retarget("alice-gh", "main");
    shop.push(":lower");
    shop.github.advance_clock(5);
    pull.approve("bob-gh");
    shop.job("pull_request_review").run().is("pass", &[]);
    for_lower.run().is("pass", &[]).says("the result for main");
}
